"""Each kind of detector array has a class, which says what follows from its shape."""

import abc
import dataclasses
import math
from collections.abc import Sequence
from typing import ClassVar, overload

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.circle import is_flat, pivot_of
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D, planar, spatial
from ringwave._geometry.surface import Surface
from ringwave._geometry.units import show

_LONGEST_STEP = 3.5  # times the usual angle between detectors. The inverse bridges a shorter one.


@dataclasses.dataclass(frozen=True)
class DetectorArray(abc.ABC):
    """A detector array says where a scanner's detectors are. `array_of` gives the right kind."""

    scanner: Scanner
    needs_rays: ClassVar[bool]  # Whether only travel times can model it.

    @property
    @abc.abstractmethod
    def facing(self) -> complex:
        """Return the point that the detectors face."""

    @property
    @abc.abstractmethod
    def radii(self) -> NDArray[np.float64]:
        """Return each detector's distance from the origin."""

    @abc.abstractmethod
    def support_radius(self, grid: Grid) -> float:
        """Return the distance from the origin beyond which the operator ignores pixels."""

    @abc.abstractmethod
    def distances(self, grid: Grid) -> tuple[float, float]:
        """Return two distances between which every pixel lies from every detector."""

    @abc.abstractmethod
    def in_words(self, plane: str = "xy", center: Sequence[float] = (0, 0)) -> str:
        """Describe the array. `plane` and `center` say where it lay in its file's coordinates."""

    @property
    def size(self) -> float:
        """Return the length that the defaults of the preprocessing follow."""
        return self.scanner.radius

    @property
    def arc(self) -> tuple[float, float]:
        """Return the angle of the array's middle, and the angle that it covers, with half a step beyond either end."""
        turned = np.sort(self.scanner.angles % (2 * np.pi))
        steps = np.diff(turned, append=turned[0] + 2 * np.pi)
        between_ends = 2 * math.pi - steps.max()
        middle = turned[steps.argmax()] - between_ends / 2
        return float(middle), min(float(between_ends) * len(turned) / max(len(turned) - 1, 1), 2 * math.pi)

    @property
    def has_gap(self) -> bool:
        """Return whether the detectors leave more of the way round open than a few dead channels would."""
        points = self.scanner.positions @ [1, 1j] - self.facing
        steps = np.diff(angles := np.sort(np.angle(points)), append=angles[0] + 2 * math.pi)
        return bool(steps.max() > _LONGEST_STEP * np.median(steps))

    @property
    def order(self) -> NDArray[np.intp]:
        """Return the detectors' indices along the array."""
        points = self.scanner.positions @ [1, 1j] - self.facing
        return np.argsort(np.angle(points * (np.conj(points.mean()) or 1)), kind="stable")

    def support_mask(self, grid: Grid) -> NDArray[np.bool_]:
        """Return the pixels that the operator does not ignore.

        One on the rim counts whatever the rounding, as in the core.
        """
        return np.asarray(grid.x**2 + grid.y[:, None] ** 2 <= (self.support_radius(grid) * (1 + 1e-12)) ** 2)

    def _point(self, x: float, y: float, digits: int) -> str:
        radius = self.scanner.radius
        return (
            "("
            + ", ".join(show(round(each / radius, digits) * radius + 0, "m", min(digits, 4)) for each in (x, y))
            + ")"
        )


class Ring(DetectorArray):
    """A ring is a full circle or an arc of one, about the origin."""

    needs_rays, facing = False, 0j

    @property
    def radii(self) -> NDArray[np.float64]:
        return np.full(self.scanner.detectors, self.scanner.radius)

    def support_radius(self, grid: Grid) -> float:
        return min(self.scanner.radius, grid.support_radius or math.inf)

    def distances(self, grid: Grid) -> tuple[float, float]:
        reach = min(math.hypot(np.abs(grid.x).max(), np.abs(grid.y).max()), self.support_radius(grid))
        return self.scanner.radius - reach, self.scanner.radius + reach

    def in_words(self, plane: str = "xy", center: Sequence[float] = (0, 0)) -> str:
        text = f"{self.scanner.detectors} on a circle of radius {show(self.scanner.radius, 'm')}"
        degrees = np.degrees(np.unwrap(self.scanner.angles))
        steps = np.diff(degrees)
        if len(steps) and (steps.min() >= 0 or steps.max() <= 0):
            turn = "clockwise" if steps.sum() < 0 else "counter-clockwise"
            text += f", from {round(degrees[0], 2) + 0:g} to {round(degrees[-1], 2) + 0:g} deg {turn}"
        elif len(steps):
            text += ", in no order of angle"
        if plane != "xy":
            text += f", in the {plane[0]}-{plane[1]} plane"
        if math.hypot(*center) > 1e-4 * self.scanner.radius:
            text += f", about {self._point(center[0], center[1], 6)}, which becomes the image's origin"
        return text


class Curve(DetectorArray):
    """A curve has detectors anywhere in the plane. The image keeps their coordinates."""

    needs_rays = True

    @property
    def facing(self) -> complex:
        return pivot_of(self.scanner.positions @ [1, 1j])

    @property
    def radii(self) -> NDArray[np.float64]:
        return np.asarray(self.scanner.radii)

    def support_radius(self, grid: Grid) -> float:
        return grid.support_radius or math.inf

    def distances(self, grid: Grid) -> tuple[float, float]:
        offsets = np.abs(self.scanner.positions - (grid.center_x, grid.center_y))
        halves = (np.array(grid.shape[::-1]) - 1) * grid.pixel_size / 2
        return float(np.hypot(*(offsets - halves).clip(min=0).T).min()), float(np.hypot(*(offsets + halves).T).max())

    def in_words(self, plane: str = "xy", center: Sequence[float] = (0, 0)) -> str:
        point = self._point(self.facing.real, self.facing.imag, 3)
        return f"{self.scanner.detectors} on no circle, facing {point} in their own {plane[0]}-{plane[1]} coordinates"


class Line(Curve):
    """A line is a linear array, or one that is nearly flat.

    It faces the point that is half its length in front of it.
    """

    @property
    def middle(self) -> complex:
        return complex(np.mean(self.scanner.positions @ [1, 1j]))


@overload
def array_of(scanner: Scanner) -> DetectorArray: ...
@overload
def array_of(scanner: Scanner3D) -> Surface: ...
def array_of(scanner: Scanner | Scanner3D) -> DetectorArray | Surface:
    if isinstance(scanner, Scanner3D):
        return Surface(scanner)
    if scanner.radii is None:
        return Ring(scanner)
    return Line(scanner) if is_flat(scanner.positions @ [1, 1j]) else Curve(scanner)


def distances(scanner: Scanner | Scanner3D, grid: Grid | Grid3D) -> tuple[float, float]:
    """Return the least and the greatest distance from a detector to the part of a grid that is imaged."""
    if isinstance(scanner, Scanner3D):
        return Surface(scanner).distances(spatial(grid))
    return array_of(scanner).distances(planar(grid))


def support_mask(scanner: Scanner | Scanner3D, grid: Grid | Grid3D) -> NDArray[np.bool_]:
    """Return which of a grid's pixels or voxels an operator does not ignore."""
    if isinstance(scanner, Scanner3D):
        return Surface(scanner).support_mask(spatial(grid))
    return array_of(scanner).support_mask(planar(grid))
