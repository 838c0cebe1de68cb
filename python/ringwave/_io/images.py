"""Images are read to simulate from, to train on, or as labels."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._geometry.arrays import support_mask
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._io import stored
from ringwave._io.arrays import arrays_in, tiff
from ringwave._io.errors import FileError, head, reading
from ringwave._io.options import Options
from ringwave._io.signals import Signals

_MOST_PIXELS = 2**26
_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".png", ".jpg", ".jpeg", ".tif", ".tiff")
_PHOTOGRAPHS = (b"\x89PNG", b"\xff\xd8\xff")
_SHORTEST_SIDE = 8  # A shorter axis holds frames or colours.


def read(path: Path, name: str | None) -> Signals:
    """Return a file's images as (frame, wavelength, y, x), with y rising along the rows."""
    found = arrays_in(path, name)
    if found is None or found.format == tiff.FORMAT:
        values = _photograph(path) if found is None else stored.whole(found.arrays[""])
        if values.ndim == 5:
            values = values.reshape(-1, *values.shape[-3:])
        array: stored.Stored = stored.in_memory(values[..., ::-1, :])
    else:
        array = found.arrays[found.choose(name, "the image", lambda shape: sum(n > 1 for n in shape) > 1)]
    if not 2 <= len(array.shape) <= 4 or 0 in array.shape:
        expected = "(y, x), (frame, y, x) or (frame, wavelength, y, x)"
        raise FileError(path, f"expected an image of shape {expected}, got {array.shape}")
    is_matlab = found is not None and found.format.startswith("MATLAB")
    if _is_colour(array, is_matlab) and math.prod(array.shape) <= _MOST_PIXELS:
        messages.warn(f"{path}: the last axis of {array.shape} is taken for colours, and made grey")
        array = stored.in_memory(stored.whole(array)[..., :3].mean(axis=-1))
    order = list(range(len(array.shape)))
    if len(order) > 2 and _has_frames_last(path, array.shape, is_matlab):
        order = order[2:] + order[:2]
    frames, wavelengths, *_ = *order[:-2], None, None
    stack = Signals(array, (frames, wavelengths, *order[-2:]))
    if math.prod(stack.shape[-2:]) > _MOST_PIXELS:
        raise FileError(path, f"an image of shape {array.shape} is too large: the limit is {_MOST_PIXELS} pixels")
    return stack


def volumes(path: Path, name: str | None) -> NDArray[Any]:
    """Return a file's volumes as (frame, wavelength, z, y, x). A TIFF has y downwards."""
    if (found := arrays_in(path, name)) is None:
        raise FileError(path, "expected a volume in .npy, .npz, .mat, HDF5 or TIFF")
    values = found.whole(found.choose(name, "the volume", lambda shape: len(shape) > 2), 8 * _MOST_PIXELS)
    if not 3 <= values.ndim <= 5 or not values.size:
        raise FileError(path, f"these detectors see a volume: expected (z, y, x), got the shape {values.shape}")
    values = values[..., ::-1, :] if found.format == tiff.FORMAT else values
    frames, wavelengths, *_ = *values.shape[:-3], 1, 1
    return values.reshape(frames, wavelengths, *values.shape[-3:])


def labels(path: Path) -> NDArray[Any]:
    """Return a file's labels as (z, y, x), with their own numbers."""
    if arrays_in(path) is None:
        raise FileError(
            path, "expected labels in .npy, TIFF or NIfTI, ImageJ's .roi or .zip, PATATO's HDF5, or the viewer's .json"
        )
    stack = read(path, None)
    if stack.size > 8 * _MOST_PIXELS:
        raise FileError(path, f"labels of shape {stack.shape} are too many")
    return np.asarray(stack).reshape(-1, *stack.shape[2:])


def pixel_size(path: Path) -> float | None:
    """Return the size of a file's pixels in metres, or None. Only a TIFF can have one."""
    found = arrays_in(path)
    return tiff.pixel_size(path) if found and found.format == tiff.FORMAT else None


def _is_colour(array: stored.Stored, is_matlab: bool) -> bool:
    """Return whether the last axis holds colours. In MATLAB colours are bytes, and other planes are a stack."""
    fits = len(array.shape) > 2 and array.shape[-1] in (3, 4) and min(array.shape[-3:-1]) >= _SHORTEST_SIDE
    return fits and (array.dtype == np.uint8 or not is_matlab)


def _has_frames_last(path: Path, shape: tuple[int, ...], is_matlab: bool) -> bool:
    """Return whether the frames are the last axes. MATLAB stacks so, but SciPy writes NumPy's order into .mat."""
    first, last = shape[:2], shape[-2:]
    if (min(first) < _SHORTEST_SIDE) != (min(last) < _SHORTEST_SIDE):
        return min(last) < _SHORTEST_SIDE
    if is_matlab and (first[0] == first[1]) == (last[0] == last[1]):
        messages.warn(f"{path}: the array of shape {shape} is taken as (y, x, frame), as in MATLAB")
        return True
    return is_matlab and first[0] == first[1]


def _photograph(path: Path) -> NDArray[Any]:
    """Return a PNG or a JPEG in grey, from 0 to 1."""
    if not head(path, 4).startswith(_PHOTOGRAPHS):
        expected = "expected .npy, .npz, .mat, HDF5, PNG, JPEG or TIFF"
        raise FileError(path, f"this is not a kind of file that holds an image: {expected}")
    from PIL import Image, ImageOps

    with reading(path, "PNG or JPEG"), Image.open(path, formats=("PNG", "JPEG")) as opened:
        stored.check_claim(path, (opened.width // 8, opened.height), np.dtype("u1"))
        image = ImageOps.exif_transpose(opened)
        if image.mode.startswith("I"):
            return np.asarray(image, np.float32) / 65535
        layers = np.asarray(image.convert("RGBA").convert("LA"), np.float32) / 255
        grey, opacity = np.moveaxis(layers, -1, 0)
        return np.asarray(grey * opacity)


def checked(
    path: Path, stack: Signals, grid: Grid | Grid3D, scanner: Scanner | Scanner3D
) -> Iterator[NDArray[np.float32]]:
    """Yield each image in turn, if it is finite. Warn once if one reaches outside the support."""
    outside = ~support_mask(scanner, grid)
    warned = False
    for place in np.ndindex(stack.shape[:2]):
        with np.errstate(over="ignore"):
            image = stack[place].astype(np.float32)
        if not np.isfinite(image).all():
            *_, row, column = where = tuple(np.argwhere(~np.isfinite(image))[0])
            raise FileError(path, f"it holds {image[where]} at frame {place[0]}, row {row}, column {column}")
        if not warned and np.abs(image[outside]).sum() > 0.01 * np.abs(image).sum():
            warned = True
            messages.warn(f"part of the image is outside the ring, and is ignored: try a smaller {Options.pixel_size}")
        yield image


class Collection:
    """A collection is one sequence of all the images in some files and folders."""

    def __init__(self, paths: list[Path], dataset: str | None) -> None:
        self.files = [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
        self._places = []
        for file in self.files:
            stack = read(file, dataset)
            self._places += [(stack, place) for place in np.ndindex(stack.shape[:2])]
            shape, first = stack.shape[2:], self._places[0][0].shape[2:]
            if shape != first:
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
