"""How far an image reaches, and how long sound takes to cross it."""

import math

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.circle import pivot_of
from ringwave._geometry.values import Grid, Scanner

ASSUMED_SPEED = 1500.0  # in m/s: water at 26 °C, and within 7% of every soft tissue


def nominal_speed(scanner: Scanner) -> float:
    """One speed for water and every tissue. Defaults come from it, so that focusing does not change them."""
    return ASSUMED_SPEED if 1300 <= scanner.speed_of_sound <= 1700 else scanner.speed_of_sound


def arc_of(scanner: Scanner) -> tuple[float, float]:
    """The angle of the array's middle, and the angle that it covers, with half a step beyond either end."""
    turned = np.sort(scanner.angles % (2 * np.pi))
    steps = np.diff(turned, append=turned[0] + 2 * np.pi)
    between_ends = 2 * math.pi - steps.max()
    middle = turned[steps.argmax()] - between_ends / 2
    return float(middle), min(float(between_ends) * len(turned) / max(len(turned) - 1, 1), 2 * math.pi)


def support_radius(scanner: Scanner, grid: Grid) -> float:
    """The distance from the ring's centre beyond which pixels are ignored."""
    return min(scanner.radius if scanner.radii is None else math.inf, grid.support_radius or math.inf)


def support_mask(scanner: Scanner, grid: Grid) -> NDArray[np.bool_]:
    """The pixels that the operator does not ignore. One on the rim counts whatever the rounding, as in csrc/plan."""
    return np.asarray(grid.x**2 + grid.y[:, None] ** 2 <= (support_radius(scanner, grid) * (1 + 1e-12)) ** 2)


def reach(scanner: Scanner, grid: Grid) -> float:
    """How far from the ring's centre the farthest pixel that counts is."""
    return min(math.hypot(np.abs(grid.x).max(), np.abs(grid.y).max()), support_radius(scanner, grid))


def distances(scanner: Scanner, grid: Grid) -> tuple[float, float]:
    """No pixel is nearer to a detector than the first, or farther than the second."""
    if scanner.radii is None:
        return scanner.radius - reach(scanner, grid), scanner.radius + reach(scanner, grid)
    offsets = np.abs(scanner.positions - (grid.center_x, grid.center_y))
    halves = (np.array(grid.shape[::-1]) - 1) * grid.pixel_size / 2
    return float(np.hypot(*(offsets - halves).clip(min=0).T).min()), float(np.hypot(*(offsets + halves).T).max())


def pivot(scanner: Scanner) -> complex:
    """The point that the detectors face."""
    return 0j if scanner.radii is None else pivot_of(scanner.positions @ [1, 1j])
