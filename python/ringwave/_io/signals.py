"""A file's signals are shown as (..., detector, time), and read when they are sliced."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ringwave._io.stored import Stored

Axes = tuple[int | None, ...]  # the stored axis behind each axis; None for one of length 1 that the file leaves out

_BLOCK_BYTES = 2**23
_INTERLEAVED_BLOCK_BYTES = 2**26  # a block may cost a pass over the whole file


class Signals:
    """Lazy signals have `.shape` and `.dtype`. Slice them, or pass them to `np.asarray`, for an array."""

    def __init__(self, stored: Stored, axes: Axes) -> None:
        self._stored, self._axes = stored, axes
        self.shape = tuple(1 if axis is None else stored.shape[axis] for axis in axes)
        self.dtype = stored.dtype.newbyteorder("=")
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    @property
    def interleaved(self) -> bool:
        """Return whether a frame cannot be read without its neighbours, as in IPASC and most compressed files."""
        frames = next((axis for axis, size in zip(self._axes, self.shape[:-2], strict=False) if size > 1), None)
        return frames is not None and self._stored.grain[frames] > 1

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<signals of shape {self.shape} and type {self.dtype}, not yet read>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        """Read the smallest box that holds the selection, and leave the rest of the indexing to NumPy."""
        keys = [_plain(item) for item in (key if isinstance(key, tuple) else (key,))]
        spare = self.ndim - sum(map(_axes_taken_by, keys))
        if spare < 0:
            raise IndexError(f"too many indices for signals of shape {self.shape}")
        ranges, within, axis = [range(size) for size in self.shape], [], 0
        for item in keys:
            taken = spare if item is ... else _axes_taken_by(item)
            if isinstance(item, slice) or _is_whole_numbers(item):
                ranges[axis], item = _narrowed(item, self.shape[axis], axis)
            within.append(item)
            axis += taken
        return self._read(ranges)[tuple(within)]

    def _read(self, ranges: list[range]) -> NDArray[Any]:
        out = np.empty([len(chosen) for chosen in ranges], self.dtype)
        if out.size:
            present = [axis for axis in self._axes if axis is not None]
            box = tuple(ranges[self._axes.index(axis)] for axis in range(len(present)))
            view = out[tuple(0 if axis is None else slice(None) for axis in self._axes)]
            self._stored.read(tuple(slice(r[0], r[-1] + 1, r.step) for r in box), view.transpose(np.argsort(present)))
        return out


def _plain(item: Any) -> Any:
    """Return one item of an index as None, an ellipsis, a slice or an array."""
    if item is None or item is ... or isinstance(item, slice):
        return item
    array = np.asarray(item)
    return array if array.size or array.dtype == bool else array.astype(np.int64)


def _axes_taken_by(item: Any) -> int:
    """Return how many axes one item of an index uses. An ellipsis counts none, since it takes those that are left."""
    if item is None or item is ...:
        return 0
    return item.ndim if isinstance(item, np.ndarray) and item.dtype == bool else 1


def _is_whole_numbers(item: Any) -> bool:
    return isinstance(item, np.ndarray) and item.dtype.kind in "iu" and item.size > 0


def _narrowed(item: slice | NDArray[Any], size: int, axis: int) -> tuple[range, Any]:
    """Return the rising stretch of an axis that holds the chosen indices, and the index that finds them in it."""
    if isinstance(item, slice):
        chosen = range(size)[item]
        direction = slice(None, None, 1 if chosen.step > 0 else -1)
        return chosen[direction], direction
    if item.min() < -size or item.max() >= size:
        raise IndexError(f"index {item} is out of bounds for axis {axis} with size {size}")
    indices = item.astype(np.int64) % size
    return range(indices.min(), indices.max() + 1), (indices - indices.min() if item.ndim else 0)


class Batch(NamedTuple):
    """A batch holds some sinograms of a scan."""

    signals: NDArray[Any]  # (item, detector, time)
    places: Sequence[tuple[int, ...]]  # each one's indices in the scan


def batches(signals: Any, chosen: Sequence[Sequence[int]], size: int) -> Iterator[Batch]:
    """Yield the sinograms at `chosen`, one list for each leading axis, in C order and `size` at a time."""
    places, sinograms = itertools.product(*chosen), itertools.chain.from_iterable(_blocks(signals, chosen))
    while some := list(itertools.islice(places, size)):
        yield Batch(np.fromiter(sinograms, (signals.dtype, tuple(signals.shape[-2:])), len(some)), some)


def _blocks(signals: Any, chosen: Sequence[Sequence[int]], prefix: tuple[int, ...] = ()) -> Iterator[NDArray[Any]]:
    """Yield the chosen sinograms in stacks that suit the file, and are of bounded size."""
    if not chosen:
        yield np.asarray(signals[prefix])[None]
        return
    limit = _INTERLEAVED_BLOCK_BYTES if getattr(signals, "interleaved", False) else _BLOCK_BYTES
    first, rest = chosen[0], chosen[1:]
    box = tuple(slice(min(indices), max(indices) + 1) for indices in rest)
    row_bytes = math.prod([*(s.stop - s.start for s in box), *signals.shape[-2:], signals.dtype.itemsize])
    if rest and row_bytes > limit:
        for index in first:
            yield from _blocks(signals, rest, (*prefix, index))
        return
    for run in _runs(first, max(1, limit // row_bytes)):
        block = np.asarray(signals[(*prefix, run, *box)])
        for axis, (indices, read) in enumerate(zip(rest, box, strict=True), 1):
            if list(indices) != list(range(read.start, read.stop)):
                block = block.take(np.subtract(indices, read.start), axis)
        yield block.reshape(-1, *signals.shape[-2:])
        del block  # before the next is read


def _runs(indices: Sequence[int], longest: int) -> Iterator[slice]:
    """Cut a list into rising stretches of even step."""
    start = 0
    while start < len(indices):
        step = max(indices[start + 1] - indices[start], 1) if start + 1 < len(indices) else 1
        stop = start + 1
        while stop < min(len(indices), start + longest) and indices[stop] - indices[stop - 1] == step:
            stop += 1
        yield slice(indices[start], indices[stop - 1] + 1, step)
        start = stop
