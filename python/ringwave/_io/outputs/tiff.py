"""A result is written as ImageJ's hyperstack or as OME-TIFF."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ringwave._io.stream import Stream
from ringwave._io.text import printable

_MOST_CLASSIC_BYTES = 2**32 - 2**28  # A larger OME-TIFF must be a BigTIFF. The rest is room for the pages' headers.


def write(path: Path, result: Stream) -> None:
    """Write a stack with the wavelengths as channels. Viewers draw row 0 at the top, so the rows are flipped."""
    per_millimetre = 1e-3 / result.grid.pixel_size
    volume, wavelengths = result.volume, result.stack[1]
    step, depth = volume.slice_step, 1
    if "z" in result.axes:
        step, depth = result.grid.pixel_size, result.grid.shape[0]
    times, slices = volume.shape[0], volume.shape[1] * depth
    plane = result.grid.shape[-2:]
    shape = (times, slices, wavelengths, *plane)
    if result.suffix == ".ome.tif":
        options: Any = _for_ome(result, step) | {"bigtiff": 4 * math.prod(shape) > _MOST_CLASSIC_BYTES}
    else:
        options = _for_imagej(result, step, times * slices) | {"resolution": (per_millimetre, per_millimetre)}
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")  # past 4 GB, as ImageJ itself does
        offset, _ = tifffile.imwrite(file, shape=shape, dtype=np.float32, returnoffset=True, **options)  # type: ignore[misc]
        places = (volume.times * slices + volume.slices)[:, None] * wavelengths + np.arange(wavelengths)
        for place, image in zip(places.ravel().tolist(), result.images(), strict=True):
            for index, layer in enumerate(image.reshape(depth, *plane)):
                file.seek(offset + (place + index * wavelengths) * 4 * layer.size)
                file.write(np.ascontiguousarray(layer[::-1], np.float32).data)


def _for_imagej(result: Stream, slice_step: float | None, planes: int) -> dict[str, Any]:
    """Return tifffile's options for a hyperstack that has so many planes in each channel."""
    metadata: dict[str, Any] = {"axes": "TZCYX", "unit": "mm"}
    if slice_step:
        metadata["spacing"] = abs(slice_step) * 1e3
    if result.volume.time_step:
        metadata["finterval"] = result.volume.time_step
    if result.orientation:
        metadata["Info"] = result.orientation
    if result.labels:
        metadata["Labels"] = [printable(label) for label in result.labels] * planes
    return {"imagej": True, "metadata": metadata}


def _for_ome(result: Stream, slice_step: float | None) -> dict[str, Any]:
    """Return tifffile's options for an OME-TIFF, whose default units are micrometres and seconds."""
    pixel_size = result.grid.pixel_size * 1e6
    metadata: dict[str, Any] = {"axes": "TZCYX", "PhysicalSizeX": pixel_size, "PhysicalSizeY": pixel_size}
    if slice_step:
        metadata["PhysicalSizeZ"] = abs(slice_step) * 1e6
    if result.volume.time_step:
        metadata["TimeIncrement"] = result.volume.time_step
    if result.orientation:
        metadata["Description"] = result.orientation
    if result.labels:
        metadata["Channel"] = {"Name": [printable(label) for label in result.labels]}
    return {"ome": True, "photometric": "minisblack", "metadata": metadata}
