"""TIFF, for ImageJ."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ringwave._io.outputs.canvas import printable
from ringwave._io.outputs.result import Result


def write(path: Path, result: Result) -> None:
    """An ImageJ hyperstack with wavelengths as channels. ImageJ draws row 0 at the top, so the rows are flipped."""
    per_millimetre, volume, wavelengths = 1e-3 / result.grid.pixel_size, result.volume, result.stack[1]
    metadata: dict[str, Any] = {"axes": "TZCYX", "unit": "mm"}
    step, depth = volume.slice_step, 1
    if "z" in result.axes:
        step, depth = result.grid.pixel_size, result.grid.shape[0]
    times, slices, plane = volume.shape[0], volume.shape[1] * depth, result.grid.shape[-2:]
    metadata |= {"spacing": abs(step) * 1e3} if step else {}
    metadata |= {"finterval": volume.time_step} if volume.time_step else {}
    metadata |= {"Info": result.orientation} if result.orientation else {}
    if result.labels:
        metadata["Labels"] = [printable(label) for label in result.labels] * times * slices
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")  # past 4 GB, as ImageJ itself does
        offset, _ = tifffile.imwrite(  # type: ignore[misc]
            file,
            shape=(times, slices, wavelengths, *plane),
            dtype=np.float32,
            imagej=True,
            resolution=(per_millimetre, per_millimetre),
            metadata=metadata,
            returnoffset=True,
        )
        places = (volume.times * slices + volume.slices)[:, None] * wavelengths + np.arange(wavelengths)
        for place, image in zip(places.ravel().tolist(), result.images(), strict=True):
            for index, layer in enumerate(image.reshape(depth, *plane)):
                file.seek(offset + (place + index * wavelengths) * 4 * layer.size)
                file.write(np.ascontiguousarray(layer[::-1], np.float32).data)
