"""An HDF5 result, read back. Its pictures stay in the file until they are taken."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Grid
from ringwave._io import hdf5
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.outputs.result import Result
from ringwave._io.scanner_file import request_from
from ringwave._io.signals import Signals

_MOST_PIXELS = 2**27  # in one picture, as there are values in one sinogram


@dataclasses.dataclass(frozen=True)
class StoredResult:
    """`signals` holds the pictures. It and `wavelengths` are named as a Scan's, so that the same choices apply."""

    signals: Signals
    wavelengths: NDArray[np.float64] | None
    whole: Result  # with no frames


def read(path: Path) -> StoredResult | None:
    """In either layout. None for any other kind of file."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.opened(path) as file:
        if "ringwave_format" not in file.attrs:
            return None
        settings = request_from(Options(), path).settings  # This refuses a newer format.
        dataset, images = _images(path, file)
        leading = images.shape[:-2]
        if 0 in images.shape or images.shape[-2] * images.shape[-1] > _MOST_PIXELS:
            raise FileError(path, f"its pictures claim the shape {images.shape}")

        def axis(name: str, place: int, needed: bool = False) -> Any:
            values = hdf5.numbers(hdf5.value(file, name), path, name)
            if (values is not None or needed) and np.shape(values) != images.shape[place:][:1]:  # type: ignore[arg-type]
                raise FileError(path, f"{name!r} does not fit pictures of shape {images.shape}: reconstruct it again")
            return values

        x, y = axis("x", -1, needed=True), axis("y", -2, needed=True)
        middle = {"center_x": round(x[[0, -1]].mean(), 12), "center_y": round(y[[0, -1]].mean(), 12)}
        chosen: list[Sequence[int]] = [range(size) for size in leading]
        if leading and (frames := axis("frame", 0)) is not None:
            chosen[0] = frames.astype(int).tolist()
        whole = Result(
            frames=(),
            dtype=np.result_type(images.dtype, np.float32),
            grid=Grid(shape=(len(y), len(x)), pixel_size=hdf5.attribute(dataset, "pixel_size"), **middle),
            chosen=chosen,
            settings=settings,
            plane=plane if (plane := hdf5.text(hdf5.attribute(file, "plane")) or "") in ("xz", "yz") else "xy",
            slice_positions=axis("slice_position", 0) if leading else None,
            frame_times=axis("time", 0) if leading else None,
            outline=hdf5.numbers(hdf5.value(file, "outline"), path, "outline"),
        )
        named = hdf5.member(file, "wavelength")
        has_metres = named is not None and hdf5.text(hdf5.attribute(named, "units")) == "m"
        return StoredResult(images, axis("wavelength", -3) if has_metres else None, whole)


def _images(path: Path, file: h5py.File) -> tuple[h5py.Dataset, Signals]:
    """PATATO's layout has them under another name, with an axis for z."""
    elsewhere = hdf5.text(hdf5.attribute(file, "images"))
    dataset = hdf5.member(file, elsewhere or "images")
    if not isinstance(dataset, h5py.Dataset) or (dataset.ndim != 5 if elsewhere else dataset.ndim < 2):
        raise FileError(path, "this result holds no pictures: reconstruct it again")
    stored = hdf5.array(path, dataset)
    return dataset, Signals(_Slice(stored), (0, 1, 2, 3)) if elsewhere else Signals(stored, (*range(dataset.ndim),))


class _Slice:
    """The first z of (frame, wavelength, z, y, x)."""

    def __init__(self, volumes: Any) -> None:
        self._volumes, self.dtype = volumes, volumes.dtype
        self.shape, self.grain = (sizes[:2] + sizes[3:] for sizes in (volumes.shape, volumes.grain))

    def read(self, box: tuple[slice, ...], out: NDArray[Any]) -> None:
        self._volumes.read((*box[:2], slice(0, 1, 1), *box[2:]), out[:, :, None])
