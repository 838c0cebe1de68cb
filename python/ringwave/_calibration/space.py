"""A few parts of a calibration differ between a slice and a volume. `of` picks the right ones for a scanner."""

import abc
import math
from collections.abc import Sequence

from ringwave._calibration import region, slice_grid, volume, volume_grid
from ringwave._calibration.estimators import grid as grid_estimators
from ringwave._calibration.estimators.extent import Box
from ringwave._calibration.evidence import Evidence, needs_rays
from ringwave._calibration.slice_grid import Grids
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D, planar, spatial
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, Water
from ringwave._io import geometry
from ringwave._io.options import Options
from ringwave._io.scan import Scan
from ringwave._operators.engine import RAY_TOLERANCE, TOLERANCE


class Space(abc.ABC):
    """A space is what a scanner's images lie in.

    Attributes:
        fast_operator: The shape of the arrays that need no rays.
    """

    fast_operator: str

    @abc.abstractmethod
    def refuse_before_reading(
        self, scan: Scan, given: Options, method: Method, selection: Sequence[Sequence[int]]
    ) -> None:
        """Raise if the geometry, the grid and the method do not go together, which needs no signals to tell."""

    @abc.abstractmethod
    def grids(self, evidence: Evidence, method: Method, speed: float) -> Grids:
        """Return the grids that hold the object, as it shows at that speed of sound."""

    @abc.abstractmethod
    def needs_rays(self, evidence: Evidence, method: Method, scanner: Scanner | Scanner3D, grid: Grid | Grid3D) -> bool:
        """Return whether the operator is to work from travel times even at one speed. Raise if none serves the grid."""

    @abc.abstractmethod
    def solving_grids(
        self, evidence: Evidence, method: Method, medium: Water, found: Grids
    ) -> tuple[Grid | Grid3D, Grid | None]:
        """Return the grid that holds the whole object, and the pixels that the object sets if those are solved on."""

    @abc.abstractmethod
    def usual_tolerance(self, by_rays: bool, method: Method, is_measured: bool) -> float:
        """Return the operator's tolerance where the user gives none."""


class _Slice(Space):
    fast_operator = "ring"

    def refuse_before_reading(
        self, scan: Scan, given: Options, method: Method, selection: Sequence[Sequence[int]]
    ) -> None:
        scanner = scan.scanner.replace(model="thin-slice") if needs_rays(scan.scanner, given) else scan.scanner
        grid = geometry.grid_from(given, scanner, scan.field_of_view)
        geometry.engine_from(scanner, grid, given.tolerance, element_width=given.element_width)

    def grids(self, evidence: Evidence, method: Method, speed: float) -> Grids:
        return slice_grid.grids(evidence, method, evidence.extent(speed).box)

    def needs_rays(self, evidence: Evidence, method: Method, scanner: Scanner | Scanner3D, grid: Grid | Grid3D) -> bool:
        geometry.engine_from(scanner, grid, evidence.given.tolerance, element_width=evidence.given.element_width)
        return bool(array_of(scanner).needs_rays)

    def solving_grids(
        self, evidence: Evidence, method: Method, medium: Water, found: Grids
    ) -> tuple[Grid, Grid | None]:
        (shown, whole), box = map(planar, found.grids.value), found.box
        if isinstance(medium, BodyInWater):  # The outline may reach beyond what shows at one speed.
            (left, bottom), (right, top) = medium.outline.min(axis=0), medium.outline.max(axis=0)
            outline = Box(left, right, bottom, top)
            box = Box.holding(box, outline) or outline
            whole = grid_estimators.widened(whole, box, 0)
        return whole, region.solved_grid(evidence, method, medium, shown, box)

    def usual_tolerance(self, by_rays: bool, method: Method, is_measured: bool) -> float:
        return method.measured_tolerance if is_measured else TOLERANCE


class _Volume(Space):
    fast_operator = "sphere"

    def refuse_before_reading(
        self, scan: Scan, given: Options, method: Method, selection: Sequence[Sequence[int]]
    ) -> None:
        volume.refuse_before_reading(scan, given, method.name, selection)

    def grids(self, evidence: Evidence, method: Method, speed: float) -> Grids:
        return Grids(*volume_grid.grids(evidence, method), None)

    def needs_rays(self, evidence: Evidence, method: Method, scanner: Scanner | Scanner3D, grid: Grid | Grid3D) -> bool:
        wavelengths = math.prod(map(len, evidence.selection[1:]))
        volume.refuse_if_too_large(spatial(scanner), spatial(grid), evidence.given, method.name, wavelengths)
        return volume.is_faster_by_rays(spatial(scanner), spatial(grid), evidence.given.tolerance)

    def solving_grids(
        self, evidence: Evidence, method: Method, medium: Water, found: Grids
    ) -> tuple[Grid | Grid3D, None]:
        return found.grids.value[1], None

    def usual_tolerance(self, by_rays: bool, method: Method, is_measured: bool) -> float:
        return RAY_TOLERANCE if by_rays else volume.TOLERANCE


def of(scanner: Scanner | Scanner3D) -> Space:
    """Return the space that a scanner sees."""
    return _Volume() if isinstance(scanner, Scanner3D) else _Slice()
