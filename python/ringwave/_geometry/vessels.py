"""The 3D phantom is a tree of vessels made of Gaussian blobs, whose signals have a closed form.

A blob is a row of (x, y, z, sigma, height).
"""

import math

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.space import Grid3D, Scanner3D

_GENERATIONS = 5  # Each vessel forks into two, so the tree has 31.
_REACH = 7  # sigmas, beyond which a blob's wave is below 1e-9 of its peak


def bowl(count: int) -> NDArray[np.float64]:
    """Return points that are spread evenly over the lower half of the unit sphere, along the golden spiral."""
    depths = (np.arange(count) + 0.5) / count
    around = np.sqrt(1 - depths**2) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.stack([around.real, around.imag, -depths], axis=1)


def tree(radius: float, thinnest: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Return blobs along winding, forking vessels within `radius` of the origin.

    `thinnest` is the last branches' sigma.
    """
    blobs = []
    tips = [(np.array([-0.75 * radius, 0, 0]), np.array([1.0, 0, 0]))]  # Each has a place and a heading.
    for generation in range(_GENERATIONS):
        sigma = thinnest * 1.2 ** (_GENERATIONS - 1 - generation)
        length = 0.5 * radius * 0.85**generation
        starts, tips = tips, []
        for place, heading in starts:
            bend = rng.normal(0, 0.6, 3) * sigma / length
            for _ in range(round(length / sigma)):  # One sigma apart, the blobs add up to an even tube of height 1.
                if np.linalg.norm(place) < radius - 4 * sigma:
                    blobs.append((*place, sigma, 1 / math.sqrt(2 * math.pi)))
                heading = (heading + bend) / np.linalg.norm(heading + bend)
                place = place + sigma * heading
            aside = np.cross(heading, rng.normal(size=3))
            tips += [(place, heading + side * aside / np.linalg.norm(aside)) for side in (0.8, -0.8)]
    return np.array(blobs)


def volume_of(blobs: NDArray[np.float64], grid: Grid3D) -> NDArray[np.float64]:
    """Return the sum of the blobs on a grid, as (z, y, x)."""
    *place, sigma, height = blobs.T[..., None]
    x, y, z = (
        np.exp(-(((axis - at) / sigma) ** 2) / 2) for axis, at in zip((grid.x, grid.y, grid.z), place, strict=True)
    )
    return np.tensordot((height * z)[:, :, None] * y[:, None], x, (0, 0))


def signals_of(blobs: NDArray[np.float64], scanner: Scanner3D) -> NDArray[np.float64]:
    """Return the blobs' signals, as (detector, time).

    At a distance d far outside a blob, its pressure is height · (d − ct) · exp(−(d − ct)² / 2σ²) / 2d.
    """
    signals = np.zeros(scanner.shape)
    travel = scanner.speed_of_sound * scanner.times
    for *place, sigma, height in blobs:
        distances = np.linalg.norm(scanner.positions - place, axis=1)[:, None]
        heard = slice(*np.searchsorted(travel, (distances.min() - _REACH * sigma, distances.max() + _REACH * sigma)))
        lags = distances - travel[heard]
        signals[:, heard] += height * lags * np.exp(-((lags / sigma) ** 2) / 2) / (2 * distances)
    return signals
