"""rw.reconstruct, and the stages that it shares with the command."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration import decide, method_for, method_for_scan
from ringwave._calibration.estimate import Memo
from ringwave._calibration.volume import refuse_what_needs_a_slice
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.values import Grid
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import Parameters
from ringwave._io import geometry
from ringwave._io.options import ARRAY, GRID, SCANNER, Options
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from
from ringwave._io.stream import Stream
from ringwave._study.steps import average, flow, gate, orient, read, register, slices, solve

Report = Callable[[str, str], object]


def images(scan: Scan, parameters: Parameters, method: Method, typical: NDArray[Any]) -> Stream:
    """A scan's stream of images, before any flip or turn. `typical` is the raw sinogram at `parameters.typical`."""
    return steadied(solve.solved(read.of_scan(scan, parameters), parameters, method, typical), parameters.record)


def steadied(result: Stream, options: Mapping[str, Any]) -> Stream:
    """Add the stages that gate, register and average, as far as the options ask for them."""
    if "z" in result.axes:
        refuse_what_needs_a_slice(Options(gate=options.get("gate"), register=options.get("register")), "inverse")
    count = options.get("average", 1)
    if options.get("gate") == "auto":
        result = gate.gated(result)
    elif count > 1 and "gate" not in result.settings and _can_be_gated(result):  # A breath would blur the average.
        result = gate.gated(result.replace(settings={**result.settings, "gate": "auto"}))
    if options.get("register"):
        result = register.registered(result)
    return average.averaged(result, count) if count > 1 else result


def _can_be_gated(result: Stream) -> bool:
    """Return whether the frames are slices, and three of them repeat one position, so that one can be the odd one."""
    return "z" not in result.axes and np.bincount(slices.series_of(result)).max() >= 3


def tell(report: Report | None, lines: Mapping[str, str]) -> None:
    for topic, line in lines.items():
        if report is not None:
            report(topic, line)


def decided(
    scan: Scan, grid: Grid | Grid3D | None, frames: Any, wavelengths: Any, device: Any, settings: dict[str, Any]
) -> tuple[Parameters, Method]:
    """Check the arguments of a public function, make the choices, and warn of every doubt."""
    if not isinstance(scan, Scan):
        raise TypeError(f"expected a Scan, got {type(scan).__name__}: open a file with rw.load")
    if not isinstance(grid, (kind := Grid3D if isinstance(scan.scanner, Scanner3D) else Grid) | None):
        raise TypeError(f"expected a {kind.__name__}, got {type(grid).__name__}")
    direct, own = Options(**settings), Options(**scan.settings)
    if misplaced := sorted(direct.of(SCANNER, ARRAY)):
        raise TypeError(f"{misplaced[0]} describes the scan: pass it to rw.load")
    if grid is not None and (misplaced := sorted(direct.of(GRID))):
        raise TypeError(f"{misplaced[0]} describes the grid, which is given already")
    given = request_from(direct).settings
    if grid is not None:
        scan = dataclasses.replace(scan, settings=own.apart_from(GRID) | geometry.options_of(grid))
    recall = Memo()
    method = method_for_scan(scan, given, method_for(own | given, direct, device), frames, wavelengths, recall)
    parameters, _ = decide(scan, given, method, frames, wavelengths, recall)
    words.warn(parameters.estimates)
    return parameters, method


def reconstruct(
    scan: Scan,
    grid: Grid | Grid3D | None = None,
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
        method: "tv", "balanced", "inverse", "nnls", "lpd", "das" or "filtered-das". The default is "tv" for measured
            signals. For simulated ones it is "balanced", or "inverse" if the ring is closed.
        frames: Indices or slices along the first leading axis. The default is all.
        wavelengths: In metres, or indices along the last leading axis. The default is all.
        device: Where to compute, such as "cuda". The result is an array in any case.
        report: Called with a topic and a text for each choice that is made. `print` will do.
        settings: `clean=True` or False, any step of `rw.clean`, `aliases` for "balanced", `weight` for "tv",
            `checkpoint` for "lpd", the operator's `tolerance`, `element_width`, `body_speed` or `speed_map`, `flip_x`,
            `flip_y`, `rotate`, `focus`, `gate`, `register` and `average`.

    Returns:
        (..., y, x) with the scan's leading axes, or (..., z, y, x) for a volume. float64 for signals of that type, and
        otherwise float32.

    Example:
        >>> rw.reconstruct(rw.load("mouse.hdf5"), band=(50e3, 7e6)).shape
        (1, 2, 333, 333)
    """
    parameters, solver = decided(scan, grid, frames, wavelengths, device, settings | {"method": method})
    tell(report, words.of_choices(scan, parameters, solver))
    typical = np.asarray(scan.signals[parameters.typical])
    result = orient.oriented(images(scan, parameters, solver, typical), parameters.orientation)
    images = np.empty(result.shape, result.dtype)
    summed = flow.with_summary(result, lambda facts: tell(report, words.of_facts(facts, result)))
    for place, image in zip(images.reshape(-1, *result.grid.shape), summed.images(), strict=True):
        place[...] = image
    return images
