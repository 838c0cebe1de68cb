"""A scan's way to its pictures, a few sinograms at a time."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Grid
from ringwave._io import geometry
from ringwave._io.outputs.result import Result
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from
from ringwave._io.settings import ARRAY, GRID, SCANNER, Settings
from ringwave._io.signals import batches
from ringwave._pipeline import orientation
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.decide import decide
from ringwave._pipeline.methods.method import Method, method_for
from ringwave._pipeline.prepare import preparing

Report = Callable[[str, str], object]

_BATCH_VALUES = 2**22  # Eight inVision sinograms keep every thread busy, and take little memory.


def run(scan: Scan, choices: Choices, method: Method) -> Result:
    """The sinograms are read, prepared and solved as the result's images are taken."""
    prepare, solve, chosen = preparing(choices.scanner, choices.cleanup), method.bound_to(choices), choices.selection
    values = max(math.prod(choices.scanner.shape), math.prod(choices.grid.shape))
    size = max(1, _BATCH_VALUES // values) if method.takes_batches or method.device else 1
    grid = orientation.of_grid(choices.grid, choices.settings)

    def images() -> Iterator[NDArray[Any]]:
        for batch in batches(scan.signals, chosen, size):
            yield from orientation.of_images(solve(prepare(batch)), choices.settings)

    return Result(
        images=images(),
        shape=(*map(len, chosen), *grid.shape),
        dtype=choices.cleanup.dtype,
        grid=grid,
        chosen=chosen,
        settings=choices.settings,
        plane=scan.plane,
        outline=orientation.of_outline(choices.settings),
        wavelengths=None if scan.wavelengths is None else scan.wavelengths[chosen[-1] if chosen else [0]],
        slice_positions=None if scan.slice_positions is None or not chosen else scan.slice_positions[chosen[0]],
        frame_times=None if scan.frame_times is None or not chosen else scan.frame_times[chosen[0]],
    )


def reconstruct(
    scan: Scan,
    grid: Grid | None = None,
    method: str | None = None,
    *,
    frames: Any = None,
    wavelengths: Any = None,
    device: Any = None,
    report: Report | None = None,
    **settings: Any,
) -> NDArray[Any]:
    """Do what `ringwave reconstruct` does: clean, focus if the speed of sound is only assumed, and reconstruct.

    Args:
        scan: From `rw.load`.
        grid: The default suits the scanner, and holds the object.
        method: "inverse" (the default), "das", "nnls", "tv" or "lpd".
        frames: Indices or slices along the first leading axis. The default is all.
        wavelengths: In metres, or indices along the last leading axis. The default is all.
        device: Where to compute, such as "cuda". The result is an array in any case.
        report: Called with a topic and a text for each choice that is made. `print` will do.
        settings: `clean=True` or False, any step of `rw.clean`, `aliases` for "inverse", `weight` for "tv",
            `checkpoint` for "lpd", the operator's `tolerance`, `element_width`, `body_speed` or `speed_map`, `flip_x`,
            `flip_y` and `rotate`.

    Returns:
        (..., y, x), with the scan's leading axes. float64 for signals of that type, and otherwise float32.

    Example:
        >>> rw.reconstruct(rw.load("mouse.hdf5"), band=(50e3, 7e6)).shape
        (1, 2, 333, 333)
    """
    if not isinstance(scan, Scan):
        raise TypeError(f"expected a Scan, got {type(scan).__name__}: open a file with rw.load")
    if not isinstance(grid, Grid | None):
        raise TypeError(f"expected a Grid, got {type(grid).__name__}")
    direct = Settings(**settings, method=method)
    if misplaced := sorted(direct.of(SCANNER, ARRAY)):
        raise TypeError(f"{misplaced[0]} describes the scan: pass it to rw.load")
    if grid is not None and (misplaced := sorted(direct.of(GRID))):
        raise TypeError(f"{misplaced[0]} describes the grid, which is given already")
    given = request_from(direct).settings
    if grid is not None:
        scan = dataclasses.replace(
            scan, settings=Settings(**scan.settings).apart_from(GRID) | geometry.settings_of(grid)
        )
    solver = method_for(Settings(**scan.settings) | given, direct, device)
    choices, _ = decide(scan, given, solver, frames, wavelengths)
    for topic, reason in choices.reasons.items():
        if report is not None:
            report(topic, reason)
    result = run(scan, choices, solver)
    return np.fromiter(result.images, (result.dtype, result.grid.shape), math.prod(result.stack)).reshape(result.shape)
