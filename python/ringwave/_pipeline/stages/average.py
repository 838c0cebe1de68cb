"""Averages the still frames of one position."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.stages.slices import positions_of


def averaged(result: Result, count: int) -> Result:
    """Every `count` frames become one, which has the first one's number. It counts as moving only if all of them do."""
    result, starts = result.in_frames(), []
    for _, run in itertools.groupby(enumerate(positions_of(result)), lambda pair: pair[1]):
        starts += [index for index, _ in run][::count]
    sizes = np.diff(starts, append=result.stack[0])

    def means(values: Any) -> Any:
        return None if values is None else np.add.reduceat(values, starts) / sizes

    def frames() -> Iterator[Frame]:
        stream = iter(result.frames)
        for size in sizes.tolist():
            sums: dict[bool, Any] = {}  # of the still frames and of the others: the first, the pictures' sum, the count
            for frame in itertools.islice(stream, size):
                first, total, taken = sums.get(frame.is_still, (frame, 0, 0))
                sums[frame.is_still] = first, total + frame.pictures, taken + 1
            first, total, taken = sums[max(sums)]
            yield first._replace(
                pictures=total / taken, facts={**first.facts, "averaged": taken, "left_out": size - taken}
            )
        yield from stream  # Nothing is left, but the earlier stages get to their end.

    chosen = [[result.chosen[0][start] for start in starts], result.chosen[1]]
    times, heights = means(result.frame_times), means(result.slice_positions)
    return result.replace(frames=frames(), chosen=chosen, frame_times=times, slice_positions=heights)
