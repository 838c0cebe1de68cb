"""Whether two geometries are the same, to the rounding that files and flags bring."""

import math

import numpy as np

from ringwave._geometry.extent import support_radius
from ringwave._geometry.values import Grid, Scanner

_RELATIVE = 1e-5  # moves an arrival by a fiftieth of a sample at the end of a record of 2000
_FRACTION = 1e-2  # of a sample or a pixel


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
        apart = trained.radius * np.abs(np.exp(1j * trained.angles) - np.exp(1j * scanner.angles))
        if apart.max() > slack:
            worst = int(apart.argmax())
            ours, theirs = math.degrees(trained.angles[worst]), math.degrees(scanner.angles[worst])
            differences.append(f"angles with detector {worst} at {ours:.7g}°, got {theirs:.7g}°")

    for name in "shape", "pixel_size":
        compare(name, getattr(trained_grid, name), getattr(grid, name))
    for name in "center_x", "center_y":
        compare(name, getattr(trained_grid, name), getattr(grid, name), slack)
    if trained_grid.support_radius or grid.support_radius:
        compare("support_radius", support_radius(trained, trained_grid), support_radius(scanner, grid))
    return differences
