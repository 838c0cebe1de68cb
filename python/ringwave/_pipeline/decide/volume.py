"""The choices that differ for a volume: its grid, which operator serves it, and whether it fits in memory."""

import contextlib
import math
import os
from pathlib import Path
from typing import Any, cast

import numpy as np

from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.surface import Surface
from ringwave._geometry.units import show
from ringwave._io import volume_geometry
from ringwave._io.options import Options
from ringwave._operators import engine
from ringwave._pipeline.decide.evidence import Evidence
from ringwave._pipeline.estimators import grid as plane_grid
from ringwave._pipeline.estimators.volume import VolumeSurvey
from ringwave._pipeline.values import Estimate

TOLERANCE = 1e-3  # The default for a volume is far below any noise, and takes two thirds of the time of 1e-4.
_METHODS = "inverse", "balanced", "nnls", "tv"
_FOR_SLICES = "body_speed", "speed_map", "outline", "element_width", "register", "gate", "focus"
# From benchmarks/volume_speed.py: seconds for each voxel of the cube about the sphere's centre that holds the
# support, and for each pair of a voxel and a detector.
_SPHERE_COST, _RAY_COST = 1.5e-8, 6e-10
# A method holds so many volumes at once, and a frame holds so many for each wavelength, with its maps.
_COPIES = {"inverse": 2, "balanced": 4, "nnls": 24, "tv": 24}
_COPIES_BY_WAVELENGTH = 4
_OUTSIDE = 0.25  # The grid cuts the object if this share of the detectors record sound from beyond it.


def refuse_what_needs_a_slice(given: Options, method: str) -> None:
    if method not in _METHODS:
        raise ValueError(f"{method} is for slices: a volume's {Options.method} is {' or '.join(_METHODS)}")
    for name in _FOR_SLICES:
        if isinstance(value := given.get(name), np.ndarray) or value not in (None, False, "off", "study"):
            raise ValueError(f"{Options.declared[name]} is for slices, but these detectors see a volume: leave it out")


def grids(evidence: Evidence, box: object, speed: float) -> tuple[Estimate[Any], Estimate[Any]]:
    """As for a slice. The usual grid stands wherever it cuts nothing, and no larger one is solved on."""
    given, scanner, survey = evidence.given, evidence.scan.scanner, cast(VolumeSurvey, evidence.survey)
    finest = plane_grid.finer_pixels(survey, volume_geometry.grid_from(Options(), scanner).voxel_size)[1]
    grid = volume_geometry.grid_from(given, scanner, evidence.extent(speed).reach, finest)
    (nearest, farthest), (first, last) = Surface(survey.sampled).ranges(grid), survey.arrivals * speed
    margin, doubt = 4 * grid.voxel_size, ""
    if np.mean((first < nearest - margin) | (last > farthest + margin)) > _OUTSIDE:
        doubt = f"some sound comes from outside the volume: if that is the object's, give more {Options.pixels}"
    elif (
        not (given.pixels or given.pixel_size)
        and (finest := plane_grid.finer_pixels(survey, grid.voxel_size)[1]) < grid.voxel_size / plane_grid.NOTICEABLE
    ):
        advice = f"give {Options.pixel_size} {show(finest, 'm').replace(' ', '')} and {Options.pixels} for a part"
        doubt = f"voxels of {show(grid.voxel_size, 'm', 3)} blur the finest detail in the signals: {advice}"
    return Estimate(grid), Estimate((grid, grid), doubt=doubt)


def is_faster_by_rays(scanner: Scanner3D, grid: Grid3D, tolerance: float | None) -> bool:
    """A tolerance that is given, and is finer than that of rays, keeps the sphere wherever that serves."""
    if (surface := Surface(scanner, grid.voxel_size / 8)).needs_rays:
        return True
    ball = min(grid.support_radius or math.inf, math.hypot(*grid.shape) * grid.voxel_size / 2) / grid.voxel_size
    reach = math.dist(grid.center, surface.facing) / grid.voxel_size + ball
    voxels = min(math.prod(grid.shape), 4 / 3 * math.pi * ball**3)
    is_exact_enough = (tolerance or math.inf) >= engine.RAY_TOLERANCE
    return is_exact_enough and _RAY_COST * voxels * scanner.detectors < _SPHERE_COST * (2 * reach) ** 3


def refuse_if_too_large(scanner: Scanner3D, grid: Grid3D, given: Options, method: str, wavelengths: int) -> None:
    """The error names the finest grid of the same extent that fits."""
    copies, memory = _COPIES[method] + _COPIES_BY_WAVELENGTH * wavelengths, _memory()

    def needed(each: Grid3D) -> float:
        by_rays = is_faster_by_rays(scanner, each, given.tolerance)
        try:
            plan = engine.engine_for(engine.describe(scanner, each, given.tolerance or TOLERANCE, by_rays=by_rays)).core
        except ValueError as error:
            if "GiB" not in str(error):
                raise
            return math.inf
        return plan.bytes + 4 * (copies * math.prod(each.shape) + _COPIES[method] * math.prod(scanner.shape))

    fitting, factor = grid, 1.0
    while needed(fitting) > memory and max(fitting.shape) > 8:
        size = float(f"{grid.voxel_size * (factor := 1.05 * factor):.2g}")
        fitting = grid.replace(shape=[math.ceil(n * grid.voxel_size / size) for n in grid.shape], voxel_size=size)
    if fitting != grid:
        raise ValueError(
            f"a volume of {' x '.join(map(str, grid.shape))} voxels by {method} would not fit into this computer's "
            f"{memory / 2**30:.0f} GiB of memory: {Options.pixels} {'x'.join(map(str, fitting.shape))} "
            f"{Options.pixel_size} {show(fitting.voxel_size, 'm').replace(' ', '')} would"
        )


def _memory() -> float:
    """The computer's, or the container's if that is less. Where the system does not tell, 16 GiB are assumed."""
    has_pages = "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if has_pages else 2**34
    with contextlib.suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory
