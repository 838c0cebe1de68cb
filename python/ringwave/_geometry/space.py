"""In space, a `Scanner3D` says where the detectors are, and a `Grid3D` where the voxels are."""

import dataclasses
from typing import Any, ClassVar, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import checks, gradients
from ringwave._geometry.plane import Detectors, FrozenValue, Grid, Scanner, centred_axis, checked_shape, read_only


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, init=False, repr=False)
class Scanner3D(Detectors):
    """A scanner in space says where point detectors are, and how they sample. Any consistent units work.

    Attributes:
        positions: One row of (x, y, z) for each detector, in the order of the signals and about any origin.
        sampling_rate: The number of samples per unit of time.
        samples: The length of one detector's record.
        speed_of_sound: The speed of sound, which is the same everywhere.
        start_time: The time from the laser pulse to sample 0. It may have either sign.
        model: Always "wave3d", the 3D wave equation.
    """

    __module__ = "ringwave"

    positions: NDArray[np.float64]
    sampling_rate: float
    samples: int
    speed_of_sound: float
    start_time: float
    model: ClassVar[str] = "wave3d"

    def __init__(
        self,
        *,
        positions: ArrayLike,
        sampling_rate: float,
        samples: int,
        speed_of_sound: float,
        start_time: float = 0.0,
    ) -> None:
        rows = np.asarray(gradients.constant_array("positions", positions))
        if rows.ndim != 2 or rows.shape[1] != 3 or not len(rows):
            advice = ": this looks transposed, so try positions.T" if rows.ndim == 2 and len(rows) == 3 else ""
            raise ValueError(f"positions must be rows of (x, y, z), got shape {rows.shape}{advice}")
        self._set(positions=read_only("positions", rows))
        self._set_record(sampling_rate, samples, speed_of_sound, start_time)

    @property
    def detectors(self) -> int:
        """Return the number of detectors."""
        return len(self.positions)

    @property
    def radius(self) -> float:
        """Return the detectors' mean distance from the origin, which is the radius of a sphere about it."""
        return float(np.linalg.norm(self.positions, axis=1).mean())

    def _subset(self, detectors: NDArray[np.intp]) -> Self:
        return self.replace(positions=self.positions[detectors])

    def __repr__(self) -> str:
        record = ", ".join(f"{name}={value!r}" for name, value in self._values().items() if name != "positions")
        return f"Scanner3D(positions=<{self.detectors} rows>, {record})"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Grid3D(FrozenValue):
    """A grid in space has cubic voxels.

    Slice k is at z = (k − (slices − 1)/2)·voxel_size + center[2], and likewise for y and x.

    Attributes:
        shape: (slices, rows, columns), that is (z, y, x).
        voxel_size: The side of a voxel, in the scanner's unit of length.
        center: The grid's (x, y, z), in the coordinates of the detectors' positions.
        support_radius: Voxels farther from the grid's centre are ignored and come back as zero. By default the whole
            box counts. Its inscribed ball takes a third of the time.
    """

    __module__ = "ringwave"

    shape: tuple[int, int, int]
    voxel_size: float
    center: tuple[float, float, float] = (0.0, 0.0, 0.0)
    support_radius: float | None = None
    _cells: ClassVar[str] = "voxels"

    def __post_init__(self) -> None:
        center: Any = gradients.constant_array("center", self.center)
        if np.shape(center) != (3,):
            raise ValueError(f"center must be (x, y, z), got {self.center!r}")
        support = self.support_radius
        self._set(
            shape=checked_shape(self.shape, ("slices", "rows", "columns")),
            voxel_size=checks.positive("voxel_size", self.voxel_size),
            center=tuple(checks.finite("center", coordinate) for coordinate in center),
            support_radius=None if support is None else checks.positive("support_radius", support),
        )

    @property
    def x(self) -> NDArray[np.float64]:
        """Return the positions of the columns."""
        return centred_axis(self.shape[2], self.voxel_size, self.center[0])

    @property
    def y(self) -> NDArray[np.float64]:
        """Return the positions of the rows."""
        return centred_axis(self.shape[1], self.voxel_size, self.center[1])

    @property
    def z(self) -> NDArray[np.float64]:
        """Return the positions of the slices."""
        return centred_axis(self.shape[0], self.voxel_size, self.center[2])

    @property
    def pixel_size(self) -> float:
        """Return `voxel_size`, under the name that code for a `Grid` knows."""
        return self.voxel_size

    def _centred_at(self, x: float, y: float) -> Self:
        """Return the grid moved across z."""
        return self.replace(center=(x, y, self.center[2]))


@overload
def planar(value: Scanner | Scanner3D) -> Scanner: ...
@overload
def planar(value: Grid | Grid3D) -> Grid: ...
def planar(value: Scanner | Scanner3D | Grid | Grid3D) -> Scanner | Grid:
    """Return a scanner or a grid as it is, for code that serves only slices. Raise if it is a volume's."""
    if isinstance(value, Scanner | Grid):
        return value
    raise TypeError(f"this works only on slices, but got a {type(value).__name__}")


@overload
def spatial(value: Scanner | Scanner3D) -> Scanner3D: ...
@overload
def spatial(value: Grid | Grid3D) -> Grid3D: ...
def spatial(value: Scanner | Scanner3D | Grid | Grid3D) -> Scanner3D | Grid3D:
    """Return a scanner or a grid as it is, for code that serves only volumes. Raise if it is a slice's."""
    if isinstance(value, Scanner3D | Grid3D):
        return value
    raise TypeError(f"this works only on volumes, but got a {type(value).__name__}")
