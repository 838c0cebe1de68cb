"""From the user's options and the estimates to one scan's `Parameters`. No later step sees an option."""

import functools
import math
import os
import pkgutil
from typing import Any

import numpy as np

from ringwave._calibration import preprocessing, region, slice_grid, slices, volume, volume_grid
from ringwave._calibration.estimate import Estimate, Memo
from ringwave._calibration.estimators import aliases, extent, grid, lower_edge, phase
from ringwave._calibration.evidence import Evidence, needs_rays
from ringwave._calibration.medium import medium_of, single_speed
from ringwave._geometry.arrays import array_of
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.space import Scanner3D
from ringwave._imaging.methods import METHODS
from ringwave._imaging.methods.method import Method, checked_device
from ringwave._imaging.parameters import BodyInWater, MapInWater, Orientation, Parameters, Water
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io import geometry, selection
from ringwave._io.options import CHOSEN, Options
from ringwave._io.scan import Scan
from ringwave._operators.engine import RAY_TOLERANCE, TOLERANCE

_NO_EDGE = 1e3  # An upper band edge of so many times the sampling rate cuts nothing.
_UPRIGHT = Options(flip_x=False, flip_y=False, rotate=0)


def method_for(options: Options, direct: Options, device: Any = None) -> Method:
    """Return the method that `options` ask for. If they leave it open, `balanced` stands in until a scan is seen.

    It is an error if the user gave, in `direct`, an option of another method.
    """
    if (name := _method_asked_for(options) or "balanced") not in METHODS:
        raise ValueError(f"method must be {' or '.join(METHODS)}, got {options.method!r}")
    for key in direct.keys() - direct.for_method(name).keys():
        option = Options.declared[key]
        raise ValueError(
            f"{option} belongs to {Options.method} {' or '.join(option.only_for)}, but the method is {name}"
        )
    checkpoint = options.for_method(name).checkpoint
    kind: type[Method] = pkgutil.resolve_name(f"ringwave._imaging.methods.{METHODS[name]}")
    return kind(name, checked_device(device), checkpoint and os.path.abspath(checkpoint))


def method_for_scan(scan: Scan, direct: Options, known: Method, frames: Any, wavelengths: Any, recall: Memo) -> Method:
    """Return the method for one scan: the one that is asked for, or else the default for its signals.

    `known` gives the device, and is itself returned if it is that method, so that a checkpoint is loaded only once.
    """
    options = Options(**scan.settings) | direct
    name = _method_asked_for(options) or _default_method(scan, direct, frames, wavelengths, recall)
    return known if name == known.name else method_for(options.replace(method=name), Options(), known.device)


def _method_asked_for(options: Options) -> str | None:
    """Return the method that is named, or the one that a streak filter or a TV weight implies."""
    if options.method:
        return options.method.lower()
    if options.aliases:
        return "balanced"
    return "tv" if "weight" in options else None


def _default_method(scan: Scan, direct: Options, frames: Any, wavelengths: Any, recall: Memo) -> str:
    """Return the method that gets the values right, also inside wide organs.

    A probe or a band-pass takes out their mean, and no linear method puts that back. NNLS does, but it may stop early
    at one wavelength and late at the next, which shows as a false absorber. TV does not.
    """
    given, is_clean_open = layered(scan, direct, Options())
    given = Evidence(scan, given, is_clean_open, selection.chosen(scan, frames, wavelengths), recall).given
    earlier = scan._cleaned_with or {}
    is_band_passed = any(band[0] > 0 for band in (given.band, earlier.get("band")) if band)
    if given.clean or earlier.get("is_measured") or is_band_passed:
        return "tv"
    live = scan.scanner._subset(preprocessing.live_channels(scan, given))
    return "balanced" if array_of(live).has_gap else "inverse"  # A closed ring has nothing to balance.


def defaults_of(method: Method) -> Options:
    """The options that a method needs, unless the user or the scan has others."""
    options = Options() if method.estimates_phase else Options(phase=0)
    for value in method.trained_for:
        options |= geometry.options_of(value)
    return options


