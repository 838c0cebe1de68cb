"""This module says what a volume cannot be made of, which operator serves it, and whether it fits in memory."""

import math
from collections.abc import Sequence

import numpy as np

from ringwave._geometry.space import Grid3D, Scanner3D, spatial
from ringwave._geometry.surface import Surface
from ringwave._geometry.units import show
from ringwave._io import geometry, memory, volume_geometry
from ringwave._io.options import Options
from ringwave._io.scan import Scan
from ringwave._operators import engine

TOLERANCE = 1e-3  # The default for a volume is far below any noise, and takes two thirds of the time of 1e-4.
_METHODS = "inverse", "balanced", "nnls", "tv"
_FOR_SLICES = "body_speed", "speed_map", "outline", "element_width", "register", "gate", "focus"
# From benchmarks/volume_speed.py: seconds for each voxel of the cube about the sphere's centre that holds the
# support, and for each pair of a voxel and a detector.
_SPHERE_COST, _RAY_COST = 1.5e-8, 6e-10
# A method holds so many volumes at once, and a frame holds so many for each wavelength, with its maps.
_COPIES = {"inverse": 2, "balanced": 4, "nnls": 24, "tv": 24}
_COPIES_BY_WAVELENGTH = 4
_STILL = 1e-5  # An array that moves by fewer metres stands still.


def refuse_what_needs_a_slice(given: Options, method: str) -> None:
    if method not in _METHODS:
        raise ValueError(f"{method} is for slices: a volume's {Options.method} is {' or '.join(_METHODS)}")
    for name in _FOR_SLICES:
        if isinstance(value := given.get(name), np.ndarray) or value not in (None, False, "off", "study"):
            raise ValueError(f"{Options.declared[name]} is for slices, but these detectors see a volume: leave it out")


def refuse_before_reading(scan: Scan, given: Options, method: str, chosen: Sequence[Sequence[int]]) -> None:
    """Refuse what no volume can be made of, as far as that shows without the signals."""
    refuse_what_needs_a_slice(given, method)
    _refuse_a_moved_array(scan, chosen)
    scanner = spatial(scan.scanner)
    grid = volume_geometry.usual_grid(given, scanner, scan.field_of_view, scan.front)
    if given.pixels and given.pixel_size:  # Otherwise the object decides how large the grid is.
        refuse_if_too_large(scanner, grid, given, method, math.prod(map(len, chosen[1:])))


def _refuse_a_moved_array(scan: Scan, chosen: Sequence[Sequence[int]]) -> None:
    """Raise if a stage moved the array between the chosen frames.

    A volume's frames are steps in time, so those from different positions of a stage would pass for such.
    """
    places = scan.slice_positions if scan.shifts is None else scan.shifts
    if places is None or (travel := np.ptp(np.nan_to_num(places)[list(chosen[0])], axis=0).max()) < _STILL:
        return
    raise ValueError(
        f"the array was moved by {show(travel, 'm', 3)} between these frames, so they are positions and no steps in "
        "time, and volumes from several positions are not joined: choose the frames of one position with `frames`, "
        f"or save all the signals as one array, with a row for each in {Options.positions}"
    )


def is_faster_by_rays(scanner: Scanner3D, grid: Grid3D, tolerance: float | None) -> bool:
    """Return whether a volume is to be made by rays.

    A tolerance that is given, and is finer than that of rays, keeps the sphere wherever that serves.
    """
    if (surface := Surface(scanner, grid.voxel_size / 8)).needs_rays:
        return True
    ball = min(grid.support_radius or math.inf, math.hypot(*grid.shape) * grid.voxel_size / 2) / grid.voxel_size
    reach = math.dist(grid.center, surface.facing) / grid.voxel_size + ball
    voxels = min(math.prod(grid.shape), 4 / 3 * math.pi * ball**3)
    is_exact_enough = (tolerance or math.inf) >= engine.RAY_TOLERANCE
    return is_exact_enough and _RAY_COST * voxels * scanner.detectors < _SPHERE_COST * (2 * reach) ** 3


def refuse_if_too_large(scanner: Scanner3D, grid: Grid3D, given: Options, method: str, wavelengths: int) -> None:
    """Raise if a volume would not fit into memory, and name the finest grid of the same extent that does."""
    copies, total = _COPIES[method] + _COPIES_BY_WAVELENGTH * wavelengths, memory.total()

    def needed(each: Grid3D) -> float:
        by_rays = is_faster_by_rays(scanner, each, given.tolerance)
        try:
            plan = geometry.engine_from(scanner, each, given.tolerance or TOLERANCE, by_rays=by_rays).core
        except ValueError:  # The core refuses a plan that is far too large. A coarser grid shows if that is why.
            return math.inf
        return plan.bytes + 4 * (copies * math.prod(each.shape) + _COPIES[method] * math.prod(scanner.shape))

    fitting, factor = grid, 1.0
    while needed(fitting) > total and max(fitting.shape) > 8:
        factor *= 1.05
        size = float(f"{grid.voxel_size * factor:.2g}")
        fitting = grid.replace(shape=[math.ceil(n * grid.voxel_size / size) for n in grid.shape], voxel_size=size)
    if needed(fitting) == math.inf:  # The size is not the cause, so the core's own refusal stands.
        by_rays = is_faster_by_rays(scanner, grid, given.tolerance)
        geometry.engine_from(scanner, grid, given.tolerance or TOLERANCE, by_rays=by_rays)
    if fitting != grid:
        raise ValueError(
            f"a volume of {' x '.join(map(str, grid.shape))} voxels by {method} would not fit into this computer's "
            f"{total / 2**30:.0f} GiB of memory: {Options.pixels.set_to('x'.join(map(str, fitting.shape)))} "
            f"{Options.pixel_size.set_to(show(fitting.voxel_size, 'm').replace(' ', ''))} would"
        )
