"""This module fits a circle through a set of detector positions."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import checks, gradients

# In samples. Sensors snapped to a k-Wave grid, at its usual time step, miss their circle by up to 2.4.
_ALLOWED_MISS = 2.5
_FLAT = 0.1  # of an array's length. An arc that is shallower than this covers less than 45°.


@dataclasses.dataclass(frozen=True)
class Circle:
    plane: str  # the coordinates that became x and y, such as "xz"
    center: tuple[float, float]
    radius: float
    angles: NDArray[np.float64]
    misses: NDArray[np.float64]  # each detector's distance from the circle
    points: NDArray[np.complex128]  # in the plane
    heights: NDArray[np.float64]  # each detector's distance from the plane

    def is_only_flat(self, tolerance: float | None, sample_length: float) -> bool:
        """Return whether the detectors lie in the plane, but not on the circle."""
        return bool(self.heights.max() <= allowed_miss(tolerance, sample_length) < self.misses.max())

    def check(self, tolerance: float | None, sample_length: float, advice: str = "") -> None:
        """Raise if a detector is too far from the circle."""
        allowed = allowed_miss(tolerance, sample_length)
        worst = int(self.misses.argmax())
        if self.misses[worst] > allowed:
            raise ValueError(
                f"the positions are not on a circle: detector {worst} is {self.misses[worst] * 1e3:.3g} mm from the "
                f"best one, of radius {self.radius * 1e3:.4g} mm, and at most {allowed * 1e3:.3g} mm is allowed{advice}"
            )


def allowed_miss(tolerance: float | None, sample_length: float) -> float:
    return _ALLOWED_MISS * sample_length if tolerance is None else checks.positive("tolerance", tolerance)


def _along_principal_axis(points: NDArray[Any]) -> tuple[complex, NDArray[Any]]:
    """Return that axis, and the points about their mean, turned so that it is the real one."""
    along = complex(np.sqrt(np.sum((points - points.mean()) ** 2))) or 1
    return along, (points - points.mean()) * abs(along) / along


def is_flat(points: NDArray[Any]) -> bool:
    offsets = _along_principal_axis(points)[1]
    return bool(np.ptp(offsets.imag) <= _FLAT * np.ptp(offsets.real))


def pivot_of(points: NDArray[Any]) -> complex:
    """Return the point that an array faces: a curved one's centre, or half its length in front of a flat one.

    A flat one faces the origin. If it lies on that, it faces +y, or +x if it is upright.
    """
    if not is_flat(points):
        return _center(points)
    along, offsets = _along_principal_axis(points)
    middle, length = complex(points.mean()), float(np.ptp(offsets.real))
    ahead = 1j * along / abs(along)
    to_origin = (-middle * ahead.conjugate()).real
    side = to_origin if abs(to_origin) > _FLAT * length else max(ahead.imag, ahead.real, key=abs)
    return middle + ahead * float(np.copysign(length / 2, side))


def position_rows(positions: ArrayLike) -> NDArray[np.float64]:
    """Check positions, and give them one row for each detector."""
    points = np.asarray(gradients.constant_array("positions", positions))
    if points.dtype.kind not in "iuf":
        raise TypeError(f"positions must be real numbers, got {points.dtype}")
    if points.ndim == 2 and points.shape[0] in (2, 3) and points.shape[1] > 3:
        points = points.T
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise ValueError(f"positions must hold 2 or 3 coordinates for each detector, got shape {points.shape}")
    return points.astype(np.float64)


def fit_circle(positions: ArrayLike, ignored: Sequence[int] = ()) -> Circle:
    """Return the best circle in a coordinate plane, however badly it fits.

    Detectors that are `ignored` may be anywhere.
    """
    points = given = position_rows(positions)
    counted = ~np.isin(np.arange(len(points)), ignored)
    if counted.any():  # Each is put where the last one that counts is, and has no say in the fit.
        points = points[np.maximum.accumulate(np.where(counted, np.arange(len(points)), counted.argmax()))]
    else:
        counted = ~counted
    sound = (np.abs(points) < 1e100).all(axis=1) | ~counted
    if not sound.all():
        raise ValueError(f"positions must be finite, got {points[sound.argmin()]} at detector {sound.argmin()}")
    if points.shape[1] == 2:
        points = np.pad(points, ((0, 0), (0, 1)))
    normal = 2 - int(np.ptp(points, axis=0)[::-1].argmin())  # z where there is a tie
    first, second = (axis for axis in range(3) if axis != normal)
    flat, heights = points[:, first] + 1j * points[:, second], points[:, normal] - points[counted, normal].mean()

    own = np.where(
        np.isfinite(given).all(axis=1),
        np.pad(np.nan_to_num(given), ((0, 0), (0, 1)))[:, [first, second]] @ [1, 1j],
        flat,
    )

    def about(center: complex) -> Circle:
        distances = np.abs(flat - center)
        return Circle(
            plane="xyz"[first] + "xyz"[second],
            center=(center.real, center.imag),
            radius=float(distances[counted].mean()),
            angles=np.unwrap(np.angle(own - center)),
            misses=np.hypot(distances - distances[counted].mean(), heights) * counted,
            points=np.where(counted, own, flat),
            heights=np.abs(heights) * counted,
        )

    # Rounded positions on a short arc leave the centre uncertain, so the origin stands unless the fit is far better.
    centred, fitted = about(0j), about(_center(flat[counted]))
    if centred.misses.max() <= max(1.5 * fitted.misses.max(), 1e-12 * centred.radius) and centred.radius > 0:
        return centred
    if fitted.radius == 0:
        raise ValueError("the positions are not on a circle: they are all at the origin")
    return fitted


def _center(points: NDArray[np.complex128]) -> complex:
    """Return the centre c by least squares on |z|² = 2·Re(z·conj(c)) + constant, which is linear in c."""
    offsets = points - points.mean()
    scale = np.abs(offsets).max()
    if len(np.unique(points)) < 3:
        return 0j
    offsets = offsets / scale
    design = np.stack([2 * offsets.real, 2 * offsets.imag, np.ones(len(points))], axis=1)
    x, y, _ = np.linalg.lstsq(design, np.abs(offsets) ** 2, rcond=1e-9)[0]
    return complex(points.mean() + scale * complex(x, y))
