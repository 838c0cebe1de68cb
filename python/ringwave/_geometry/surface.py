"""An array of detectors in space: on a sphere, flat, or of any other shape."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ringwave._core import sphere_through
from ringwave._geometry.circle import allowed_miss, fit_circle, is_flat
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.units import show

_THIN = 0.02  # Detectors lie in a plane if nine in ten are within this share of the array's size from it.
_FLATTEST = 10  # A sphere whose radius is more times the array's size than this is a plane.
_ROUND = 0.05  # Detectors within this share of its radius from a circle are a ring.
_FINE_MESH = 1 / 4  # A filled plane's triangles are shorter than this share of its width. Those of a curve span it.
_ONE_SIDED = 0.4  # The mean direction to the detectors is 0.5 long on a half sphere, and 0.4 on three fifths of one.


def fills_space(positions: NDArray[np.float64], ignored: Sequence[int] = ()) -> bool:
    """Whether the detectors leave a plane, or fill one as a matrix does. Either kind of array sees a volume."""
    points = np.delete(positions, [each for each in ignored if 0 <= each < len(positions)], axis=0)
    return len(points) > 3 and bool((np.abs(points) < 1e100).all()) and _fills_space(points.tobytes(), len(points))


@functools.lru_cache(1)  # Several steps of opening a scan ask.
def _fills_space(coordinates: bytes, count: int) -> bool:
    points = np.frombuffer(coordinates).reshape(count, -1)
    turned = (points - points.mean(axis=0)) @ np.linalg.eigh(np.cov(points.T))[1][:, ::-1]
    heights = np.abs(turned[:, -1] - np.median(turned[:, -1]))
    if turned.shape[1] == 3 and np.quantile(heights, 0.9) > _THIN * turned[:, 0].std():
        return True
    if is_flat(turned[:, :2] @ [1, 1j]) or (circle := fit_circle(turned[:, :2])).misses.max() < _ROUND * circle.radius:
        return False
    from scipy.spatial import Delaunay

    corners = turned[Delaunay(turned[:, :2]).simplices, :2]
    sides = corners - np.roll(corners, 1, axis=1)
    is_fine = np.linalg.norm(sides, axis=2).max(axis=1) < _FINE_MESH * np.ptp(turned[:, :2], axis=0).min()
    return bool(np.average(is_fine, weights=np.abs(np.linalg.det(sides[:, :2]))) > 1 / 2)


@dataclasses.dataclass(frozen=True)
class Surface:
    """The counterpart of a `DetectorArray`, with the same names for what both have.

    Attributes:
        tolerance: How far a detector may lie from a sphere that it counts as on. The default is a circle's.
    """

    scanner: Scanner3D
    tolerance: float | None = None

    @functools.cached_property
    def size(self) -> float:
        """The sphere's radius, or else the detectors' RMS distance from their mean."""
        return self._spread if self.needs_rays else self._sphere[1]

    @property
    def needs_rays(self) -> bool:
        _, radius, miss = self._sphere
        sample = self.scanner.speed_of_sound / self.scanner.sampling_rate
        return bool(
            miss > min(allowed_miss(self.tolerance, sample), _ROUND * radius) or radius > _FLATTEST * self._spread
        )

    @property
    def facing(self) -> NDArray[np.float64]:
        """The point that the detectors face. A flat array faces the origin, or else the rising side of an axis."""
        if (normal := self.normal) is None:
            return self._sphere[0]
        middle = self.scanner.positions.mean(axis=0)
        side = -middle @ normal if abs(middle @ normal) > _THIN * self._spread else max(normal, key=abs)
        return np.asarray(middle + np.copysign(self._spread, side) * normal)

    @property
    def normal(self) -> NDArray[np.float64] | None:
        """A unit vector across a flat array, and None for any other."""
        variances, axes = np.linalg.eigh(np.cov(self.scanner.positions.T, bias=True))
        return axes[:, 0] if variances[0] <= _THIN**2 * variances[2] else None

    @property
    def radii(self) -> NDArray[np.float64]:
        return np.asarray(np.linalg.norm(self.scanner.positions, axis=1))

    @property
    def order(self) -> NDArray[np.intp]:
        """Files list neighbours together, and a surface has no better order."""
        return np.arange(self.scanner.detectors)

    @property
    def one_sidedness(self) -> float:
        """The length of the mean direction from the facing point to the detectors, over that of a cap which just
        has opposite detectors."""
        rays = self.scanner.positions - self.facing
        return float(np.linalg.norm(np.mean(rays / np.linalg.norm(rays, axis=1)[:, None], axis=0))) / _ONE_SIDED

    @property
    def has_gap(self) -> bool:
        return self.needs_rays or self.one_sidedness > _THIN

    def on_its_sphere(self) -> Scanner3D:
        """With every detector moved onto the sphere, and that moved to the origin."""
        rays = self.scanner.positions - self._sphere[0]
        return self.scanner.replace(positions=rays * (self._sphere[1] / np.linalg.norm(rays, axis=1)[:, None]))

    def ranges(self, grid: Grid3D) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For each detector, no voxel is nearer than the first distance, or farther than the second."""
        offsets, ball = np.abs(self.scanner.positions - grid.center), grid.support_radius or np.inf
        halves, to_center = (np.array(grid.shape[::-1]) - 1) * grid.voxel_size / 2, np.linalg.norm(offsets, axis=1)
        nearest, farthest = np.linalg.norm([(offsets - halves).clip(min=0), offsets + halves], axis=2)
        return np.maximum(nearest, to_center - ball), np.minimum(farthest, to_center + ball)

    def distances(self, grid: Grid3D) -> tuple[float, float]:
        nearest, farthest = self.ranges(grid)
        return float(nearest.min()), float(farthest.max())

    def support_mask(self, grid: Grid3D) -> NDArray[np.bool_]:
        """The voxels that an operator does not ignore. One on the rim counts whatever the rounding, as in the core."""
        z, y, x = np.ix_(
            *((axis - at) ** 2 for axis, at in zip((grid.z, grid.y, grid.x), grid.center[::-1], strict=True))
        )
        return np.asarray(x <= ((grid.support_radius or np.inf) * (1 + 1e-12)) ** 2 - (y + z))

    def in_words(self, plane: str = "xy", center: Sequence[float] = ()) -> str:
        """`center` is where the sphere lay in its file's coordinates."""
        if self.needs_rays:
            shape = "no sphere" if self.normal is None else "a plane"
            return f"{self.scanner.detectors} on {shape}, in their own coordinates"
        text = f"{self.scanner.detectors} on a sphere of radius {show(self.size, 'm')}"
        about = ", ".join(show(each, "m", 4) for each in center)
        return f"{text}, about ({about}), which becomes the volume's origin" if any(center) else text

    @functools.cached_property
    def _spread(self) -> float:
        return float(np.sqrt(self.scanner.positions.var(axis=0).sum()))

    @functools.cached_property
    def _sphere(self) -> tuple[NDArray[np.float64], float, float]:
        """The centre, the radius and the largest miss of the best one."""
        *center, radius, miss = sphere_through(self.scanner.positions)
        return np.round(center, 9) + 0, radius, miss
