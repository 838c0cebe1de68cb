"""This estimator finds a grid that holds the object and its finest detail.

The default stands wherever it cuts nothing.
"""

import math

import numpy as np

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.band import highest_frequency
from ringwave._calibration.estimators.extent import MARGIN, Box
from ringwave._calibration.estimators.survey import Survey
from ringwave._geometry.plane import Grid
from ringwave._geometry.units import show

# From benchmarks/choices.py. Frequencies are shares of the highest that the pixels hold.
_PASSES_HALF, _PASSES_ALL = 0.875, 0.7  # See a pixel's spectrum in docs/method.md.
NOTICEABLE = 1.2  # Pixels that are finer by a smaller factor look the same.
_MOST_PIXELS = 2049  # A longer side takes seconds and gigabytes, so the user must ask for it.


def finer_pixels(survey: Survey, size: float) -> tuple[float | None, float]:
    """Return the sound's highest frequency and a pixel size that holds it, or None and `size` if that cuts nothing."""
    sample = survey.nominal / survey.scanner.sampling_rate
    highest = highest_frequency(survey, edge=_PASSES_HALF * survey.nominal / (2 * size))
    if highest is None or size < NOTICEABLE * sample:
        return None, size
    return highest, float(f"{max(_PASSES_ALL * survey.nominal / (2 * highest), sample):.2g}")


def refined(grid: Grid, survey: Survey) -> Estimate[Grid]:
    """Return a grid that is as wide, with pixels that hold the sound's spectrum."""
    highest, wanted = finer_pixels(survey, grid.pixel_size)
    if highest is None:
        return Estimate(grid)
    size, warning = max(wanted, (max(grid.shape) - 1) * grid.pixel_size / (_MOST_PIXELS - 1)), ""
    if size > NOTICEABLE * wanted:
        advice = f"give `pixel_size='{show(wanted, 'm').replace(' ', '')}'` and fewer `pixels`"
        warning = f"pixels of {show(size, 'm', 3)} blur the finest detail in the signals: {advice}"
    shape = tuple(2 * round((pixels - 1) * grid.pixel_size / size / 2) + 1 for pixels in grid.shape)
    reason = f"finer than usual, since the sound reaches {show(highest, 'Hz', 2)}"
    return Estimate(grid.replace(shape=shape, pixel_size=size), reason, warning)


def estimate(grid: Grid, box: Box | None, radius: float, keeps_shape: bool, is_ring: bool) -> Estimate[Grid]:
    """Return a grid that holds the box. It has more pixels, or with `keeps_shape` larger ones."""
    if box is None or box.is_within(grid):
        return Estimate(grid)
    whole = widened(grid, box, MARGIN * radius, is_ring or keeps_shape)
    if keeps_shape:
        whole = grid.replace(pixel_size=grid.pixel_size * (max(whole.shape) - 1) / max(max(grid.shape) - 1, 1))
    return Estimate(whole, "wider than usual, to hold the object")


def round_a_part(grid: Grid, box: Box | None, radius: float) -> Estimate[Grid]:
    """Return the grid with more pixels round it, and a warning, if it shows only a part of the box."""
    if box is None or box.is_within(grid):
        return Estimate(grid)
    whole = widened(grid, box, MARGIN * radius)
    x, y = (" to ".join(show(end, "m", 3) for end in ends) for ends in (box[:2], box[2:]))
    advice = f"`pixels='{whole.shape[0]}x{whole.shape[1]}'` of this size would hold it"
    return Estimate(whole, warning=f"the grid cuts the object, which reaches from x = {x} and y = {y}: {advice}")


def widened(grid: Grid, box: Box, margin: float, is_centred: bool = True) -> Grid:
    """Return the grid with more pixels where the box needs them. With `is_centred`, it keeps its centre."""
    if not is_centred:
        lacking = (np.subtract(box, Box.of(grid)) * (-1, 1, -1, 1) + margin) / grid.pixel_size
        left, right, bottom, top = np.ceil(lacking).clip(min=0).astype(int).tolist()
        x, y = (
            round(at + more * grid.pixel_size / 2, 12)
            for at, more in ((grid.center_x, right - left), (grid.center_y, top - bottom))
        )
        return grid.replace(shape=(grid.shape[0] + bottom + top, grid.shape[1] + left + right), center_x=x, center_y=y)
    needs = (
        max(grid.center_y - box.bottom, box.top - grid.center_y),
        max(grid.center_x - box.left, box.right - grid.center_x),
    )
    if grid.shape[0] == grid.shape[1]:
        needs = (max(needs),) * 2
    sides = zip(needs, grid.shape, strict=True)
    added = [max(math.ceil((need + margin) / grid.pixel_size - (pixels - 1) / 2), 0) for need, pixels in sides]
    return grid.replace(shape=(grid.shape[0] + 2 * added[0], grid.shape[1] + 2 * added[1]))
