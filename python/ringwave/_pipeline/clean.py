"""rw.clean: the clean-up by itself."""

import math
from typing import Any

import numpy as np

from ringwave._io.options import CLEANUP, Options
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from
from ringwave._pipeline import words
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.decide import layered
from ringwave._pipeline.decide.cleanup import after, cleanup_of, dead_channels, energy_scales, with_defaults
from ringwave._pipeline.decide.evidence import Evidence
from ringwave._pipeline.values import Memo


def clean(scan: Scan, *, defaults: bool = True, **steps: Any) -> Scan:
    """Return the scan with cleaned signals, in memory, and with its dead channels left out of signals and scanner.

    Args:
        scan: From `rw.load`, or `rw.Scan(signals=..., scanner=...)`.
        defaults: False applies only the steps that are named, and leaves the baseline.
        steps: `band=(low, high)`, `blank=time`, `impulse_response=values` or "none", `impulse_zero=index`,
            `phase=angle`, `polarity="negative"`, `gains="keep"`,
            `pulse_energy="relative"`, "absolute" or "none", and `dead_channels=[3, 17]`,
            "auto" or "none".

    Example:
        >>> cleaned = rw.clean(rw.load("mouse.hdf5"), band=(50e3, 7e6))
        >>> grid = rw.Grid(shape=(333, 333), pixel_size=75e-6)
        >>> images = rw.RingOperator(cleaned.scanner, grid).inverse(cleaned.signals)
    """
    if not isinstance(scan, Scan):
        raise TypeError(f"expected a Scan, got {type(scan).__name__}: make one with rw.Scan(signals=..., scanner=...)")
    direct, own = Options(**steps), Options(**scan.settings)
    if misplaced := sorted(direct.keys() - direct.of(CLEANUP).keys()):
        raise TypeError(f"{misplaced[0]} is no step of the clean-up")
    given, _ = layered(scan, Options(clean=defaults) | request_from(direct).settings, Options())
    if defaults and scan.signals.size:
        evidence = Evidence(scan, given, False, [range(size) for size in scan.signals.shape[:-2]], Memo())
        scan, given, estimates = scan if evidence.from_2d else evidence.scan, evidence.given, evidence.estimates
    else:
        dead = dead_channels(scan, with_defaults(scan, given, clearance=0))
        given, estimates = given.replace(dead_channels=dead.value or "none"), {"dead channels": dead}
    # The phase depends on the speed of sound, so an automatic one is left to `rw.reconstruct`, with the polarity.
    left_open = Options(phase="auto", polarity=given.polarity and "positive") if given.phase == "auto" else Options()
    used = with_defaults(scan, given.without(Options.phase) if left_open else given, math.inf)
    words.warn(estimates | {"pulse energy": energy_scales(scan.pulse_energy, used["pulse_energy"])})
    cleanup = cleanup_of(scan, used, undoes_probe=True)
    probe = after(scan._cleaned_with, cleanup.probe, cleanup.live)
    is_measured = defaults or bool(scan._cleaned_with and scan._cleaned_with["is_measured"])
    unused = scan.impulse_response if cleanup.probe.response is None else None
    if unused is not None and np.ndim(unused) == 2:
        unused = unused[cleanup.live]
    return scan.replace(
        signals=Cleaner(scan.scanner, cleanup).of_all(scan.signals),
        scanner=scan.scanner._subset(cleanup.live),
        assumed=scan.assumed,
        water_speed=scan.water_speed,
        impulse_response=unused,
        gains=None if scan.gains is None or cleanup.gains is not None else scan.gains[cleanup.live % len(scan.gains)],
        pulse_energy=scan.pulse_energy if used.pulse_energy == "none" else None,
        settings=own.apart_from(CLEANUP).replace(clean=False, gains=given.gains) | left_open,
        _cleaned_with={"is_measured": is_measured, "band": probe.band, "response": probe.response},
    )
