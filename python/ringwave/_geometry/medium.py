"""This module makes maps of the speed of sound, from given ones or for a body in water."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import gradients
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Scanner3D

ASSUMED_SPEED = 1500.0  # in m/s: water at 26 °C, and within 7% of every soft tissue
STAGE_JITTER = 25e-6  # A stage comes back to a position within this, and no scanner's slices are as thin.
# In powers of the temperature in °C, from Marczak, J. Acoust. Soc. Am. 102 (1997) 2776. It holds from 0 to 95 °C.
_WATER = 1402.385, 5.038813, -5.799136e-2, 3.287156e-4, -1.398845e-6, 2.787860e-9
_HEAVY_WATER = 1300.96, 5.16714, -5.53517e-2, 2.45104e-4, -4.89941e-7  # likewise, from Wilson, ibid. 33 (1961) 314


def nominal_speed(scanner: Scanner | Scanner3D) -> float:
    """Return one speed for water and every tissue. Defaults come from it, so that focusing does not change them."""
    return ASSUMED_SPEED if 1300 <= scanner.speed_of_sound <= 1700 else scanner.speed_of_sound


def water_speed(celsius: float | None, bath: str | None = None) -> float | None:
    """Return a bath's speed of sound, or None for a temperature that no bath has.

    Scanners write 0 where they have no reading.
    """
    if celsius is None or not 0 < celsius < 60:
        return None
    return round(float(np.polynomial.polynomial.polyval(celsius, _HEAVY_WATER if bath == "heavy-water" else _WATER)), 1)


def position_indices(heights: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return for each frame which position along the body it is at, counted from the lowest."""
    rising = np.sort(heights)
    return np.searchsorted(rising[1:][np.diff(rising) > STAGE_JITTER], heights, "right")


def checked_map(speeds: ArrayLike, grid: Grid, name: str = "speed_map") -> NDArray[np.float32]:
    """Return a map of speeds as float32, and raise unless it fits the grid. The core checks its unit."""
    values = np.asarray(gradients.constant_array(name, speeds))
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, got {values.dtype}")
    if values.shape != grid.shape:
        advice = ": this looks transposed" if values.shape == grid.shape[::-1] else ""
        raise ValueError(f"{name} must have the grid's shape {grid.shape}, got {values.shape}{advice}")
    if (bad := np.argwhere(~((values > 0) & (values < np.finfo(np.float32).max)))).size:
        row, column = bad[0]
        raise ValueError(f"{name} must be finite and positive, got {values[row, column]} at row {row}, column {column}")
    return values.astype(np.float32)


def moved_map(speeds: NDArray[Any], old: Grid, new: Grid, water: float) -> NDArray[np.float32]:
    """Return a map of speeds on another grid, with water beyond its own."""
    from scipy import ndimage

    if old == new:
        return speeds
    places = np.meshgrid((new.y - old.y[0]) / old.pixel_size, (new.x - old.x[0]) / old.pixel_size, indexing="ij")
    return np.asarray(ndimage.map_coordinates(speeds, places, order=1, mode="grid-constant", cval=water), np.float32)


def body_map(outline: NDArray[Any], grid: Grid, body: float, water: float) -> NDArray[np.float32]:
    """Return the map of speeds for a polygon of points x + iy. A pixel on its edge gets a share of either speed."""
    return np.asarray(1 / (1 / water + share_inside(outline, grid) * (1 / body - 1 / water)), np.float32)


def share_inside(outline: NDArray[Any], grid: Grid) -> NDArray[np.float64]:
    """Return the share of each pixel that lies within a polygon of points x + iy, from four lines across it."""
    lines = (grid.y[:, None] + grid.pixel_size * (np.arange(4) - 1.5) / 4).ravel()
    start, end = outline, np.roll(outline, -1)
    line, side = np.nonzero((start.imag <= lines[:, None]) != (end.imag <= lines[:, None]))
    start, step = start[side], (end - start)[side]
    crossings = start.real + step.real * (lines[line] - start.imag) / step.imag
    # A crossing changes the winding number in two steps: by a share in its own pixel, and by the rest in the next.
    column, before = np.divmod(((crossings - grid.x[0]) / grid.pixel_size + 0.5).clip(0, grid.shape[1]), 1)
    steps = np.zeros((grid.shape[0], grid.shape[1] + 2))
    for later, share in enumerate((1 - before, before)):
        np.add.at(steps, (line // 4, column.astype(int) + later), np.sign(step.imag) * share / 4)
    windings = steps.cumsum(axis=1)[:, :-2].round(12)
    return np.asarray(np.abs(windings).clip(max=1))
