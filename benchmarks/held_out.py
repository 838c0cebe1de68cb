"""Families of phantoms that no model is trained on, and that no solver's rule was tuned on.

Each takes a grid, the phantom's radius, a generator and the width of its edges in pixels.
"""

from collections.abc import Callable

import numpy as np
from matplotlib import cbook
from matplotlib.image import imread
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from numpy.typing import NDArray
from scipy import ndimage

import ringwave as rw

Draw = Callable[[NDArray[np.complex128], np.random.Generator], NDArray]
Family = Callable[..., NDArray[np.float32]]


def cells(points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    """Voronoi cells in a disc."""
    seeds = rng.uniform(-1, 1, (18, 2)) @ [1, 1j]
    return rng.uniform(0.1, 1, 18)[np.abs(points[..., None] - seeds).argmin(axis=-1)] * (np.abs(points) < 0.85)


def islands(points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    """Three levels of a random field."""
    waves = rng.normal(0, 4.5, (24, 2)) @ [1, 1j]
    field = np.cos((points[..., None] * waves).real + rng.uniform(0, 7, 24)).sum(axis=-1) / 12**0.5
    field -= 4 * np.abs(points) ** 8
    return 0.4 * (field > -0.2) + 0.6 * (field > 0.9)


def spirals(points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    """Arms that wind about a point, and brighten outwards."""
    points = points - rng.uniform(-0.1, 0.1, 2) @ [1, 1j]
    wound = np.cos(rng.integers(1, 4) * np.angle(points) + rng.uniform(9, 16) * np.abs(points) + rng.uniform(0, 7))
    return (wound > 0.2) * (0.4 + 0.7 * np.abs(points)) * (np.abs(points) < 0.85)


def letters(points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    image = np.zeros(points.shape)
    for corner in (-0.65 + 0.05j, 0.05 + 0.05j, -0.65 - 0.6j, 0.05 - 0.6j):
        places = (points - corner).ravel()[:, None].view(np.float64)
        inside = np.zeros(points.size, bool)
        for loop in TextPath((0, 0), rng.choice(list("ABCGKMRSX358")), size=0.8).to_polygons():
            inside ^= Path(loop).contains_points(places)
        image += rng.uniform(0.4, 1) * inside.reshape(points.shape)
    return image


def head(points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    """An MRI slice. It and the next two are among Matplotlib's sample data."""
    with cbook.get_sample_data("s1045.ima.gz") as file:
        return _turned(np.frombuffer(file.read(), ">u2").reshape(256, 256), points, rng)


def portrait(points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    return _turned(imread(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)).mean(axis=-1), points, rng)


def terrain(points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    return _turned(heights - heights.min(), points, rng)


def _turned(picture: NDArray, points: NDArray[np.complex128], rng: np.random.Generator) -> NDArray:
    """The disc in an image's middle, at a random angle."""
    places = points * np.exp(1j * rng.uniform(0, 2 * np.pi)) * min(picture.shape) / 2
    rows, columns = places.imag + picture.shape[0] / 2, places.real + picture.shape[1] / 2
    return ndimage.map_coordinates(picture.astype(float), [rows, columns], order=1) * (np.abs(points) < 0.95)


def _family(draw: Draw) -> Family:
    def phantom(grid: rw.Grid, radius: float, rng: np.random.Generator, edge: float = 2) -> NDArray[np.float32]:
        points = (grid.x - grid.center_x + 1j * (grid.y[:, None] - grid.center_y)) / radius
        image = ndimage.gaussian_filter(draw(points, rng).astype(np.float32), edge / 3)
        return image * (np.abs(points) < 1.05) / image.max()

    return phantom


FAMILIES = {draw.__name__: _family(draw) for draw in (cells, islands, spirals, letters)}
PICTURES = {draw.__name__: _family(draw) for draw in (head, portrait, terrain)}  # None of these is flat.
