"""A stack is an array or a tensor whose first axis lists the items of a batch.

On the CPU a stack is a NumPy array, because Torch's idle OpenMP workers spin on the cores that the operator's own
threads need next. Elsewhere it is a tensor. A number for each item is a NumPy vector on the host, and only `fetch`
waits for a device.
"""

import math
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray

from ringwave._operators import calls, convolution

Stack: TypeAlias = Any
Numbers: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


def library(stack: Stack) -> Any:
    """Return NumPy or Torch, for the functions that both spell alike."""
    return torch if isinstance(stack, torch.Tensor) else np


def send(array: NDArray[Any], like: Stack) -> Stack:
    """Put an array beside `like`. Floats take its type."""
    if not isinstance(like, torch.Tensor):
        return array.astype(like.dtype) if array.dtype.kind == "f" else array
    return torch.from_numpy(array).to(like.device, like.dtype if array.dtype.kind == "f" else None, non_blocking=True)


def on_host(values: Any) -> NDArray[Any]:
    """Return the values as an array, without a copy where that can be."""
    if not isinstance(values, torch.Tensor):
        return np.asarray(values)
    return (values.float() if values.dtype == torch.bfloat16 else values).numpy(force=True)


def column(numbers: Numbers, like: Stack) -> Stack:
    """Return the numbers as a factor for each item of `like`."""
    return send(numbers.reshape(-1, *[1] * (like.ndim - 1)), like)


def as_rows(stack: Stack) -> Stack:
    """Return a stack of volumes as (item, row, x), with the rows of all slices in turn. Others stay as they are."""
    return stack.reshape(len(stack), math.prod(stack.shape[1:-1]), stack.shape[-1])


def neighbours(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the indices of the later and the earlier one in every pair of neighbours along an axis."""
    before = (slice(None),) * axis
    return (*before, slice(1, None)), (*before, slice(None, -1))


def fetch(*vectors: Stack) -> Numbers:
    """Bring vectors of one length to the host, in one transfer."""
    return on_host(library(vectors[0]).stack(vectors)).astype(np.float64)


def dots(first: Stack, second: Stack) -> Stack:
    """Return the inner product of each pair of items."""
    first, second = as_rows(first), as_rows(second)
    if isinstance(first, torch.Tensor):
        return (first * second).sum((1, 2))
    # Summing the rows' sums in double keeps float32 accurate, and an item's result apart from its batch.
    return np.einsum("bij,bij->bi", first, second).sum(axis=1, dtype=np.float64)


def filtered(signals: Stack, gains: Stack) -> Stack:
    """Return the signals after a filter in time, which has the real gains of an FFT."""
    if isinstance(signals, torch.Tensor):
        return calls.call("convolve", signals, gains[None], "forward")
    return convolution.convolved(signals, gains, torch.get_num_threads())


def zeros(shape: tuple[int, ...], like: Stack) -> Stack:
    return like.new_zeros(shape) if isinstance(like, torch.Tensor) else np.zeros(shape, like.dtype)


def fetch_totals(*parts: Stack) -> list[Numbers]:
    """Bring stacks of (item, part, ...) to the host in one transfer, and add each one's parts: (..., item)."""
    if isinstance(parts[0], torch.Tensor):
        flat = on_host(torch.cat([each.to(parts[0].dtype).ravel() for each in parts]))
        pieces = np.split(flat, np.cumsum([each.numel() for each in parts[:-1]]))
        parts = tuple(piece.reshape(each.shape) for piece, each in zip(pieces, parts, strict=True))
    return [each.sum(axis=1, dtype=np.float64).T for each in parts]


def peaks(stack: Stack) -> Stack:
    """Return the largest magnitude in each item, or NaN if it holds one."""
    xp, stack = library(stack), as_rows(stack)
    return xp.maximum(xp.amax(stack, (1, 2)), -xp.amin(stack, (1, 2)))


def ratio(numerator: Numbers, denominator: Numbers, otherwise: float = 0.0) -> Numbers:
    """Divide, with `otherwise` where the denominator is zero."""
    quotient = np.full(len(denominator), otherwise)
    np.divide(numerator, denominator, out=quotient, where=denominator != 0)
    return quotient


def normalised(stack: Stack, sizes: Numbers) -> Stack:
    """Divide each item by its size, unless that is zero."""
    return stack / column(np.where(sizes > 0, sizes, 1.0), stack)


class PerItem:
    """This state has a row for each unfinished item, in the attributes named by `per_item`."""

    per_item: tuple[str, ...] = ()

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Keep the items of these rows, and drop all others."""
        for name in self.per_item:
            value = getattr(self, name)
            if isinstance(value, PerItem):
                value.keep(rows)
            elif value is not None:
                setattr(self, name, value[send(rows, value)])
