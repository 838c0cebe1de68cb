"""Detectors in space lie on a sphere, on a plane, or on any other surface."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ringwave._core import sphere_through
from ringwave._geometry.circle import allowed_miss
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.units import show

THIN = 0.02  # Detectors lie in a plane if nine in ten are within this share of the array's size from it.
_FLATTEST = 10  # A sphere whose radius is more times the array's size than this is a plane.
ROUND = 0.05  # Detectors within this share of its radius from a circle are a ring.
_ONE_SIDED = 0.4  # The mean direction to the detectors is 0.5 long on a half sphere, and 0.4 on three fifths of one.


@dataclasses.dataclass(frozen=True)
class Surface:
    """A surface is the counterpart in space of a `DetectorArray`, with the same names for what both have.

    Attributes:
        tolerance: How far a detector may lie from a sphere that it counts as on. The default is a circle's.
    """

    scanner: Scanner3D
    tolerance: float | None = None

    @functools.cached_property
    def size(self) -> float:
        """Return the sphere's radius, or else the detectors' RMS distance from their mean."""
        return self._spread if self.needs_rays else self._sphere[1]

    @property
    def needs_rays(self) -> bool:
        _, radius, miss = self._sphere
        sample = self.scanner.speed_of_sound / self.scanner.sampling_rate
        return bool(
            miss > min(allowed_miss(self.tolerance, sample), ROUND * radius) or radius > _FLATTEST * self._spread
        )

    @property
    def facing(self) -> NDArray[np.float64]:
        """Return the point that the detectors face.

        A flat array faces the origin, or else the rising side of an axis.
        """
        if (normal := self.normal) is None:
            return self._sphere[0]
        middle = self.scanner.positions.mean(axis=0)
        side = -middle @ normal if abs(middle @ normal) > THIN * self._spread else max(normal, key=abs)
        return np.asarray(middle + np.copysign(self._spread, side) * normal)

    @property
    def normal(self) -> NDArray[np.float64] | None:
        """Return a unit vector across a flat array, and None for any other.

        A thin stack of rings is a part of a sphere.
        """
        variances, axes = np.linalg.eigh(np.cov(self.scanner.positions.T, bias=True))
        return axes[:, 0] if self.needs_rays and variances[0] <= THIN**2 * variances[2] else None

    def ahead(self, front: Sequence[float] | None = None) -> NDArray[np.float64] | None:
        """Return the direction in which a flat array looks, which is `front` if that is known. Others have none."""
        if (normal := self.normal) is None:
            return None
        way = self.facing - self.scanner.positions.mean(axis=0) if front is None else front
        return np.asarray(np.copysign(1, way @ normal) * normal)

    @property
    def clearance(self) -> float:
        """Return the distance from the point that the detectors face to the nearest of them."""
        return float(np.linalg.norm(self.scanner.positions - self.facing, axis=1).min())

    @property
    def radii(self) -> NDArray[np.float64]:
        return np.asarray(np.linalg.norm(self.scanner.positions, axis=1))

    @property
    def order(self) -> NDArray[np.intp]:
        """Return the detectors' indices as they are.

        Files list neighbours together, and a surface has no better order.
        """
        return np.arange(self.scanner.detectors)

    @property
    def one_sidedness(self) -> float:
        """Return how one-sided the array is.

        This is the length of the mean direction from the facing point to the detectors, over that of a cap which just
        has opposite detectors.
        """
        rays = self.scanner.positions - self.facing
        return float(np.linalg.norm(np.mean(rays / np.linalg.norm(rays, axis=1)[:, None], axis=0))) / _ONE_SIDED

    @property
    def has_gap(self) -> bool:
        return self.needs_rays or self.one_sidedness > THIN

    def directions(self, towards: Sequence[float]) -> NDArray[np.float64]:
        """Return the unit vector along which each detector looks. A flat array looks to the side of `towards`."""
        positions = self.scanner.positions
        if (ahead := self.ahead(towards - positions.mean(axis=0))) is not None:
            return np.tile(ahead + 0, (len(positions), 1))
        slopes = self._quadric(positions)[1]
        return np.asarray(-slopes / np.linalg.norm(slopes, axis=1, keepdims=True))

    def heights(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return about how far each point lies from the array's surface. The two sides differ in sign."""
        if (normal := self.normal) is not None:
            return np.asarray((points - self.scanner.positions.mean(axis=0)) @ normal)
        values, slopes = self._quadric(points)
        return np.asarray(-values / np.linalg.norm(slopes, axis=1).clip(min=1e-9) * self._spread)

    def on_its_sphere(self) -> Scanner3D:
        """Return the scanner with every detector moved onto the sphere, and that moved to the origin."""
        rays = self.scanner.positions - self._sphere[0]
        return self.scanner.replace(positions=rays * (self._sphere[1] / np.linalg.norm(rays, axis=1)[:, None]))

    def ranges(self, grid: Grid3D) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return for each detector two distances between which every voxel lies."""
        offsets, ball = np.abs(self.scanner.positions - grid.center), grid.support_radius or np.inf
        halves, to_center = (np.array(grid.shape[::-1]) - 1) * grid.voxel_size / 2, np.linalg.norm(offsets, axis=1)
        nearest, farthest = np.linalg.norm([(offsets - halves).clip(min=0), offsets + halves], axis=2)
        return np.maximum(nearest, to_center - ball), np.minimum(farthest, to_center + ball)

    def distances(self, grid: Grid3D) -> tuple[float, float]:
        nearest, farthest = self.ranges(grid)
        return float(nearest.min()), float(farthest.max())

    def support_mask(self, grid: Grid3D) -> NDArray[np.bool_]:
        """Return the voxels that an operator does not ignore.

        One on the rim counts whatever the rounding, as in the core.
        """
        z, y, x = np.ix_(
            *((axis - at) ** 2 for axis, at in zip((grid.z, grid.y, grid.x), grid.center[::-1], strict=True))
        )
        return np.asarray(x <= ((grid.support_radius or np.inf) * (1 + 1e-12)) ** 2 - (y + z))

    def in_words(self, plane: str = "xy", center: Sequence[float] = ()) -> str:
        """Describe the array. `center` is where the sphere lay in its file's coordinates."""
        if self.needs_rays:
            shape = "no sphere" if self.normal is None else "a plane"
            return f"{self.scanner.detectors} on {shape}, in their own coordinates"
        text = f"{self.scanner.detectors} on a sphere of radius {show(self.size, 'm')}"
        about = ", ".join(show(each, "m", 4) for each in center)
        return f"{text}, about ({about}), which becomes the volume's origin" if any(center) else text

    def _quadric(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return, at some points, the value and the gradient of the quadric that is nearest to zero at the detectors.

        That is |q|² + qᵀAq + b·q + c, where A has no trace. It is exact for a sphere and a cylinder.
        """
        middle = self.scanner.positions.mean(axis=0)
        own, asked = ((each - middle) / self._spread for each in (self.scanner.positions, points))

        def terms(rows: NDArray[np.float64]) -> NDArray[np.float64]:
            x, y, z = rows.T
            return np.stack([x * x - z * z, y * y - z * z, x * y, x * z, y * z, x, y, z, np.ones(len(rows))], axis=1)

        weights = np.linalg.lstsq(terms(own), -np.square(own).sum(axis=1), rcond=1e-6)[0]
        xx, yy, xy, xz, yz = weights[:5]
        curvature = 2 * np.eye(3) + [[2 * xx, xy, xz], [xy, 2 * yy, yz], [xz, yz, -2 * (xx + yy)]]
        return np.square(asked).sum(axis=1) + terms(asked) @ weights, asked @ curvature + weights[5:8]

    @functools.cached_property
    def _spread(self) -> float:
        return float(np.sqrt(self.scanner.positions.var(axis=0).sum()))

    @functools.cached_property
    def _sphere(self) -> tuple[NDArray[np.float64], float, float]:
        """Return the centre, the radius and the largest miss of the best sphere."""
        *center, radius, miss = sphere_through(self.scanner.positions)
        return np.round(center, 9) + 0, radius, miss
