"""MATLAB files of versions 5 to 7, through SciPy."""

import contextlib
import functools
import itertools
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ringwave._io import stored
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError, head, reading

_HEADER_BYTES = 128
_START_BYTES = 4096  # So many bytes of a variable hold its flags, shape and name.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # the element types that hold numbers or text
_CELL, _STRUCT, _OBJECT, _CHAR, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 16, 17  # classes of matrix
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _FUNCTION: 3, _OPAQUE: 4} | dict.fromkeys(_NUMERIC, 4)
_LOGICAL, _COMPLEX = 0x200, 0x800
_KWAVE_STRUCTS = ("kgrid", "sensor", "medium")
_MOST_BYTES = 2**31  # MATLAB's own limit for a variable in these versions


def contents(path: Path, wanted: str | None) -> Contents | None:
    """The numeric variables, and the fields of structs as "struct.field" where they could be what is wanted."""
    if (first := head(path, _HEADER_BYTES))[124:] not in (b"\x00\x01IM", b"\x01\x00MI"):
        if first.startswith(b"MATLAB"):
            raise FileError(path, "this MATLAB file is cut off or damaged: copy or export it again")
        return None
    with reading(path, "MATLAB"):
        variables = list(_variables(path))
    found = Contents(path, "MATLAB v5", {})
    for name, shape, flags, place in variables:
        if (kind := flags & 0xFF) in _NUMERIC and not flags & _COMPLEX:
            stored.check_claim(path, shape, np.dtype("u1"))  # MATLAB stores small whole numbers as bytes
            fetch = functools.partial(_variable, path, name, place)
            found.arrays[name] = stored.Deferred(shape, np.dtype(_NUMERIC[kind]), fetch)
            found.logical.update([name] if flags & _LOGICAL else [])
        elif kind in (_CELL, _STRUCT, _CHAR) and (wanted is None or name in (*_KWAVE_STRUCTS, _root(wanted))):
            with contextlib.suppress(_UnsupportedError):
                _add_fields(found, name, _variable(path, name, place))
    return found


def _root(name: str) -> str:
    return name.replace("/", ".").strip(".").partition(".")[0]


class _UnsupportedError(FileError):
    pass


def _add_fields(found: Contents, name: str, value: Any) -> None:
    if type(value) is not np.ndarray:  # SciPy gives objects and functions as subclasses
        return
    if value.dtype.names:  # A field of an array of structs is a cell.
        for field in value.dtype.names:
            _add_fields(found, f"{name}.{field}", value.flat[0][field] if value.size == 1 else value[field])
    elif value.dtype == object and all(type(each) is np.ndarray and each.dtype.kind in "iuf" for each in value.flat):
        found.add_cell(name, value.shape, [stored.Deferred(each.shape, each.dtype, each.view) for each in value.flat])
    elif value.dtype.kind in "iuf":
        found.arrays[name] = stored.Deferred(value.shape, value.dtype, value.view)
    elif value.dtype.kind == "U" and value.size == 1:
        found.texts[name] = str(value.item())


def _variables(path: Path) -> Iterator[tuple[str, tuple[int, ...], int, tuple[int, int]]]:
    """The name, shape, flags and (offset, length) of each. SciPy's listing fails on a string, a table or a kgrid."""
    offset, size = _HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        order = _byte_order(file.read(_HEADER_BYTES))
        while offset < size:
            file.seek(offset)
            start = file.read(_START_BYTES)
            kind, length = struct.unpack_from(f"{order}II", start)
            place, offset = (offset, 8 + length), offset + 8 + length
            if offset > size:
                raise ValueError(f"a variable ends at byte {offset} of {size}")
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[8:], _START_BYTES)
            parts = (body for _, body in _elements(memoryview(start)[8:], order))
            flags, sizes, name = itertools.islice(parts, 3)
            (bits,) = struct.unpack_from(f"{order}I", flags)
            if bits & 0xFF != _OPAQUE and name:  # a variable with no name holds the insides of the opaque ones
                yield str(name, "ascii"), tuple(np.frombuffer(sizes, f"{order}i4").tolist()), bits, place


def _byte_order(header: bytes) -> str:
    return "<" if header[126:128] == b"IM" else ">"


def _variable(path: Path, name: str, place: tuple[int, int]) -> Any:
    from io import BytesIO

    from scipy import io

    with reading(path, "MATLAB"), path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = _byte_order(header)
        file.seek(place[0])
        element = file.read(place[1])
        if struct.unpack_from(f"{order}I", element)[0] == _COMPRESSED:
            element = zlib.decompressobj().decompress(memoryview(element)[8:], _MOST_BYTES)
        for kind, body in _elements(memoryview(element), order):
            if kind != _MATRIX or not _is_supported(body, order):
                raise _UnsupportedError(path, f"{name!r} is not a plain array, or is damaged")
        return io.loadmat(BytesIO(header + element))[name]


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    offset = 0
    while offset < len(content):
        kind, length = struct.unpack_from(f"{order}II", content, offset)
        start, step = offset + 8, 8 + -(-length // 8) * 8
        if kind >> 16:  # up to four bytes share the tag
            kind, length, start, step = kind & 0xFFFF, kind >> 16, offset + 4, 8
        if start + length > min(len(content), offset + step):
            raise ValueError("a part of a variable is longer than the variable")
        yield kind, content[start : start + length]
        offset += step


def _is_supported(matrix: memoryview, order: str) -> bool:
    """SciPy looks an element's type up in a table without checking it, and crashes where it is not the expected one."""
    parts = list(_elements(matrix, order))
    if not parts:
        return True
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind = flags & 0xFF
    size = 1 if kind == _OPAQUE else np.prod(np.frombuffer(parts[1][1], f"{order}i4"), dtype=np.float64)
    plain = _PLAIN_PARTS.get(kind, 0) + (kind in _NUMERIC and bool(flags & _COMPLEX))
    if not plain or len(parts) < plain or len(parts[0][1]) != 8 or not 0 <= size <= len(matrix):
        return False
    nested = all(part == _MATRIX and _is_supported(body, order) for part, body in parts[plain:])
    return nested and all(part in _PLAIN for part, _ in parts[:plain])
