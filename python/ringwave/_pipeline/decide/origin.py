"""Whether signals were measured or simulated, and in which model, where their file does not say.

An initial pressure is nowhere negative, and so neither are its means over circles about a detector. Each model gives
those means from the signals in its own way. They come out positive only in the right model, and only if the lowest
frequencies are all there, which no real probe passes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._pipeline.decide.spectrum import recorded_samples, spectrum_of

_STEPS = 128  # The means are found at this many radii, which also averages the noise.
_POSITIVE = 0.9  # of the means' size. Noise takes a little, and the wrong model a third or more.
_AT_THE_ENDS = 0.25  # of the means' peak. A source lies within the ring, and an offset does not.
_NOTHING = 0.005  # of the means' peak
_NOISELESS = 1e-8  # of the power. Digitisers of 12 bits leave ten times as much, and single precision far less.


class Origin(NamedTuple):
    """Either is None where the signals do not tell."""

    measured: bool | None
    model: str | None
    reason: str
    on_a_baseline: bool = False
    noisy: bool = False


def origin_of(sinogram: NDArray[Any], scanner: Scanner) -> Origin:
    values = np.nan_to_num(sinogram.astype(np.float64), posinf=0, neginf=0)
    values = values[values.any(axis=1)] / (np.abs(values).max() or 1)
    if len(values) and (np.abs(values.mean(axis=1)) > 3 * values.std(axis=1)).mean() > 0.5:
        return Origin(True, "thin-slice", "the signals sit on a baseline", on_a_baseline=True)
    spectrum = spectrum_of(values[:, recorded_samples(values)].astype(np.float32)) if len(values) else None
    if spectrum is None or not spectrum.has_sound:
        return Origin(None, None, "the signals show nothing to go by")
    in_2d, in_a_slice = _circular_means(values.mean(axis=0), scanner)
    # Without a tail to cancel it, what the record adds up to would leave at least this in the last means.
    leftover = 2 / np.pi * in_a_slice[-1] / _STEPS
    noiseless = spectrum.noise[len(spectrum.noise) // 4 :].mean() < _NOISELESS * spectrum.sound.mean()
    if _is_a_source(in_2d) and abs(in_2d[-_STEPS // 16 :].mean()) < max(leftover / 3, _NOTHING * in_2d.max()):
        return Origin(False, "wave2d", "the signals have the tail of a 2D wave", noisy=not noiseless)
    if _is_a_source(in_a_slice):
        return Origin(False if noiseless else None, "thin-slice", "the signals end with no tail")
    if noiseless:
        return Origin(False, None, "the signals have no noise")
    return Origin(True, "thin-slice", "the signals have noise, and lack the lowest frequencies")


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
