"""Phantoms and noise serve the demo, simulations and training."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import checks
from ringwave._geometry.plane import Grid

# The showcase, in units of its radius. Organs: (x, y, semi-axis, semi-axis, tilt, value), painted in this order.
_ORGANS = (
    (0.0, 0.0, 0.91, 0.86, 0.0, 0.75),
    (0.0, 0.0, 0.85, 0.80, 0.0, 0.15),
    (-0.43, 0.27, 0.27, 0.17, 0.9, 0.55),
    (-0.40, 0.25, 0.13, 0.06, 0.9, 0.3),
    (0.44, 0.31, 0.23, 0.15, -0.8, 0.65),
    (0.02, 0.56, 0.14, 0.12, 0.0, 0.0),
    (0.02, 0.56, 0.05, 0.05, 0.0, 0.9),
    (-0.59, -0.22, 0.08, 0.08, 0.0, 1.0),
    (-0.48, -0.42, 0.06, 0.06, 0.0, 1.0),
    (-0.34, -0.56, 0.045, 0.045, 0.0, 1.0),
    (-0.19, -0.64, 0.03, 0.03, 0.0, 1.0),
)
# Vessels: the three control points of a parabola, as x + iy, and the half-width at either end.
_VESSELS = (
    (0.02 + 0.25j, -0.08 + 0.0j, 0.08 - 0.2j, 0.05, 0.04),
    (0.08 - 0.2j, 0.3 - 0.3j, 0.62 - 0.12j, 0.035, 0.018),
    (0.08 - 0.2j, 0.02 - 0.45j, 0.16 - 0.66j, 0.035, 0.018),
    (0.28 - 0.24j, 0.36 - 0.42j, 0.48 - 0.47j, 0.025, 0.015),
    (-0.01 - 0.02j, -0.2 - 0.06j, -0.28 - 0.26j, 0.028, 0.015),
)
_CANVAS = 400  # points across
_BLUR = 0.016  # 1.8 pixels where the radius is 115, which leaves 1e-4 of the spectrum at 0.75 of Nyquist


def showcase(grid: Grid, radius: float) -> NDArray[np.float32]:
    """Return a fixed section through a small animal, from 0 to about 1, inside `radius` about the grid's centre."""
    x, y = offsets(grid, radius)
    axis = np.linspace(-1, 1, _CANVAS)
    points = axis + 1j * axis[:, None]
    canvas = np.zeros(points.shape)
    for center_x, center_y, long, short, tilt, value in _ORGANS:
        turned = (points - complex(center_x, center_y)) * np.exp(-1j * tilt)
        canvas[np.hypot(turned.real / long, turned.imag / short) < 1] = value
    for start, middle, end, wide, narrow in _VESSELS:
        for t in np.linspace(0, 1, 60):
            center = (1 - t) ** 2 * start + 2 * t * (1 - t) * middle + t**2 * end
            width = wide + t * (narrow - wide)
            box = within(axis, center.imag, width), within(axis, center.real, width)
            canvas[box][np.abs(points[box] - center) < width] = 1.0

    # A sum of Gaussians is smooth by construction, and is the same function on every grid.
    def blur(to: NDArray[np.float64]) -> NDArray[np.float64]:
        weights = np.exp(-0.5 * ((to[:, None] - axis) / _BLUR) ** 2)
        return np.asarray(weights * (axis[1] - axis[0]) / (_BLUR * math.sqrt(2 * math.pi)))

    return np.where(np.hypot(x, y[:, None]) < 1, blur(y) @ canvas @ blur(x).T, 0).astype(np.float32)


def random_ellipses(grid: Grid, radius: float, rng: np.random.Generator) -> NDArray[np.float32]:
    """Return a sum of 4 to 20 ellipses with a peak of 1, inside `radius` about the grid's centre.

    Semi-axes run from 2% to 60% of the radius, and edges from 2 pixels wide to 15% of the radius.
    """
    x, y = offsets(grid, radius)
    pixel = grid.pixel_size / radius
    sharpest = min(2 * pixel, 0.15)
    image = np.zeros(grid.shape, np.float32)
    for _ in range(rng.integers(4, 21)):
        long = log_uniform(rng, 0.06, 0.6)
        short = long * rng.uniform(1 / 3, 1)
        edge = log_uniform(rng, sharpest, 0.15)
        reach = long + edge / 2
        center = (1 - reach) * math.sqrt(rng.random()) * np.exp(2j * math.pi * rng.random())
        tilt, value = rng.uniform(0, math.pi), rng.uniform(0.2, 1)

        rows, columns = within(y, center.imag, reach), within(x, center.real, reach)
        turned = ((x[columns] + 1j * y[rows, None] - center) * np.exp(-1j * tilt)).astype(np.complex64)
        image[rows, columns] += value * soft_edge(outside_ellipse(turned, long, short), edge)
    image[np.hypot(x, y[:, None]) >= 1] = 0
    return image / image.max() if image.any() else image


def outside_ellipse(points: NDArray[np.complex64], long: float, short: float) -> NDArray[np.float32]:
    """Return how far outside an ellipse some points x + iy are, to first order."""
    u, v = np.abs(points.real) / long + 1e-6, points.imag / short
    level = np.sqrt(u * u + v * v)
    return np.asarray((level - 1) * level / np.sqrt((u / long) ** 2 + (v / short) ** 2))


def soft_edge(outside: NDArray[np.float32], width: float) -> NDArray[np.float32]:
    """Return an opacity that falls smoothly from 1 inside a shape to 0 outside it, over `width`."""
    step = np.clip(0.5 - outside / width, 0, 1)
    return np.asarray(step * step * (3 - 2 * step))


def with_noise(signals: ArrayLike, level: float, rng: np.random.Generator, colour: ArrayLike = ()) -> NDArray[Any]:
    """Add Gaussian noise whose L2 norm is `level` times that of each (detector, time) sinogram.

    `colour` is its amplitude at evenly spaced frequencies from zero to Nyquist. With none, it is white.
    """
    if checks.finite("the noise level", level) < 0:
        raise ValueError(f"the noise level must not be negative, got {level:g}")
    clean = np.asarray(signals)
    noise = rng.standard_normal(clean.shape, np.float64 if clean.dtype == np.float64 else np.float32)
    if np.size(colour):
        gains = np.interp(np.fft.rfftfreq(clean.shape[-1]), np.linspace(0, 0.5, np.size(colour)), np.ravel(colour))
        noise[...] = np.fft.irfft(np.fft.rfft(noise) * gains, clean.shape[-1])
    return np.asarray(clean + noise * (level * _norms(clean) / _norms(noise)).astype(noise.dtype))


def _norms(sinograms: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(np.sqrt(np.square(sinograms, dtype=np.float64).sum(axis=(-2, -1), keepdims=True)))


def offsets(grid: Grid, radius: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the distances of the columns and of the rows from the grid's centre, in units of `radius`."""
    radius = checks.positive("radius", radius)
    return (grid.x - grid.center_x) / radius, (grid.y - grid.center_y) / radius


def within(axis: NDArray[Any], center: float, reach: float) -> slice:
    """Return the part of a rising axis that lies within `reach` of `center`."""
    return slice(*np.searchsorted(axis, (center - reach, center + reach)))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniformly distributed."""
    return float(low * (high / low) ** rng.random())
