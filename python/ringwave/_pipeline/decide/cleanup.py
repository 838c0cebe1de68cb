"""Which steps of the clean-up a scan gets."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import extent
from ringwave._geometry.units import show
from ringwave._geometry.values import Grid, Scanner
from ringwave._io import response
from ringwave._io.scan import Scan
from ringwave._io.settings import CLEANUP, Settings
from ringwave._pipeline.choices import Cleanup
from ringwave._pipeline.decide import channels
from ringwave._pipeline.prepare import filters

# The laser's spike is blanked for between these parts of the time that sound takes from the ring to its centre. The
# first clears the spike itself, and the second the amplifiers' recovery from it.
_LEAST_BLANK, _MOST_BLANK = 1 / 12, 1 / 3
_SAMPLED = 3  # Dead channels are sought in this many sinograms, so that one odd pulse condemns none.


def least_blank(scanner: Scanner) -> float:
    return _LEAST_BLANK * scanner.radius / extent.nominal_speed(scanner)


def cleanup_for(scan: Scan, given: Settings, grid: Grid | None, undo_probe: bool = True) -> Cleanup:
    """Decide every default. Only a few of the scan's sinograms are read.

    Args:
        given: A step that is named applies even if `clean` is false.
        grid: Nothing that could come from it is taken for the laser's spike.
    """
    scanner = scan.scanner
    crossing = scanner.radius / extent.nominal_speed(scanner)
    steps = Settings(phase=0, polarity="positive", impulse_response="none", pulse_energy="none", dead_channels="none")
    if given.clean:
        free = 1 if grid is None else extent.distances(scanner, grid)[0] / scanner.radius
        steps = steps.replace(
            blank=crossing * min(max(free, _LEAST_BLANK), _MOST_BLANK),
            band=(1 / crossing, max(scanner.sampling_rate / 4, 4 / crossing)),
            impulse_response=scan.impulse_response,
            impulse_zero=None if scan.impulse_response is None else np.shape(scan.impulse_response)[-1] // 2,
            pulse_energy=None if scan.pulse_energy is None else "relative",
            dead_channels="auto",
        )
    steps |= given.of(CLEANUP)
    if given.band:
        _check_band(given.band, scan)
    taps = None
    if not isinstance(steps.impulse_response, str):
        taps = response.centred(steps["impulse_response"], steps.impulse_zero, scanner)
        steps |= Settings(impulse_response=taps, impulse_zero=taps.shape[-1] // 2)
    filters.first_sample(scanner, steps.blank)  # This refuses a blank that leaves nothing.
    scales = _energy_scales(scan, steps["pulse_energy"])
    gains = None if steps.gains == "keep" else scan.gains
    dead = _dead_channels(scan, gains, steps["dead_channels"], given.get("blank", least_blank(scanner)))
    live = np.setdiff1d(np.arange(scanner.detectors), dead)
    dtype = np.dtype("f8" if scan.signals.dtype.kind == "f" and scan.signals.dtype.itemsize > 4 else "f4")
    taps, gains = (
        table[live] if table is not None and table.ndim == 2 and len(table) > 1 else table for table in (taps, gains)
    )
    return Cleanup(steps.replace(dead_channels=dead or "none"), taps, undo_probe, scales, gains, live, dtype)


def in_words(cleanup: Cleanup) -> str:
    steps, has_response = cleanup.settings, cleanup.response is not None
    words = [
        steps.blank is not None and f"first {show(steps.blank, 's', 3)} blanked",
        cleanup.gains is not None and "the file's gains undone",
        steps.clean and "baseline removed",
        steps.band and f"band {show(steps.band[0], 'Hz', 3)} to {show(steps.band[1], 'Hz', 3)}",
        has_response and f"impulse response {'undone' if cleanup.undo_probe else 'in the model'}",
        steps.clean and not has_response and "no impulse response",
        steps.phase
        and f"phase of {math.degrees(steps['phase']):.0f} deg {'undone' if cleanup.undo_probe else 'in the model'}",
        steps.polarity == "negative" and "polarity reversed",
        steps.pulse_energy != "none" and f"divided by the {steps.pulse_energy} pulse energy",
        isinstance(steps.dead_channels, tuple) and f"dead channels {_listing(steps.dead_channels)} left out",
    ]
    return ", ".join(step for step in words if isinstance(step, str)) or "none"


def _dead_channels(
    scan: Scan, gains: NDArray[np.float64] | None, choice: str | tuple[int, ...], blank: float
) -> tuple[int, ...]:
    scanner, leading = scan.scanner, scan.signals.shape[:-2]
    if not isinstance(choice, str):
        if not all(0 <= index < scanner.detectors for index in choice) or len(set(choice)) == scanner.detectors:
            raise ValueError(f"dead_channels must be some of 0 to {scanner.detectors - 1}, got {list(choice)}")
        return tuple(sorted(set(choice)))
    if choice == "none" or 0 in leading:
        return ()
    flatten = filters.Filter(scanner, blank, baseline=True, gains=gains)

    def flat(index: int) -> NDArray[np.float64]:
        out = np.empty(scanner.shape)
        with np.errstate(invalid="ignore", over="ignore"):  # A NaN is reported where its sinogram is wanted.
            flatten(np.asarray(scan.signals[np.unravel_index(index, leading)]), 1.0, out)
        return out

    sampled = {math.prod(leading) * (2 * part + 1) // (2 * _SAMPLED) for part in range(_SAMPLED)}
    dead = channels.dead(map(flat, sorted(sampled)), scanner.angles)
    if dead is None:
        warnings.warn("no channel carries a signal in the sinograms that were sampled", stacklevel=2)
    elif dead:
        advice = f"{Settings.dead_channels} none keeps them"
        warnings.warn(f"dead channels are left out: {_listing(dead)} ({advice})", stacklevel=2)
    return dead or ()


def _check_band(band: tuple[float, float], scan: Scan) -> None:
    highest = scan.scanner.sampling_rate / 2
    lowest = scan.scanner.sampling_rate / scan.scanner.samples
    if band[0] >= highest or band[1] <= lowest:
        raise ValueError(
            f"{Settings.band} {show(band[0], 'Hz')} to {show(band[1], 'Hz')} misses the record's frequencies, "
            f"{show(lowest, 'Hz')} to {show(highest, 'Hz')}: check its units"
        )


def _energy_scales(scan: Scan, choice: str) -> NDArray[np.float64] | None:
    if choice == "none":
        return None
    if scan.pulse_energy is None:
        raise ValueError(f"{Settings.pulse_energy} is {choice}, but the scan has no pulse energies")
    known = np.isfinite(scan.pulse_energy) & (scan.pulse_energy > 1e-30)
    if not known.any():
        warnings.warn("no pulse has a usable energy, so none is corrected", stacklevel=2)
        return None
    if not known.all():
        warnings.warn(f"{(~known).sum()} pulses have no usable energy, and are given the median", stacklevel=2)
    energy = np.where(known, scan.pulse_energy, np.median(scan.pulse_energy[known]))
    return np.asarray((scan.pulse_energy[known][0] if choice == "relative" else 1) / energy)


def _listing(indices: Sequence[int]) -> str:
    return ", ".join(map(str, indices[:20])) + (f" and {len(indices) - 20} more" if len(indices) > 20 else "")
