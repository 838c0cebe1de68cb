"""A study's frames as slices and times, for the formats that have both axes."""

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.result import Result, Volume

_STAGE_JITTER = 25e-6  # A stage comes back to a position within this, and no scanner's slices are as thin.


def in_slices(result: Result) -> Result:
    """Frames that are no evenly spaced slices are one time axis."""
    frames = np.arange(result.stack[0])
    times, slices, step, doubt = frames, 0 * frames, None, ""
    heights = result.slice_positions
    if heights is not None and len(heights) == len(frames) > 1 and np.isfinite(heights).all():
        if step := _even_step(heights):
            times, slices = 0 * frames, frames
        elif found := _runs(heights):
            times, slices, step = found
            if empty := (times.max() + 1) * (slices.max() + 1) - len(frames):
                doubt = f"the runs are not complete, so {empty} of their slices are left at zero"
        elif np.ptp(heights) > 2 * _STAGE_JITTER:
            doubt = "the frames are not evenly spaced slices, so they make one axis in their order"
    first_slice = (slices == 0) & (result.frame_times is not None and len(result.frame_times) == len(frames))
    time_step = None
    if result.frame_times is not None and first_slice.sum() > 1:
        time_step = float(np.ptp(result.frame_times[first_slice]) / np.ptp(times[first_slice]))
    return result.replace(
        volume=Volume(times, slices, step, time_step if time_step and np.isfinite(time_step) else None, doubt)
    )


def _even_step(heights: NDArray[np.float64]) -> float | None:
    steps = np.diff(heights)
    is_even = len(steps) and abs(steps.mean()) > 1e-6 and np.ptp(steps) < 0.1 * abs(steps.mean())
    return float(steps.mean()) if is_even else None


def _runs(heights: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.intp], float] | None:
    """Each run steps through the same positions, and may repeat the frame at each."""
    rising = np.sort(heights)
    edges = rising[1:][np.diff(rising) > _STAGE_JITTER]
    slices = np.searchsorted(edges, heights, "right")
    if slices[0] > len(edges) / 2:
        slices = len(edges) - slices
    if not (step := _even_step(np.bincount(slices, heights) / np.bincount(slices))):
        return None
    moves, frames = np.diff(slices, prepend=-1), np.arange(len(heights))
    repetitions = frames - np.maximum.accumulate(np.where(moves != 0, frames, 0))
    times = np.cumsum(moves < 0) * (repetitions.max() + 1) + repetitions
    return (times, slices, step) if (times.max() + 1) * (len(edges) + 1) <= 2 * len(frames) else None
