"""TIFF, for ImageJ."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ringwave._io.outputs.result import Result


def write(path: Path, result: Result) -> None:
    """An ImageJ hyperstack with wavelengths as channels. ImageJ draws row 0 at the top, so the rows are flipped."""
    per_millimetre, step = 1e-3 / result.grid.pixel_size, result.slice_step
    metadata: dict[str, Any] = {"axes": "ZCYX" if step else "TCYX", "unit": "mm"}
    metadata |= {"spacing": abs(step) * 1e3} if step else {}
    metadata |= {"Info": result.orientation} if result.orientation else {}
    if result.wavelengths is not None:
        metadata["Labels"] = [f"{wavelength * 1e9:g} nm" for wavelength in result.wavelengths] * result.stack[0]
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")  # past 4 GB, as ImageJ itself does
        tifffile.imwrite(
            file,
            (image[::-1].astype(np.float32) for image in result.images),
            shape=(*result.stack, *result.grid.shape),
            dtype=np.float32,
            imagej=True,
            resolution=(per_millimetre, per_millimetre),
            metadata=metadata,
        )
