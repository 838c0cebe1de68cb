"""`rw.clean` applies the preprocessing by itself."""

import math
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate, Memo
from ringwave._calibration.estimators import focus
from ringwave._calibration.evidence import Evidence
from ringwave._calibration.preprocessing import after, dead_channels, preprocessing_of, scales_of, with_defaults
from ringwave._calibration.request import Request, layered
from ringwave._calibration.sampling import typical_sinograms
from ringwave._geometry import messages
from ringwave._imaging.parameters import Preprocessing
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.options import PREPROCESSING, Options
from ringwave._io.options.keywords import PreprocessingSettings
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from


class _Found(NamedTuple):
    """This is what is settled about a scan before its signals are preprocessed."""

    scan: Scan
    settings: Options
    speed: Estimate[float]
    warnings: list[str]
    is_probe_unknown: bool = False


def clean(scan: Scan, *, defaults: bool = True, **steps: Unpack[PreprocessingSettings]) -> Scan:
    """Return the scan with preprocessed signals, in memory, and with its dead channels left out of signals and scanner.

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
    direct = Options(**steps)
    if misplaced := sorted(direct.keys() - direct.of(PREPROCESSING).keys()):
        raise TypeError(f"{misplaced[0]} is no step of the preprocessing")
    given = layered(scan, Options(clean=defaults) | request_from(direct).settings, Options()).options
    found = _estimated(scan, given) if defaults and scan.signals.size else _as_named(scan, given)
    settled, left_open = found.settings, Options()
    if settled.phase == "auto":  # It depends on the speed of sound, so it is left to `rw.calibrate`, with the polarity.
        left_open = Options(phase="auto", polarity=settled.polarity and "positive")
    used = with_defaults(found.scan, settled.without(Options.phase) if left_open else settled, math.inf)
    for warning in dict.fromkeys([*found.warnings, scales_of(found.scan, used).warning, found.speed.warning]):
        if warning:
            messages.warn(warning)
    kept = Options(**scan.settings).apart_from(PREPROCESSING)
    settings = kept.replace(clean=False, gains=settled.gains, dead_channels="none") | left_open
    is_measured = defaults or (scan._cleaned_with or {}).get("is_measured", False)
    return _preprocessed(found, used, settings, is_measured)


def _estimated(scan: Scan, given: Options) -> _Found:
    """Return what the signals tell about the steps that are not given."""
    evidence = Evidence(scan, Request(given, False), _everything(scan), Memo())
    speed = Estimate(scan.scanner.speed_of_sound)
    if "speed_of_sound" in scan.assumed:
        speed = focus.estimate(evidence.focus(), speed.value)
    warnings = [estimate.warning for estimate in evidence.estimates.values()]
    own = scan if evidence.from_2d else evidence.scan
    return _Found(own, evidence.settled, speed, warnings, evidence.is_probe_unknown)


def _as_named(scan: Scan, given: Options) -> _Found:
    """Return the steps that are given. Only dead channels are sought, and only if that is asked for."""
    sampled = typical_sinograms(scan.signals, scan.scanner, _everything(scan)) if scan.signals.size else []
    dead = dead_channels(scan, with_defaults(scan, given, clearance=0), [each.raw for each in sampled])
    speed = Estimate(scan.scanner.speed_of_sound)
    if "speed_of_sound" in scan.assumed:
        speed = speed.replace(
            warning=f"the speed of sound is only assumed to be {speed.value:g} m/s: give it to rw.load"
        )
    return _Found(scan, given.replace(dead_channels=dead.value or "none"), speed, [dead.warning])


def _everything(scan: Scan) -> list[range]:
    return [range(size) for size in scan.signals.shape[:-2]]


def _preprocessed(found: _Found, used: Options, settings: Options, is_measured: bool) -> Scan:
    """Return the scan after the steps that are `used`, without whatever of its records those have used up."""
    scan = found.scan
    steps = preprocessing_of(scan, used, undoes_probe=True)
    probe = after(scan._cleaned_with, steps.probe, steps.live)
    unused = scan.impulse_response if steps.probe.response is None else None
    if unused is not None and np.ndim(unused) == 2:
        unused = unused[steps.live]
    return scan.replace(
        signals=_signals(scan, steps),
        scanner=scan.scanner._subset(steps.live).replace(speed_of_sound=found.speed.value),
        assumed=scan.assumed,
        water_speed=scan.water_speed,
        impulse_response=unused,
        gains=None if scan.gains is None or steps.gains is not None else scan.gains[steps.live % len(scan.gains)],
        pulse_energy=scan.pulse_energy if used.pulse_energy == "none" else None,
        bath_transmission=None if used.bath_absorption == "undo" else scan.bath_transmission,
        settings=settings,
        _cleaned_with={
            "is_measured": is_measured,
            "is_probe_unknown": found.is_probe_unknown,
            "band": probe.band,
            "response": probe.response,
        },
    )


def _signals(scan: Scan, steps: Preprocessing) -> NDArray[Any]:
    """Return the preprocessed signals, with zeros where the record was padded."""
    signals = Preprocessor(scan.scanner, steps).of_all(scan.signals)
    if padding := scan.scanner.samples - steps.samples:
        return np.pad(signals, [*((0, 0),) * (signals.ndim - 1), (0, padding)])
    return signals
