"""Whether a geometry is the one that a model was trained for, or near enough."""

import math

import numpy as np

from ringwave._geometry.arrays import array_of
from ringwave._geometry.values import Grid, Scanner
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
    """The differences of geometry that go beyond what a model serves. With no ranges, it serves one geometry."""
    differences = geometry_differences(trained, trained_grid, scanner, grid)
    if ranges is None:
        return differences
    array = array_of(scanner)
    (middle, arc), (trained_middle, trained_arc) = array.arc, array_of(trained).arc
    arcs, views = ranges.arc or (trained_arc,) * 2, ranges.views or (trained.detectors,) * 2
    if ranges.pixels:  # Such a model has met every kind of ring. More views than it has met only make its work easier.
        if array.needs_rays:
            return ["detectors on a circle"]
        lacking = {
            f"an arc of {math.degrees(arcs[0]):.0f}° or more, got {math.degrees(arc):.0f}°": arc < arcs[0] / _ARC_RATIO,
            f"{views[0]} detectors or more, got {scanner.detectors}": scanner.detectors < views[0],
        }
        return [need for need, is_lacking in lacking.items() if is_lacking]
    faces_alike = math.cos(middle - trained_middle) > 0.99 or math.isclose(arc, 2 * math.pi)
    served = ["shape", "center_x", "center_y", "support_radius"]
    if _within(scanner.speed_of_sound, (trained.speed_of_sound,) * 2, _SPEED_RATIO):
        served.append("speed_of_sound")
    if _within(grid.pixel_size, (trained_grid.pixel_size,) * 2, _PIXEL_RATIO):
        served.append("pixel_size")
    if (
        (ranges.arc or ranges.views)
        and faces_alike
        and _within(arc, arcs, _ARC_RATIO)
        and _within(scanner.detectors, views, 1)
    ):
        served += ["angles", "detectors"]
    return [difference for difference in differences if difference.split()[0] not in served]


def _within(value: float, ends: tuple[float, float], ratio: float) -> bool:
    return ends[0] / ratio <= value <= ends[1] * ratio


def geometry_differences(trained: Scanner, trained_grid: Grid, scanner: Scanner, grid: Grid) -> list[str]:
    """How `scanner` and `grid` differ from the trained ones, each as "samples 513, got 512"."""
    if not isinstance(scanner, Scanner) or not isinstance(grid, Grid):
        raise TypeError(f"expected a Scanner and a Grid, got {type(scanner).__name__} and {type(grid).__name__}")
    differences = []

    def compare(name: str, ours: object, theirs: object, slack: float = 0.0) -> None:
        if isinstance(ours, float) and isinstance(theirs, float):
            if not math.isclose(ours, theirs, rel_tol=_RELATIVE, abs_tol=slack):
                differences.append(f"{name} {ours:.7g}, got {theirs:.7g}")
        elif ours != theirs:
            differences.append(f"{name} {ours}, got {theirs}")

    for name in "model", "detectors", "samples", "radius", "sampling_rate", "speed_of_sound":
        compare(name, getattr(trained, name), getattr(scanner, name))
    compare("start_time", trained.start_time, scanner.start_time, _FRACTION / trained.sampling_rate)
    slack = _FRACTION * trained_grid.pixel_size
    if trained.detectors == scanner.detectors:
        apart = np.hypot(*(trained.positions - scanner.positions * (trained.radius / scanner.radius)).T)
        if apart.max() > slack:
            worst = int(apart.argmax())
            ours, theirs = math.degrees(trained.angles[worst]), math.degrees(scanner.angles[worst])
            differences.append(f"angles with detector {worst} at {ours:.7g}°, got {theirs:.7g}°")

    for name in "shape", "pixel_size":
        compare(name, getattr(trained_grid, name), getattr(grid, name))
    for name in "center_x", "center_y":
        compare(name, getattr(trained_grid, name), getattr(grid, name), slack)
    if trained_grid.support_radius or grid.support_radius:
        compare(
            "support_radius", array_of(trained).support_radius(trained_grid), array_of(scanner).support_radius(grid)
        )
    return differences
