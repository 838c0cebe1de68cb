"""Once they are read, regions are outlines, masks or labels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MOST_REGIONS = 4096
MOST_BYTES = 2**26
_ELLIPSE_POINTS = 720  # Its sides then stay within a hundredth of a pixel of an ellipse that is 2000 pixels wide.


class StackPosition(NamedTuple):
    """A position says where in a stack ImageJ drew a region. Each part counts from 1, and 0 means unknown."""

    image: int = 0  # in a plain stack
    z: int = 0  # in a hyperstack, and so is `time`
    time: int = 0


class Outline(NamedTuple):
    """An outline is a set of closed paths, each as rows of (x, y). A point is inside if an odd number of them hold it.

    Attributes:
        axes: "picture" for metres along the image's axes, "scanner" for those before any flip or turn, and "imagej"
            for pixels from the top left corner.
        z: The position of its slice in metres. None stands for every slice.
        frames: The indices in the scan of the frames that it belongs to, if the probe has no stage.
        position: Its place in the stack, if ImageJ recorded one.
    """

    name: str
    paths: list[NDArray[np.float64]]
    axes: str = "picture"
    z: float | None = None
    frames: tuple[int, ...] | None = None
    position: StackPosition | None = None


class PlacedLabels(NamedTuple):
    """Placed labels lie on voxels of their own.

    Attributes:
        values: Whole numbers as (time, z, y, x), with 0 for no region. Each axis runs the way of the nearest of the
            images' axes.
        affine: The matrix from (column, row, layer, 1) to (x, y, z, 1) in metres.
        has_origin: Whether the file says where its first voxel is.
        has_z: Whether the file has a third axis.
        z_was_reversed: Whether z falls along the file's own axis.
    """

    values: NDArray[Any]
    affine: NDArray[np.float64]
    has_origin: bool
    has_z: bool
    z_was_reversed: bool


Masks = dict[str, NDArray[np.bool_]]  # Each region's mask, as ([z,] y, x). They may overlap.
Regions = NDArray[Any] | PlacedLabels | Masks | list[Outline]  # An array has labels as ([z,] y, x).


def ellipse(corners: NDArray[Any]) -> Any:
    """Return the ellipse inside a rectangle, as a polygon."""
    angles = np.linspace(0, 2 * math.pi, _ELLIPSE_POINTS, endpoint=False)
    half_axes = (corners[[1, 3]] - corners[0]) / 2
    return corners.mean(axis=0) + np.c_[np.cos(angles), np.sin(angles)] @ half_axes
