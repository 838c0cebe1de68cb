"""rw.clean: the preprocessing by itself."""

import math
from typing import Any

import numpy as np

from ringwave._calibration import layered
from ringwave._calibration.estimate import Estimate, Memo
from ringwave._calibration.estimators import focus
from ringwave._calibration.evidence import Evidence
from ringwave._calibration.preprocessing import after, dead_channels, preprocessing_of, scales_of, with_defaults
from ringwave._calibration.sampling import typical_sinograms
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.options import PREPROCESSING, Options
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from


def clean(scan: Scan, *, defaults: bool = True, **steps: Any) -> Scan:
    """Return the scan with cleaned signals, in memory, and with its dead channels left out of signals and scanner.

    If the speed of sound is only assumed, the new scanner has the one that focuses best.

    Args:
        scan: From `rw.load`, or `rw.Scan(signals=..., scanner=...)`.
        defaults: False applies only the steps that are named, and leaves the baseline.
        steps: `band=(low, high)`, `blank=time`, `impulse_response=values` or "none", `impulse_zero=index`,
            `phase=angle`, `polarity="negative"`, `gains="keep"`, `pulse_energy="absolute"`, "relative" or "none",
            `reference_energy=energy`, `bath_absorption="keep"`, and `dead_channels=[3, 17]`, "auto" or "none".

    Example:
        >>> cleaned = rw.clean(rw.load("mouse.hdf5"), band=(50e3, 7e6))
        >>> grid = rw.Grid(shape=(333, 333), pixel_size=75e-6)
        >>> images = rw.RingOperator(cleaned.scanner, grid).inverse(cleaned.signals)
    """
    if not isinstance(scan, Scan):
        raise TypeError(f"expected a Scan, got {type(scan).__name__}: make one with rw.Scan(signals=..., scanner=...)")
    direct, own = Options(**steps), Options(**scan.settings)
    if misplaced := sorted(direct.keys() - direct.of(PREPROCESSING).keys()):
        raise TypeError(f"{misplaced[0]} is no step of the preprocessing")
    given, _ = layered(scan, Options(clean=defaults) | request_from(direct).settings, Options())
    everything, earlier = [range(size) for size in scan.signals.shape[:-2]], scan._cleaned_with or {}
    is_measured, is_probe_unknown = bool(defaults or earlier.get("is_measured")), False
    speed = Estimate(scan.scanner.speed_of_sound)
    if defaults and scan.signals.size:
        evidence = Evidence(scan, given, False, everything, Memo())
        scan, given, estimates = scan if evidence.from_2d else evidence.scan, evidence.given, evidence.estimates
        is_probe_unknown = evidence.is_probe_unknown
        if "speed_of_sound" in scan.assumed:
            speed = focus.estimate(evidence.focus(), speed.value)
    else:
        sampled = typical_sinograms(scan.signals, scan.scanner, everything) if scan.signals.size else []
        dead = dead_channels(scan, with_defaults(scan, given, clearance=0), [each.raw for each in sampled])
        given, estimates = given.replace(dead_channels=dead.value or "none"), {"dead channels": dead}
        if "speed_of_sound" in scan.assumed:
            speed = speed.replace(
                warning=f"the speed of sound is only assumed to be {speed.value:g} m/s: give it to rw.load"
            )
    # The phase depends on the speed of sound, so an automatic one is left to `rw.reconstruct`, with the polarity.
    left_open = Options(phase="auto", polarity=given.polarity and "positive") if given.phase == "auto" else Options()
    used = with_defaults(scan, given.without(Options.phase) if left_open else given, math.inf)
    words.warn(estimates | {"pulse energy": scales_of(scan, used), "speed of sound": speed})
    preprocessing = preprocessing_of(scan, used, undoes_probe=True)
    probe = after(scan._cleaned_with, preprocessing.probe, preprocessing.live)
    signals = Preprocessor(scan.scanner, preprocessing).of_all(scan.signals)
    if padding := scan.scanner.samples - preprocessing.samples:
        signals = np.pad(signals, [*((0, 0),) * (signals.ndim - 1), (0, padding)])
    unused = scan.impulse_response if preprocessing.probe.response is None else None
    if unused is not None and np.ndim(unused) == 2:
        unused = unused[preprocessing.live]
    return scan.replace(
        signals=signals,
        scanner=scan.scanner._subset(preprocessing.live).replace(speed_of_sound=speed.value),
        assumed=scan.assumed,
        water_speed=scan.water_speed,
        impulse_response=unused,
        gains=None
        if scan.gains is None or preprocessing.gains is not None
        else scan.gains[preprocessing.live % len(scan.gains)],
        pulse_energy=scan.pulse_energy if used.pulse_energy == "none" else None,
        bath_transmission=None if used.bath_absorption == "undo" else scan.bath_transmission,
        settings=own.apart_from(PREPROCESSING).replace(clean=False, gains=given.gains, dead_channels="none")
        | left_open,
        _cleaned_with={
            "is_measured": is_measured,
            "is_probe_unknown": is_probe_unknown,
            "band": probe.band,
            "response": probe.response,
        },
    )
