"""This module settles which steps of the preprocessing a scan gets."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import channels
from ringwave._geometry.arrays import array_of
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._geometry.units import show
from ringwave._imaging.parameters import Preprocessing, Probe
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io import response
from ringwave._io.options import PREPROCESSING, Options
from ringwave._io.scan import Scan

_NO_STEPS = Options(
    phase=0,
    polarity="positive",
    impulse_response="none",
    pulse_energy="none",
    bath_absorption="keep",
    dead_channels="none",
)


def usual_blank(scanner: Scanner | Scanner3D, clearance: float) -> float:
    """Return the time to blank, where `clearance` is the distance from the detectors to the nearest thing on show."""
    size = array_of(scanner).size
    return _core.default_blank(size / nominal_speed(scanner), clearance / size)


def usual_band(scanner: Scanner | Scanner3D) -> tuple[float, float]:
    return _core.default_band(array_of(scanner).size / nominal_speed(scanner), scanner.sampling_rate)


def light_corrections(scan: Scan) -> Options:
    """Return the steps that divide out all that the scan records about its light, so that scans share one scale."""
    return Options(
        pulse_energy=None if scan.pulse_energy is None else "absolute",
        bath_absorption=None if scan.bath_transmission is None else "undo",
    )


def with_defaults(scan: Scan, given: Options, clearance: float) -> Options:
    """Return a value for each step of the preprocessing. A step that is given applies even if `clean` is false."""
    steps = _NO_STEPS
    if given.clean:
        steps = (steps | light_corrections(scan)).replace(
            blank=usual_blank(scan.scanner, clearance),
            band=usual_band(scan.scanner),
            impulse_response=scan.impulse_response,
            dead_channels="auto",
        )
    steps |= given.of(PREPROCESSING)
    if not steps.pulse_energy:  # A reference energy has taken its place.
        steps = steps.replace(pulse_energy="none" if scan.pulse_energy is None else "relative")
    if steps.pulse_energy != "relative" or scan.pulse_energy is None or not has_energies(scan):
        steps = steps.without(Options.reference_energy)
    elif not steps.reference_energy:
        steps = steps.replace(reference_energy=scan.pulse_energy[_usable(scan.pulse_energy)][0])
    if given.band:
        _check_band(given.band, scan.scanner)
    if isinstance(steps.impulse_response, str):
        return steps
    taps = response.centred(steps["impulse_response"], steps.impulse_zero, scan.scanner)
    return steps.replace(impulse_response=taps, impulse_zero=taps.shape[-1] // 2)


def preprocessing_of(scan: Scan, steps: Options, undoes_probe: bool, from_2d: bool = False) -> Preprocessing:
    """Return the preprocessing that some settings describe. They must have no "auto" left."""
    live = live_channels(scan, steps)
    response = None if isinstance(steps.impulse_response, str) else steps.impulse_response
    tables: Any = response, None if steps.gains == "keep" else scan.gains
    taps, gains = (table[live] if np.ndim(table) == 2 and len(table) > 1 else table for table in tables)
    return Preprocessing(
        live=live,
        samples=min(steps.recorded_samples or scan.scanner.samples, scan.scanner.samples),
        gains=gains,
        blank=steps.blank,
        removes_baseline=bool(steps.clean),
        probe=Probe(steps.band, taps, steps["phase"], undoes_probe),
        sign=-1 if steps.polarity == "negative" else 1,
        scales=scales_of(scan, steps).value,
        from_2d=from_2d,
        dtype=np.dtype("f8" if scan.signals.dtype.kind == "f" and scan.signals.dtype.itemsize > 4 else "f4"),
    )


def live_channels(scan: Scan, steps: Options) -> NDArray[np.intp]:
    """Return the indices of the detectors that are kept, once the dead ones are listed in `steps`."""
    dead = () if steps.dead_channels == "none" else steps["dead_channels"]
    return np.setdiff1d(np.arange(scan.scanner.detectors), dead)


def levelling(scanner: Scanner | Scanner3D) -> Preprocessing:
    """Return preprocessing that any scan can have, for a first comparison of its sinograms."""
    blank = min(
        usual_blank(scanner, math.inf), scanner.times[scanner.samples // 2 - 1] if scanner.samples > 3 else -math.inf
    )
    silence = Scan(signals=np.broadcast_to(np.float32(0), scanner.shape), scanner=scanner)
    return preprocessing_of(silence, _NO_STEPS.replace(clean=True), True).replace(blank=blank)


def after(earlier: Mapping[str, Any] | None, probe: Probe, live: NDArray[np.intp]) -> Probe:
    """Return all that the signals have been through, if `rw.clean` has had them before."""
    if earlier is None:
        return probe
    bands, response = np.array([band for band in (earlier["band"], probe.band) if band]), earlier["response"]
    if probe.response is not None:
        response = probe.response
    elif np.ndim(response) == 2 and len(response) > 1:
        response = response[live]
    return Probe((bands[:, 0].max(), bands[:, 1].min()) if len(bands) else None, response, 0.0, is_undone=True)


def dead_channels(
    scan: Scan, steps: Options, sinograms: Sequence[Any], is_reused: bool = False
) -> Estimate[tuple[int, ...]]:
    """Return the dead channels. With `is_reused`, those that are listed are another scan's, so more are sought."""
    choice, scanner = steps["dead_channels"], scan.scanner
    listed = () if isinstance(choice, str) else tuple(sorted(set(choice)))
    if not all(0 <= index < scanner.detectors for index in listed) or len(listed) == scanner.detectors:
        raise ValueError(f"dead_channels must be some of 0 to {scanner.detectors - 1}, got {list(choice)}")
    if not sinograms or not (choice == "auto" or is_reused):
        return Estimate(listed)
    blank = usual_blank(scanner, 0) if steps.blank is None else steps.blank
    own = _NO_STEPS.replace(clean=True, blank=blank, gains=steps.gains, recorded_samples=steps.recorded_samples)
    preprocessor, shape = (
        Preprocessor(scanner, preprocessing := preprocessing_of(scan, own, True)),
        (scanner.detectors, preprocessing.samples),
    )
    with np.errstate(invalid="ignore", over="ignore"):  # A NaN is reported where its sinogram is wanted.
        levelled = [preprocessor.filter(each, 1, np.empty(shape))[:, preprocessor.first_sample :] for each in sinograms]
    found = channels.estimate(levelled, array_of(scanner).order)
    return found.replace(value=tuple(sorted({*listed, *found.value})))


