"""NumPy's .npy and .npz files are read a part at a time.

`numpy.load` reads a member of an .npz whole: 535 MB for a study of 500 sinograms, which streams here in 47 MB.
"""

import dataclasses
import math
import struct
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io import stored
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError, head, reading


def contents(path: Path, wanted: str | None) -> Contents | None:
    """Return the arrays of an .npy or .npz file, or None if the file is neither."""
    if head(path, 6) != b"\x93NUMPY":
        return _npz(path) if head(path, 2) == b"PK" else None
    with reading(path, "NumPy"), path.open("rb") as file:
        shape, fortran, dtype = _npy_header(path, file)
        return Contents(path, "NumPy .npy", {"": stored.Raw(path, file.tell(), shape, dtype, fortran)})


def _npy_header(path: Path, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return an array's shape, whether it is in Fortran's order, and its type. The file is left at its numbers."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        if struct.unpack("<I", file.read(4))[0] > 2**16:  # NumPy reads a header of any length before it objects.
            raise ValueError("its header is far too long")
        file.seek(8)
        shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise FileError(path, "it holds pickled Python objects, which are never loaded: save a plain array of numbers")
    if dtype.kind not in "biuf":
        raise FileError(path, f"expected an array of real numbers, got {dtype}")
    return tuple(shape), fortran, np.dtype("u1") if dtype.kind == "b" else dtype


@dataclasses.dataclass(frozen=True)
class _Deflated(stored.Plain):
    """A compressed member of an .npz file unpacks from its start, so each read carries on from the last."""

    member: str = ""
    _streams: list[IO[bytes]] = dataclasses.field(default_factory=list, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Deflated, (self.path, self.offset, self.shape, self.dtype, self.fortran, self.member)

    def read(self, box: stored.Box, out: NDArray[Any]) -> None:
        def window(start: int, length: int) -> bytes:
            stream.seek(start)
            return stream.read(length)

        with reading(self.path, "NumPy"):
            stream = self._streams.pop() if self._streams else self._open()
            self._fill(window, box, out)
            if stream.tell() < self.offset + math.prod(self.shape) * self.dtype.itemsize:
                self._streams.append(stream)
            else:
                stream.close()

    def _open(self) -> IO[bytes]:
        with zipfile.ZipFile(self.path) as archive:
            return archive.open(self.member)  # A member keeps the file open for itself.


def _npz(path: Path) -> Contents:
    found = Contents(path, "NumPy .npz", {})
    with reading(path, "NumPy or ZIP"), zipfile.ZipFile(path) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        if not members:
            raise FileError(
                path, "this ZIP archive is not an .npz file: unpack it, or if it is a spreadsheet, save it as CSV"
            )
        for info in members:
            name = info.filename.removesuffix(".npy")
            with archive.open(info) as member:
                try:
                    shape, fortran, dtype = _npy_header(path, member)
                except FileError as error:
                    found.refused[name] = error
                    continue
                offset = member.tell()
            stored.check_claim(path, shape, dtype)
            if offset + math.prod(shape) * dtype.itemsize > info.file_size:
                raise ValueError(f"{name} is too short for its shape {shape}")
            if info.compress_type == zipfile.ZIP_STORED:
                found.arrays[name] = stored.Raw(path, _start_of(path, info) + offset, shape, dtype, fortran)
            else:
                found.arrays[name] = _Deflated(path.absolute(), offset, shape, dtype, fortran, info.filename)
    return found


def _start_of(path: Path, member: zipfile.ZipInfo) -> int:
    """Return where a member's bytes start. zipfile does not say, and in Python 3.11 it seeks by reading up to there."""
    with path.open("rb") as file:
        file.seek(member.header_offset)
        name_length, extra_length = struct.unpack("<26xHH", file.read(30))
        return int(file.tell() + name_length + extra_length)
