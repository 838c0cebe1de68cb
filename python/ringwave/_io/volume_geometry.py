"""From settings to a Scanner3D and a Grid3D."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.surface import Surface
from ringwave._io.options import Options

# A scanner's subject reaches this share of the way to the detectors: 12.5 mm in the usual ring or cup of 40.5 mm.
_SUBJECT_REACH = 0.31
_INSIDE = 0.5  # Within a cylinder, the volume reaches this share of the way to the nearest detector.
# A default grid has at least the first number of voxels along its longest side, and at most the second on a sphere
# or the third by rays. More take minutes, so the user must ask for them.
_FEWEST, _MOST_ON_A_SPHERE, _MOST_BY_RAYS = 48, 256, 128


def about_its_sphere(scanner: Scanner3D, tolerance: float | None) -> tuple[Scanner3D, tuple[float, ...]]:
    """The scanner with its sphere's centre as the origin, and that centre. A tolerance moves it onto the sphere."""
    if (surface := Surface(scanner, tolerance)).needs_rays:
        return scanner, (0.0, 0.0, 0.0)
    moved = surface.on_its_sphere() if tolerance else scanner.replace(positions=scanner.positions - surface.facing)
    return moved, tuple(surface.facing.tolist())


def grid_from(settings: Options, scanner: Scanner3D, reach: float = 0.0, finest: float = math.inf) -> Grid3D:
    """What the settings leave open covers the usual region. That is widened on a sphere to `reach` from its centre.

    `finest` is the largest voxel that holds the sound's spectrum.
    """
    surface, size = Surface(scanner), settings.pixel_size
    shape: Any = settings.pixels
    if shape is not None and len(shape) == 2:
        if shape[0] != shape[1]:
            raise ValueError(f"for a volume, {Options.pixels} is one number, or slices x rows x columns as in 64x96x96")
        shape = shape[:1] * 3
    center, widths = _usual_region(surface, reach)
    is_placed = size and shape
    if size is None and shape is None:
        wanted = min(finest, 2 * nominal_speed(scanner) / scanner.sampling_rate, widths.max() / _FEWEST)
        size = float(f"{max(wanted, widths.max() / (_MOST_BY_RAYS if surface.needs_rays else _MOST_ON_A_SPHERE)):.2g}")
    size = size or float((widths[::-1] / shape).max())
    shape = shape or tuple(2 * round(min(width / size, 2**30) / 2) + 1 for width in widths[::-1])
    # Sound from the corners of a sphere's usual cube is not all in the record, and they would treble the time.
    ball = None if is_placed or surface.needs_rays or len(set(shape)) > 1 else (shape[0] + 1) * size / 2
    x, y, z = (settings.get(f"center_{axis}", round(float(at), 9)) for axis, at in zip("xyz", center, strict=True))
    return Grid3D(shape=shape, voxel_size=size, center=(x, y, z), support_radius=settings.support_radius or ball)


def _usual_region(surface: Surface, reach: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Its centre and its widths, along x, y and z."""
    positions, facing = surface.scanner.positions, surface.facing
    first, last = surface.scanner.times[[0, -1]] * surface.scanner.speed_of_sound
    if surface.normal is not None:  # In front of a flat array, it is as wide, and as deep as the record or as wide.
        ahead = (facing - positions.mean(axis=0)) / surface.size
        depth = min(last, 2 * max(reach, np.ptp(positions, axis=0).max()))
        corners = np.vstack([positions + ahead * np.clip(first, depth / 20, depth / 2), positions + ahead * depth])
        return (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0)
    nearest = np.linalg.norm(positions - facing, axis=1).min()
    if surface.needs_rays:
        return facing, np.maximum(2 * _INSIDE * nearest, np.ptp(positions, axis=0) - 2 * _INSIDE * nearest)
    recorded = max(nearest - first, last - nearest)
    return facing, np.full(3, 2 * max(min(recorded, _SUBJECT_REACH * nearest), reach))
