"""Every automatic choice, each with its reason."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import describe
from ringwave._io import geometry
from ringwave._io.scan import Scan
from ringwave._io.settings import Settings
from ringwave._io.signals import Batch
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.decide import focus, selection
from ringwave._pipeline.decide.cleanup import cleanup_for, in_words
from ringwave._pipeline.methods.method import Method
from ringwave._pipeline.prepare import prepare


def decide(scan: Scan, given: Settings, method: Method, frames: Any = None, wavelengths: Any = None) -> Choices:
    """Make every choice that `given` leaves open, from the scan's own settings and a few of its sinograms."""
    given = Settings(clean=scan.signals.dtype.kind != "f") | method.defaults | Settings(**scan.settings) | given
    chosen, grid = selection.chosen(scan, frames, wavelengths), geometry.grid_from(given, scan.scanner)
    geometry.engine_from(scan.scanner, grid, given)  # This refuses a bad geometry before anything is read.
    cleanup = cleanup_for(scan, given, grid, undo_response=not method.models_response)

    place = tuple(indices[len(indices) // 2 if axis == 0 else 0] for axis, indices in enumerate(chosen))
    sample, speed, source = Batch(np.asarray(scan.signals[place])[None], [place]), scan.scanner.speed_of_sound, ""
    if not given.clean and scan.signals.dtype.kind == "f" and not given.band:
        _warn_if_raw(sample.signals[0])
    if "speed_of_sound" in scan.assumed and isinstance(method.defaults.speed_of_sound, float):
        speed, source = method.defaults.speed_of_sound, ", from the checkpoint"
    elif "speed_of_sound" in scan.assumed:
        sinogram = prepare(sample, scan.scanner, dataclasses.replace(cleanup, undo_response=True))[0]
        live = scan.scanner.replace(angles=scan.scanner.angles[cleanup.live])
        speed, source = _focused_speed(focus.find(sinogram, live, grid), speed)
    scanner = scan.scanner.replace(speed_of_sound=speed)

    others = (s for s in Settings.declared.values() if s.only_for not in (None, method.settings.method))
    used = given | method.settings | geometry.settings_of(grid) | cleanup.settings | geometry.settings_of(scanner)
    reasons = {
        "detectors": describe.detectors(scanner, scan.plane, scan.center),
        "record": describe.record(scanner),
        "model": scanner.model,
        "grid": describe.grid(grid),
        "clean-up": in_words(cleanup),
        "speed of sound": f"{speed:g} m/s{source}",
        "method": str(method),
    }
    return Choices(scanner, grid, cleanup, chosen, used.without(*others), reasons)


def _focused_speed(found: focus.Focus, assumed: float) -> tuple[float, str]:
    if found.speed is None:
        warnings.warn(
            f"there is no clear focus from {found.lowest:.0f} to {found.highest:.0f} m/s, so "
            f"{assumed:g} m/s is assumed: give {Settings.speed_of_sound}, and check {Settings.start_time}",
            stacklevel=2,
        )
        return assumed, ", assumed"
    if not found.confirmed:
        warnings.warn(
            f"the focus at {found.speed:g} m/s is not confirmed by opposite detectors, and round edges can mislead "
            f"it: look at the picture, or give {Settings.speed_of_sound}",
            stacklevel=2,
        )
    return found.speed, ", by automatic focus"


def _warn_if_raw(sinogram: NDArray[Any]) -> None:
    """MATLAB's users save a scanner's counts as doubles, which pass for a simulation."""
    with np.errstate(invalid="ignore", over="ignore"):
        raised = np.abs(sinogram.mean(axis=1, dtype=np.float64)) > 3 * sinogram.std(axis=1, dtype=np.float64)
    if raised.mean() > 0.5:
        advice = f"give {Settings.clean} {Settings.model} thin-slice"
        warnings.warn(
            f"the signals sit on a baseline, as measured ones do, but are not cleaned: {advice}", stacklevel=2
        )
