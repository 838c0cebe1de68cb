"""This module arranges a study's frames as slices and times, for the formats that have both axes."""

import collections
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.medium import STAGE_JITTER, position_indices
from ringwave._io.stream import Frame, Stream, Volume

_UNEVEN = 0.25  # Steps may vary by this share. A scanner's clock jitters less, and one skipped frame is more.


def in_slices(stream: Stream) -> Stream:
    """Give the result its `volume`. Frames that are not evenly spaced slices make one time axis."""
    frames = np.arange(stream.stack[0])
    times, slices, step, warning = frames, 0 * frames, None, ""
    heights = stream.slice_positions
    if (
        "z" not in stream.axes
        and heights is not None
        and len(heights) == len(frames) > 1
        and np.isfinite(heights).all()
    ):
        if step := _even_step(heights):
            times, slices = 0 * frames, frames
        elif found := _runs(heights):
            times, slices, step = found
            if empty := (times.max() + 1) * (slices.max() + 1) - len(frames):
                warning = f"the runs are not complete, so {empty} of their slices are left at zero"
        elif np.ptp(heights) > 2 * STAGE_JITTER:
            warning = "the frames are not evenly spaced slices, so they make one axis in their order"
    first_slice = (slices == 0) & (stream.frame_times is not None and len(stream.frame_times) == len(frames))
    time_step = None
    if stream.frame_times is not None and first_slice.sum() > 1:
        time_step = float(np.ptp(stream.frame_times[first_slice]) / np.ptp(times[first_slice]))
    steps = np.diff(stream.in_frames().chosen[0] if stream.frame_times is None else stream.frame_times)
    if step is None and len(steps) > 1 and np.ptp(steps) > _UNEVEN * abs(steps.mean()):
        warning = (
            warning or "the frames are not evenly spaced in time, and this format has one step: HDF5 keeps the times"
        )
    time_step = time_step if time_step and np.isfinite(time_step) else None
    return stream.replace(volume=Volume(times, slices, step, time_step, warning))


def positions_of(stream: Stream) -> list[int]:
    """Return a number for each frame, which is the same for the frames at one position."""
    heights = stream.slice_positions
    return [0] * stream.stack[0] if heights is None else position_indices(np.nan_to_num(heights)).tolist()


def series_of(stream: Stream, most_positions: float = math.inf) -> list[int]:
    """Return a number for each frame, which is the same for frames that repeat one image.

    Those are the frames of one stay at a position. If the stage moves after every frame, and has no more than
    `most_positions`, they are all the frames at a position.
    """
    positions = positions_of(stream)
    moves = np.diff(positions, prepend=positions[0]) != 0
    return positions if moves[1:].all() and max(positions) < most_positions else np.cumsum(moves).tolist()


def by_series(stream: Stream, series: list[int], step: Callable[[Iterator[Frame]], Any]) -> Iterator[Frame]:
    """Put each series through a step of its own, which gives one frame for each. The frames keep their order."""
    numbered, counts = zip(stream.frames, series, strict=True), collections.Counter(series)
    queues = {number: collections.deque[Frame]() for number in counts}

    def frames_of(number: int) -> Iterator[Frame]:
        for _ in range(counts[number]):
            while not queues[number]:
                frame, owner = next(numbered)
                queues[owner].append(frame)
            yield queues[number].popleft()

    steps, last = {number: step(frames_of(number)) for number in counts}, {n: i for i, n in enumerate(series)}
    for index, number in enumerate(series):
        yield next(steps.pop(number) if index == last[number] else steps[number])  # An ended step frees its frames.


def _even_step(heights: NDArray[np.float64]) -> float | None:
    steps = np.diff(heights)
    is_even = len(steps) and abs(steps.mean()) > 1e-6 and np.ptp(steps) < 0.1 * abs(steps.mean())
    return float(steps.mean()) if is_even else None


def _runs(heights: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.intp], float] | None:
    """Return each frame's time and slice, and the slices' step, if each run goes through the same even steps."""
    slices = position_indices(heights)
    if slices[0] > slices.max() / 2:
        slices = slices.max() - slices
    if not (step := _even_step(np.bincount(slices, heights) / np.bincount(slices))):
        return None
    moves, frames = np.diff(slices, prepend=-1), np.arange(len(heights))
    repetitions = frames - np.maximum.accumulate(np.where(moves != 0, frames, 0))
    times = np.cumsum(moves < 0) * (repetitions.max() + 1) + repetitions
    return (times, slices, step) if (times.max() + 1) * (slices.max() + 1) <= 2 * len(frames) else None
