"""This module holds the steps of a calibration that differ between a slice and a volume, so that no other asks."""

import math
from collections.abc import Sequence

import numpy as np

from ringwave._calibration import slice_grid, volume, volume_grid
from ringwave._calibration.estimators import grid as grid_estimators
from ringwave._calibration.estimators.extent import Box
from ringwave._calibration.evidence import Evidence, needs_rays
from ringwave._calibration.slice_grid import Grids
from ringwave._geometry.arrays import array_of
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.values import Grid, Scanner
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, Water
from ringwave._io import geometry
from ringwave._io.options import Options
from ringwave._io.scan import Scan
from ringwave._operators.engine import RAY_TOLERANCE, TOLERANCE


def refuse_before_reading(scan: Scan, given: Options, method: Method, selection: Sequence[Sequence[int]]) -> None:
    """Raise if the geometry, the grid and the method do not go together, which needs no signals to tell."""
    scanner = scan.scanner
    if isinstance(scanner, Scanner3D):
        volume.refuse_before_reading(scan, given, method.name, selection)
        return
    if needs_rays(scanner, given):
        scanner = scanner.replace(model="thin-slice")
    grid = geometry.grid_from(given, scanner, scan.field_of_view)
    geometry.engine_from(scanner, grid, given.tolerance, element_width=given.element_width)


def grids(evidence: Evidence, method: Method, speed: float) -> Grids:
    """Return the grids that hold the object, as it shows at that speed of sound."""
    box = evidence.extent(speed).box
    if isinstance(evidence.scan.scanner, Scanner3D):
        return Grids(*volume_grid.grids(evidence, method), box)
    return slice_grid.grids(evidence, method, box)


def scanner_in(
    evidence: Evidence, method: Method, medium: Water, delay: float, grid: Grid | Grid3D
) -> Scanner | Scanner3D:
    """Return the scanner with the medium's speed of sound and the delay. Raise if no operator serves it on the grid."""
    own, given = evidence.scan.scanner, evidence.given
    scanner = own.replace(speed_of_sound=medium.speed, start_time=own.start_time - delay)
    if isinstance(scanner, Scanner3D) and isinstance(grid, Grid3D):
        wavelengths = math.prod(map(len, evidence.selection[1:]))
        volume.refuse_if_too_large(scanner, grid, given, method.name, wavelengths)
    else:
        geometry.engine_from(scanner, grid, given.tolerance, element_width=given.element_width)
    return scanner


def is_by_rays(scanner: Scanner | Scanner3D, grid: Grid | Grid3D, tolerance: float | None) -> bool:
    """Return whether the operator is to work from travel times even at one speed of sound."""
    if isinstance(scanner, Scanner3D) and isinstance(grid, Grid3D):
        return volume.is_faster_by_rays(scanner, grid, tolerance)
    return bool(array_of(scanner).needs_rays)


def has_ring_operator(scanner: Scanner | Scanner3D, medium: Water, by_rays: bool) -> bool:
    """Return whether the images are slices from a circle of detectors, at one speed of sound."""
    return isinstance(scanner, Scanner) and not by_rays and type(medium) is Water


def usual_tolerance(scanner: Scanner | Scanner3D, by_rays: bool, method: Method, is_measured: bool) -> float:
    """Return the operator's tolerance where the user gives none."""
    if isinstance(scanner, Scanner3D):
        return RAY_TOLERANCE if by_rays else volume.TOLERANCE
    return method.measured_tolerance if is_measured else TOLERANCE


def holding_the_outline(found: Grids, medium: Water) -> tuple[Grid | Grid3D, Box | None]:
    """Return the grid and the box that hold the whole object, widened to hold a body's outline if there is one."""
    whole, box = found.grids.value[1], found.box
    if not (isinstance(medium, BodyInWater) and isinstance(whole, Grid)):
        return whole, box
    points = medium.outline if box is None else np.vstack([medium.outline, np.reshape(box, (2, 2)).T])
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    box = Box(left, right, bottom, top)
    return grid_estimators.widened(whole, box, 0), box
