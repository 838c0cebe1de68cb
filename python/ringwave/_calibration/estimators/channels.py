"""This estimator finds the channels that carry no signal."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate

# From the public scans.
_WEAK = 0.2  # A dead channel is below this share of the median RMS. Distance alone costs less than a factor of two.
# A noisy channel has so many times the median RMS of so many neighbours. A source near the ring makes them all loud.
_LOUD, _NEIGHBOURS = 10.0, 9
_SILENT = 1e-5  # Channels below this share of the loudest RMS only pad the array, and do not count for the median.
_ABRUPT = 0.6  # A dead channel is below this share of the nearest live one's RMS. A vessel's beam fades smoothly.
_END = 0.15  # Sound in this last share of a record may have missed the next detector.
_MOST_LISTED = 20


def estimate(sinograms: Iterable[NDArray[Any]], order: NDArray[np.intp]) -> Estimate[tuple[int, ...]]:
    """Return the channels that are flat, weak or drowned in noise in all of `sinograms`, which have no baseline.

    `order` lists the channels along the array.
    """
    verdicts = []
    for sinogram in sinograms:
        levels = np.sqrt(np.einsum("dt,dt->d", sinogram, sinogram, dtype=np.float64)[order] / sinogram.shape[1])
        if not np.isfinite(levels).all() or not levels.any():
            continue
        typical, padded = np.median(levels[levels > _SILENT * levels.max()]), np.pad(levels, _NEIGHBOURS // 2, "wrap")
        around = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS), axis=1)
        is_weak = levels < _WEAK * typical
        is_dead = _dead_among(is_weak, sinogram[order]) if is_weak.any() else is_weak
        verdicts.append(is_dead | (levels > _LOUD * np.maximum(around, typical)))
    if not verdicts:
        return Estimate((), warning="no channel carries a signal in the sinograms that were sampled")
    return _left_out(np.sort(order[np.all(verdicts, axis=0)]))


def silent(sinograms: Sequence[NDArray[Any]]) -> Estimate[tuple[int, ...]]:
    """Return the channels of exact zeros among live ones, which are no measurement even in a simulation."""
    is_live = np.any([sinogram.any(axis=1) for sinogram in sinograms], axis=0)
    return _left_out(np.flatnonzero(~is_live & is_live.any()))


def _left_out(channels: NDArray[np.intp]) -> Estimate[tuple[int, ...]]:
    warning = f"dead channels are left out: {listing(channels.tolist())} (`dead_channels='none'` keeps them)"
    return Estimate(tuple(channels.tolist()), warning=warning if len(channels) else "")


def _dead_among(weak: NDArray[np.bool_], sinogram: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which of the weak channels are dead.

    A weak channel is live if its nearest strong neighbour is nearly as weak.

    So is one that has the usual noise, if the sound reaches that neighbour only as the record ends.
    """
    power = np.square(sinogram, dtype=np.float64)
    live, last = np.flatnonzero(~weak), int(power.shape[1] * (1 - _END))
    nearest = live[np.interp(np.arange(len(weak)), live, np.arange(len(live))).round().astype(int)]
    noise, energy = np.median(np.abs(np.diff(sinogram)), axis=1), power.sum(axis=1)
    is_out_of_reach = (noise > _WEAK * noise[nearest]) & (power.argmax(axis=1)[nearest] >= last)
    return np.asarray(weak & (energy < _ABRUPT**2 * energy[nearest]) & ~is_out_of_reach)


def listing(indices: Sequence[int]) -> str:
    more = len(indices) - _MOST_LISTED
    return ", ".join(map(str, indices[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
