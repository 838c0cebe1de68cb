"""This estimator finds the lower edge of the band, for a solver that knows no impulse response.

A solver takes the absence of low frequencies for a fact about the object, and would black out its inside. So where the
probe has lost them, the model must lose them too. But they are also weak in a body that is brightest at its rim. The
two are told apart by asking whether an object that is nowhere negative could give the signals with nothing lost.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.survey import Survey
from ringwave._geometry.units import show
from ringwave._imaging.parameters import Probe

# From benchmarks/choices.py and lower_edge.py.
# The signals begin where they reach this share of their greatest power in the image. A larger share would black out
# a mouse's liver.
_BEGUN = 0.5
_NOTICEABLE = 1.5  # The lower edge is moved only if it rises by this factor or more.
_NOISE_SCATTER = 1.3  # So many times the noise's estimated power are taken off, since the estimate scatters.
# The probe passes the low frequencies if no more than this share of them is unexplained. With the full band the share
# is about 0.02, and through a probe that lacks them it is 0.15 or more.
_UNEXPLAINED = 0.08
_DETECTORS, _ITERATIONS = 16, 30  # of the fit
_FITTED = 4  # The fit takes in the frequencies up to so many times the edge.


def estimate(survey: Survey, reach: float, usual: float, phase: float) -> Estimate[float]:
    """Return the edge. The object lies within `reach`, and the probe turns every frequency by `phase`."""
    edge = _where_the_signals_begin(survey, reach, usual)
    if edge is None or _unexplained(survey, reach, usual, edge, phase) < _UNEXPLAINED:
        return Estimate(usual)
    return Estimate(edge, "from where the signals begin", _warning(edge, survey.nominal))


def reused(edge: float, usual: float, speed: float) -> Estimate[float]:
    """Return an edge that was chosen for an earlier run, with the warning that it got then."""
    return Estimate(edge, warning=_warning(edge, speed) if edge >= _NOTICEABLE * usual else "")


def _warning(edge: float, speed: float) -> str:
    return (
        f"the probe passes little below {show(edge, 'Hz', 2)}, so the values inside regions wider than about "
        f"{show(speed / edge / 2, 'm', 2)} cannot be trusted: an `impulse_response` may bring some back"
    )


def _where_the_signals_begin(survey: Survey, reach: float, usual: float) -> float | None:
    """Return that frequency, or None if it is not noticeably above the usual edge.

    The usual band's own edge is left in the spectrum, so that slow clutter does not pass for the object.
    """
    waves, rate = survey.waves_from(reach, tilt=None), survey.scanner.sampling_rate
    frequencies, power = waves.numbers * rate / survey.wave_number(1), np.square(np.abs(waves.spectra)).mean(axis=0)
    frequencies, power = frequencies[frequencies >= usual], power[frequencies >= usual]
    if not survey.spectrum.has_sound or not len(power):
        return None
    sound = power - _NOISE_SCATTER * np.median(survey.spectrum.noise) * waves.length
    strength = sound * _in_the_image(frequencies, survey.scanner.model)
    edge = float(f"{frequencies[np.argmax(strength >= _BEGUN * strength.max())]:.2g}")
    return None if strength.max() <= 0 or edge < max(_NOTICEABLE * usual, 1.01 * frequencies[0]) else edge


def _unexplained(survey: Survey, reach: float, usual: float, edge: float, phase: float) -> float:
    """Return the share of the signals below `edge` that no object explains, if the probe passes the usual band.

    The object is known to each detector by its means over circles, which lie within `reach` and are nowhere negative.
    """
    scanner = survey.scanner
    some = slice(None, None, math.ceil(scanner.detectors / _DETECTORS))
    length = scipy.fft.next_fast_len(scanner.samples * 3 // 2, real=True)
    frequencies = np.fft.rfftfreq(length, 1 / scanner.sampling_rate)
    half = min(scipy.fft.next_fast_len(int((frequencies < _FITTED * edge).sum()), real=True), length // 2)
    fitted = slice(half + 1)
    spectra, frequencies = scipy.fft.rfft(survey.sinogram[some], length)[:, fitted], frequencies[fitted]

    # The signals are the slope of the means, or for a 2D wave their derivative of order one half.
    slopes = (1j * frequencies / edge) ** (0.5 if scanner.model == "wave2d" else 1)
    band = Probe((usual, math.inf), phase=phase).core.gains(scanner.sampling_rate, length)[0][fitted]
    weights = _in_the_image(np.maximum(frequencies, usual), scanner.model)
    times = scanner.start_time + np.arange(2 * half) * length / (2 * half) / scanner.sampling_rate
    is_within_reach = np.abs(times * survey.nominal - np.linalg.norm(scanner.positions[some], axis=1)[:, None]) < reach

    below, roots = frequencies < edge, np.sqrt(weights / weights.max())
    spectra = roots * spectra
    residuals = _residuals(spectra, roots * band * slopes, is_within_reach, balanced_at=below.sum() // 2)
    # A fit hides negative means under a broad pedestal, which shows at the lowest frequencies. So those count most.
    by_octave = below / np.maximum(frequencies, usual)
    left, whole = (np.square(np.abs(each)).sum(axis=0) @ by_octave for each in (residuals, spectra))
    return float(left / whole)


def _in_the_image(frequencies: NDArray[Any], model: str) -> NDArray[np.float64]:
    """Return the factor from the signals' power to the image's. A thin slice stresses the high frequencies."""
    return 1 / frequencies if model == "thin-slice" else np.ones(len(frequencies))


def _residuals(spectra: NDArray[Any], gains: NDArray[Any], support: NDArray[np.bool_], balanced_at: int) -> Any:
    """Return what is left of the spectra by the best filtered traces that are nowhere negative, and 0 off the support.

    The method is ADMM. It converges fastest about the frequency with the index `balanced_at`.
    """
    pull = np.abs(gains[max(balanced_at, 1)]) ** 2
    stiffness = np.abs(gains) ** 2 + pull
    wanted, kept = (gains.conj() * spectra / stiffness).astype(np.complex64), (pull / stiffness).astype(np.float32)
    traces = excess = np.zeros(support.shape, np.float32)
    for _ in range(_ITERATIONS):
        free = scipy.fft.irfft(wanted + kept * scipy.fft.rfft(traces - excess, support.shape[1]), support.shape[1])
        traces = np.maximum(free + excess, 0) * support
        excess = excess + free - traces
    return spectra - gains * np.fft.rfft(traces)
