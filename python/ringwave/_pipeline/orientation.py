"""Flips and quarter turns of the finished picture. Its axes go with it, and still count from the ring's centre."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Grid
from ringwave._io.settings import Settings


def of_images(images: NDArray[Any], settings: Settings) -> NDArray[Any]:
    flipped = images[..., :: -1 if settings.flip_y else 1, :: -1 if settings.flip_x else 1]
    return np.rot90(flipped, _quarters(settings), axes=(-1, -2))  # y rises with the row, so this is counter-clockwise.


def of_outline(settings: Settings) -> NDArray[np.float64] | None:
    if settings.outline is None:
        return None
    rows = np.asarray(settings.outline) * (-1 if settings.flip_x else 1, -1 if settings.flip_y else 1)
    points = rows @ [1, 1j] * (1, 1j, -1, -1j)[_quarters(settings)]
    return np.stack([points.real, points.imag], axis=1)


def of_grid(grid: Grid, settings: Settings) -> Grid:
    center = complex(
        -grid.center_x if settings.flip_x else grid.center_x, -grid.center_y if settings.flip_y else grid.center_y
    )
    center *= (1, 1j, -1, -1j)[_quarters(settings)]
    return grid.replace(
        shape=grid.shape[:: (-1) ** _quarters(settings)], center_x=center.real + 0, center_y=center.imag + 0
    )


def _quarters(settings: Settings) -> int:
    return round((settings.rotate or 0) / (math.pi / 2))