def layered(scan: Scan, direct: Options, defaults: Options) -> tuple[Options, bool]:
    """`direct` over the scan's options, over `defaults`. And whether the signals are to tell if they were measured."""
    given = Options(clean=scan.signals.dtype.kind != "f") | defaults | Options(**scan.settings) | direct
    is_clean_open = "clean" not in direct and ("clean" in scan.undecided or "clean" not in scan.settings)
    if is_clean_open:  # The light is corrected even if the signals turn out to be a simulation's.
        given = preprocessing.light_corrections(scan) | given
    return given, is_clean_open


def decide(
    scan: Scan, direct: Options, method: Method, frames: Any = None, wavelengths: Any = None, recall: Memo | None = None
) -> tuple[Parameters, Evidence]:
    """Make every choice that the options leave open. Each line asks one estimator, with all that it depends on."""
    chosen, recall = selection.chosen(scan, frames, wavelengths), recall or Memo()
    given, is_clean_open = layered(scan, direct, defaults_of(method))
    given = (Options(aliases="auto", weight="auto") | given).for_method(method.name)
    trial = scan.scanner.replace(model="thin-slice") if needs_rays(scan.scanner, given) else scan.scanner
    fits = functools.partial(
        _check_geometry, given=given, method=method.name, wavelengths=math.prod(map(len, chosen[1:]))
    )
    if is_volume := isinstance(trial, Scanner3D):
        volume.refuse_before_reading(scan, given, method.name, chosen)
    else:
        fits(trial, geometry.grid_from(given, trial, scan.field_of_view))  # before any reading
    evidence = Evidence(scan, given, is_clean_open, chosen, recall)
    scan, asked, given, found = evidence.scan, given, evidence.given, dict(evidence.estimates)

    speed = found["speed of sound"] = single_speed(evidence, method)
    box, reach = evidence.extent(speed.value)
    if is_volume:
        found["pixels"], found["grid"] = volume_grid.grids(evidence, method)
    else:
        found["pixels"], found["grid"], box = slice_grid.grids(evidence, method, box)
    pixels, whole = found["grid"].value
    found["medium"] = medium_of(evidence, speed.value, pixels)
    medium, delay = found["medium"].value
    if isinstance(medium, BodyInWater):
        points = medium.outline if box is None else np.vstack([medium.outline, np.reshape(box, (2, 2)).T])
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        box = extent.Box(left, right, bottom, top)
        whole = grid.widened(whole, box, 0)
    scanner = scan.scanner.replace(speed_of_sound=medium.speed, start_time=scan.scanner.start_time - delay)
    fits(scanner, pixels)
    by_rays = volume.is_faster_by_rays(scanner, pixels, given.tolerance) if is_volume else array_of(scanner).needs_rays
    if given.phase == "auto":
        found["phase"] = _phase(evidence, speed, medium, reach)
        angle, is_inverted = found["phase"].value
        given = Options(polarity="negative" if is_inverted else None) | given.replace(phase=angle)
    if given.aliases == "auto":
        can_drop = not (is_volume or by_rays) and type(medium) is Water  # Only the ring operator can drop harmonics.
        found["aliases"] = (
            Estimate(True) if not can_drop else recall(aliases.estimate, evidence.survey, reach, speed.value)
        )
        given = given.replace(aliases="keep" if found["aliases"].value else "drop")

    if given.focus == "slice":
        found["slices"] = slices.media_of(evidence, scanner, medium, reach, chosen)
    earlier = scan._cleaned_with
    is_measured = bool(given.clean or (earlier and earlier["is_measured"]))
    if method.models_probe and is_measured and evidence.is_probe_unknown:
        low, high = given.band or (preprocessing.usual_band(scanner)[0], _NO_EDGE * scanner.sampling_rate)
        turn = given.get("phase", 0) + (math.pi if given.polarity == "negative" else 0)
        found["lower edge"] = recall(lower_edge.estimate, evidence.survey, reach, low, turn)
        if found["lower edge"].value > low:
            given = given.replace(band=(found["lower edge"].value, high))
    elif given.band and "band" in (given.automatic or ()):
        found["lower edge"] = lower_edge.reused(
            given.band[0], preprocessing.usual_band(scanner)[0], nominal_speed(scanner)
        )
    is_by_object = method.solves_object and is_measured and not isinstance(medium, MapInWater)
    solved = region.solved_grid(evidence, pixels, box) if is_by_object else None

    steps = preprocessing.with_defaults(scan, given, array_of(scanner).distances(solved or whole)[0])
    signals = preprocessing.preprocessing_of(scan, steps, bool(earlier) or not method.models_probe, evidence.from_2d)
    tolerance = given.tolerance or (method.measured_tolerance if is_measured else TOLERANCE)
    if is_volume:
        tolerance = given.tolerance or (RAY_TOLERANCE if by_rays else volume.TOLERANCE)
    record = _UPRIGHT | given.without(Options.reference_energy) | steps | geometry.options_of(pixels)
    record = record.without(Options.body_speed, Options.outline) | _options_of(medium) | geometry.options_of(scanner)
    record = record.replace(
        solved_region=extent.Box.of(solved) if solved else "picture", automatic=_automatic(record, asked, scan)
    )
    if not preprocessing.has_energies(scan):
        record = record.replace(pulse_energy="none")
    model = "wave2d" if evidence.from_2d else record.model
    parameters = Parameters(
        scanner=scanner,
        medium=medium,
        media=found["slices"].value if "slices" in found else {},
        grid=pixels,
        whole_grid=whole,
        solved_grid=solved,
        preprocessing=signals,
        probe=preprocessing.after(earlier, signals.probe, signals.live),
        is_measured=is_measured,
        by_rays=by_rays,
        element_width=given.element_width,
        tolerance=tolerance,
        keeps_aliases=given.aliases == "keep",
        weight=given.weight if isinstance(given.weight, float) else None,
        orientation=Orientation.of(record),
        selection=chosen,
        typical=evidence.place,
        record=dict(record.replace(model=model, method=method.name, checkpoint=method.checkpoint, tolerance=tolerance)),
        estimates=found,
    )
    if given.weight == "study":
        preprocessed = Preprocessor(scanner, signals)([evidence.raw], [evidence.place])
        weight = float(f"{method.bound_to(parameters)(preprocessed).facts['tv_weight'][0]:.4g}")
        parameters = parameters.replace(weight=weight, record={**parameters.record, "weight": weight})
    return parameters, evidence


