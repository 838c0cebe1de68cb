"""Whether signals were measured or simulated, and in which model, where their file does not say.

An initial pressure is nowhere negative, and so neither are its means over circles about a detector. Each model gives
those means from the signals by its own formula. They come out positive only in the right model, and only if the lowest
frequencies are all there, which no real probe passes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._pipeline.estimators.spectrum import Spectrum, recorded_samples, spectrum_of
from ringwave._pipeline.values import Estimate

# From benchmarks/choices.py.
_BASELINE = 3  # A channel whose mean is so many standard deviations sits on a baseline. No sound has such a mean.
_STEPS, _GROUPS = 128, 16  # The means are found at so many radii for so many groups of detectors, which averages noise.
_POSITIVE = 0.9  # A source's means add up to this share of their sizes. The wrong model takes off a third or more.
_AT_THE_ENDS = 0.25  # A source's last mean is below this share of its peak. An offset's is not.
_LAST, _CANCELLED = 8, 1 / 3  # In so many last means, a 2D wave's tail leaves less than this of the record's sum.
_NOTHING = 0.005  # A mean below this share of the peak counts as zero.
_IN_THE_MIDST = 0.2  # A record that ends on this share of its RMS is cut short.
_NEGATIVE = 0.04  # Twice the negative part of a 2D wave's means, beyond what noise makes, is below this share of all.
_AT_ZERO = 0.7  # A source's spectrum has this share of its greatest power, or more, at the lowest frequencies.
# An octave shows a probe's band if it has so many times an earlier octave's power, and this share of the peak. A
# lattice of sources also makes the spectrum rise again, but to a third of that share at most.
_REVIVAL, _BAND = 2, 0.03
_NOISELESS = 1e-8  # Noise below this share of the power is rounding. A 12-bit digitiser leaves ten times as much.


class Origin(NamedTuple):
    is_measured: bool | None  # None where the signals do not tell.
    model: str | None


def estimate(sinogram: NDArray[Any], scanner: Scanner, is_model_open: bool) -> Estimate[Origin]:
    """Unless `is_model_open`, the scanner's model stands."""
    values = np.nan_to_num(sinogram.astype(np.float64), posinf=0, neginf=0)
    values = values[values.any(axis=1)] / (np.abs(values).max() or 1)
    recorded = values[:, recorded_samples(values)]
    if len(values) and np.median(np.abs(recorded.mean(axis=1)) > _BASELINE * recorded.std(axis=1)) == 1:
        return Estimate(Origin(True, "thin-slice" if is_model_open else None), "the signals sit on a baseline")
    spectrum = spectrum_of(recorded.astype(np.float32)) if len(values) else None
    if spectrum is None or not spectrum.has_sound:
        return Estimate(Origin(None, None))
    is_noisy = bool(spectrum.noise[len(spectrum.noise) // 4 :].mean() >= _NOISELESS * spectrum.sound.mean())
    if is_noisy:  # Zeros before the noise are padding, and the step from them to an offset would pass for a wavefront.
        values[:, : recorded_samples(values).start] = recorded[:, :1]
    traces = np.array([group.mean(axis=0) for group in np.array_split(values, min(_GROUPS, len(values)))])
    in_2d, in_a_slice = _circular_means(traces, scanner)
    noise_level = np.sqrt(np.median(spectrum.noise) * len(traces) / len(values))
    of_noise = _circular_means(noise_level * np.random.default_rng(0).standard_normal(traces.shape), scanner)[0]
    negative = 2 * (of_noise.clip(max=0).sum() - in_2d.clip(max=0).sum()) / (np.abs(in_2d).sum() or 1)
    is_positive = negative < _NEGATIVE or (not is_noisy and _is_a_source(in_2d.mean(axis=0)))
    if is_positive and _is_a_2d_wave(in_2d, in_a_slice) and _has_a_sources_spectrum(values, spectrum, is_noisy):
        found = Estimate(Origin(False, "wave2d"), "the signals have the tail of a 2D wave")
    elif _is_a_source(in_a_slice.mean(axis=0)):
        is_measured = None if is_noisy and not is_model_open else is_noisy  # A slice is seldom simulated with noise.
        found = Estimate(Origin(is_measured, "thin-slice"), "the signals end with no tail")
    elif is_noisy:
        found = Estimate(Origin(True, "thin-slice"), "the signals have noise, and lack the lowest frequencies")
    else:
        found = Estimate(Origin(False, None), "the signals have no noise")
    # A volume's signals end with no tail, as a thin slice's do.
    if is_model_open or found.value.model in (None, scanner.model.replace("wave3d", "thin-slice")):
        return found
    # A probe's phase can give a slice's signals a 2D wave's tail. Any other clash makes the signals no guide.
    is_turned = is_noisy and found.value.model == "wave2d"
    return Estimate(Origin(True, None), "the signals have noise") if is_turned else Estimate(Origin(None, None))


def _circular_means(traces: NDArray[np.float64], scanner: Scanner) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """By Abel's transform for a 2D wave, and by a plain integral for a thin slice."""
    radii = np.linspace(0, max(scanner.times[-1], 1 / scanner.sampling_rate), _STEPS + 1)
    times = scanner.times + 0.5 / scanner.sampling_rate
    integrals = np.array([np.interp(radii, times, np.cumsum(trace), left=0) for trace in traces])
    kernel = 2 / np.pi * np.diff(np.arcsin(np.minimum(radii / radii[1:, None], 1)))
    means = np.einsum("gs,rs->gr", np.diff(integrals), kernel)
    # A step of the coarse trace would ring through the kernel's singularity.
    return (means[:, :-2] + 2 * means[:, 1:-1] + means[:, 2:]) / 4, integrals


def _is_a_2d_wave(in_2d: NDArray[np.float64], in_a_slice: NDArray[np.float64]) -> bool:
    """Whether the means end as a source's do, or the record ends in the midst of its sound."""
    means = in_2d.mean(axis=0)
    # Without a tail to cancel it, what the record adds up to would leave at least this in the last means.
    leftover = 2 / np.pi * in_a_slice[:, -1].mean() / _STEPS
    if _is_a_source(means) and abs(means[-_LAST:].mean()) < max(_CANCELLED * leftover, _NOTHING * means.max()):
        return True
    ends = np.diff(in_a_slice)[:, -_LAST:].std(axis=0).mean()  # An offset is the same at either end, and sound is not.
    is_cut = ends > _IN_THE_MIDST * np.diff(in_a_slice).std() and in_2d[:, 0].min() < _AT_THE_ENDS * means.max()
    return bool(is_cut)


def _has_a_sources_spectrum(values: NDArray[np.float64], spectrum: Spectrum, is_noisy: bool) -> bool:
    """A source's spectrum peaks at zero, and does not rise again as a probe's band does.

    In 2D, the signals' power is that spectrum times the frequency.
    """
    some = values[:: max(len(values) // (2 * _GROUPS), 1)]
    power = np.square(np.abs(np.fft.rfft(some))).mean(axis=0)[1:]
    if not len(frequencies := np.arange(1, len(power) + 1)):
        return False
    strength = (power - np.median(spectrum.noise) * some.shape[1]) / frequencies
    octaves = np.log2(frequencies).astype(int)
    total, sound = (np.bincount(octaves, each) / np.bincount(octaves) for each in (power / frequencies, strength))
    has_band = (sound[2:] > np.maximum(_REVIVAL * np.minimum.accumulate(total[2:]), _BAND * strength.max())).any()
    return bool(strength[:_LAST].max() > _AT_ZERO * strength.max() and not (is_noisy and has_band))


def _is_a_source(means: NDArray[np.float64]) -> bool:
    """A source may reach the detectors, but only an offset is still there at the record's end."""
    return bool(means.sum() > _POSITIVE * np.abs(means).sum() and abs(means[-1]) < _AT_THE_ENDS * np.abs(means).max())
