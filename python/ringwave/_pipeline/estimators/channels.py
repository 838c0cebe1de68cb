"""Channels that carry no signal."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._pipeline.values import Estimate

# From the public scans.
_WEAK = 0.2  # of the median channel's RMS. Distance alone costs a live channel less than a factor of two.
_LOUD = 10.0  # times its neighbours' RMS, since a source near the ring makes several channels loud together
_NEIGHBOURS = 9
_SILENT = 1e-5  # of the loudest channel's RMS. Channels that pad an array have no say in what is typical.
_MOST_LISTED = 20


def estimate(sinograms: Iterable[NDArray[Any]], angles: NDArray[np.float64]) -> Estimate[tuple[int, ...]]:
    """The channels that are flat, weak or drowned in noise in all of `sinograms`, which have no baseline."""
    order = np.argsort(angles % (2 * np.pi))
    verdicts = []
    for sinogram in sinograms:
        levels = np.sqrt(np.square(sinogram, dtype=np.float64).mean(axis=1))
        if not np.isfinite(levels).all() or not levels.any():
            continue
        typical = np.median(levels[levels > _SILENT * levels.max()])
        around = np.empty_like(levels)
        padded = np.pad(levels[order], _NEIGHBOURS // 2, "wrap")
        around[order] = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS), axis=1)
        verdicts.append((levels < _WEAK * typical) | (levels > _LOUD * np.maximum(around, typical)))
    if not verdicts:
        return Estimate((), doubt="no channel carries a signal in the sinograms that were sampled")
    if not (dead := tuple(np.flatnonzero(np.all(verdicts, axis=0)).tolist())):
        return Estimate(())
    return Estimate(dead, doubt=f"dead channels are left out: {listing(dead)} (--dead-channels none keeps them)")


def listing(indices: Sequence[int]) -> str:
    more = len(indices) - _MOST_LISTED
    return ", ".join(map(str, indices[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
