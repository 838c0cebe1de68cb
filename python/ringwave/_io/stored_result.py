"""This module reads an HDF5 result back. Its images and maps stay in the file until they are taken."""

import dataclasses
import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave import _upgrades
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._io import hdf5
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.options.unmixing import MapOptions
from ringwave._io.scanner_file import request_from
from ringwave._io.signals import Signals
from ringwave._io.stream import BODY_MAPS, CHANGE, FACTS, MAPS, UNCORRECTED, Stream, Unmixing

_MOST_PIXELS = 2**27  # in one image, as there are values in one sinogram


@dataclasses.dataclass(frozen=True)
class StoredResult:
    """This is what a result's file holds. It shares two names with a Scan, so that frames are chosen alike in both.

    Attributes:
        signals: The images. A volume's slices lie one below another, as one tall image.
        wavelengths: The wavelengths in metres, if the file names them.
        whole: The axes and the settings of all the images, with no frames.
        facts: What the steps found out, each with a row for each frame.
        map_named: A function that returns one of the maps as (frame, 1, y, x).
        fluence: What the images were divided by, in their shape, or None if they are not corrected.
    """

    signals: Signals
    wavelengths: NDArray[np.float64] | None
    whole: Stream
    facts: dict[str, NDArray[Any]]
    map_named: Callable[[str], Signals]
    fluence: Signals | None


def is_result(path: Path) -> bool:
    """Return whether a file is a result, in ringwave's layout or in PATATO's."""
    if not hdf5.is_hdf5(path):
        return False
    with hdf5.opened(path) as file:
        return "ringwave_format" in file.attrs


def read(path: Path) -> StoredResult | None:
    """Return the result in a file, or None for any other kind of file."""
    if not is_result(path):
        return None
    settings = request_from(Options(), path).settings  # This refuses a newer format.
    with hdf5.opened(path) as file:
        dataset, images = _images(path, file)
        axes = _Axes(path, file, images.shape, "zyx" if len(settings.pixels or ()) == 3 else "yx")
        plane = hdf5.text(hdf5.attribute(file, "plane")) or ""
        whole = Stream(
            frames=(),
            dtype=np.result_type(images.dtype, np.float32),
            grid=axes.grid(hdf5.attribute(dataset, "pixel_size")),
            chosen=axes.indices(),
            source=os.path.abspath(path),
            files=(path,),
            settings=settings,
            plane=plane if plane in ("xz", "yz") else "xy",
            slice_positions=axes.of_frames("slice_position"),
            frame_times=axes.of_frames("time"),
            outline=hdf5.numbers(hdf5.value(file, "outline"), path, "outline"),
            unmixing=_unmixing(path, file),
        )
        wavelengths, facts, fluence = axes.wavelengths(), axes.facts(), _fluence(path, file, images.shape)
        whole = _with_added_maps(path, file, whole).replace(is_corrected=fluence is not None)
    if isinstance(whole.grid, Grid3D):
        images = Signals(_Tall(images), tuple(range(images.ndim - 1)))
    map_named = functools.cache(functools.partial(_map, path.absolute(), whole))
    return StoredResult(images, wavelengths, whole, facts, map_named, fluence)


class _Axes:
    """These are the datasets that label the images' axes. Each is checked against the images' shape as it is read."""

    def __init__(self, path: Path, file: h5py.File, shape: tuple[int, ...], names: str) -> None:
        if 0 in shape or len(shape) < len(names) or shape[-2] * shape[-1] > _MOST_PIXELS:
            raise FileError(path, f"its images claim the shape {shape}")
        self._path, self._file, self._shape, self._names = path, file, shape, names
        self._leading = shape[: -len(names)]

    def grid(self, size: float) -> Grid | Grid3D:
        """Return the grid whose pixels have that size."""
        along = [self._along(name, -place, is_needed=True) for place, name in enumerate(self._names[::-1], 1)]
        center = [round(values[[0, -1]].mean(), 12) for values in along]
        shape: Any = self._shape[len(self._leading) :]
        if "z" in self._names:
            return Grid3D(shape=shape, voxel_size=size, center=tuple(center))
        return Grid(shape=shape, pixel_size=size, center_x=center[0], center_y=center[1])

    def indices(self) -> list[Sequence[int]]:
        """Return the indices in the scan along each leading axis."""
        chosen: list[Sequence[int]] = [range(size) for size in self._leading]
        if (frames := self.of_frames("frame")) is not None:
            chosen[0] = frames.astype(int).tolist()
        return chosen

    def of_frames(self, name: str) -> Any:
        """Return a dataset with a number for each frame, or None."""
        return self._along(name, 0) if self._leading else None

    def wavelengths(self) -> Any:
        """Return the wavelengths in metres, or None if the file has only their indices."""
        named = hdf5.member(self._file, "wavelength")
        if named is None or hdf5.text(hdf5.attribute(named, "units")) != "m":
            return None
        return self._along("wavelength", len(self._leading) - 1)

    def facts(self) -> dict[str, NDArray[Any]]:
        """Return those facts that have a row for each frame."""
        found: dict[str, Any] = {name: self._numbers(name) for name in FACTS}
        return {name: values for name, values in found.items() if np.shape(values)[:1] == self._leading[:1] != ()}

    def _numbers(self, name: str) -> Any:
        return hdf5.numbers(hdf5.value(self._file, name), self._path, name)

    def _along(self, name: str, axis: int, is_needed: bool = False) -> Any:
        values = self._numbers(name)
        if (values is not None or is_needed) and np.shape(values) != self._shape[axis:][:1]:
            raise FileError(self._path, f"{name!r} does not fit images of shape {self._shape}: reconstruct it again")
        return values


