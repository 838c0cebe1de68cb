"""This module finds which pixels of which frames the regions that were drawn as outlines hold."""

import collections

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._geometry.medium import STAGE_JITTER
from ringwave._geometry.space import planar
from ringwave._imaging.parameters import Orientation
from ringwave._io.regions import Outline, StackPosition
from ringwave._io.stream import Stream
from ringwave._study.steps.labels import Pixels
from ringwave._study.steps.slices import positions_of

Frames = NDArray[np.intp]  # indices of the result's frames
_SAME_SLICE = 2 * STAGE_JITTER


def pixels_of(outlines: list[Outline], stream: Stream) -> list[Pixels]:
    """Return each frame's regions. Outlines that share a name and a frame are one region."""
    if len(stream.grid.shape) > 2:
        raise ValueError("a volume's regions are labels of (z, y, x), and not outlines")
    by_frame: list[Pixels] = [{} for _ in range(stream.stack[0])]
    frames_of = _frames_in_imagej if outlines[0].axes == "imagej" else _frames_in_the_scan
    for outline, frames in zip(outlines, frames_of(outlines, stream), strict=True):
        pixels = pixels_in(outline, stream)
        for frame in frames if len(pixels) else ():
            earlier = by_frame[frame].get(outline.name)
            by_frame[frame][outline.name] = pixels if earlier is None else np.union1d(earlier, pixels)
    measured = {name for regions in by_frame for name in regions}
    if missing := [each.name for each in outlines if each.name not in measured]:
        raise ValueError(f"the region {missing[0]!r} misses the images: check its units and its slice, and the grid")
    return by_frame


def pixels_in(outline: Outline, stream: Stream) -> NDArray[np.intp]:
    """Return the pixels whose centres are inside: the outline crosses their row an odd number of times before them."""
    grid = planar(stream.grid)
    crossings = np.zeros((grid.shape[0], grid.shape[1] + 1), int)
    half_size, is_cut = (np.array(grid.shape[::-1]) / 2 + 1) * grid.pixel_size, np.False_
    for points in outline.paths:
        if outline.axes == "imagej":
            points = (grid.x[0], grid.y[-1]) + (points - 0.5) * (grid.pixel_size, -grid.pixel_size)
        elif outline.axes == "scanner":
            points = Orientation.of(stream.settings).of_points(points)
        is_cut |= (np.abs(points - (grid.center_x, grid.center_y)) > half_size).any()
        ends = np.roll(points, -1, axis=0)
        rows, sides = np.nonzero((points[:, 1] <= grid.y[:, None]) != (ends[:, 1] <= grid.y[:, None]))
        (x, y), (run, rise) = points[sides].T, (ends - points)[sides].T
        np.add.at(crossings, (rows, np.searchsorted(grid.x, x + run * (grid.y[rows] - y) / rise)), 1)
    if len(pixels := np.flatnonzero(crossings.cumsum(axis=1)[:, :-1] % 2)) and is_cut:
        messages.warn(f"the region {outline.name!r} is partly outside the images, and is cut there")
    return pixels


def _frames_in_the_scan(outlines: list[Outline], stream: Stream) -> list[Frames]:
    """Return each outline's frames: those of its repetition, those at its z, or else all."""
    every, heights = np.arange(stream.stack[0]), stream.slice_positions
    is_stack = any(positions_of(stream))
    is_z_needed = is_stack or np.ptp([each.z or 0 for each in outlines]) > _SAME_SLICE
    found = []
    for outline in outlines:
        if outline.frames is not None and not is_stack:
            found.append(_frames_made_of(outline.frames, stream))
        elif outline.z is None or not is_z_needed:
            found.append(every)
        elif heights is None:
            found.append(every[:0])
        else:
            found.append(np.flatnonzero(np.abs(heights - outline.z) < _SAME_SLICE))
    return found


def _frames_made_of(indices: tuple[int, ...], stream: Stream) -> Frames:
    """Return the frames that show those of the scan. An average has the index of the first frame in it."""
    firsts, span = np.asarray(stream.chosen[0]), 1
    if count := stream.settings.get("average"):
        span = np.abs(np.diff(firsts)).max() if len(firsts) > 1 else count
    later = np.subtract.outer(indices, firsts)
    return np.flatnonzero(((later >= 0) & (later < span)).any(axis=0))


def _frames_in_imagej(outlines: list[Outline], stream: Stream) -> list[Frames]:
    """Return each outline's frames, from its place in the TIFF that the result would be saved as.

    ImageJ records the time at which any region was drawn. So in a time course, regions that were all drawn at one
    time serve every time.
    """
    volume, every = stream.volume, np.arange(stream.stack[0])
    if len(every) == 1 and _fit_one_frame(outlines, stream):
        return [every] * len(outlines)
    places = [_slice_and_time(each.position or StackPosition(), stream) for each in outlines]
    times_drawn = collections.defaultdict[int, set[int]](set)  # by slice
    for outline, (z, time) in zip(outlines, places, strict=True):
        if time > volume.shape[0] or z > volume.shape[1]:
            where = f"slice {z}" if z > volume.shape[1] else f"frame {time}"
            cause = f"the region {outline.name!r} is on ImageJ's {where}, which these {len(every)} frames do not have"
            raise ValueError(f"{cause}: measure with the `frames` and `average` that it was drawn on")
        times_drawn[z].update([time] if time else [])
    is_time_course = _is_time_course(stream)
    found = []
    for z, time in places:
        serves_every_time = not time or (is_time_course and len(times_drawn[z]) == 1)
        on_slice = (volume.slices == z - 1) | (not z)
        found.append(np.flatnonzero(on_slice & ((volume.times == time - 1) | serves_every_time)))
    return found


def _fit_one_frame(outlines: list[Outline], stream: Stream) -> bool:
    """Return whether the outlines were drawn on one frame: in one place, or each name on one of its wavelengths."""
    positions = {each.position for each in outlines if each.position}
    if len(positions) < 2:
        return True
    named = {(each.name, each.position) for each in outlines}
    are_names_apart = len(named) == len({name for name, _ in named})
    return are_names_apart and stream.stack[1] > 1 and not any(each.z or each.time for each in positions)


def _slice_and_time(position: StackPosition, stream: Stream) -> tuple[int, int]:
    """Return a region's slice and time in the result, counted from 1, with 0 for every one."""
    times, slices = stream.volume.shape
    is_one_axis = min(position.z, position.time) <= 1
    if slices == 1 and is_one_axis:  # Frames that are no even slices lie along the time, on either axis of ImageJ's.
        return 0, max(position.z, position.time) or position.image
    if times == 1 and not position.z:
        return position.time or position.image, 0
    if position.z or position.time or not position.image:
        return position.z, position.time
    time, z = divmod(position.image - 1, slices)
    return z + 1, time + 1


def _is_time_course(stream: Stream) -> bool:
    """Return whether the file shows that the frames along the time axis are all at one position."""
    if stream.volume.slice_step:
        return True
    has_positions = stream.slice_positions is not None and bool(np.isfinite(stream.slice_positions).all())
    return not any(positions_of(stream)) and (has_positions or stream.frame_times is not None)