def _automatic(record: Options, asked: Options, scan: Scan) -> list[str]:
    """The options in the record that were chosen for this scan, or for the one whose settings it reuses."""
    is_open = {
        name: asked.get(name, "auto") in ("auto", "study") for name in CHOSEN if np.ndim(asked.get(name, 0)) == 0
    }
    is_open["speed_of_sound"] = "speed_of_sound" in scan.assumed
    return [name for name in CHOSEN if name in record and (is_open.get(name) or name in (asked.automatic or ()))]


def _check_geometry(scanner: Any, pixels: Any, given: Options, method: str, wavelengths: int) -> None:
    if isinstance(scanner, Scanner3D):
        volume.refuse_if_too_large(scanner, pixels, given, method, wavelengths)
    else:
        geometry.engine_from(scanner, pixels, given.tolerance, element_width=given.element_width)


def _phase(evidence: Evidence, speed: Estimate[float], medium: Water, reach: float) -> Estimate[tuple[float, bool]]:
    """The survey knows only one speed. With two, the one that focuses best stands for them."""
    if speed.reason == "assumed" or not evidence.survey.has_images:
        return phase.UNKNOWN
    is_fitted = isinstance(medium, BodyInWater) and evidence.given.outline is None
    best = (is_fitted and evidence.focus().speed) or speed.value
    return evidence.recall(phase.estimate, evidence.survey, reach, best)


def _options_of(medium: Water) -> Options:
    if isinstance(medium, BodyInWater):
        return Options(body_speed=medium.body_speed, outline=medium.outline)
    return Options(speed_map=medium.speeds) if isinstance(medium, MapInWater) else Options()
