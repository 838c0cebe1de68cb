"""SciPy reads the values of a MATLAB v5 file, but cannot do two things that must come first.

Its `whosmat` fails on any workspace that holds a string, a table or a kWaveGrid, so the variables are listed here.
Its `loadmat` crashes the process if one byte gives an element an unknown type, so the types are checked here first.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ringwave._io.errors import head, reading

HEADER_BYTES = 128
_START_BYTES = 4096  # So many bytes of a variable hold its flags, its shape, its name and the tag of its numbers.
_MOST_BYTES = 2**31  # This is MATLAB's own limit for a variable.

# These are the types of an element, and the classes and flags of a matrix, from MathWorks' "MAT-File Format".
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # They hold numbers or text.
_CELL, _STRUCT, _OBJECT, _CHAR, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 16, 17
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_LOGICAL, _COMPLEX = 0x200, 0x800
# A matrix of each class starts with so many plain elements. All its others are matrices.
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _FUNCTION: 3, _OPAQUE: 4} | dict.fromkeys(_NUMERIC, 4)


class Variable(NamedTuple):
    """A variable is a real array, which has a `dtype`, or else a struct, a cell or text."""

    path: Path
    offset: int
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any] | None
    is_logical: bool

    def is_plain(self) -> bool:
        """Return whether SciPy can read the variable safely. Of a real array, only the start is looked at."""
        with reading(self.path, "MATLAB"):
            order = _byte_order(self.path)
            if self.dtype is None:
                return _is_plain(_matrix_at(self.path, self.offset, _MOST_BYTES), order)
            parts = _elements(_matrix_at(self.path, self.offset, _START_BYTES).body, order)
            numbers = next(itertools.islice(parts, 3, None))
            return numbers.kind in _PLAIN and numbers.length <= 8 * math.prod(self.shape)


class _Element(NamedTuple):
    """An element has a type, and claims a length. Its body is shorter than that if the rest was not read."""

    kind: int
    length: int
    body: memoryview


def listed(path: Path) -> list[Variable]:
    """Return a file's variables, without the complex and sparse arrays and the objects."""
    found = []
    with reading(path, "MATLAB"):
        order = _byte_order(path)
        for offset in _offsets(path):
            flags, sizes, name = itertools.islice(_elements(_matrix_at(path, offset, _START_BYTES).body, order), 3)
            (bits,) = struct.unpack_from(f"{order}I", flags.body)
            kind = bits & 0xFF
            if flags.length != 8 or len(name.body) != name.length:  # SciPy reads every header on its way to a variable.
                raise ValueError("a variable's header is wrong")
            is_real = kind in _NUMERIC and not bits & _COMPLEX
            # A variable with no name holds the insides of the objects.
            if name.length and (is_real or kind in (_CELL, _STRUCT, _CHAR)):
                shape = tuple(np.frombuffer(sizes.body, f"{order}i4").tolist())
                dtype = np.dtype(_NUMERIC[kind]) if is_real else None
                found.append(Variable(path, offset, str(name.body, "ascii"), shape, dtype, bool(bits & _LOGICAL)))
    return found


def _byte_order(path: Path) -> str:
    return "<" if head(path, HEADER_BYTES).endswith(b"IM") else ">"


def _offsets(path: Path) -> Iterator[int]:
    """Yield the place in the file of each variable."""
    order, size = _byte_order(path), path.stat().st_size
    offset = HEADER_BYTES
    with path.open("rb") as file:
        while offset < size:
            file.seek(offset)
            _, length = struct.unpack(f"{order}II", file.read(8))
            end = offset + 8 + length
            if end > size:
                raise ValueError(f"a variable ends at byte {end} of {size}")
            yield offset
            offset = end


def _matrix_at(path: Path, offset: int, most_bytes: int) -> _Element:
    """Return the variable at an offset, unpacked, with at most so many of its bytes."""
    order = _byte_order(path)
    with path.open("rb") as file:
        file.seek(offset)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        body = file.read(min(length, most_bytes))
    if kind != _COMPRESSED:
        return _Element(kind, length, memoryview(body))
    return next(_elements(memoryview(zlib.decompressobj().decompress(body, most_bytes)), order))


def _elements(content: memoryview, order: str) -> Iterator[_Element]:
    offset = 0
    while offset < len(content):
        kind, length = struct.unpack_from(f"{order}II", content, offset)
        start, end = offset + 8, offset + 8 + 8 * math.ceil(length / 8)
        if kind >> 16:  # Up to four bytes share the tag.
            length, kind = divmod(kind, 2**16)
            start, end = offset + 4, offset + 8
        yield _Element(kind, length, content[start:end][:length])
        offset = end


def _is_plain(matrix: _Element, order: str) -> bool:
    """Return whether a matrix is whole, and holds only elements of the types that its class needs."""
    if matrix.kind != _MATRIX:
        return False
    parts = list(_elements(matrix.body, order))
    if any(len(element.body) != element.length for element in (matrix, *parts)):
        raise ValueError("a part of a variable is longer than the variable")
    if not parts:
        return True
    (bits,) = struct.unpack_from(f"{order}I", parts[0].body)
    kind = bits & 0xFF
    shape = [1, 1] if kind == _OPAQUE else np.frombuffer(parts[1].body, f"{order}i4").tolist()
    if parts[0].length != 8 or len(shape) < 2 or not 0 <= math.prod(shape) <= matrix.length:
        return False
    count = _PLAIN_PARTS.get(kind, 0) + (kind in _NUMERIC and bool(bits & _COMPLEX))
    if not 0 < count <= len(parts):
        return False
    return all(part.kind in _PLAIN for part in parts[:count]) and all(_is_plain(part, order) for part in parts[count:])
