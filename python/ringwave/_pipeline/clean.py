"""rw.clean: the clean-up by itself."""

from typing import Any

import numpy as np

from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from
from ringwave._io.settings import CLEANUP, Settings
from ringwave._io.signals import batches
from ringwave._pipeline.decide.cleanup import cleanup_for
from ringwave._pipeline.decide.sample import sample_of
from ringwave._pipeline.prepare import preparing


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
    direct, own = Settings(**steps), Settings(**scan.settings)
    if misplaced := sorted(direct.keys() - direct.of(CLEANUP).keys()):
        raise TypeError(f"{misplaced[0]} is no step of the clean-up")
    given = own.replace(clean=defaults) | request_from(direct).settings
    if defaults and scan.signals.size:
        sample = sample_of(scan, given, Settings(), [range(size) for size in scan.signals.shape[:-2]])
        scan, given = (
            scan if sample.from_2d else sample.scan,
            sample.given.replace(dead_channels=sample.dead_channels, band=given.band or sample.wider_band),
        )
    # The phase depends on the speed of sound, so an automatic one is left to `rw.reconstruct`, with the polarity.
    left_open = Settings(phase="auto", polarity=given.polarity and "positive") if given.phase == "auto" else Settings()
    cleanup = cleanup_for(scan, given.without(Settings.phase) if left_open else given, None)
    leading, scanner = scan.signals.shape[:-2], scan.scanner._subset(cleanup.live)
    signals = np.empty((*leading, *scanner.shape), cleanup.dtype)
    prepare = preparing(scan.scanner, cleanup)
    for batch in batches(scan.signals, [range(size) for size in leading], 8):
        for place, sinogram in zip(batch.places, prepare(batch), strict=True):
            signals[place] = sinogram
    unused = scan.impulse_response if cleanup.response is None else None
    if unused is not None and np.ndim(unused) == 2:
        unused = unused[cleanup.live]
    return scan.replace(
        signals=signals,
        scanner=scanner,
        assumed=scan.assumed,
        water_speed=scan.water_speed,
        impulse_response=unused,
        gains=None if scan.gains is None or cleanup.gains is not None else scan.gains[cleanup.live % len(scan.gains)],
        pulse_energy=scan.pulse_energy if cleanup.settings.pulse_energy == "none" else None,
        settings=own.apart_from(CLEANUP).replace(clean=False, gains=given.gains) | left_open,
    )
