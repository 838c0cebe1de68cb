"""A study's frames as slices and times, for the formats that have both axes."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.medium import STAGE_JITTER, position_indices
from ringwave._io.outputs.result import Frame, Result, Volume

_UNEVEN = 0.25  # of the mean step. A scanner's clock jitters less, and one skipped frame is more.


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
        elif np.ptp(heights) > 2 * STAGE_JITTER:
            doubt = "the frames are not evenly spaced slices, so they make one axis in their order"
    first_slice = (slices == 0) & (result.frame_times is not None and len(result.frame_times) == len(frames))
    time_step = None
    if result.frame_times is not None and first_slice.sum() > 1:
        time_step = float(np.ptp(result.frame_times[first_slice]) / np.ptp(times[first_slice]))
    steps = np.diff(result.in_frames().chosen[0] if result.frame_times is None else result.frame_times)
    if step is None and len(steps) > 1 and np.ptp(steps) > _UNEVEN * abs(steps.mean()):
        doubt = (
            doubt or "the frames are not evenly spaced in time, which this format cannot say: HDF5 keeps their times"
        )
    return result.replace(
        volume=Volume(times, slices, step, time_step if time_step and np.isfinite(time_step) else None, doubt)
    )


def positions_of(result: Result) -> list[int]:
    """A number for each frame, which is the same for the frames at one position."""
    heights = result.slice_positions
    return [0] * result.stack[0] if heights is None else position_indices(np.nan_to_num(heights)).tolist()


def by_position(result: Result) -> Iterator[Iterator[Frame]]:
    """The frames, in runs that stay at one position."""
    positions = iter(positions_of(result))
    return (run for _, run in itertools.groupby(result.frames, lambda frame: next(positions, 0)))


def _even_step(heights: NDArray[np.float64]) -> float | None:
    steps = np.diff(heights)
    is_even = len(steps) and abs(steps.mean()) > 1e-6 and np.ptp(steps) < 0.1 * abs(steps.mean())
    return float(steps.mean()) if is_even else None


def _runs(heights: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.intp], float] | None:
    """Each run steps through the same positions, and may repeat the frame at each."""
    slices = position_indices(heights)
    if slices[0] > slices.max() / 2:
        slices = slices.max() - slices
    if not (step := _even_step(np.bincount(slices, heights) / np.bincount(slices))):
        return None
    moves, frames = np.diff(slices, prepend=-1), np.arange(len(heights))
    repetitions = frames - np.maximum.accumulate(np.where(moves != 0, frames, 0))
    times = np.cumsum(moves < 0) * (repetitions.max() + 1) + repetitions
    return (times, slices, step) if (times.max() + 1) * (slices.max() + 1) <= 2 * len(frames) else None
