"""This module turns frames into the rows of a table, with the mean of each quantity in each region."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io.outputs.table import Row
from ringwave._io.regions import PlacedLabels, Regions
from ringwave._io.stream import UNCORRECTED, Frame, Stream
from ringwave._study.steps import baseline, labels, light, outlines
from ringwave._study.steps.labels import Pixels
from ringwave._study.steps.slices import in_slices
from ringwave._study.unmix import arrays
from ringwave._study.unmix.least_squares import LeastSquares

_REGRIDDED = (
    "the cohort's grid is not this scan's own, and these regions count in pixels: "
    "they are right only if they were drawn on images that were made with `cohort`"
)


def rows_of(stream: Stream, regions: Regions | None, scan: str) -> Iterator[Row]:
    """Return the table's rows. The regions are checked at once, and the frames are made as the rows are taken.

    With no regions, the body is the one region.
    """
    stream = in_slices(stream.in_frames())
    by_frame = None if regions is None else pixels_of(regions, stream)
    if stream.wavelengths is None and stream.stack[1] > 1:
        messages.warn("the file names no wavelengths, so there is no sO2: list them with `wavelengths`")
    if regions is not None and _could_be_misplaced(regions, stream):
        messages.warn(_REGRIDDED)
    rows = _rows(stream, by_frame, scan)
    return baseline.with_change_rows(rows, stream) if stream.baseline else rows


def _rows(stream: Stream, by_frame: list[Pixels] | None, scan: str) -> Iterator[Row]:
    (times, heights, nanometres), statistics = axes_of(stream), _Statistics(stream)
    depth_in, bodiless = light.depths_in(stream), 0
    for index, frame in enumerate(stream.frames):
        where = scan, int(stream.chosen[0][index]), times[index], heights[index]
        marks = int(frame.facts.get("moving", 0)), int(np.any(frame.facts.get("odd", 0)))
        depth = depth_in(index, frame)
        if by_frame is None and depth is None:
            bodiless += 1
            continue
        regions = {"body": np.flatnonzero(np.asarray(depth))} if by_frame is None else by_frame[index]
        millimetres = {name: _mean_depth(depth, pixels) for name, pixels in regions.items()}
        for name, quantity, column, mean, sd in statistics(frame, regions):
            wavelength = math.nan if column is None else nanometres[column]
            yield Row(*where, name, quantity, wavelength, mean, sd, len(regions[name]), *marks, millimetres[name])
    _report_bodiless(bodiless, stream.stack[0])


def _mean_depth(depth: NDArray[Any] | None, pixels: NDArray[np.intp]) -> float:
    """Return a region's mean depth in millimetres, or NaN if none of it lies in a body."""
    mean = 0 if depth is None else 1e3 * float(depth.take(pixels).mean(dtype=float))
    return mean or math.nan


def _report_bodiless(count: int, frames: int) -> None:
    """Raise if the body was to be measured and no frame has one, and warn if some lack it."""
    if count == frames:
        raise ValueError("no body with a closed skin shows in the images: give `regions` to measure")
    if count:
        messages.warn(f"no body with a closed skin shows in {count} of {frames} frames, so those have no rows")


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


class _Statistics:
    """This takes the mean and the spread of a stream's quantities in regions."""

    def __init__(self, stream: Stream) -> None:
        self._quantities = stream.quantities
        if stream.unmixing and UNCORRECTED in self._quantities:
            self._fit = LeastSquares(stream.unmixing.spectra, bool(stream.unmixing.record["non_negative"]))

    def __call__(self, frame: Frame, regions: Pixels) -> Iterator[tuple[str, str, int | None, float, float]]:
        """Yield each region's quantities, with the wavelength's index, the mean and the spread."""
        # Flattening copies an image that is flipped or turned, so it is done once for all the regions.
        images = frame.images.reshape(len(frame.images), -1)
        uncorrected = images if frame.fluence is None else frame.uncorrected_images.reshape(images.shape)
        maps = {quantity: np.ravel(frame.maps[quantity]) for quantity in self._quantities}
        has_so2 = "so2" in maps and np.isfinite(maps["so2"]).any()
        for name, pixels in regions.items():
            for index, values in enumerate(images[:, pixels].astype(np.float64)):
                yield name, "signal", index, float(values.mean()), float(values.std())
            inside = {quantity: values[pixels].astype(np.float64) for quantity, values in maps.items()}
            for quantity, values in inside.items():
                if quantity == "so2":
                    yield name, quantity, None, *_saturation(inside["hbo2"], inside["thb"], values, has_so2)
                elif quantity == UNCORRECTED:
                    yield name, quantity, None, *_saturation(*self._amounts(uncorrected[:, pixels]), values, has_so2)
                else:
                    yield name, quantity, None, float(values.mean()), float(values.std())

    def _amounts(self, pixels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the HbO2 and the total haemoglobin in pixels of (wavelength, pixel)."""
        with arrays.quietly():
            hb, hbo2 = self._fit(pixels).amounts[:2].astype(np.float64)
        return hbo2, hb + hbo2


def _saturation(hbo2: NDArray[Any], thb: NDArray[Any], so2: NDArray[Any], has_so2: bool) -> tuple[float, float]:
    """Return a region's sO2, which is that of its mean amounts, and the spread of its pixels' own."""
    defined, total = so2[np.isfinite(so2)], thb.mean()
    mean = np.clip(hbo2.mean() / total, 0, 1) if total > 0 and has_so2 else math.nan
    return float(mean), float(defined.std()) if len(defined) else math.nan
