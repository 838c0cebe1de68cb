"""This module chooses the pixels on which measured signals are solved.

The object sets them, so that the image's frame changes no value.

A probe loses the lowest frequencies. How much of them a method puts back depends on how much empty water it is given.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimators import grid
from ringwave._calibration.estimators.extent import MARGIN, Box
from ringwave._calibration.evidence import Evidence
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import planar
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import MapInWater, Water
from ringwave._io import geometry
from ringwave._io.options import Options

# From the mouse, in benchmarks/organs.py. The image's own grid serves if it is at most so many times as wide, and its
# pixels as large, as those that the object would get by itself. A region's mean then moves by about 1%.
_WIDER, _COARSER = 1.15, 1.4


def solved_grid(evidence: Evidence, method: Method, medium: Water, wanted: Grid, box: Box | None) -> Grid | None:
    """Return the pixels to solve on, which are the image's own or divide them.

    None leaves the image's grid, widened to hold the object.
    """
    recorded = evidence.given.solved_region
    is_by_object = method.solves_object and evidence.is_measured and not isinstance(medium, MapInWater)
    if not is_by_object or isinstance(recorded, str):
        return None
    if box is None:  # Where nothing shows, as in a pickle that kept no sinogram, a recorded region stands.
        return None if recorded is None else _covering(wanted, np.reshape(recorded, (2, 2)), 1)
    return _round_the_object(evidence, wanted, box, recorded)


def _round_the_object(evidence: Evidence, wanted: Grid, box: Box, recorded: tuple[float, ...] | None) -> Grid:
    """Return the pixels for an object in a box. A region that an earlier run recorded stands if it holds the object."""
    scan = evidence.scan
    usual = geometry.slice_grid_from(Options(), planar(scan.scanner), scan.field_of_view)
    margin = MARGIN * scan.scanner.radius
    is_ring = not array_of(scan.scanner).needs_rays
    natural = np.reshape(Box.of(usual if box.is_within(usual) else grid.widened(usual, box, margin, is_ring)), (2, 2))
    own, held = np.reshape(Box.of(wanted), (2, 2)), np.reshape(box, (2, 2))
    held = (held + np.array([-margin, margin])).clip(natural[:, :1], natural[:, 1:])
    own = np.stack([np.minimum(own[:, 0], held[:, 0]), np.maximum(own[:, 1], held[:, 1])], 1)
    if (np.diff(own) > _WIDER * np.diff(natural)).any():
        own = own.clip(natural[:, :1], natural[:, 1:])
    if recorded is not None and box.is_within(_covering(wanted, earlier := np.reshape(recorded, (2, 2)), 1)):
        own = earlier
    is_blurred = (
        wanted.pixel_size > _COARSER * usual.pixel_size
        and evidence.survey.waves_from(scan.scanner.radius).highest * wanted.pixel_size > math.pi * scan.scanner.radius
    )
    return _covering(wanted, own, math.ceil(wanted.pixel_size / (_COARSER * usual.pixel_size)) if is_blurred else 1)


def _covering(wanted: Grid, ends: NDArray[np.float64], parts: int) -> Grid:
    size, origin = wanted.pixel_size / parts, np.array([[wanted.x[0]], [wanted.y[0]]])
    steps = np.round((ends - origin) / size)
    (columns, rows), (x, y) = np.diff(steps)[:, 0].astype(int) + 1, origin[:, 0] + size * steps.mean(axis=1)
    if parts == 1 and (rows, columns) == wanted.shape and not steps[:, 0].any():
        return wanted
    return wanted.replace(shape=(rows, columns), pixel_size=size, center_x=round(x, 12), center_y=round(y, 12))
