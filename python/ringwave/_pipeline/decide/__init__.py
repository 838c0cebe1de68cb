"""From the user's options and the estimates to one scan's `Choices`. No later step sees an option."""

import math
import os
import pkgutil
from typing import Any

from ringwave._geometry.arrays import array_of
from ringwave._geometry.values import Grid, Scanner
from ringwave._io import geometry
from ringwave._io.options import Options
from ringwave._io.scan import Scan
from ringwave._operators.engine import TOLERANCE
from ringwave._pipeline import selection
from ringwave._pipeline.choices import BodyInWater, Choices, MapInWater, Orientation, Water
from ringwave._pipeline.decide import cleanup
from ringwave._pipeline.decide.evidence import Evidence, needs_rays
from ringwave._pipeline.decide.medium import medium_of, single_speed
from ringwave._pipeline.estimators import aliases, extent, grid, phase
from ringwave._pipeline.methods import METHODS
from ringwave._pipeline.methods.method import Method, checked_device
from ringwave._pipeline.values import Estimate, Memo

_UPRIGHT = Options(flip_x=False, flip_y=False, rotate=0)


def method_for(options: Options, direct: Options, device: Any = None) -> Method:
    """The one that `options` name. It is an error if `direct`, the user's own words, has an option of another."""
    if (name := (options.method or "inverse").lower()) not in METHODS:
        raise ValueError(f"method must be {' or '.join(METHODS)}, got {options.method!r}")
    for key in direct.keys() - direct.for_method(name).keys():
        option = Options.declared[key]
        raise ValueError(
            f"{option} belongs to {Options.method} {' or '.join(option.only_for)}, but the method is {name}"
        )
    checkpoint = options.for_method(name).checkpoint
    kind: type[Method] = pkgutil.resolve_name(f"ringwave._pipeline.methods.{METHODS[name]}")
    return kind(name, checked_device(device), checkpoint and os.path.abspath(checkpoint))


def defaults_of(method: Method) -> Options:
    """The options that a method needs, unless the user or the scan has others."""
    options = Options() if method.estimates_phase else Options(phase=0)
    for value in method.trained_for:
        options |= geometry.options_of(value)
    return options


def layered(scan: Scan, direct: Options, defaults: Options) -> tuple[Options, bool]:
    """`direct` over the scan's options, over `defaults`. And whether the signals are to tell if they were measured."""
    given = Options(clean=scan.signals.dtype.kind != "f") | defaults | Options(**scan.settings) | direct
    return given, "clean" not in direct and ("clean" in scan.undecided or "clean" not in scan.settings)


