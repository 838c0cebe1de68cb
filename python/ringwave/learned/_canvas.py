"""Phantoms are painted from shapes with soft edges. Points are complex numbers, in units of the phantom's radius."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import phantoms
from ringwave._geometry.plane import Grid

Box = tuple[slice, slice]


class Shape(NamedTuple):
    """A shape holds the pixels near it, and how far outside it each one is."""

    box: Box
    distance: NDArray[np.float32]

    def outline(self, thickness: float) -> "Shape":
        """Return the band just inside the edge: a ring, or a skin."""
        return Shape(self.box, np.abs(self.distance + thickness / 2) - thickness / 2)


class Canvas:
    """A canvas is an image that starts out empty.

    Attributes:
        pixel: The size of a pixel.
        edge: The width over which the next shapes fade out.
    """

    def __init__(self, grid: Grid, radius: float, edge: float) -> None:
        self._x, self._y = phantoms.offsets(grid, radius)
        self.pixel, self.edge = grid.pixel_size / radius, edge
        self.image = np.zeros(grid.shape, np.float32)

    def ellipse(self, center: complex, long: float, short: float, tilt: float) -> Shape:
        box, points = self._around(center, long, tilt)
        return Shape(box, phantoms.outside_ellipse(points, long, short))

    def blob(self, center: complex, long: float, short: float, tilt: float, bulges: NDArray[Any]) -> Shape:
        """Return an ellipse whose radius varies by the harmonics `bulges`, from the second on."""
        box, points = self._around(center, long * (1 + np.abs(bulges).sum()), tilt)
        direction = points / (np.abs(points) + 1e-9)
        swell = 1 + (np.polyval(bulges.astype(np.complex64), direction) * direction**2).real
        return Shape(box, phantoms.outside_ellipse(points / swell, long, short) * swell)

    def rectangle(self, center: complex, long: float, short: float, tilt: float) -> Shape:
        box, points = self._around(center, math.hypot(long, short), tilt)
        return Shape(box, np.maximum(np.abs(points.real) - long, np.abs(points.imag) - short))

    def stroke(self, start: complex, end: complex, half_width: float) -> Shape:
        half = abs(end - start) / 2
        box, points = self._around((start + end) / 2, half + half_width, np.angle(end - start))
        return Shape(box, np.abs(points - points.real.clip(-half, half)) - half_width)

    def opacity(self, shape: Shape) -> NDArray[np.float32]:
        return phantoms.soft_edge(shape.distance, self.edge)

    def add(self, shape: Shape, value: float) -> None:
        self.image[shape.box] += value * self.opacity(shape)

    def paint(self, shape: Shape, value: float) -> None:
        self.image[shape.box] += (value - self.image[shape.box]) * self.opacity(shape)

    def points(self) -> NDArray[np.complex64]:
        return (self._x + 1j * self._y[:, None]).astype(np.complex64)

    def _around(self, center: complex, reach: float, tilt: float) -> tuple[Box, NDArray[np.complex64]]:
        """Return the pixels within reach, and their places from the centre along a shape's own axes."""
        reach += self.edge / 2
        box = phantoms.within(self._y, center.imag, reach), phantoms.within(self._x, center.real, reach)
        x = (self._x[box[1]] - center.real).astype(np.float32)
        y = (self._y[box[0], None] - center.imag).astype(np.float32)
        return box, (x + 1j * y) * np.complex64(np.exp(-1j * tilt))
