"""This module turns frames into the rows of a table, with the mean of each quantity in each region."""

import math
from collections.abc import Iterator

import numpy as np

from ringwave._geometry import messages
from ringwave._io.outputs.table import Row
from ringwave._io.regions import PlacedLabels, Regions
from ringwave._io.stream import Frame, Stream
from ringwave._study.steps import labels, outlines
from ringwave._study.steps.labels import Pixels
from ringwave._study.steps.slices import in_slices

_REGRIDDED = (
    "the cohort's grid is not this scan's own, and these regions count in pixels: "
    "they are right only if they were drawn on images that were made with `cohort`"
)


def rows_of(stream: Stream, regions: Regions, scan: str) -> Iterator[Row]:
    """Return the table's rows. The regions are checked at once, and the frames are made as the rows are taken."""
    stream = in_slices(stream.in_frames())
    by_frame, (times, heights, nanometres) = pixels_of(regions, stream), axes_of(stream)
    if stream.wavelengths is None and stream.stack[1] > 1:
        messages.warn("the file names no wavelengths, so there is no sO2: list them with `wavelengths`")

    if _could_be_misplaced(regions, stream):
        messages.warn(_REGRIDDED)

    def rows() -> Iterator[Row]:
        for index, frame in enumerate(stream.frames):
            where = scan, int(stream.chosen[0][index]), times[index], heights[index]
            marks = int(frame.facts.get("moving", 0)), int(np.any(frame.facts.get("odd", 0)))
            for name, quantity, column, mean, sd in _statistics(frame, by_frame[index]):
                wavelength = math.nan if column is None else nanometres[column]
                yield Row(*where, name, quantity, wavelength, mean, sd, len(by_frame[index][name]), *marks)

    return rows()


def _could_be_misplaced(regions: Regions, stream: Stream) -> bool:
    """Return whether regions that were drawn on the scan's own grid would pass for regions on its cohort's."""
    if stream.shape_alone is None or isinstance(regions, PlacedLabels):
        return False
    if isinstance(regions, list):
        return regions[0].axes == "imagej"
    return sorted(stream.shape_alone) == sorted(stream.grid.shape)  # The images may have been turned.


def pixels_of(regions: Regions, stream: Stream) -> list[Pixels]:
    """Return the regions' pixels in each frame."""
    if isinstance(regions, PlacedLabels):
        return labels.pixels_of_placed(regions, stream)
    if isinstance(regions, np.ndarray):
        return labels.pixels_of(regions, stream)
    if isinstance(regions, dict):
        return labels.pixels_of_masks(regions, stream)
    return outlines.pixels_of(regions, stream)


def axes_of(stream: Stream) -> list[list[float]]:
    """Return the frames' seconds and millimetres, and the wavelengths' nanometres. What is unknown is NaN."""
    axes = (stream.frame_times, 1), (stream.slice_positions, 1e3), (stream.wavelengths, 1e9)
    return [[math.nan] * max(stream.stack) if one is None else (scale * one).round(9).tolist() for one, scale in axes]


def _statistics(frame: Frame, regions: Pixels) -> Iterator[tuple[str, str, int | None, float, float]]:
    """Yield each region's quantities, with the wavelength's index, the mean and the spread.

    A region's sO2 is that of its mean amounts.
    """
    # Flattening copies an image that is flipped or turned, so it is done once for all the regions.
    images = [np.ravel(image) for image in frame.images]
    maps = {quantity: np.ravel(values) for quantity, values in frame.maps.items() if quantity != "residual"}
    has_so2 = "so2" in maps and np.isfinite(maps["so2"]).any()
    for name, pixels in regions.items():
        for index, image in enumerate(images):
            values = image[pixels].astype(np.float64)
            yield name, "signal", index, float(values.mean()), float(values.std())
        inside = {quantity: values[pixels].astype(np.float64) for quantity, values in maps.items()}
        for quantity, values in inside.items():
            if quantity != "so2":
                yield name, quantity, None, float(values.mean()), float(values.std())
                continue
            defined, total = values[np.isfinite(values)], inside["thb"].mean()
            mean = np.clip(inside["hbo2"].mean() / total, 0, 1) if total > 0 and has_so2 else math.nan
            yield name, quantity, None, float(mean), float(defined.std()) if len(defined) else math.nan
