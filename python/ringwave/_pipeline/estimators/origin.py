"""Whether signals were measured or simulated, and in which model, where their file does not say.

An initial pressure is nowhere negative, and so neither are its means over circles about a detector. Each model gives
those means from the signals in its own way. They come out positive only in the right model, and only if the lowest
frequencies are all there, which no real probe passes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._pipeline.estimators.spectrum import recorded_samples, spectrum_of
from ringwave._pipeline.values import Estimate

# From benchmarks/choices.py.
_BASELINE = 3  # times a channel's spread. No sound has such a mean.
_STEPS = 128  # The means are found at this many radii, which also averages the noise.
_POSITIVE = 0.9  # of the means' size. Noise takes a little, and the wrong model a third or more.
_AT_THE_ENDS = 0.25  # of the means' peak. A source lies within the ring, and an offset does not.
_LAST, _CANCELLED = 8, 1 / 3  # In so many last means, a 2D wave's tail leaves less than this of the record's sum.
_NOTHING = 0.005  # of the means' peak
_NOISELESS = 1e-8  # of the power. Digitisers of 12 bits leave ten times as much, and single precision far less.


class Origin(NamedTuple):
    is_measured: bool | None  # None where the signals do not tell.
    model: str | None


def estimate(sinogram: NDArray[Any], scanner: Scanner, is_model_open: bool) -> Estimate[Origin]:
    """Unless `is_model_open`, the scanner's model stands."""
    values = np.nan_to_num(sinogram.astype(np.float64), posinf=0, neginf=0)
    values = values[values.any(axis=1)] / (np.abs(values).max() or 1)
    if len(values) and np.median(np.abs(values.mean(axis=1)) > _BASELINE * values.std(axis=1)) == 1:
        return Estimate(Origin(True, "thin-slice" if is_model_open else None), "the signals sit on a baseline")
    spectrum = spectrum_of(values[:, recorded_samples(values)].astype(np.float32)) if len(values) else None
    if spectrum is None or not spectrum.has_sound:
        return Estimate(Origin(None, None))
    in_2d, in_a_slice = _circular_means(values.mean(axis=0), scanner)
    # Without a tail to cancel it, what the record adds up to would leave at least this in the last means.
    leftover = 2 / np.pi * in_a_slice[-1] / _STEPS
    is_noisy = bool(spectrum.noise[len(spectrum.noise) // 4 :].mean() >= _NOISELESS * spectrum.sound.mean())
    if _is_a_source(in_2d) and abs(in_2d[-_LAST:].mean()) < max(_CANCELLED * leftover, _NOTHING * in_2d.max()):
        found = Estimate(Origin(False, "wave2d"), "the signals have the tail of a 2D wave")
    elif _is_a_source(in_a_slice):
        is_measured = None if is_noisy and not is_model_open else is_noisy  # A slice is seldom simulated with noise.
        found = Estimate(Origin(is_measured, "thin-slice"), "the signals end with no tail")
    elif is_noisy:
        found = Estimate(Origin(True, "thin-slice"), "the signals have noise, and lack the lowest frequencies")
    else:
        found = Estimate(Origin(False, None), "the signals have no noise")
    if is_model_open or found.value.model in (None, scanner.model):
        return found
    # A probe's phase can give a slice's signals a 2D wave's tail. Any other clash makes the signals no guide.
    is_turned = is_noisy and found.value.model == "wave2d"
    return Estimate(Origin(True, None), "the signals have noise") if is_turned else Estimate(Origin(None, None))


def _circular_means(trace: NDArray[np.float64], scanner: Scanner) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """By Abel's transform for a 2D wave, and by a plain integral for a thin slice."""
    radii = np.linspace(0, max(scanner.times[-1], 1 / scanner.sampling_rate), _STEPS + 1)
    integral = np.interp(radii, scanner.times + 0.5 / scanner.sampling_rate, np.cumsum(trace), left=0)
    kernel = np.diff(np.arcsin(np.minimum(radii / radii[1:, None], 1)))
    smooth = np.array([0.25, 0.5, 0.25])  # A step of the coarse trace would ring through the kernel's singularity.
    return np.convolve((2 / np.pi * kernel * np.diff(integral)).sum(axis=1), smooth, "valid"), integral


def _is_a_source(means: NDArray[np.float64]) -> bool:
    size = np.abs(means)
    return bool(means.sum() > _POSITIVE * size.sum() and size[[0, -1]].max() < _AT_THE_ENDS * size.max())
