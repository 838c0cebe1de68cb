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
_END = 0.15  # of the record
_MOST_LISTED = 20


def estimate(sinograms: Iterable[NDArray[Any]], order: NDArray[np.intp]) -> Estimate[tuple[int, ...]]:
    """The channels that are flat, weak or drowned in noise in all of `sinograms`, which have no baseline.

    `order` lists the channels along the array.
    """
    verdicts = []
    for sinogram in sinograms:
        power = np.square(sinogram[order], dtype=np.float64)
        levels = np.sqrt(power.mean(axis=1))
        if not np.isfinite(levels).all() or not levels.any():
            continue
        typical, padded = np.median(levels[levels > _SILENT * levels.max()]), np.pad(levels, _NEIGHBOURS // 2, "wrap")
        around = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS), axis=1)
        weak = levels < _WEAK * typical
        verdicts.append((weak & ~_out_of_reach(power, weak)) | (levels > _LOUD * np.maximum(around, typical)))
    if not verdicts:
        return Estimate((), doubt="no channel carries a signal in the sinograms that were sampled")
    return _left_out(np.sort(order[np.all(verdicts, axis=0)]))


def silent(sinograms: Sequence[NDArray[Any]]) -> Estimate[tuple[int, ...]]:
    """A channel of exact zeros among live ones is no measurement, even in a simulation."""
    is_live = np.any([sinogram.any(axis=1) for sinogram in sinograms], axis=0)
    return _left_out(np.flatnonzero(~is_live & is_live.any()))


def _left_out(channels: NDArray[np.intp]) -> Estimate[tuple[int, ...]]:
    doubt = f"dead channels are left out: {listing(channels.tolist())} (--dead-channels none keeps them)"
    return Estimate(tuple(channels.tolist()), doubt=doubt if len(channels) else "")


def _out_of_reach(power: NDArray[np.float64], weak: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The weak channels that have noise, and whose nearest live neighbour gets its sound only as the record ends."""
    live, last = np.flatnonzero(~weak), int(power.shape[1] * (1 - _END))
    nearest = live[np.interp(np.arange(len(weak)), live, np.arange(len(live))).round().astype(int)]
    early, late = power[:, :last].sum(axis=1), power[:, last:].sum(axis=1)
    noise = np.median(power[weak], axis=1)
    has_noise = np.zeros_like(weak)
    has_noise[weak] = noise > _WEAK**2 * np.median(power[nearest[weak], :last], axis=1)
    return np.asarray(has_noise & (late[nearest] > early[nearest] - early))


def listing(indices: Sequence[int]) -> str:
    more = len(indices) - _MOST_LISTED
    return ", ".join(map(str, indices[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
