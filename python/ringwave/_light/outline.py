"""This module finds a body's outline in an image of its edges. The outline must be seen whole from its middle."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._geometry.plane import Grid

# From benchmarks/body_speed.py and the public scans.
_ANGLES = 2 * np.pi * np.arange(90) / 90
_GAP = 3  # An edge fades over so many pixels.
_BENDING = 0.01  # What a step of one pixel outwards or inwards costs, where the clearest edge gains 1.
_HARMONICS = 8  # They draw an oval with a few dents, and finer shapes change no travel time by much.
# Two curves are fitted. The soft one follows dents, and the stiff one carries an oval across skin that an arc misses.
_STIFFNESSES = 1e-3, 5e-2
_ANNEALING = 30, 10, 3, 1, 1  # A curve starts this many times stiffer, so that strays show before it can bend to them.
_STRAY = 2  # A point of the loop that is so many pixels from the curve counts half.
_BLUR, _BRIGHT = 0.7, 0.85  # The search starts amid the pixels above this quantile, after a blur of so many pixels.
_ROUNDS = 3  # Each search starts from the middle of the one before.


def candidates(strength: NDArray[np.floating], view: Grid) -> list[NDArray[np.complex128]]:
    """Return smooth closed curves that run along the most outer edges."""
    points, strength = view.x + 1j * view.y[:, None], ndimage.gaussian_filter(strength, _BLUR)
    inside = np.abs(points) < (view.support_radius or np.inf) - 2 * view.pixel_size
    floor, directions = float(np.median(strength[inside])) + 1e-30, np.exp(1j * _ANGLES)
    middle = points[strength >= np.quantile(strength[inside], _BRIGHT)].mean()
    for _ in range(_ROUNDS):
        indices = (middle - points[0, 0]) / view.pixel_size + directions[:, None] * np.arange(max(view.shape) * 3 // 4)
        polar, seen = (
            ndimage.map_coordinates(values, [indices.imag, indices.real], order=1)
            for values in (strength, inside * 1.0)
        )
        gains = _gains(np.where(seen > 0.99, polar, floor), floor)
        radii = _best_loop(gains)
        curves = [
            middle + view.pixel_size * _smoothed(radii, gains[np.arange(len(radii)), radii], stiffness) * directions
            for stiffness in _STIFFNESSES
        ]
        x, y = curves[-1].real, curves[-1].imag
        middle = complex(x.min() + x.max(), y.min() + y.max()) / 2
    return curves


def _gains(polar: NDArray[np.float64], floor: float) -> NDArray[np.float64]:
    """Return what the outline gains by passing through each point.

    A crest counts by how it stands out of what lies beyond it, so that a faint skin is worth a bright vessel.

    It counts by its length too, or the curve would draw itself round one vessel.
    """
    tops = ndimage.maximum_filter1d(polar, 2 * _GAP + 1)
    beyond = np.pad(tops, ((0, 0), (0, 2 * _GAP)), "edge")[:, 2 * _GAP :]
    lengths = np.sqrt(np.arange(polar.shape[1]) / polar.shape[1])
    return np.asarray(
        ((polar - beyond) / (polar + beyond + floor)).clip(min=0) ** 0.5 * (polar / (tops + 1e-30)) ** 4 * lengths
    )


def _smoothed(radii: NDArray[np.intp], weights: NDArray[np.float64], stiffness: float) -> NDArray[np.float64]:
    """Return a smooth closed curve through the radii.

    Where the loop has strayed to a vessel, it is far from the curve through the rest, and then counts less.
    """
    orders = np.arange(_HARMONICS + 1)
    basis = np.concatenate([np.cos(np.outer(_ANGLES, orders)), np.sin(np.outer(_ANGLES, orders[1:]))], axis=1)
    bending = stiffness * np.diag(np.concatenate([orders, orders[1:]]).clip(min=1) ** 4.0 - 1)
    curve, weights = radii.astype(np.float64), (weights / (weights.max() or 1)) ** 2 + 1e-3
    for slack in _ANNEALING:
        trusted = basis.T * weights / (1 + ((radii - curve) / _STRAY) ** 2)
        curve = basis @ np.linalg.solve(trusted @ basis + slack * bending, trusted @ radii)
    return curve


def _best_loop(gains: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return a radius for each angle, by dynamic programming.

    It goes round three times, so that the middle turn closes.
    """
    radii = np.arange(gains.shape[1])
    costs, totals, before = _BENDING * np.square(radii[:, None] - radii), np.zeros(len(radii)), []
    for row in np.tile(gains, (3, 1)):
        options = totals - costs
        before.append(options.argmax(axis=1))
        totals = options[radii, before[-1]] + row
    path = [totals.argmax()]
    for best_before in before[:0:-1]:
        path.append(best_before[path[-1]])
    return np.array(path[::-1][len(gains) : 2 * len(gains)])
