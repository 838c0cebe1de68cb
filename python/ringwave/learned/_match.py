"""A model serves the geometry that it was trained for, and those that are near enough."""

import math

import numpy as np

from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid, Scanner
from ringwave.learned._ranges import Ranges

_RELATIVE = 1e-5  # moves an arrival by a fiftieth of a sample at the end of a record of 2000
_FRACTION = 1e-2  # Times and places are equal if they differ by less than this share of a sample or a pixel.
# A speed of sound only stretches the record, which the operator takes care of. This covers water and all soft tissue.
_SPEED_RATIO = 1.15
# The network knows shapes by their size in pixels, and its phantoms' sizes span a factor of ten and more.
_PIXEL_RATIO = 1.5
_ARC_RATIO = 1.02  # An arc's angle may or may not count half a step beyond its ends.


def untrained_differences(
    ranges: Ranges | None, trained: Scanner, trained_grid: Grid, scanner: Scanner, grid: Grid
) -> list[str]:
    """Return the differences of geometry that go beyond what a model serves. With no ranges, it serves one geometry."""
    differences = geometry_differences(trained, trained_grid, scanner, grid)
    if ranges is None:
        return differences
    if ranges.pixels:
        return _lacking_views(ranges, trained, scanner)
    served = ["shape", "center_x", "center_y", "support_radius"]
    if _within(scanner.speed_of_sound, (trained.speed_of_sound,) * 2, _SPEED_RATIO):
        served.append("speed_of_sound")
    if _within(grid.pixel_size, (trained_grid.pixel_size,) * 2, _PIXEL_RATIO):
        served.append("pixel_size")
    if (ranges.arc or ranges.views) and _could_be_drawn(ranges, trained, scanner):
        served += ["angles", "detectors"]
    return [difference for difference in differences if difference.split()[0] not in served]


def _arcs_and_views(ranges: Ranges, trained: Scanner) -> tuple[tuple[float, float], tuple[int, int]]:
    """Return the least and the most of the arc, and of the number of detectors, that training has met."""
    _, arc = array_of(trained).arc
    return ranges.arc or (arc, arc), ranges.views or (trained.detectors, trained.detectors)


def _lacking_views(ranges: Ranges, trained: Scanner, scanner: Scanner) -> list[str]:
    """Return what a scanner lacks for a model that has met every kind of ring. More views only make its work easier."""
    array = array_of(scanner)
    if array.needs_rays:
        return ["detectors on a circle"]
    _, arc = array.arc
    arcs, views = _arcs_and_views(ranges, trained)
    lacking = []
    if arc < arcs[0] / _ARC_RATIO:
        lacking.append(f"an arc of {math.degrees(arcs[0]):.0f}° or more, got {math.degrees(arc):.0f}°")
    if scanner.detectors < views[0]:
        lacking.append(f"{views[0]} detectors or more, got {scanner.detectors}")
    return lacking


def _could_be_drawn(ranges: Ranges, trained: Scanner, scanner: Scanner) -> bool:
    """Return whether a scanner's arc is within the ranges, and faces the way that the trained one does."""
    middle, arc = array_of(scanner).arc
    trained_middle, _ = array_of(trained).arc
    arcs, views = _arcs_and_views(ranges, trained)
    faces_alike = math.cos(middle - trained_middle) > 0.99 or math.isclose(arc, 2 * math.pi)
    return faces_alike and _within(arc, arcs, _ARC_RATIO) and _within(scanner.detectors, views, 1)


def _within(value: float, ends: tuple[float, float], ratio: float) -> bool:
    return ends[0] / ratio <= value <= ends[1] * ratio


def geometry_differences(trained: Scanner, trained_grid: Grid, scanner: Scanner, grid: Grid) -> list[str]:
    """Return how `scanner` and `grid` differ from the trained ones, each as "samples 513, got 512"."""
    if not isinstance(scanner, Scanner) or not isinstance(grid, Grid):
        raise TypeError(f"expected a Scanner and a Grid, got {type(scanner).__name__} and {type(grid).__name__}")
    slack = _FRACTION * trained_grid.pixel_size
    return _scanner_differences(trained, scanner, slack) + _grid_differences(trained, trained_grid, scanner, grid)


def _scanner_differences(trained: Scanner, scanner: Scanner, slack: float) -> list[str]:
    """Return how two scanners differ. Detectors that are within `slack` of each other count as in one place."""
    found = []
    for name in "model", "detectors", "samples", "radius", "sampling_rate", "speed_of_sound":
        found += _difference(name, getattr(trained, name), getattr(scanner, name))
    found += _difference("start_time", trained.start_time, scanner.start_time, _FRACTION / trained.sampling_rate)
    if trained.detectors == scanner.detectors:
        apart = np.hypot(*(trained.positions - scanner.positions * (trained.radius / scanner.radius)).T)
        if apart.max() > slack:
            worst = int(apart.argmax())
            ours, theirs = math.degrees(trained.angles[worst]), math.degrees(scanner.angles[worst])
            found.append(f"angles with detector {worst} at {ours:.7g}°, got {theirs:.7g}°")
    return found


def _grid_differences(trained: Scanner, trained_grid: Grid, scanner: Scanner, grid: Grid) -> list[str]:
    found = []
    for name in "shape", "pixel_size":
        found += _difference(name, getattr(trained_grid, name), getattr(grid, name))
    slack = _FRACTION * trained_grid.pixel_size
    for name in "center_x", "center_y":
        found += _difference(name, getattr(trained_grid, name), getattr(grid, name), slack)
    if trained_grid.support_radius or grid.support_radius:
        radii = array_of(trained).support_radius(trained_grid), array_of(scanner).support_radius(grid)
        found += _difference("support_radius", *radii)
    return found


def _difference(name: str, ours: object, theirs: object, slack: float = 0.0) -> list[str]:
    """Return a list with the difference between two values, or an empty one if they are equal up to rounding."""
    if isinstance(ours, float) and isinstance(theirs, float):
        is_close = math.isclose(ours, theirs, rel_tol=_RELATIVE, abs_tol=slack)
        return [] if is_close else [f"{name} {ours:.7g}, got {theirs:.7g}"]
    return [] if ours == theirs else [f"{name} {ours}, got {theirs}"]
