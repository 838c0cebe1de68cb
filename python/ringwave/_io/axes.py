"""This module finds which axes of a bare array are the detectors and the time."""

from ringwave._io.options import Options
from ringwave._io.signals import Axes

_SHORTEST_RECORD = 32  # in samples; a shorter axis beside a longer one holds frames


def time_from(time_axis: int | str | None, shape: tuple[int, ...]) -> int | None:
    """Return the axis that the setting names, counted from 0."""
    if time_axis is None:
        return None
    time = time_axis if isinstance(time_axis, int) else {"first": 0, "last": -1}[time_axis]
    if not -len(shape) <= time < len(shape):
        raise ValueError(f"{Options.time_axis} is {time}, but the array has shape {shape}")
    return time % len(shape)


def find(shape: tuple[int, ...], detectors: int | None, time_axis: int | str | None, frames_last: bool) -> Axes:
    """Return the axes in the order (..., detector, time), and raise rather than guess.

    The detectors and the time are neighbours at one end of the shape. Where both ends fit, the customary one wins (the
    start if `frames_last`), but only if it has the longer record.
    """
    last = len(shape) - 1
    at_start, at_end = [(0, 1), (1, 0)], [(last - 1, last), (last, last - 1)]
    pairs = list(dict.fromkeys(at_start + at_end if frames_last else at_end + at_start))  # of (detector, time)
    pairs = _fitting(pairs, shape, detectors, time_from(time_axis, shape))
    longest = max(shape[time] for _, time in pairs)
    pairs = [pair for pair in pairs if shape[pair[1]] >= min(_SHORTEST_RECORD, longest)]
    customary = [pair for pair in pairs if pair in (at_start if frames_last else at_end)]
    if len(customary) == 1 and shape[customary[0][1]] == longest and shape[customary[0][1]] != detectors:
        pairs = customary
    if len(pairs) > 1:
        choices = " or ".join(map(str, sorted({time for _, time in pairs})))
        raise ValueError(
            f"time could be axis {choices} of the array of shape {shape}: say which with {Options.time_axis}"
        )
    return (*(axis for axis in range(len(shape)) if axis not in pairs[0]), *pairs[0])


def _fitting(
    pairs: list[tuple[int, int]], shape: tuple[int, ...], detectors: int | None, time: int | None
) -> list[tuple[int, int]]:
    """Return those pairs of axes, as (detector, time), that agree with the number of detectors and the time's axis."""
    if time is not None:
        pairs = [pair for pair in pairs if pair[1] == time] or [(time - 1, time), (time + 1, time)]
    if detectors is not None:
        pairs = [pair for pair in pairs if shape[pair[0]] == detectors]
        if not pairs:
            raise ValueError(
                f"the geometry has {detectors} detectors, which does not match the array's shape {shape}: "
                f"check {Options.detectors}, {Options.positions} or the preset"
            )
    elif time is None or len(pairs) > 1:
        raise ValueError(f"the array has shape {shape}, and nothing says which axis is time: give {Options.detectors}")
    return pairs
