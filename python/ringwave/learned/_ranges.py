"""A run draws its scanners at random, so that one model serves many."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import checks
from ringwave._geometry.arrays import array_of
from ringwave._geometry.phantoms import log_uniform
from ringwave._geometry.plane import Grid, Scanner
from ringwave._operators.measurement import Measurement, moved_to
from ringwave._operators.ring import RingOperator

_THIN_SHARE = 0.45  # Simulations use the two models about equally, and the noise is harder to remove in wave2d.
_PROBE_SHARE = 1 / 3  # The other steps have no probe, as most simulations have none.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Ranges:
    """Ranges give the least and the most of each thing that training draws anew for every step.

    None keeps the operator's own.

    Attributes:
        arc: The angle that the detectors cover, in radians.
        views: The number of detectors.
        noise: The least and the most noise, in place of `Settings.noise`.
        band: The centre frequency of a probe, which a third of the steps have. Its width and phase are drawn too.
        pixels: The side of the grid. With it, the whole geometry is drawn: the model, the side of the arc that is
            open, how much of the ring the grid covers, and the sampling rate.
            `band` is then a share of the highest frequency that the pixels hold.
    """

    __module__ = "ringwave.learned"

    arc: tuple[float, float] | None = None
    views: tuple[int, int] | None = None
    noise: tuple[float, float] | None = None
    band: tuple[float, float] | None = None
    pixels: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        for name, ends in vars(self).items():
            if ends is None:
                continue
            check = checks.count if name in ("views", "pixels") else checks.positive
            if np.shape(ends) != (2,) or check(name, ends[0]) > check(name, ends[1]):
                raise ValueError(f"{name} must be the least and the most, got {ends!r}")
            object.__setattr__(self, name, (check(name, ends[0]), check(name, ends[1])))
        if self.arc and self.arc[1] > 2 * math.pi + 1e-9:
            raise ValueError(f"arc is in radians, and at most a full turn: got {self.arc[1]:g}")


def drawn_operator(operator: Any, ranges: Ranges, rng: np.random.Generator, thin_share: float = _THIN_SHARE) -> Any:
    """Return a random operator within the ranges, and otherwise like `operator`.

    Where the whole geometry is drawn, a share of `thin_share` are thin slices.
    """
    scanner, grid = operator.scanner, operator.grid
    if array_of(scanner).needs_rays and (ranges.pixels or ranges.arc or ranges.views):
        raise ValueError(
            "the ranges draw arcs of a circle, but these detectors are on none: draw only noise and probes"
        )
    if ranges.pixels:
        side = round(log_uniform(rng, *ranges.pixels))
        scanner, grid = _drawn_geometry(scanner, grid, side, rng.random() < thin_share, rng)
    if ranges.arc or ranges.views:
        scanner = scanner.replace(angles=_drawn_angles(scanner, ranges, rng))
    if ranges.pixels:
        operator = RingOperator(scanner, grid, operator.tolerance)
    elif scanner != operator.scanner:
        operator = moved_to(operator, scanner, grid)
    if ranges.band and rng.random() < _PROBE_SHARE:
        unit = scanner.speed_of_sound / (2 * grid.pixel_size) if ranges.pixels else 1
        operator = _drawn_probe(scanner, unit * log_uniform(rng, *ranges.band), rng) @ operator
    return operator


def _drawn_angles(scanner: Scanner, ranges: Ranges, rng: np.random.Generator) -> NDArray[np.float64]:
    """Return the angles of evenly spaced detectors on a random arc."""
    middle, arc = array_of(scanner).arc
    if ranges.pixels:
        middle = rng.uniform(0, 2 * math.pi)
    if ranges.arc:
        # A fifth of the draws are the longest arc itself, since full rings are as common as that.
        shortest, longest = ranges.arc
        arc = min(rng.uniform(shortest, 1.25 * longest - 0.25 * shortest), longest)
    views = round(log_uniform(rng, *ranges.views)) if ranges.views else scanner.detectors
    return middle + arc * ((np.arange(views) + 0.5) / views - 0.5)


def _drawn_geometry(like: Scanner, grid: Grid, side: int, thin: bool, rng: np.random.Generator) -> tuple[Scanner, Grid]:
    """Return a random scanner and grid.

    A simulation's grid may fill its ring. A scanner's subject lies in the middle, and is sampled finely.
    """
    half = side * grid.pixel_size / 2
    radius = half / (rng.uniform(0.28, 0.7) if thin else min(rng.uniform(0.4, 1.3), 1))
    support = rng.choice([half, math.inf])
    grid = Grid(shape=(side, side), pixel_size=grid.pixel_size, support_radius=min(support, 0.98 * radius))
    speed = like.speed_of_sound
    sample = grid.pixel_size / log_uniform(rng, 0.9, 1.5)  # Sound travels so far in one sample.
    reach = min(math.sqrt(2) * half, grid.support_radius or 0) + 4 * grid.pixel_size
    first = max(radius - reach, 0)
    last = radius + (reach if thin else reach + rng.uniform(0, 0.5) * radius)
    record = {
        "sampling_rate": speed / sample,
        "samples": math.ceil((last - first) / sample),
        "start_time": first / speed,
    }
    return like.replace(radius=radius, model="thin-slice" if thin else "wave2d", **record), grid


def _drawn_probe(scanner: Scanner, center: float, rng: np.random.Generator) -> Measurement:
    """Return a probe that passes from a little above zero to a little above `center`, as after preprocessing."""
    low = center * log_uniform(rng, 0.01, 0.4)
    high = center * rng.uniform(1.1, 1.6)
    order = rng.uniform(1, 2)
    frequencies = np.fft.rfftfreq(scanner.samples, 1 / scanner.sampling_rate)
    rise = (frequencies / low) ** order
    gains = rise / np.hypot(1, rise) / (1 + (frequencies / high) ** 6) * np.exp(1j * rng.uniform(0, 2 * math.pi))
    return Measurement(scanner, frequency_response=gains)
