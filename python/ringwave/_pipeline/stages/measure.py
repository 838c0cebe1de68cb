"""From frames to the rows of a table: the mean of each quantity in each region."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.medium import STAGE_JITTER
from ringwave._io.outputs.result import Frame, Result
from ringwave._io.outputs.table import Row
from ringwave._io.regions import Outline, Regions
from ringwave._pipeline.choices import Orientation
from ringwave._pipeline.stages.slices import in_slices, positions_of

Pixels = dict[str, NDArray[np.intp]]  # Each region's pixels, as indices into a flat picture.
_SAME_SLICE = 2 * STAGE_JITTER


def rows_of(result: Result, regions: Regions, scan: str) -> Iterator[Row]:
    """The regions are checked at once, and the frames are made as the rows are taken."""
    result = in_slices(result.in_frames())
    by_frame, (times, heights, nanometres) = pixels_of(regions, result), axes_of(result)
    if result.wavelengths is None and result.stack[1] > 1:
        warnings.warn("the file names no wavelengths, so there is no sO2: list them with --wavelengths", stacklevel=2)

    def rows() -> Iterator[Row]:
        for index, frame in enumerate(result.frames):
            where = scan, int(result.chosen[0][index]), times[index], heights[index]
            marks = int(frame.facts.get("moving", 0)), int(np.any(frame.facts.get("odd", 0)))
            for name, pixels in by_frame[index].items():
                for quantity, column, mean, sd in statistics(frame, pixels):
                    wavelength = math.nan if column is None else nanometres[column]
                    yield Row(*where, name, quantity, wavelength, mean, sd, len(pixels), *marks)

    return rows()


def pixels_of(regions: Regions, result: Result) -> list[Pixels]:
    """The regions' pixels in each frame."""
    return _of_labels(regions, result) if isinstance(regions, np.ndarray) else _of_outlines(regions, result)


def axes_of(result: Result) -> list[list[float]]:
    """The frames' seconds and millimetres, and the wavelengths' nanometres. What is unknown is NaN."""
    axes = (result.frame_times, 1), (result.slice_positions, 1e3), (result.wavelengths, 1e9)
    return [[math.nan] * max(result.stack) if one is None else (scale * one).round(9).tolist() for one, scale in axes]


def statistics(frame: Frame, pixels: NDArray[np.intp]) -> Iterator[tuple[str, int | None, float, float]]:
    """Each quantity with its wavelength's index, its mean and its spread. sO2 is that of the mean amounts."""
    for index, values in enumerate(picture.take(pixels).astype(np.float64) for picture in frame.pictures):
        yield "signal", index, float(values.mean()), float(values.std())
    inside = {name: values.take(pixels).astype(np.float64) for name, values in frame.maps.items() if name != "residual"}
    for name, values in inside.items():
        if name != "so2":
            yield name, None, float(values.mean()), float(values.std())
            continue
        defined, total = values[np.isfinite(values)], inside["thb"].mean()
        is_lit = total > 0 and (len(defined) or np.isfinite(frame.maps["so2"]).any())
        mean = np.clip(inside["hbo2"].mean() / total, 0, 1) if is_lit else math.nan
        yield name, None, float(mean), float(defined.std()) if len(defined) else math.nan


def _of_labels(labels: NDArray[Any], result: Result) -> list[Pixels]:
    """One picture of labels serves every frame. A stack has one for each slice, or for each frame."""
    shape, frames = result.grid.shape, result.stack[0]
    if labels.shape == shape or (1, *labels.shape) == shape:
        layers, labels = np.zeros(frames, int), labels[None]
    elif labels.shape[1:] == shape and len(labels) in (frames, result.volume.shape[1]):
        layers = np.arange(frames) if len(labels) == frames else result.volume.slices
    else:
        advice = "they look transposed" if labels.shape[::-1] == shape else "draw them on pictures with the same flags"
        sizes = f"the labels have the shape {labels.shape}, and the pictures {shape} in {frames} frames"
        raise ValueError(f"{sizes}: {advice}")
    found = [{str(each): np.flatnonzero(layer == each) for each in np.unique(layer) if each} for layer in labels]
    return [found[layer] for layer in layers]


def _of_outlines(outlines: list[Outline], result: Result) -> list[Pixels]:
    """Outlines that share a name are one region."""
    if len(result.grid.shape) > 2:
        raise ValueError("a volume's regions are labels of (z, y, x), and not outlines")
    by_frame: list[Pixels] = [{} for _ in range(result.stack[0])]
    heights, positions = result.slice_positions, np.array(positions_of(result))
    for outline in outlines:
        frames, pixels = np.arange(len(by_frame)), pixels_in(outline, result)
        if outline.z is not None and outline.axes == "imagej":  # In a time series, it holds for every frame.
            frames = np.flatnonzero(result.volume.slices + 1 == outline.z) if positions.any() else frames
        elif outline.z is not None and (positions.any() or np.ptp([each.z or 0 for each in outlines]) > _SAME_SLICE):
            frames = frames[:0] if heights is None else np.flatnonzero(np.abs(heights - outline.z) < _SAME_SLICE)
        for frame in frames if len(pixels) else ():
            earlier = by_frame[frame].get(outline.name)
            by_frame[frame][outline.name] = pixels if earlier is None else np.union1d(earlier, pixels)
    if missing := [each.name for each in outlines if not any(each.name in found for found in by_frame)]:
        raise ValueError(f"the region {missing[0]!r} misses the pictures: check its units and its slice, and the grid")
    return by_frame


def pixels_in(outline: Outline, result: Result) -> NDArray[np.intp]:
    """The pixels whose centres are inside the outline, which crosses their row an odd number of times before them."""
    grid, crossings = result.grid, np.zeros((result.grid.shape[0], result.grid.shape[1] + 1), int)
    half_size, is_cut = (np.array(grid.shape[::-1]) / 2 + 1) * grid.pixel_size, np.False_
    for points in outline.paths:
        if outline.axes == "imagej":
            points = (grid.x[0], grid.y[-1]) + (points - 0.5) * (grid.pixel_size, -grid.pixel_size)
        elif outline.axes == "scanner":
            points = Orientation.of(result.settings).of_points(points)
        is_cut |= (np.abs(points - (grid.center_x, grid.center_y)) > half_size).any()
        ends = np.roll(points, -1, axis=0)
        rows, sides = np.nonzero((points[:, 1] <= grid.y[:, None]) != (ends[:, 1] <= grid.y[:, None]))
        (x, y), (run, rise) = points[sides].T, (ends - points)[sides].T
        np.add.at(crossings, (rows, np.searchsorted(grid.x, x + run * (grid.y[rows] - y) / rise)), 1)
    if len(pixels := np.flatnonzero(crossings.cumsum(axis=1)[:, :-1] % 2)) and is_cut:
        warnings.warn(f"the region {outline.name!r} is partly outside the pictures, and is cut there", stacklevel=2)
    return pixels
