"""TIFF, for ImageJ."""

import math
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
    metadata |= {"spacing": abs(volume.slice_step) * 1e3} if volume.slice_step else {}
    metadata |= {"finterval": volume.time_step} if volume.time_step else {}
    metadata |= {"Info": result.orientation} if result.orientation else {}
    if result.labels:
        metadata["Labels"] = [printable(label) for label in result.labels] * math.prod(volume.shape)
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")  # past 4 GB, as ImageJ itself does
        offset, _ = tifffile.imwrite(  # type: ignore[misc]
            file,
            shape=(*volume.shape, wavelengths, *result.grid.shape),
            dtype=np.float32,
            imagej=True,
            resolution=(per_millimetre, per_millimetre),
            metadata=metadata,
            returnoffset=True,
        )
        places = (volume.times * volume.shape[1] + volume.slices)[:, None] * wavelengths + np.arange(wavelengths)
        for place, image in zip(places.ravel().tolist(), result.images(), strict=True):
            file.seek(offset + place * 4 * image.size)
            file.write(np.ascontiguousarray(image[::-1], np.float32).data)
