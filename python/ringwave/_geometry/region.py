"""A region in space is a box along the axes, whose corners a ball may cut off."""

import dataclasses
import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.space import Grid3D

_ASKEW = 1e-3  # A plane lies across an axis if the cosine between its normal and that is so near to 1.


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """A region is what lies within a box, and perhaps also within a ball about the same centre.

    Attributes:
        center: (x, y, z).
        widths: Along x, y and z.
        radius: The ball's radius, or None for the whole box.
    """

    center: NDArray[np.float64]
    widths: NDArray[np.float64]
    radius: float | None = None

    @classmethod
    def round(cls, points: NDArray[np.float64], is_rounded: bool = False) -> Self:
        """Return the smallest box that holds the rows of (x, y, z). `is_rounded` cuts off its empty corners."""
        center = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = float(np.linalg.norm(points - center, axis=1).max()) if is_rounded else None
        return cls(center, np.ptp(points, axis=0), radius)

    @classmethod
    def of(cls, grid: Grid3D) -> Self:
        """Return the region that a grid's voxels fill."""
        return cls(np.array(grid.center), np.array(grid.shape[::-1]) * grid.voxel_size, grid.support_radius)

    @property
    def ends(self) -> NDArray[np.float64]:
        """Return the box's least and greatest corner, as two rows of (x, y, z)."""
        return np.array([self.center - self.widths / 2, self.center + self.widths / 2])

    @property
    def reach(self) -> float:
        """Return how far from its centre the region reaches."""
        return min(self.radius or math.inf, float(np.linalg.norm(self.widths)) / 2)

    def holds(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Return whether each row of (x, y, z) lies within the region."""
        offsets = points - self.center
        is_in_box = (np.abs(offsets) <= self.widths / 2).all(axis=-1)
        return np.asarray(is_in_box & (np.linalg.norm(offsets, axis=-1) <= (self.radius or math.inf)))

    def widened(self, margin: float) -> "Region":
        """Return the region with a margin on all sides."""
        return Region(self.center, self.widths + 2 * margin, None if self.radius is None else self.radius + margin)

    def about(self, center: NDArray[np.float64]) -> "Region":
        """Return a region about another centre that holds this one."""
        radius = None if self.radius is None else self.radius + math.dist(center, self.center)
        return Region(center, self.widths + 2 * np.abs(center - self.center), radius)

    def joined(self, other: "Region") -> "Region":
        """Return a region that holds both."""
        box = Region.round(np.vstack([self.ends, other.ends]))
        if self.radius is None or other.radius is None:
            return box
        radius = max(each.reach + math.dist(each.center, box.center) for each in (self, other))
        return Region(box.center, box.widths, radius)

    def in_front_of(self, point: NDArray[np.float64], ahead: NDArray[np.float64]) -> "Region":
        """Return the region cut off at a plane through `point` that faces `ahead`, if that lies across an axis."""
        is_across = np.abs(ahead) > 1 - _ASKEW
        lowest = np.where(is_across & (ahead > 0), point, -np.inf)
        highest = np.where(is_across & (ahead < 0), point, np.inf)
        box = Region.round(self.ends.clip(lowest, highest))
        if not box.widths.all():
            return self
        return Region(box.center, box.widths, self.about(box.center).radius)

    def grid(self, voxel_size: float) -> Grid3D:
        """Return a grid of such voxels that fills the whole box."""
        columns, rows, slices = np.ceil(self.widths / voxel_size - 1e-6).astype(int).clip(min=1).tolist()
        return Grid3D(shape=(slices, rows, columns), voxel_size=voxel_size, center=tuple(self.center))
