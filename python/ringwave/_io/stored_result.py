"""An HDF5 result, read back. Its images stay in the file until they are taken."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.space import Grid3D
from ringwave._geometry.values import Grid
from ringwave._io import hdf5
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.scanner_file import request_from
from ringwave._io.signals import Signals
from ringwave._io.stream import FACTS, MAPS, Stream

_MOST_PIXELS = 2**27  # in one image, as there are values in one sinogram


@dataclasses.dataclass(frozen=True)
class StoredResult:
    """`signals` holds the images. It and `wavelengths` are named as a Scan's, so that the same choices apply.

    For that too, a volume's slices lie one below another in `signals`, as one tall image.
    """

    signals: Signals
    wavelengths: NDArray[np.float64] | None
    whole: Stream  # with no frames
    facts: dict[str, NDArray[Any]]  # each with a row for each frame
    unmixing: dict[str, Any]  # the options by which its maps were made, if it has any


def read(path: Path, map_name: str | None = None) -> StoredResult | None:
    """A result in our layout or PATATO's, or None for any other file. A map that is named replaces the images."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.opened(path) as file:
        if "ringwave_format" not in file.attrs:
            return None
        settings = request_from(Options(), path).settings  # This refuses a newer format.
        dataset, images = _images(path, file)
        unmixing = _unmixing(path, file)
        if map_name:
            images = _map(path, file, map_name, unmixing)
        names = "zyx" if len(settings.pixels or ()) == 3 else "yx"
        shape, leading = images.shape, images.shape[: -len(names)]
        if 0 in images.shape or len(shape) < len(names) or images.shape[-2] * images.shape[-1] > _MOST_PIXELS:
            raise FileError(path, f"its images claim the shape {images.shape}")

        def axis(name: str, place: int, needed: bool = False) -> Any:
            values = hdf5.numbers(hdf5.value(file, name), path, name)
            if (values is not None or needed) and np.shape(values) != shape[place:][:1]:  # type: ignore[arg-type]
                raise FileError(path, f"{name!r} does not fit images of shape {shape}: reconstruct it again")
            return values

        center = [
            round(axis(name, -place, needed=True)[[0, -1]].mean(), 12) for place, name in enumerate(names[::-1], 1)
        ]
        size = hdf5.attribute(dataset, "pixel_size")
        grid: Any = Grid(shape=(shape[-2], shape[-1]), pixel_size=size, center_x=center[0], center_y=center[1])
        if "z" in names:
            grid = Grid3D(shape=(shape[-3], shape[-2], shape[-1]), voxel_size=size, center=tuple(center))
            images = Signals(_Tall(images), tuple(range(len(shape) - 1)))
        chosen: list[Sequence[int]] = [range(size) for size in leading]
        if leading and (frames := axis("frame", 0)) is not None:
            chosen[0] = frames.astype(int).tolist()
        whole = Stream(
            frames=(),
            dtype=np.result_type(images.dtype, np.float32),
            grid=grid,
            chosen=chosen,
            channels=[map_name] if map_name else None,
            settings=settings,
            plane=plane if (plane := hdf5.text(hdf5.attribute(file, "plane")) or "") in ("xz", "yz") else "xy",
            slice_positions=axis("slice_position", 0) if leading else None,
            frame_times=axis("time", 0) if leading else None,
            outline=hdf5.numbers(hdf5.value(file, "outline"), path, "outline"),
        )
        facts: dict[str, Any] = {name: hdf5.numbers(hdf5.value(file, name), path, name) for name in FACTS}
        named = hdf5.member(file, "wavelength")
        has_metres = not map_name and named is not None and hdf5.text(hdf5.attribute(named, "units")) == "m"
        facts = {name: values for name, values in facts.items() if np.shape(values)[:1] == leading[:1] != ()}
        return StoredResult(images, axis("wavelength", -len(names) - 1) if has_metres else None, whole, facts, unmixing)


def _images(path: Path, file: h5py.File) -> tuple[h5py.Dataset, Signals]:
    """PATATO's layout has the images under another name, with an axis for z."""
    elsewhere = hdf5.text(hdf5.attribute(file, "images"))
    dataset = hdf5.member(file, elsewhere or "images")
    if not isinstance(dataset, h5py.Dataset) or (dataset.ndim != 5 if elsewhere else dataset.ndim < 2):
        raise FileError(path, "this result holds no images: reconstruct it again")
    stored: Any = hdf5.array(path, dataset)
    stored = _Layer(stored, 2, 0) if elsewhere else stored
    return dataset, Signals(stored, tuple(range(len(stored.shape))))


def _unmixing(path: Path, file: h5py.File) -> dict[str, Any]:
    if (dataset := hdf5.member(file, "spectra")) is None:
        return {}
    names, values = map(hdf5.text, dataset.attrs["names"]), np.asarray(hdf5.numbers(dataset[()], path, "spectra"))
    record = {name: hdf5.attribute(dataset, name) for name in ("non_negative", "threshold")}
    return record | {"spectra": dict(zip(names, values.T, strict=True))}


def _map(path: Path, file: h5py.File, name: str, unmixing: dict[str, Any]) -> Signals:
    """The map of that name, as (frame, 1, y, x)."""
    absorbers = list(unmixing.get("spectra", ()))
    if name not in (*MAPS, *absorbers) or not absorbers:
        known = f"only {', '.join([*MAPS, *absorbers[2:]])}" if absorbers else "nor any: `ringwave unmix` makes them"
        raise FileError(path, f"it has no map named {name!r}, {known}")
    if elsewhere := hdf5.text(hdf5.attribute(file, "images")):
        kind, index = (name, 0) if name in MAPS[2:] else ("unmixed", absorbers.index(name))
        stored: Any = _Layer(_Layer(hdf5.array(path, file[elsewhere.replace("recons", kind, 1)]), 2, 0), 1, index)
    elif name in MAPS:
        stored = hdf5.array(path, file[name])
    else:
        stored = _Layer(hdf5.array(path, file["others"]), 1, absorbers.index(name) - 2)
    return Signals(stored, (0, None, *range(1, len(stored.shape))))


class _Tall:
    """Volumes, with the rows of all their slices along one axis."""

    def __init__(self, volumes: Signals) -> None:
        self._volumes, self.dtype, (*leading, slices, rows, columns) = volumes, volumes.dtype, volumes.shape
        self.shape, self.grain = (*leading, slices * rows, columns), (1,) * (volumes.ndim - 1)

    def read(self, box: tuple[slice, ...], out: NDArray[Any]) -> None:
        out[...] = self._volumes[box[:-2]].reshape(*out.shape[:-2], *self.shape[-2:])[(..., *box[-2:])]


class _Layer:
    """An array at one index of one of its axes."""

    def __init__(self, array: Any, axis: int, index: int) -> None:
        self._array, self._axis, self._index, self.dtype = array, axis, index, array.dtype
        self.shape, self.grain = (sizes[:axis] + sizes[axis + 1 :] for sizes in (array.shape, array.grain))

    def read(self, box: tuple[slice, ...], out: NDArray[Any]) -> None:
        own = slice(self._index, self._index + 1, 1)
        self._array.read((*box[: self._axis], own, *box[self._axis :]), np.expand_dims(out, self._axis))
