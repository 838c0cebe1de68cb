"""MATLAB's version 4, which oscilloscopes still write. SciPy would read it whole, and trusts its sizes."""

import struct
from pathlib import Path

import numpy as np

from ringwave._io import stored
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import head, reading

_HEADER_BYTES = 20
_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_LONGEST_NAME = 64
_MOST_VARIABLES = 10_000


def contents(path: Path, wanted: str | None) -> Contents | None:
    """Each variable is a header of five numbers, a name and a matrix. The file has no other mark."""
    if _header(head(path, _HEADER_BYTES + _LONGEST_NAME)) is None:
        return None
    found, offset, size = Contents(path, "MATLAB v4", {}), 0, path.stat().st_size
    with reading(path, "MATLAB"), path.open("rb") as file:
        for _ in range(_MOST_VARIABLES):
            file.seek(offset)
            if (header := _header(file.read(_HEADER_BYTES + _LONGEST_NAME))) is None:
                raise ValueError(f"no variable starts at byte {offset}")
            name, shape, dtype, parts, is_numeric = header
            array = stored.Raw(path, offset + _HEADER_BYTES + len(name) + 1, shape, dtype, True)
            if is_numeric and parts == 1:
                found.arrays[name] = array
            if (offset := array.offset + shape[0] * shape[1] * dtype.itemsize * parts) >= size:
                break
    return found


def _header(start: bytes) -> tuple[str, tuple[int, int], np.dtype[np.generic], int, bool] | None:
    """The first number's digits tell the byte order, then 0, the type, and whether it is numeric, text or sparse."""
    for machine, order in enumerate("<>" if len(start) > _HEADER_BYTES else ""):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", start)
        precision, kind = divmod(code - 1000 * machine, 10)
        name = start[_HEADER_BYTES : _HEADER_BYTES + length].decode("latin-1")
        is_name = len(name) == length and name.endswith("\0") and name[:-1].isidentifier()
        if 0 <= precision < len(_TYPES) and kind <= 2 and imaginary <= 1 and is_name:
            return name[:-1], (rows, columns), np.dtype(order + _TYPES[precision]), 1 + imaginary, kind == 0
    return None
