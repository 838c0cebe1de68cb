"""Channels that carry no signal."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WEAK = 0.2  # of the median channel's RMS. Distance alone costs a live channel less than a factor of two
_LOUD = 10.0  # of its neighbours' RMS, since a source near the ring makes several channels loud together
_NEIGHBOURS = 9


def dead(sinograms: Iterable[NDArray[Any]], angles: NDArray[np.float64]) -> tuple[int, ...] | None:
    """The channels that are flat, weak or drowned in noise in all of `sinograms`, which have no baseline.

    None if no sinogram has any signal.
    """
    order = np.argsort(angles % (2 * np.pi))
    verdicts = []
    for sinogram in sinograms:
        levels = np.sqrt(np.square(sinogram, dtype=np.float64).mean(axis=1))
        if not np.isfinite(levels).all() or not levels.any():
            continue
        typical = np.median(levels[levels > 1e-5 * levels.max()])
        around = np.empty_like(levels)
        padded = np.pad(levels[order], _NEIGHBOURS // 2, "wrap")
        around[order] = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS), axis=1)
        verdicts.append((levels < _WEAK * typical) | (levels > _LOUD * np.maximum(around, typical)))
    return tuple(np.flatnonzero(np.all(verdicts, axis=0)).tolist()) if verdicts else None
