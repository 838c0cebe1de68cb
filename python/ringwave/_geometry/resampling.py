"""Images are resampled from one grid to another by sinc interpolation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.plane import Grid


def interpolators(old: Grid, new: Grid) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return matrices for the rows and for the columns, which keep every frequency that both grids hold."""
    size = max(old.pixel_size, new.pixel_size)
    rows, columns = (np.sinc((to[:, None] - at) / size) for to, at in ((new.y, old.y), (new.x, old.x)))
    return rows * (old.pixel_size / size), columns * (old.pixel_size / size)
