"""Stored arrays stay in their files until a part of them is wanted. They can be pickled."""

import dataclasses
import functools
import math
import mmap
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ringwave._io.errors import FileError
from ringwave._operators import threads

Box = tuple[slice, ...]  # one slice for each axis, with its start, stop and a positive step spelled out
Window = Callable[[int, int], bytes | memoryview]  # from a start and a length

_MOST_BYTES = 2**40
_MOST_COMPRESSION = 1100  # deflate cannot pass 1032
_WINDOW = 2**22
_SHARE = 2**24  # So many bytes are worth a thread.


class Stored(Protocol):
    """A stored array has a shape and a type, and reads any box of its values."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def grain(self) -> tuple[int, ...]:
        """Return how many neighbours along each axis come off the disk together, wanted or not."""

    def read(self, box: Box, out: NDArray[Any]) -> None:
        """Fill `out`, which may have any strides."""


def whole(array: Stored) -> NDArray[Any]:
    """Return all the values of a stored array."""
    out = np.empty(array.shape, array.dtype.newbyteorder("="))
    if out.size:
        array.read(tuple(slice(0, size, 1) for size in array.shape), out)
    return out


def check_claim(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], sparse: bool = False) -> None:
    """Refuse a header that claims more than its file could hold. Only HDF5 can leave parts unwritten (`sparse`)."""
    claimed = math.prod(shape) * dtype.itemsize
    size = path.stat().st_size
    if min(shape, default=0) < 0 or claimed > max(_MOST_COMPRESSION * size, _MOST_BYTES if sparse else 0):
        raise FileError(path, f"its header claims an array of shape {shape}, far too large for a file of {size} bytes")


@dataclasses.dataclass(frozen=True)
class Plain:
    """A plain array's numbers lie one after another, from an offset in a stream of bytes."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool = False

    @property
    def grain(self) -> tuple[int, ...]:
        faster = [self.shape[:axis] if self.fortran else self.shape[axis + 1 :] for axis in range(len(self.shape))]
        return tuple(max(1, mmap.PAGESIZE // (math.prod(sizes) * self.dtype.itemsize or 1)) for sizes in faster)

    def _fill(self, window: Window, box: Box, out: NDArray[Any], workers: int = 1) -> None:
        """Fill `out` with a box of the array. Each worker takes a stretch of the file."""
        shape = self.shape
        if self.fortran:
            shape, box, out = shape[::-1], box[::-1], out.T
        if not shape:
            shape, box, out = (1,), (slice(0, 1, 1),), out[None]
        rows = range(box[0].start, box[0].stop, box[0].step)
        share = math.ceil(len(out) / workers) or 1

        def fill(first: int) -> None:
            own = rows[first : first + share]
            own_box = (slice(own.start, own.stop, own.step), *box[1:])
            self._copy(window, self.offset, shape, own_box, out[first : first + share])

        list(threads.side_by_side(fill, range(0, len(rows), share), workers))

    def _copy(self, window: Window, offset: int, shape: tuple[int, ...], box: Box, out: NDArray[Any]) -> None:
        """Copy a box through windows of a few megabytes, since even mapped pages count as the process's memory."""
        row = math.prod(shape[1:]) * self.dtype.itemsize
        rows = range(box[0].start, box[0].stop, box[0].step)
        if row > _WINDOW:
            for place, index in enumerate(rows):
                self._copy(window, offset + index * row, shape[1:], box[1:], out[place])
            return
        count = max(1, _WINDOW // (row * rows.step))
        for place in range(0, len(rows), count):
            part = rows[place : place + count]
            span = part[-1] - part[0] + 1
            values = np.frombuffer(window(offset + part[0] * row, span * row), self.dtype).reshape(span, *shape[1:])
            out[place : place + count] = values[(slice(None, None, rows.step), *box[1:])]


class Raw(Plain):
    """A raw array lies uncompressed in its file."""

    def __init__(self, path: Path, *layout: Any) -> None:
        super().__init__(path.absolute(), *layout)
        self._check_length(path)

    def _check_length(self, path: Path) -> None:
        needed = self.offset + math.prod(self.shape) * self.dtype.itemsize
        size = path.stat().st_size
        if min(self.shape, default=0) < 0 or size < needed:
            raise FileError(
                path,
                f"the file is cut off or its header is wrong: an array of shape {self.shape} needs {needed} bytes, "
                f"and it has {size}",
            )

    def read(self, box: Box, out: NDArray[Any]) -> None:
        self._check_length(self.path)
        with self.path.open("rb") as file:

            def window(start: int, length: int) -> memoryview:
                lead = start % mmap.ALLOCATIONGRANULARITY
                pages = mmap.mmap(file.fileno(), lead + length, access=mmap.ACCESS_READ, offset=start - lead)
                return memoryview(pages)[lead:]

            # Picking frames out of an interleaved file takes as long as making their images.
            self._fill(window, box, out, min(threads.count(), out.nbytes // _SHARE or 1))


@dataclasses.dataclass(frozen=True)
class Deferred:
    """A deferred array can only be read whole, which happens at its first use."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[], NDArray[Any]]

    @property
    def grain(self) -> tuple[int, ...]:
        return (1,) * len(self.shape)

    @functools.cached_property
    def _values(self) -> NDArray[Any]:
        return self.fetch().reshape(self.shape)

    def read(self, box: Box, out: NDArray[Any]) -> None:
        out[...] = self._values[box]


def in_memory(values: NDArray[Any]) -> Deferred:
    """Return an array that has been read already in the form of a stored one."""
    return Deferred(values.shape, values.dtype, values.view)
