"""This step adds the change from some baseline frames to the maps and the table. Each position has its own baseline."""

import collections
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io import selection
from ringwave._io.outputs.table import Row
from ringwave._io.stream import CHANGE, Frame, Frames, LazyMaps, Part, Stream, taken
from ringwave._study.steps.slices import positions_of


def with_baseline(stream: Stream, frames: Any) -> Stream:
    """Return the stream with a baseline, and with a map of the change in each amount and in sO2.

    `frames` are counted as in the scan, so they are the numbers in a table's column "frame". None is no baseline.
    """
    if frames is None:
        return stream.replace(baseline=())
    stream = stream.in_frames()
    positions, rows = positions_of(stream), _rows_named(stream, frames)
    stream = stream.replace(baseline=tuple(int(stream.chosen[0][row]) for row in rows))
    if stream.unmixing is None:
        return stream
    unmixing = stream.unmixing._replace(record={**stream.unmixing.record, "baseline": stream.baseline})
    changed = {name + CHANGE: name for name in stream.quantities}
    if taken_twice := changed.keys() & unmixing.maps:
        raise ValueError(f"the absorber {min(taken_twice)!r} is named like a change from `baseline`: rename it")
    added = tuple(dict.fromkeys([*stream.added_maps, *changed]))
    names = [*unmixing.maps, *added]

    @functools.cache
    def baselines() -> dict[int, dict[str, NDArray[Any]]]:
        return _mean_maps(taken(stream.frames, Part(rows)), [positions[row] for row in rows], stream.quantities)

    def with_changes(frame: Frame, position: int) -> Frame:
        def map_named(name: str) -> NDArray[Any]:
            if name not in changed:
                return frame.maps[name]
            return np.asarray(frame.maps[changed[name]] - baselines()[position][changed[name]], stream.dtype)

        return frame._replace(maps=LazyMaps(names, map_named))

    def make(part: Part | None) -> Iterator[Frame]:
        own = positions if part is None else [positions[row] for row in part.frames]
        return map(with_changes, taken(stream.frames, part), own)

    return stream.replace(frames=Frames(make), unmixing=unmixing, added_maps=added)


def _rows_named(stream: Stream, frames: Any) -> list[int]:
    """Return where the baseline's frames lie in the stream, and raise unless each position has one."""
    numbers, positions = list(stream.chosen[0]), positions_of(stream)
    wanted = set(selection.frame_numbers("`baseline`", frames, max([*numbers, *stream.baseline]) + 1))
    rows = [row for row, number in enumerate(numbers) if number in wanted]
    if not rows:
        raise ValueError(f"`baseline` names none of the frames that are taken, from {min(numbers)} to {max(numbers)}")
    if lacking := set(positions) - {positions[row] for row in rows}:
        where = f"{len(lacking)} of the {len(set(positions))} positions"
        raise ValueError(f"`baseline` has no frame at {where}: each position needs one of its own")
    return rows


def _mean_maps(frames: Iterable[Frame], positions: Sequence[int], names: list[str]) -> dict[int, dict[str, Any]]:
    """Return each position's mean of some maps where they are defined, over its still frames if it has any."""
    sums: dict[tuple[int, bool], Any] = collections.defaultdict(float)
    for frame, position in zip(frames, positions, strict=True):
        maps = np.array([frame.maps[name] for name in names])
        is_defined = np.isfinite(maps)
        sums[position, frame.is_still] += np.array([np.where(is_defined, maps, 0), is_defined])
    found = {}
    for position in set(positions):
        total, count = sums[position, (position, True) in sums]
        found[position] = dict(zip(names, total / np.where(count > 0, count, np.nan), strict=True))
    return found


def with_change_rows(rows: Iterable[Row], stream: Stream) -> Iterator[Row]:
    """Yield the rows, each followed by one with the change of its mean from the baseline's."""
    listed, baseline = list(rows), set(stream.baseline)
    positions = dict(zip(stream.chosen[0], positions_of(stream), strict=True))

    def series_of(row: Row) -> tuple[Any, ...]:
        return positions[row.frame], row.region, row.quantity, str(row.wavelength_nm)

    means = collections.defaultdict[tuple[Any, ...], list[float]](list)
    for row in listed:
        if row.frame in baseline and not math.isnan(row.mean):
            means[*series_of(row), not (row.moving or row.spoilt)].append(row.mean)
    if baseline.isdisjoint(positions):
        messages.warn("none of the baseline's frames is taken, so the table's changes are undefined")
    for row in listed:
        before = means[*series_of(row), True] or means[*series_of(row), False] or [math.nan]
        yield row
        yield row._replace(quantity=row.quantity + CHANGE, mean=row.mean - sum(before) / len(before), sd=math.nan)
