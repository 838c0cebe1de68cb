"""Every automatic choice, each with its reason."""

import dataclasses
import math
import warnings
from typing import Any

from ringwave._geometry import describe
from ringwave._geometry.units import show
from ringwave._geometry.values import Grid
from ringwave._io import geometry
from ringwave._io.scan import Scan
from ringwave._io.settings import METHOD, Settings
from ringwave._operators.engine import TOLERANCE
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.decide import aliases, body, focus, grid, phase, selection
from ringwave._pipeline.decide.cleanup import cleanup_for, in_words
from ringwave._pipeline.decide.sample import Sample, sample_of
from ringwave._pipeline.methods.method import Method

_UPRIGHT = Settings(flip_x=False, flip_y=False, rotate=0)


def decide(
    scan: Scan, given: Settings, method: Method, frames: Any = None, wavelengths: Any = None
) -> tuple[Choices, Sample]:
    """Make every choice that `given` leaves open. They follow from one sinogram, which is returned too."""
    chosen = selection.chosen(scan, frames, wavelengths)
    sample = sample_of(scan, given, method.defaults, chosen)
    scan, given, survey = sample.scan, sample.given, sample.survey
    reasons = {
        "detectors": describe.detectors(scan.scanner, scan.plane, scan.center),
        "record": describe.record(scan.scanner),
    }
    reasons["model"] = ("wave2d, turned into thin-slice" if sample.from_2d else scan.scanner.model) + sample.reason

    finder, speed, focused = grid.Finder(survey), scan.scanner.speed_of_sound, True
    box, reach = finder.at(speed)
    reasons["speed of sound"] = f"{speed:g} m/s"
    if "speed_of_sound" in scan.assumed and isinstance(method.defaults.speed_of_sound, float) and method.has_one_speed:
        speed = method.defaults.speed_of_sound
        reasons["speed of sound"] = f"{speed:g} m/s, from the checkpoint"
    elif "speed_of_sound" in scan.assumed and given.speed_map is None:
        sample.focus = focus.find(survey, reach)
        speed, reasons["speed of sound"] = _speed(sample.focus, speed)
        focused, (box, reach) = sample.focus.speed is not None, finder.at(speed)
    sample.reach, scanner = reach, scan.scanner.replace(speed_of_sound=speed)
    medium = Settings()
    if given.speed_map is not None:
        pixels = whole = sample.default_grid
        scanner, medium, reasons["speed of sound"] = body.with_map(scan, given, pixels)
        reasons["grid"] = describe.grid(pixels)
    else:
        pixels, whole, reasons["grid"] = _grids(sample, box)
    if given.body_speed:
        scanner, medium, reasons["speed of sound"] = body.choose(sample, scanner, reasons["speed of sound"])
        whole = body.holding(whole, medium)
    geometry.engine_from(scanner, pixels, given)

    found = Settings(dead_channels=sample.dead_channels, band=given.band or sample.wider_band)
    found = found.replace(
        tolerance=method.settings.tolerance or (method.measured_tolerance if given.clean else TOLERANCE)
    )
    if given.phase == "auto":
        best = sample.focus.speed if medium and sample.focus else speed  # The survey knows one speed.
        angle, inverted = phase.find(survey, reach, best or speed) if focused else (None, None)
        found = found.replace(phase=angle or 0.0, polarity=given.polarity or ("negative" if inverted else None))
        reasons["phase"] = (
            "not turned, since the signals do not tell"
            if angle is None
            else f"{math.degrees(angle):.0f} deg, from the picture"
        )
    if method.settings.aliases == "auto" and (scanner.radii is not None or medium):
        found = found.replace(aliases="keep")  # Rays have no harmonics to drop.
    elif method.settings.aliases == "auto":
        choice, reasons["aliases"] = aliases.choose(survey, reach, speed)
        found = found.replace(aliases=choice)
    cleanup = cleanup_for(scan, given | found, whole, undo_probe=not method.models_probe)
    cleanup = dataclasses.replace(cleanup, from_2d=sample.from_2d)
    reasons["clean-up"] = in_words(cleanup) + "; the band is wider, as the sound is" * bool(sample.wider_band)
    reasons["method"] = str(method)

    used = (
        _UPRIGHT | given.apart_from(METHOD) | method.settings | found | geometry.settings_of(pixels) | cleanup.settings
    )
    used = used.without(Settings.body_speed, Settings.outline) | medium
    used |= geometry.settings_of(scanner).replace(model="wave2d" if sample.from_2d else None)
    choices = Choices(scanner, pixels, whole, cleanup, chosen, used, reasons)
    reasons |= method.remarks(choices, sample.raw)
    return choices, sample


def _speed(found: focus.Focus, assumed: float) -> tuple[float, str]:
    speed = found.speed or assumed
    if found.doubt:
        instead = f"{speed:g} m/s is {'used' if found.speed else 'assumed'}"
        warnings.warn(
            f"there is no clear focus from {found.speeds[0]:.0f} to {found.speeds[-1]:.0f} m/s ({found.doubt}), and "
            f"{instead}: look at the picture, or give {Settings.speed_of_sound} and check {Settings.start_time}",
            stacklevel=2,
        )
    sureness = "in doubt" if found.doubt else f"sure: the next best speed fits {found.rival:.0%} as well"
    return speed, f"{speed:g} m/s, " + (f"by automatic focus ({sureness})" if found.speed else "assumed")


def _grids(sample: Sample, box: grid.Box | None) -> tuple[Grid, Grid, str]:
    """The picture's grid, one that holds the whole object too, and the first in words."""
    given, pixels, reason = sample.given, sample.default_grid, ""
    if given.pixels is None and given.pixel_size is None:
        pixels, reason = grid.refined(pixels, sample.survey)
    if box is None or box.is_within(pixels):
        return pixels, pixels, describe.grid(pixels) + reason
    whole = grid.widened(pixels, box, sample.scan.scanner.radius)
    if given.pixels and (given.pixel_size or "center_x" in given or "center_y" in given):
        x, y = (" to ".join(show(end, "m", 3) for end in ends) for ends in (box[:2], box[2:]))
        advice = f"{Settings.pixels} {whole.shape[0]}x{whole.shape[1]} of this size would hold it"
        warnings.warn(f"the grid cuts the object, which reaches from x = {x} and y = {y}: {advice}", stacklevel=2)
        return pixels, whole, describe.grid(pixels)
    if given.pixels:
        whole = pixels.replace(pixel_size=pixels.pixel_size * (max(whole.shape) - 1) / max(max(pixels.shape) - 1, 1))
    return whole, whole, f"{describe.grid(whole)}{reason}, wider since the object is"