def decide(
    scan: Scan, direct: Options, method: Method, frames: Any = None, wavelengths: Any = None, recall: Memo | None = None
) -> tuple[Choices, Evidence]:
    """Make every choice that the options leave open. Each line asks one estimator, with all that it depends on."""
    chosen, recall = selection.chosen(scan, frames, wavelengths), recall or Memo()
    given, is_clean_open = layered(scan, direct, defaults_of(method))
    given = (Options(aliases="auto", weight="auto") | given).for_method(method.name)
    trial = scan.scanner.replace(model="thin-slice") if needs_rays(scan.scanner, given) else scan.scanner
    _check_geometry(trial, geometry.grid_from(given, trial, scan.field_of_view), given)  # before any reading
    evidence = Evidence(scan, given, is_clean_open, chosen, recall)
    scan, given, found = evidence.scan, evidence.given, dict(evidence.estimates)

    speed = found["speed of sound"] = single_speed(evidence, method)
    box, reach = evidence.extent(speed.value)
    found["pixels"] = _pixels(evidence)
    found["grid"] = _grids(found["pixels"].value, box, scan.scanner.radius, given)
    pixels, whole = found["grid"].value
    found["medium"] = medium_of(evidence, speed.value, pixels)
    medium, delay = found["medium"].value
    if isinstance(medium, BodyInWater):
        (left, bottom), (right, top) = medium.outline.min(axis=0), medium.outline.max(axis=0)
        whole = grid.widened(whole, extent.Box(left, right, bottom, top), 0)
    scanner = scan.scanner.replace(speed_of_sound=medium.speed, start_time=scan.scanner.start_time - delay)
    _check_geometry(scanner, pixels, given)
    if given.phase == "auto":
        found["phase"] = _phase(evidence, speed, medium, reach)
        angle, is_inverted = found["phase"].value
        given = Options(polarity="negative" if is_inverted else None) | given.replace(phase=angle)
    if given.aliases == "auto":
        by_rays = array_of(scanner).needs_rays or type(medium) is not Water  # Rays have no harmonics to drop.
        found["aliases"] = Estimate(True) if by_rays else recall(aliases.estimate, evidence.survey, reach, speed.value)
        given = given.replace(aliases="keep" if found["aliases"].value else "drop")

    steps = cleanup.with_defaults(scan, given, array_of(scanner).distances(whole)[0])
    earlier = scan._cleaned_with
    signals = cleanup.cleanup_of(scan, steps, bool(earlier) or not method.models_probe, evidence.from_2d)
    is_measured = bool(given.clean or (earlier and earlier["is_measured"]))
    tolerance = given.tolerance or (method.measured_tolerance if is_measured else TOLERANCE)
    record = _UPRIGHT | given | steps | geometry.options_of(pixels)
    record = record.without(Options.body_speed, Options.outline) | _options_of(medium) | geometry.options_of(scanner)
    model = "wave2d" if evidence.from_2d else scanner.model
    choices = Choices(
        scanner=scanner,
        medium=medium,
        grid=pixels,
        whole_grid=whole,
        cleanup=signals,
        probe=cleanup.after(earlier, signals.probe, signals.live),
        is_measured=is_measured,
        element_width=given.element_width,
        tolerance=tolerance,
        keeps_aliases=given.aliases == "keep",
        weight=given.weight if isinstance(given.weight, float) else None,
        orientation=Orientation(record["flip_x"], record["flip_y"], round(record["rotate"] / (math.pi / 2))),
        selection=chosen,
        record=dict(record.replace(model=model, method=method.name, checkpoint=method.checkpoint, tolerance=tolerance)),
        estimates=found,
    )
    return choices, evidence


def _check_geometry(scanner: Scanner, pixels: Grid, given: Options) -> None:
    geometry.engine_from(scanner, pixels, given.tolerance, element_width=given.element_width)


def _pixels(evidence: Evidence) -> Estimate[Grid]:
    given = evidence.given
    usual = geometry.grid_from(given, evidence.scan.scanner, evidence.scan.field_of_view)
    if given.pixels or given.pixel_size or given.speed_map is not None:
        return Estimate(usual)
    return grid.refined(usual, evidence.survey)


def _grids(pixels: Grid, box: extent.Box | None, radius: float, given: Options) -> Estimate[tuple[Grid, Grid]]:
    if given.speed_map is not None:
        return Estimate((pixels, pixels))
    is_placed = given.pixel_size or "center_x" in given or "center_y" in given
    return grid.estimate(pixels, box, radius, None if not given.pixels else "all" if is_placed else "shape")


def _phase(evidence: Evidence, speed: Estimate[float], medium: Water, reach: float) -> Estimate[tuple[float, bool]]:
    """The survey knows only one speed. With two, the one that focuses best stands for them."""
    if speed.reason == "assumed":
        return phase.UNKNOWN
    is_fitted = isinstance(medium, BodyInWater) and evidence.given.outline is None
    best = (is_fitted and evidence.focus().speed) or speed.value
    return evidence.recall(phase.estimate, evidence.survey, reach, best)


def _options_of(medium: Water) -> Options:
    if isinstance(medium, BodyInWater):
        return Options(body_speed=medium.body_speed, outline=medium.outline)
    return Options(speed_map=medium.speeds) if isinstance(medium, MapInWater) else Options()
