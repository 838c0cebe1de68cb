"""This module tells the spectrum of a sinogram's sound from that of its noise.

Sound comes and goes, and noise stays. So the quietest stretches of the record show the noise, whatever its colour.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

# From benchmarks/choices.py.
_STRETCHES = 16  # Each stretch is then a few microseconds long, and some lie before or after the object's sound.
_SHORTEST = 16  # A stretch has at least so many samples.
_QUIET = 0.15  # This share of the stretches counts as quiet. The very quietest may be faded or partly blanked.
_SCATTER = 2.5  # The power of noise alone seldom exceeds that of its quiet stretches by so many standard errors.
_STEP = 0.05  # A record that is faded out, or a simulated pulse, ends on less than this share of its mean size.
_NOTICEABLE = 0.02  # There is sound if it has this share of the noise's power.
_TOGETHER = 16  # The stretches of so many detectors stay in the cache.


@dataclasses.dataclass(frozen=True)
class Spectrum:
    """A spectrum holds the mean powers for one detector, at frequencies in cycles a sample."""

    frequencies: NDArray[np.float64]
    sound: NDArray[np.float64]
    noise: NDArray[np.float64]

    @property
    def has_sound(self) -> bool:
        """Return whether a noticeable part of the power stands out of the noise."""
        return bool(self.sound.sum() > _NOTICEABLE * self.noise.sum())

    def at(self, frequencies: NDArray[Any]) -> "Spectrum":
        return Spectrum(
            frequencies, *(np.interp(frequencies, self.frequencies, power) for power in (self.sound, self.noise))
        )

    def below(self, part: float) -> float:
        """Return the frequency below which that part of the sound's power lies."""
        return float(self.frequencies[np.searchsorted(np.cumsum(self.sound), part * self.sound.sum())])


def recorded_samples(sinogram: NDArray[Any], first: int = 0) -> slice:
    """Return the samples from `first` on, without any padding. Its zeros would pass for a record with no noise."""
    filled = first + np.flatnonzero(sinogram[:, first:].any(axis=0))
    # Zeros round a shorter stretch are the silence round a simulated pulse, unless a baseline steps down to them.
    padded = len(filled) > sinogram.shape[1] / 4 or (len(filled) and padding_from(sinogram))
    return slice(filled[0], filled[-1] + 1) if padded else slice(first, None)


def padding_from(sinogram: NDArray[Any]) -> int | None:
    """Return where the zeros begin that pad a record on a baseline. The step down to them would draw false arcs."""
    filled = np.flatnonzero(sinogram.any(axis=0))
    if len(filled) < _SHORTEST or filled[-1] >= sinogram.shape[1] - 2:
        return None
    step = np.median(np.abs(sinogram[:, filled[-1]], dtype=np.float64))
    return int(filled[-1]) + 1 if step > _STEP * np.abs(sinogram, dtype=np.float64).mean() else None


def spectrum_of(sinogram: NDArray[np.float32]) -> Spectrum:
    length = min(max(sinogram.shape[1] // _STRETCHES, _SHORTEST), sinogram.shape[1])
    each = stretch_powers(sinogram, length)
    powers, by_detector = each.mean(axis=0).astype(np.float64), each.mean(axis=(1, 2)).astype(np.float64)
    error = np.linalg.norm(by_detector) / (by_detector.sum() or 1)  # One loud channel leaves nothing to average.
    noise = np.quantile(powers, _QUIET, axis=0)
    sound = (powers.mean(axis=0) - noise * np.exp(_SCATTER * error)).clip(min=0)
    sound[-1] = 0  # The last frequency has no imaginary part to average, and no scanner passes it.
    return Spectrum(np.arange(len(sound)) / scipy.fft.next_fast_len(length, real=True), sound, noise)


def stretch_powers(sinogram: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    """Return the power spectra of overlapping stretches of that length, as (detector, stretch, frequency)."""
    stretches = np.lib.stride_tricks.sliding_window_view(sinogram, length, axis=1)[:, :: max(length // 2, 1)]
    window = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2
    window /= np.linalg.norm(window)
    fast = scipy.fft.next_fast_len(length, real=True)
    powers = np.empty((*stretches.shape[:2], fast // 2 + 1), np.float32)
    for first in range(0, len(stretches), _TOGETHER):
        transformed = scipy.fft.rfft(stretches[first : first + _TOGETHER] * window, fast)
        np.add(transformed.real**2, transformed.imag**2, out=powers[first : first + _TOGETHER])
    return powers