def _images(path: Path, file: h5py.File) -> tuple[h5py.Dataset, Signals]:
    """Return the images' dataset and their array. PATATO's layout has them under another name, with an axis for z."""
    elsewhere = hdf5.text(hdf5.attribute(file, "images"))
    dataset = hdf5.member(file, elsewhere or "images")
    if not isinstance(dataset, h5py.Dataset) or (dataset.ndim != 5 if elsewhere else dataset.ndim < 2):
        raise FileError(path, "this result holds no images: reconstruct it again")
    stored: Any = hdf5.array(path, dataset)
    stored = _Layer(stored, 2, 0) if elsewhere else stored
    return dataset, Signals(stored, tuple(range(len(stored.shape))))


def _unmixing(path: Path, file: h5py.File) -> Unmixing | None:
    """Return how the file's maps were made, or None if it has none."""
    if (dataset := hdf5.member(file, "spectra")) is None:
        return None
    names = [hdf5.text(name) or "" for name in dataset.attrs["names"]]
    record = {name: hdf5.attribute(dataset, name) for name in MapOptions.declared if name in dataset.attrs}
    if "baseline" in record:
        record["baseline"] = tuple(np.ravel(dataset.attrs["baseline"]).tolist())
    spectra = np.asarray(hdf5.numbers(dataset[()], path, "spectra"))
    return Unmixing(names, spectra, _upgrades.of_maps(record, record))


def _with_added_maps(path: Path, file: h5py.File, whole: Stream) -> Stream:
    """Return the stream with what the file holds of the body, the light and a baseline."""
    whole = whole.replace(added_maps=tuple(name for name in (UNCORRECTED, *BODY_MAPS) if name in file))
    if (body := hdf5.numbers(hdf5.value(file, "given_body"), path, "given_body")) is not None:
        if body.shape != whole.grid.shape:
            raise FileError(path, f"'given_body' does not fit images of shape {whole.shape}: reconstruct it again")
        whole = whole.replace(body=body > 0)
    if whole.unmixing is None or "changes" not in file:
        return whole
    changes = [name + CHANGE for name in whole.quantities]
    return whole.replace(added_maps=(*whole.added_maps, *changes), baseline=whole.unmixing.record.get("baseline", ()))


def _fluence(path: Path, file: h5py.File, shape: tuple[int, ...]) -> Signals | None:
    """Return what images of that shape were divided by, or None if they are not corrected."""
    if (dataset := hdf5.member(file, "fluences")) is None:
        return None
    if not isinstance(dataset, h5py.Dataset) or dataset.shape != shape or len(shape) != 4:
        raise FileError(path, f"'fluences' does not fit images of shape {shape}: reconstruct it again")
    return Signals(hdf5.array(path, dataset), tuple(range(len(shape))))


def _map(path: Path, whole: Stream, name: str) -> Signals:
    """Return the map of that name as (frame, 1, y, x)."""
    absorbers = [*MAPS[:2], *(whole.unmixing.other_maps if whole.unmixing else ())]
    with hdf5.opened(path) as file:
        if name in whole.added_maps and name.endswith(CHANGE):
            changed = whole.quantities.index(name.removesuffix(CHANGE))
            stored: Any = _Layer(hdf5.array(path, file["changes"]), 1, changed)
        elif name in whole.added_maps:
            stored = hdf5.array(path, file[name])
        elif elsewhere := hdf5.text(hdf5.attribute(file, "images")):
            kind, index = ("unmixed", absorbers.index(name)) if name in absorbers else (name, 0)
            layers = hdf5.array(path, file[elsewhere.replace("recons", kind, 1)])
            stored = _Layer(_Layer(layers, 2, 0), 1, index)
        elif name in absorbers[2:]:
            stored = _Layer(hdf5.array(path, file["others"]), 1, absorbers.index(name) - 2)
        else:
            stored = hdf5.array(path, file[name])
    if stored.shape != (len(whole.chosen[0]), *whole.grid.shape):
        raise FileError(path, f"the map {name!r} does not fit images of shape {whole.shape}: unmix them again")
    return Signals(stored, (0, None, *range(1, len(stored.shape))))


class _Tall:
    """This array shows volumes with the rows of all their slices along one axis."""

    def __init__(self, volumes: Signals) -> None:
        *leading, slices, rows, columns = volumes.shape
        self._volumes, self.dtype = volumes, volumes.dtype
        self.shape, self.grain = (*leading, slices * rows, columns), (1,) * (volumes.ndim - 1)

    def read(self, box: tuple[slice, ...], out: NDArray[Any]) -> None:
        """Fill `out` with the values in a box."""
        out[...] = self._volumes[box[:-2]].reshape(*out.shape[:-2], *self.shape[-2:])[(..., *box[-2:])]


class _Layer:
    """This array shows another at one index of one of its axes."""

    def __init__(self, array: Any, axis: int, index: int) -> None:
        self._array, self._axis, self._index, self.dtype = array, axis, index, array.dtype
        self.shape, self.grain = (sizes[:axis] + sizes[axis + 1 :] for sizes in (array.shape, array.grain))

    def read(self, box: tuple[slice, ...], out: NDArray[Any]) -> None:
        """Fill `out` with the values in a box."""
        own = slice(self._index, self._index + 1, 1)
        self._array.read((*box[: self._axis], own, *box[self._axis :]), np.expand_dims(out, self._axis))
