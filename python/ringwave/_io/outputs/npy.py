"""A result is written as a plain NumPy array, with nothing about its axes."""

from pathlib import Path

import numpy as np

from ringwave._io.stream import Stream


def write(path: Path, result: Stream) -> None:
    with path.open("wb") as file:
        header = {"descr": result.dtype.str, "fortran_order": False, "shape": result.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for image in result.images():
            file.write(np.ascontiguousarray(image).data)
