"""This module makes a Scanner3D and a Grid3D from settings."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.region import Region
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.surface import Surface
from ringwave._io.options import Options

# A scanner's subject reaches this share of the way to the detectors: 12.5 mm in the usual ring or cup of 40.5 mm.
_SUBJECT_REACH = 0.31
_INSIDE = 0.5  # Within a cylinder, the volume reaches this share of the way to the nearest detector.
_INTO_THE_RECORD = 1.2  # A usual region reaches so many times as far as the nearest place that the record hears.
_CLEAR = 0.5  # Orientations tell a plane's front if they are within 60 degrees of its normal.
# The usual grid has at least the first number of voxels along its longest side. Any default grid has at most the
# second on a sphere, or the third by rays. More take minutes, so the user must ask for them.
_FEWEST, _MOST_ON_A_SPHERE, _MOST_BY_RAYS = 48, 256, 128
_SCATTER = 2  # A true position is at most so many times as far from the array's surface as the farthest live one.


def scanner_at(positions: NDArray[np.float64], dead: Sequence[int], **record: Any) -> Scanner3D:
    """Return a scanner whose shape its live detectors decide. A dead one that is off it is put where a live one is."""
    is_dead = np.isin(np.arange(len(positions)), dead)
    if is_dead.all() or not is_dead.any():
        return Scanner3D(positions=positions, **record)
    live = Scanner3D(positions=positions[~is_dead], **record)
    with np.errstate(all="ignore"):
        misses = np.abs(Surface(live).heights(positions))
    allowed = _SCATTER * misses[~is_dead].max() + 1e-6 * Surface(live).size
    is_astray = ~(misses <= allowed)  # A position may be NaN.
    return live.replace(positions=np.where(is_astray[:, None], live.positions[0], positions))


def about_its_sphere(scanner: Scanner3D, tolerance: float | None) -> tuple[Scanner3D, tuple[float, ...]]:
    """Return the scanner with its sphere's centre as the origin, and that centre.

    A tolerance moves it onto the sphere.
    """
    if (surface := Surface(scanner, tolerance)).needs_rays:
        return scanner, (0.0, 0.0, 0.0)
    moved = surface.on_its_sphere() if tolerance else scanner.replace(positions=scanner.positions - surface.facing)
    return moved, tuple(surface.facing.tolist())


def usable_view(
    box: NDArray[np.float64] | None, scanner: Scanner3D, center: Sequence[float]
) -> tuple[float, ...] | None:
    """Return the part of a file's field of view that the record reaches, from `center`.

    Writers that know no field of view put zeros, or a box that misses the array. One that is flat is a slice's.
    """
    if box is None:
        return None
    reach = scanner.times[-1] * scanner.speed_of_sound
    heard = scanner.positions.min(axis=0) - reach, scanner.positions.max(axis=0) + reach
    ends = (box.T - center).clip(*heard)
    is_a_volume = (ends[1] - ends[0] > 2 * scanner.speed_of_sound / scanner.sampling_rate).all()
    return tuple(ends.T.ravel().tolist()) if is_a_volume else None


def front_from(
    scanner: Scanner3D, view: Sequence[float] | None, orientations: NDArray[np.float64] | None
) -> tuple[float, ...] | None:
    """Return the direction in which a flat array looks, if its field of view or else its orientations tell."""
    surface = Surface(scanner)
    if (normal := surface.normal) is None:
        return None
    clues = []  # Each is 1 if it points wholly along the normal, and -1 if wholly against it.
    if view is not None:
        heights = surface.heights(np.array(list(itertools.product(*np.reshape(view, (3, 2))))))
        clues.append(heights.sum() / np.abs(heights).sum())
    if orientations is not None:
        clues.append((orientations @ normal).sum() / (np.linalg.norm(orientations, axis=1).sum() or 1))
    side = next((clue for clue in clues if abs(clue) > _CLEAR), None)
    return None if side is None else tuple((np.sign(side) * normal + 0).tolist())


def usual_grid(
    settings: Options, scanner: Scanner3D, view: Sequence[float] | None = None, front: Sequence[float] | None = None
) -> Grid3D:
    """Return the grid for a scan whose signals have not been looked at, or show no object."""
    region = usual_region(scanner, view, front)
    size = min(2 * nominal_speed(scanner) / scanner.sampling_rate, region.widths.max() / _FEWEST)
    return grid_over(region, size, settings, scanner)


def usual_region(scanner: Scanner3D, view: Sequence[float] | None, front: Sequence[float] | None) -> Region:
    """Return the file's field of view, or else the region in which such an array's object usually lies."""
    surface, positions = Surface(scanner), scanner.positions
    first, last = scanner.times[[0, -1]] * scanner.speed_of_sound
    if (ahead := surface.ahead(front)) is not None:
        if view is not None:
            return Region.round(np.reshape(view, (3, 2)).T).in_front_of(positions.mean(axis=0), ahead)
        depth = min(last, max(2 * np.ptp(positions, axis=0).max(), 2 * first))
        nearest = np.clip(first, depth / 20, depth / 2)
        return Region.round(np.vstack([positions + ahead * nearest, positions + ahead * depth]))
    if view is not None:
        return Region.round(np.reshape(view, (3, 2)).T)
    nearest = surface.clearance
    to_the_record = _INTO_THE_RECORD * max(nearest - last, first - nearest)
    if surface.needs_rays:
        inside = np.maximum(2 * _INSIDE * nearest, np.ptp(positions, axis=0) - 2 * _INSIDE * nearest)
        return Region(surface.facing, np.maximum(inside, 2 * to_the_record))
    recorded = max(nearest - first, last - nearest)
    radius = max(min(recorded, _SUBJECT_REACH * nearest), to_the_record)
    return Region(surface.facing, np.full(3, 2 * radius), radius)


def grid_over(region: Region, size: float, settings: Options, scanner: Scanner3D) -> Grid3D:
    """Return a grid that covers the region with voxels of that size, as far as the settings leave it open.

    A centre that is given stays, and the grid then reaches as far on its other side as the region does on one.
    """
    shape = _shape_from(settings)
    given = [settings.get(f"center_{axis}", at) for axis, at in zip("xyz", region.center, strict=True)]
    region = region.about(np.array(given))
    widths, surface = region.widths[::-1], Surface(scanner)
    if settings.pixel_size:
        size = settings.pixel_size
    elif shape:
        size = float((widths / shape).max())
    else:
        most = _MOST_BY_RAYS if surface.needs_rays else _MOST_ON_A_SPHERE
        size = float(f"{max(size, widths.max() / most):.2g}")
    if shape:
        filled = Region(region.center, size * np.array(shape[::-1]))
        region = region.about(_center_in_front(filled, settings, surface))
    ball = None if shape and settings.pixel_size else region.radius and region.radius + size
    if shape and ball:  # A grid of another shape than the region's has room to spare, which is then not zeroed.
        ball = max(ball, (max(shape) + 1) * size / 2)
    shape = shape or tuple(2 * round(min(width / size, 2**30) / 2) + 1 for width in widths)
    x, y, z = (round(float(at), 9) + 0 for at in region.center)
    return Grid3D(shape=shape, voxel_size=size, center=(x, y, z), support_radius=settings.support_radius or ball)


def holding(grids: Sequence[Grid3D], settings: Options, scanner: Scanner3D) -> Grid3D:
    """Return one grid that holds all of these with the finest of their voxels, as far as the settings leave it open."""
    if all(grid == grids[0] for grid in grids):
        return grids[0]
    region = functools.reduce(Region.joined, map(Region.of, grids))
    return grid_over(region, min(grid.voxel_size for grid in grids), settings, scanner)


def _center_in_front(box: Region, settings: Options, surface: Surface) -> NDArray[np.float64]:
    """Return the box's centre, moved until no voxel lies behind a flat array. A coordinate that is given stays.

    A solver would share each source with its mirror image there.
    """
    middle = surface.scanner.positions.mean(axis=0)
    if (ahead := surface.ahead(box.center - middle)) is None:
        return box.center
    solved = Region(box.center, box.widths.clip(max=2 * (settings.support_radius or np.inf)))
    shift = 2 * (solved.in_front_of(middle, ahead).center - box.center)
    is_given = [f"center_{axis}" in settings for axis in "xyz"]
    return np.asarray(box.center + np.where(is_given, 0, shift))


def _shape_from(settings: Options) -> Any:
    shape = settings.pixels
    if shape is None or len(shape) == 3:
        return shape
    if shape[0] != shape[1]:
        raise ValueError(f"for a volume, {Options.pixels} is one number, or slices x rows x columns as in 64x96x96")
    return shape[:1] * 3
