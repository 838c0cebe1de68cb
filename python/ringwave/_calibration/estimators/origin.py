"""This estimator tells whether signals were measured or simulated, and in which model, where their file does not say.

Signals with noise are a measurement, unless they prove to be a source's in some model, with their lowest frequencies
all there. No real probe passes those. The one test for that is in circular_means.py.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.circular_means import CircularMeans
from ringwave._calibration.estimators.spectrum import recorded_samples, spectrum_of
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D

_BASELINE = 3  # A channel whose mean is so many standard deviations sits on a baseline. No sound has such a mean.
_NOISELESS = 1e-8  # Noise below this share of the power is rounding. A 12-bit digitiser leaves ten times as much.
_MOST_DETECTORS = 2048  # A larger array is judged by so many of its detectors.
_SAMPLED = 128  # So many of them show a baseline, and the level of the noise.


class Origin(NamedTuple):
    is_measured: bool | None  # None where the signals do not tell.
    model: str | None  # None where the scanner's stands.


def estimate(sinogram: NDArray[Any], scanner: Scanner | Scanner3D, is_model_open: bool) -> Estimate[Origin]:
    """Return the signals' origin. Unless `is_model_open`, only the scanner's own model is tried."""
    values = _live_channels(sinogram[:: math.ceil(len(sinogram) / _MOST_DETECTORS)])
    if not len(values):
        return Estimate(Origin(None, None))
    recorded, measured = values[:, recorded_samples(values)], Origin(True, "thin-slice" if is_model_open else None)
    some = recorded[:: math.ceil(len(recorded) / _SAMPLED)]
    if np.median(np.abs(some.mean(axis=1)) > _BASELINE * some.std(axis=1)) == 1:
        return Estimate(measured, "the signals sit on a baseline")
    spectrum = spectrum_of(some)
    rounding = _NOISELESS * float(np.square(some).mean())
    # A measurement's noise may have been filtered, but some is left above the lowest frequencies.
    is_noisy = spectrum.noise[len(spectrum.noise) // 4 :].mean() >= rounding
    if is_noisy and (samples := _before_the_padding(values)) < scanner.samples:
        return estimate(values[:, :samples], scanner.replace(samples=samples), is_model_open)

    means = CircularMeans(values, scanner, np.sqrt(np.median(spectrum.noise)))
    if not is_model_open:
        if means.prove_a_source(scanner.model):
            return Estimate(Origin(False, None), "the signals are as the model gives them")
    elif means.prove_a_source("wave2d"):
        return Estimate(Origin(False, "wave2d"), "the signals have the tail of a 2D wave")
    elif means.prove_a_source("thin-slice"):  # A slice is seldom simulated with noise.
        return Estimate(Origin(_white_noise(some) >= rounding, "thin-slice"), "the signals end with no tail")
    if not spectrum_of(recorded).has_sound:
        return Estimate(Origin(None, None))
    if is_noisy:
        return Estimate(measured, "the signals have noise, and lack the lowest frequencies")
    return Estimate(Origin(False, None), "the signals have no noise")


def _live_channels(sinogram: NDArray[Any]) -> NDArray[np.float32]:
    """Return the channels that are not all zero, with a peak of one, and zeros for what is not finite."""
    if not np.isfinite(sinogram).all():
        sinogram = np.nan_to_num(sinogram, posinf=0, neginf=0)
    peaks = np.maximum(sinogram.max(axis=1).astype(np.float64), -sinogram.min(axis=1).astype(np.float64))
    live = sinogram if peaks.all() else sinogram[peaks > 0]
    return np.asarray(live / float(peaks.max() or 1), np.float32)


def _before_the_padding(signals: NDArray[np.float32]) -> int:
    """Return how many samples most channels have. An offset that stops would pass for a source that ends."""
    if signals[:, -1].all():
        return int(signals.shape[1])
    zeros_at_the_end = int(np.quantile((signals[:, ::-1] != 0).argmax(axis=1), 0.75))
    return int(signals.shape[1]) - zeros_at_the_end


def _white_noise(signals: NDArray[np.float32]) -> float:
    """Return about the power of the white noise, even if sound fills the whole record.

    Fourth differences leave little of a smooth wave. Of white noise, a tenth of their squares lie below its power.
    """
    squares = np.square(np.diff(signals, 4))
    return float(np.quantile(squares, 0.1)) if squares.size else 0
