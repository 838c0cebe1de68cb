"""This module tells whether detectors lie along a curve, and see a slice, or cover a surface, and see a volume."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.circle import fit_circle, is_flat
from ringwave._geometry.surface import ROUND, THIN

# A filled plane's triangles are shorter than this share of its extent, as those of a matrix of 5 x 5 are. Most of the
# area between curves lies in triangles that span half of it or more.
_FINE_MESH = 0.4
_MESHED = 10_000  # So many detectors show a mesh as well as more would.
_ROW_GAP = 0.05  # Rows are this share of the array's thickness apart, or more. The mesh tells an array of more rows.


def fills_space(positions: NDArray[np.float64], ignored: Sequence[int] = (), wobble: float = 0.0) -> bool:
    """Return whether the detectors leave a plane, lie in rows side by side, or fill a plane as a matrix does.

    Args:
        positions: The detectors, as rows of (x, y, z).
        ignored: The detectors whose positions do not count.
        wobble: Rows that are no farther than this from their middle count as one.
    """
    points = np.delete(positions, [each for each in ignored if 0 <= each < len(positions)], axis=0)
    is_usable = len(points) > 3 and bool((np.abs(points) < 1e100).all())
    return is_usable and _fills_space(points.tobytes(), len(points), wobble)


@functools.lru_cache(1)  # Several steps of opening a scan ask.
def _fills_space(coordinates: bytes, count: int, wobble: float) -> bool:
    points = np.frombuffer(coordinates).reshape(count, -1)
    turned = (points - points.mean(axis=0)) @ np.linalg.eigh(np.cov(points.T))[1][:, ::-1]
    along, across, heights = np.pad(turned, ((0, 0), (0, 3 - turned.shape[1]))).T
    leaves_its_plane = np.quantile(np.abs(heights - np.median(heights)), 0.9) > THIN * along.std()
    if leaves_its_plane or _rows(along, heights, wobble) > 1:
        return True
    if is_flat(along + 1j * across):
        return _rows(along, across, wobble) > 1
    circle = fit_circle(turned[:, :2])
    if circle.misses.max() < ROUND * circle.radius:
        return False
    # Two rows that are far apart are two linear arrays, which face each other across a slice.
    return _rows(along, across, wobble) > 2 or _has_fine_mesh(turned[:, :2])


def _rows(along: NDArray[np.float64], across: NDArray[np.float64], wobble: float) -> int:
    """Return how many rows lie side by side. Unlike scatter, rows are about equally full and long."""
    order, thickness = np.argsort(across), np.ptp(across)
    if thickness <= 2 * wobble + 1e-9 * np.ptp(along):
        return 1
    gaps = np.flatnonzero(np.diff(across[order]) > _ROW_GAP * thickness)
    rows = np.split(along[order], gaps + 1)
    counts = [len(row) for row in rows]
    are_full = min(counts) > max(max(counts) / 2, 2)
    are_long = min(map(np.ptp, rows)) > 3 / 4 * np.ptp(along)
    return len(rows) if are_full and are_long else 1


def _has_fine_mesh(points: NDArray[np.float64]) -> bool:
    """Return whether short triangles cover most of the area, once the array is stretched to a square."""
    from scipy.spatial import Delaunay

    some = np.random.default_rng(0).permutation(points)[:_MESHED]
    square = some / np.ptp(some, axis=0)
    corners = square[Delaunay(square).simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    is_fine = np.linalg.norm(sides, axis=2).max(axis=1) < _FINE_MESH
    return bool(np.average(is_fine, weights=np.abs(np.linalg.det(sides[:, :2]))) > 1 / 2)
