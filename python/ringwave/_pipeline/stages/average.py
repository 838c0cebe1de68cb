"""Averages the still frames of one position."""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.stages.slices import series_of


def averaged(result: Result, count: int) -> Result:
    """Every `count` frames become one, which has the first one's number. It counts as moving only if all of them do."""
    if result.stack[0] == 1:
        return result
    has_one_axis, result = len(result.chosen) == 1, result.in_frames()
    seen, numbers = collections.Counter[int](), dict[tuple[int, int], int]()
    groups = []  # For each frame, the number of the average that it goes into.
    for series in series_of(result):
        groups.append(numbers.setdefault((series, seen[series] // count), len(numbers)))
        seen[series] += 1
    starts, sizes = np.unique(groups, return_index=True)[1], np.bincount(groups)

    def frames() -> Iterator[Frame]:
        sums: dict[tuple[int, bool], Any] = {}  # By group and stillness: the first frame, the pictures' sum, the count.
        missing, due = sizes.copy(), 0
        for frame, group in zip(result.frames, groups, strict=True):
            first, total, taken = sums.get((group, frame.is_still), (frame, 0, 0))
            sums[group, frame.is_still] = first, total + frame.pictures, taken + 1
            missing[group] -= 1
            while due < len(sizes) and not missing[due]:
                first, total, taken = sums.pop((due, True), sums.pop((due, False), None))
                facts, due = {**first.facts, "averaged": taken, "left_out": sizes[due] - taken}, due + 1
                yield first._replace(pictures=total / taken, facts=facts)

    axes = result.frame_times, result.slice_positions
    times, heights = (None if each is None else np.bincount(groups, each) / sizes for each in axes)
    chosen = [[result.chosen[0][start] for start in starts.tolist()], result.chosen[1]][: 1 if has_one_axis else 2]
    return result.replace(frames=frames(), chosen=chosen, frame_times=times, slice_positions=heights)
