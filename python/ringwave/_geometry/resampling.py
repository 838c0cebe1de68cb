"""From one grid to another."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Grid


def interpolators(old: Grid, new: Grid) -> tuple[NDArray[Any], NDArray[Any]]:
    """Matrices for the rows and for the columns, which keep every frequency that the old grid holds."""
    rows, columns = (np.sinc((to[:, None] - at) / old.pixel_size) for to, at in ((new.y, old.y), (new.x, old.x)))
    return rows, columns
