"""This module averages the still frames of one position."""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np

from ringwave._io.stream import Frame, Stream
from ringwave._study.steps.slices import series_of


def averaged(stream: Stream, count: int) -> Stream:
    """Return the stream with its frames averaged.

    Every `count` frames become one, which has the first one's number. It counts as moving only if all of them do.
    """
    if stream.stack[0] == 1:
        return stream
    has_one_axis, stream = len(stream.chosen) == 1, stream.in_frames()
    seen, numbers = collections.Counter[int](), dict[tuple[int, int], int]()
    groups = []  # For each frame, the number of the average that it goes into.
    for series in series_of(stream):
        groups.append(numbers.setdefault((series, seen[series] // count), len(numbers)))
        seen[series] += 1
    starts, sizes = np.unique(groups, return_index=True)[1], np.bincount(groups)

    def frames() -> Iterator[Frame]:
        sums: dict[tuple[int, bool], Any] = {}  # By group and stillness: the first frame, the images' sum, the count.
        missing, due = sizes.copy(), 0
        for frame, group in zip(stream.frames, groups, strict=True):
            first, total, taken = sums.get((group, frame.is_still), (frame, 0, 0))
            sums[group, frame.is_still] = first, total + frame.images, taken + 1
            missing[group] -= 1
            while due < len(sizes) and not missing[due]:
                first, total, taken = sums.pop((due, True), sums.pop((due, False), None))
                facts, due = {**first.facts, "averaged": taken, "left_out": sizes[due] - taken}, due + 1
                yield first._replace(images=total / taken, facts=facts)

    axes = stream.frame_times, stream.slice_positions
    times, heights = (None if each is None else np.bincount(groups, each) / sizes for each in axes)
    chosen = [[stream.chosen[0][start] for start in starts.tolist()], stream.chosen[1]][: 1 if has_one_axis else 2]
    return stream.remade(frames).replace(chosen=chosen, frame_times=times, slice_positions=heights)
