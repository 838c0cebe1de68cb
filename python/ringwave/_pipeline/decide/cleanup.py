"""Which steps of the clean-up a scan gets."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.units import show
from ringwave._geometry.values import Scanner
from ringwave._io import response
from ringwave._io.options import CLEANUP, Options
from ringwave._io.scan import Scan
from ringwave._pipeline.choices import Cleanup, Probe
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.estimators import channels
from ringwave._pipeline.values import Estimate

_NO_STEPS = Options(phase=0, polarity="positive", impulse_response="none", pulse_energy="none", dead_channels="none")
_SAMPLED = 3  # Dead channels are sought in this many sinograms, so that one odd pulse condemns none.


def usual_blank(scanner: Scanner, clearance: float) -> float:
    """`clearance` is the distance from the detectors to the nearest thing that is to be seen."""
    return _core.default_blank(scanner.radius / nominal_speed(scanner), clearance / scanner.radius)


def usual_band(scanner: Scanner) -> tuple[float, float]:
    return _core.default_band(scanner.radius / nominal_speed(scanner), scanner.sampling_rate)


def with_defaults(scan: Scan, given: Options, clearance: float) -> Options:
    """A value for each step of the clean-up. A step that is given applies even if `clean` is false."""
    steps = _NO_STEPS
    if given.clean:
        steps = steps.replace(
            blank=usual_blank(scan.scanner, clearance),
            band=usual_band(scan.scanner),
            impulse_response=scan.impulse_response,
            pulse_energy=None if scan.pulse_energy is None else "relative",
            dead_channels="auto",
        )
    steps |= given.of(CLEANUP)
    if given.band:
        _check_band(given.band, scan.scanner)
    if isinstance(steps.impulse_response, str):
        return steps
    taps = response.centred(steps["impulse_response"], steps.impulse_zero, scan.scanner)
    return steps.replace(impulse_response=taps, impulse_zero=taps.shape[-1] // 2)


def cleanup_of(scan: Scan, steps: Options, undoes_probe: bool, from_2d: bool = False) -> Cleanup:
    """`steps` have no "auto" left."""
    live = np.setdiff1d(
        np.arange(scan.scanner.detectors), () if steps.dead_channels == "none" else steps["dead_channels"]
    )
    tables: Any = None if isinstance(steps.impulse_response, str) else steps.impulse_response, _gains(scan, steps)
    taps, gains = (table[live] if np.ndim(table) == 2 and len(table) > 1 else table for table in tables)
    return Cleanup(
        live=live,
        gains=gains,
        blank=steps.blank,
        removes_baseline=bool(steps.clean),
        probe=Probe(steps.band, taps, steps["phase"], undoes_probe),
        sign=-1 if steps.polarity == "negative" else 1,
        scales=energy_scales(scan.pulse_energy, steps["pulse_energy"]).value,
        from_2d=from_2d,
        dtype=np.dtype("f8" if scan.signals.dtype.kind == "f" and scan.signals.dtype.itemsize > 4 else "f4"),
    )


def after(earlier: Mapping[str, Any] | None, probe: Probe, live: NDArray[np.intp]) -> Probe:
    """All that the signals have been through, if `rw.clean` has had them before."""
    if earlier is None:
        return probe
    bands, response = np.array([band for band in (earlier["band"], probe.band) if band]), earlier["response"]
    if probe.response is not None:
        response = probe.response
    elif np.ndim(response) == 2 and len(response) > 1:
        response = response[live]
    return Probe((bands[:, 0].max(), bands[:, 1].min()) if len(bands) else None, response, 0.0, is_undone=True)


def dead_channels(scan: Scan, steps: Options) -> Estimate[tuple[int, ...]]:
    choice, scanner, leading = steps["dead_channels"], scan.scanner, scan.signals.shape[:-2]
    if not isinstance(choice, str):
        if not all(0 <= index < scanner.detectors for index in choice) or len(set(choice)) == scanner.detectors:
            raise ValueError(f"dead_channels must be some of 0 to {scanner.detectors - 1}, got {list(choice)}")
        return Estimate(tuple(sorted(set(choice))))
    if choice == "none" or 0 in leading:
        return Estimate(())
    blank = usual_blank(scanner, 0) if steps.blank is None else steps.blank
    levelling = Cleaner(scanner, cleanup_of(scan, _NO_STEPS.replace(clean=True, blank=blank, gains=steps.gains), True))

    def levelled(index: int) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore", over="ignore"):  # A NaN is reported where its sinogram is wanted.
            return levelling.filter(
                np.asarray(scan.signals[np.unravel_index(index, leading)]), 1, np.empty(scanner.shape)
            )

    sampled = {math.prod(leading) * (2 * part + 1) // (2 * _SAMPLED) for part in range(_SAMPLED)}
    return channels.estimate(map(levelled, sorted(sampled)), scanner.angles)


def energy_scales(energies: NDArray[np.float64] | None, choice: str) -> Estimate[NDArray[np.float64] | None]:
    if choice == "none":
        return Estimate(None)
    if energies is None:
        raise ValueError(f"{Options.pulse_energy} is {choice}, but the scan has no pulse energies")
    known = np.isfinite(energies) & (energies > 1e-30)
    if not known.any():
        return Estimate(None, doubt="no pulse has a usable energy, so none is corrected")
    doubt = "" if known.all() else f"{(~known).sum()} pulses have no usable energy, and are given the median"
    unit = energies[known][0] if choice == "relative" else 1
    return Estimate(np.asarray(unit / np.where(known, energies, np.median(energies[known]))), doubt=doubt)


def _gains(scan: Scan, steps: Options) -> Any:
    return None if steps.gains == "keep" else scan.gains


def _check_band(band: tuple[float, float], scanner: Scanner) -> None:
    lowest, highest = scanner.sampling_rate / scanner.samples, scanner.sampling_rate / 2
    if band[0] >= highest or band[1] <= lowest:
        raise ValueError(
            f"{Options.band} {show(band[0], 'Hz')} to {show(band[1], 'Hz')} misses the record's frequencies, "
            f"{show(lowest, 'Hz')} to {show(highest, 'Hz')}: check its units"
        )