def scales_of(scan: Scan, steps: Options) -> Estimate[NDArray[np.float64] | None]:
    """Return a factor for each sinogram, for the light that reached the animal."""
    scales, warning = None, ""
    if steps.pulse_energy != "none":
        if scan.pulse_energy is None:
            raise ValueError(
                f"{Options.pulse_energy} is {steps.pulse_energy}, but the scan has no pulse energies: give none"
            )
        if not (known := _usable(scan.pulse_energy)).any():
            warning = "no pulse has a usable energy, so none is corrected"
        else:
            if not known.all():
                warning = f"{(~known).sum()} pulses have no usable energy, and are given their wavelength's usual one"
            scales = (steps.reference_energy or 1) / _with_gaps_filled(scan.pulse_energy)
    if steps.bath_absorption == "undo":
        if scan.bath_transmission is None:
            raise ValueError(
                f"{Options.bath_absorption} is undo, but the file does not say what the bath absorbs: give keep"
            )
        scales = np.broadcast_to((1 if scales is None else scales) / scan.bath_transmission, scan.signals.shape[:-2])
    return Estimate(scales, warning=warning)


def has_energies(scan: Scan) -> bool:
    """Return whether the scan records a usable energy for any pulse."""
    return scan.pulse_energy is not None and bool(_usable(scan.pulse_energy).any())


def energies_of(scan: Scan) -> NDArray[np.float64]:
    """Return the energy that each of a scan's pulses is taken to have. The scan must record some."""
    return _with_gaps_filled(np.asarray(scan.pulse_energy))


def _with_gaps_filled(energies: NDArray[np.float64]) -> NDArray[np.float64]:
    """Replace each unusable energy by the median at its wavelength, since a laser's energy depends on that."""
    known = np.ma.masked_array(energies, ~_usable(energies))
    if known.ndim < 2:
        return np.asarray(known.filled(np.ma.median(known)))
    by_wavelength = np.ma.median(known.reshape(-1, known.shape[-1]), axis=0)
    return np.asarray(known.filled(by_wavelength.filled(np.ma.median(known))))


def _usable(energies: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(energies) & (energies > 1e-30))


def _check_band(band: tuple[float, float], scanner: Scanner | Scanner3D) -> None:
    lowest, highest = scanner.sampling_rate / scanner.samples, scanner.sampling_rate / 2
    if band[0] >= highest or band[1] <= lowest:
        raise ValueError(
            f"{Options.band} {show(band[0], 'Hz')} to {show(band[1], 'Hz')} misses the record's frequencies, "
            f"{show(lowest, 'Hz')} to {show(highest, 'Hz')}: check its units"
        )
