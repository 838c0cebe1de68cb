"""This estimator finds where the object lies in space, from the bright parts of a coarse volume of all that is heard.

The times of the sound first narrow the search, which needs no fine voxels. Each volume then narrows it for a finer one.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimators.coarse_volume import COARSER, Projector, Sound, places_of
from ringwave._geometry.region import Region
from ringwave._geometry.space import Grid3D
from ringwave._geometry.surface import THIN, Surface

# From benchmarks/volume_grid.py.
_CELLS = 12**3, 40_000  # The times are tried on so many cells at first, and at most.
_TIMED = 128  # They are tried at so many detectors.
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
_HEARD = 0.6  # A cell may hold a source if this share of as many detectors hear it as hear the best cell.
_VOXELS = 64**3, 96**3  # The first coarse volume has at least so many voxels, and each has at most so many.
_PAIRS = 384 * _VOXELS[1]  # It takes so many pairs of a voxel and a detector, in about half a second.
_ZOOM = 2.5  # Each volume's voxels are at most so many times finer than the last one's.
_SHRINKS = 1.25  # The search goes on while its cells or voxels shrink by this factor.
_BLOCK = 3  # Voxels are judged in cubes of this side.
_FINE = 0.75  # The brightest of the finest detail counts as this share of the brightest place.
_BRIGHT = 0.08  # A source of a third of the brightest one's height may rise only this share as far above the streaks.
_STREAKS, _SURE = 3.5, 4.5  # Streaks and noise seldom reach the first multiple of their RMS, and never the second.
_ENOUGH = 80  # n detectors reach at most the root of n times that RMS, so less is asked of fewer than these.


class _Places(NamedTuple):
    """Places are rows of (x, y, z), with how far the volume there rises above its streaks and noise."""

    rows: NDArray[np.float64]
    heights: NDArray[np.float64]


_NOWHERE = _Places(np.empty((0, 3)), np.empty(0))


class Found(NamedTuple):
    """The search for an object in space gives this result.

    Attributes:
        heard: The region that the sound can have come from, by its times.
        bright: The places that are bright, as rows of (x, y, z), with the brightest first. There may be none.
        clarity: The brightest place's height over the sound's loudness. It is near 1 for a point in focus.
    """

    heard: Region
    bright: NDArray[np.float64]
    clarity: float

    @property
    def brightest(self) -> NDArray[np.float64]:
        """Return the brightest place, or the middle of all that is heard if nothing is bright."""
        return np.asarray(self.bright[0]) if len(self.bright) else self.heard.center


def estimate(sound: Sound, speed: float, front: tuple[float, ...] | None = None) -> Found | None:
    """Return None if no sound stands out of the noise. `front` is the direction in which a flat array looks."""
    if not sound.powers.any():
        return None
    ahead = sound.surface.ahead(front)
    heard = _heard_region(sound, speed, ahead)
    near = _with_room(heard, COARSER * sound.voxel_size(speed), _VOXELS[0])
    places, heights = _search(sound, speed, near, ahead)
    if (margin := sound.margin_to_explain(near, speed)) > 0:  # The edges of a smooth body are heard by few detectors.
        farther, their_heights = _search(sound, speed, near.widened(margin), ahead, known=near)
        places, heights = np.vstack([places, farther]), np.append(heights, their_heights)
    order, peak = np.argsort(-heights), heights.max(initial=0)
    bright = places[order][heights[order] >= _BRIGHT * peak]
    return Found(heard, _on_one_side(sound.surface, bright), float(peak / sound.loudness))


def _with_room(region: Region, size: float, voxels: int) -> Region:
    """Return the region, widened as far as so many voxels of that size reach, for sources that have not shown yet."""
    while _cell_size(wider := region.widened(_BLOCK * size), voxels) < size:
        region = wider
    return region


def _search(
    sound: Sound, speed: float, region: Region, ahead: NDArray[np.float64] | None, known: Region | None = None
) -> _Places:
    """Return what is bright in the region, less the `known` one. Each volume shows where to make a finer one."""
    finest, size = COARSER * sound.voxel_size(speed), math.inf
    found = _NOWHERE
    while (finer := max(_cell_size(region, _VOXELS[1]), finest)) < size / _SHRINKS:
        size = finer
        bright = _bright_places(sound, speed, region.grid(size), ahead)
        if known:
            is_new = ~known.holds(bright.rows)
            bright = _Places(bright.rows[is_new], bright.heights[is_new])
        if not len(bright.rows):
            break
        found, region = bright, Region.round(bright.rows).widened(_BLOCK * size)
        region = _with_room(region, max(size / _ZOOM, finest), _VOXELS[1])
    return found


def _heard_region(sound: Sound, speed: float, ahead: NDArray[np.float64] | None) -> Region:
    """Return the box round the places from which most detectors record sound. Each cell that is one is divided."""
    farthest = speed * sound.scanner.times[sound.powers.any(axis=0)][-1]
    everywhere = Region.round(sound.scanner.positions).widened(farthest)
    size = _cell_size(everywhere, _CELLS[0])
    cells = places_of(everywhere.grid(size))
    while True:
        reach = size * math.sqrt(3) / 2
        cells = cells[_is_in_front(sound, cells, ahead, reach)]
        shares = sound.share_hearing(cells, reach, speed, _TIMED)
        cells = cells[shares >= _HEARD * shares.max()]
        if len(_CORNERS) * len(cells) > _CELLS[1] or size < _BLOCK * sound.voxel_size(speed):
            return Region.round(cells).widened(size)
        cells, size = (cells[:, None] + size / 4 * _CORNERS).reshape(-1, 3), size / 2


def _bright_places(sound: Sound, speed: float, grid: Grid3D, ahead: NDArray[np.float64] | None) -> _Places:
    """Return the places where the volume is bright.

    Voxels and probes dim the smallest sources, so those are also sought among the finest detail by itself.
    """
    grid = grid.replace(shape=[_BLOCK * math.ceil(side / _BLOCK) for side in grid.shape])
    detectors = _PAIRS // math.prod(grid.shape)
    whole, fine = (
        _sure_places(sound.for_voxels_of(grid.voxel_size, speed, detectors, is_fine), grid) for is_fine in (False, True)
    )
    peak = max(band.heights.max(initial=0) for band in (whole, fine))
    raised = fine.heights * (_FINE * peak / fine.heights.max(initial=1e-30))
    rows, heights = np.vstack([whole.rows, fine.rows]), np.append(whole.heights, raised)
    is_kept = (heights >= _BRIGHT * peak) & _is_in_front(sound, rows, ahead, 0)
    return _Places(rows[is_kept], heights[is_kept])


def _sure_places(projector: Projector, grid: Grid3D) -> _Places:
    """Return the brightest voxel of each block, if it stands out of the streaks and the noise."""
    blocks = grid.replace(shape=[side // _BLOCK for side in grid.shape], voxel_size=_BLOCK * grid.voxel_size)
    cubes = _in_blocks(projector.sums(grid))
    steps = np.stack(np.unravel_index(cubes.argmax(axis=1), (_BLOCK,) * 3)[::-1], axis=1) - (_BLOCK - 1) / 2
    tops, sums = places_of(blocks) + grid.voxel_size * steps, cubes.max(axis=1)
    chance, weight = projector.chance_and_weight(tops)
    fewer = min(math.sqrt(projector.detectors / _ENOUGH), 1)
    if not (sums > fewer * _SURE * chance).any():
        return _NOWHERE
    heights = (sums - fewer * _STREAKS * chance) / weight
    return _Places(tops[heights > 0], heights[heights > 0])


def _on_one_side(surface: Surface, places: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the places on the first one's side of a smooth array. A curved one draws a faint image behind itself."""
    if np.abs(surface.heights(surface.scanner.positions)).max() > THIN * surface.size:
        return places
    heights = surface.heights(places)
    return places[heights * heights[:1] >= 0]


def _is_in_front(
    sound: Sound, places: NDArray[np.float64], ahead: NDArray[np.float64] | None, reach: float
) -> NDArray[np.bool_]:
    """Return which places are not farther than `reach` behind a flat array, where it draws a mirror image."""
    if ahead is None:
        return np.ones(len(places), bool)
    return np.asarray((places - sound.scanner.positions.mean(axis=0)) @ ahead >= -reach)


def _cell_size(region: Region, count: int) -> float:
    """Return the side of the cubes of which that many fill the region's box."""
    return float(np.cbrt(np.prod(region.widths) / count))


def _in_blocks(volume: NDArray[Any]) -> NDArray[Any]:
    """Return the volume as (block, voxel)."""
    slices, rows, columns = (side // _BLOCK for side in volume.shape)
    cubes = volume.reshape(slices, _BLOCK, rows, _BLOCK, columns, _BLOCK).transpose(0, 2, 4, 1, 3, 5)
    return cubes.reshape(-1, _BLOCK**3)
