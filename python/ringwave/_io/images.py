"""Images to simulate from, or to train on."""

import logging
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.extent import support_mask
from ringwave._geometry.values import Grid, Scanner
from ringwave._io import stored
from ringwave._io.arrays import arrays_in
from ringwave._io.errors import FileError, head, reading
from ringwave._io.settings import Settings
from ringwave._io.signals import Signals

_MOST_PIXELS = 2**26
_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".png", ".jpg", ".jpeg", ".tif", ".tiff")
_PHOTOGRAPHS = (b"\x89PNG", b"\xff\xd8\xff")
_TIFFS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read(path: Path, name: str | None) -> Signals:
    """As (frame, wavelength, y, x), with y rising along the rows."""
    if found := arrays_in(path, name):
        array = found.arrays[found.choose(name, "the image", lambda shape: sum(n > 1 for n in shape) > 1)]
    else:
        values = _picture(path)[..., ::-1, :]
        array = stored.Deferred(values.shape, values.dtype, values.view)
    rank = len(array.shape)
    if not 2 <= rank <= 4 or 0 in array.shape or math.prod(array.shape[-2:]) > _MOST_PIXELS:
        expected = f"(y, x), (frame, y, x) or (frame, wavelength, y, x) with up to {_MOST_PIXELS} pixels"
        raise FileError(path, f"expected an image of shape {expected}, got {array.shape}")
    return Signals(array, {2: (None, None, 0, 1), 3: (0, None, 1, 2), 4: (0, 1, 2, 3)}[rank])


def _picture(path: Path) -> NDArray[Any]:
    """In grey. A TIFF keeps its numbers, and other pictures run from 0 to 1."""
    first = head(path, 4)
    if first.startswith(_TIFFS):
        return _tiff(path)
    if first.startswith(_PHOTOGRAPHS):
        from PIL import Image, ImageOps

        with reading(path, "PNG or JPEG"), Image.open(path, formats=("PNG", "JPEG")) as opened:
            stored.check_claim(path, (opened.width // 8, opened.height), np.dtype("u1"))
            picture = ImageOps.exif_transpose(opened)
            if picture.mode.startswith("I"):
                return np.asarray(picture, np.float32) / 65535
            grey, opacity = np.moveaxis(np.asarray(picture.convert("RGBA").convert("LA"), np.float32) / 255, -1, 0)
            return np.asarray(grey * opacity)
    raise FileError(
        path, "this is not a kind of file that holds an image: expected .npy, .npz, .mat, HDF5, PNG or TIFF"
    )


def _tiff(path: Path) -> NDArray[Any]:
    """tifffile logs what it finds damaged, and carries on."""
    import tifffile

    complaints: list[logging.LogRecord] = []

    def hold_back(record: logging.LogRecord) -> bool:
        complaints.append(record)
        return False

    tifffile.logger().addFilter(hold_back)
    try:
        with reading(path, "TIFF"), tifffile.TiffFile(path, _multifile=False) as file:
            series = file.series[0]
            stored.check_claim(path, series.shape, series.dtype)
            values = series.asarray().reshape(series.shape)
            colour = "S" in series.axes and series.keyframe.photometric == tifffile.PHOTOMETRIC.RGB
    finally:
        tifffile.logger().removeFilter(hold_back)
    if values.dtype.kind not in "biuf":
        raise FileError(path, f"expected a picture of real numbers, got {values.dtype}")
    if complaints:
        warnings.warn(f"{path} may be damaged: {complaints[0].getMessage()}", stacklevel=2)
    return np.asarray(values.take(range(3), series.axes.index("S")).mean(series.axes.index("S")) if colour else values)


def checked(path: Path, stack: Signals, grid: Grid, scanner: Scanner) -> Iterator[NDArray[np.float32]]:
    """Each image in turn."""
    outside, warned = ~support_mask(scanner, grid), False
    for place in np.ndindex(stack.shape[:2]):
        with np.errstate(over="ignore"):
            image = stack[place].astype(np.float32)
        if not np.isfinite(image).all():
            row, column = np.argwhere(~np.isfinite(image))[0]
            raise FileError(path, f"it holds {image[row, column]} at frame {place[0]}, row {row}, column {column}")
        if not warned and np.abs(image[outside]).sum() > 0.01 * np.abs(image).sum():
            warned = True
            warnings.warn(
                f"part of the image is outside the ring, and is ignored: try a smaller {Settings.pixel_size}",
                stacklevel=2,
            )
        yield image


class Collection:
    """All the images of some files and folders, as one sequence."""

    def __init__(self, paths: list[Path], dataset: str | None) -> None:
        self.files = [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
        self._places = []
        for file in self.files:
            stack = read(file, dataset)
            self._places += [(stack, place) for place in np.ndindex(stack.shape[:2])]
            if (shape := stack.shape[2:]) != (first := self._places[0][0].shape[2:]):
                raise ValueError(f"images must have one shape, got {first} in {self.files[0]} and {shape} in {file}")

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: int) -> Any:
        stack, place = self._places[index]
        return stack[place]


def _files_in(folder: Path) -> list[Path]:
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES and file.name[0] != ".")
    if not files:
        raise ValueError(f"{folder} holds no images: expected files that end in {', '.join(_SUFFIXES)}")
    return files
