"""This module turns the signals of a 2D wave into those that the same image gives as a thin slice."""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._geometry.plane import Scanner

_DAMPING = 3.0  # in nepers over the record. What wraps round a period of three records is then 1e-4 as strong.


def as_a_slice(signals: NDArray[Any], scanner: Scanner) -> NDArray[Any]:
    """Return a 2D wave's signals as a thin slice would give them.

    A slice gives R·m′(r), for the means m(r) = 2/π ∫ p(t) / √(r² − t²) dt over circles about the detector.

    With r + t ≈ 2√(rt), which holds to the second order, that integral is a convolution between two weights.
    """
    step, length = (
        scanner.speed_of_sound / scanner.sampling_rate,
        scipy.fft.next_fast_len(3 * scanner.samples, real=True),
    )
    ways = np.maximum(scanner.times * scanner.speed_of_sound, step)
    damped = np.exp(-_DAMPING * np.arange(scanner.samples) / scanner.samples)
    roots = np.sqrt((_DAMPING / scanner.samples + 2j * np.pi * np.fft.rfftfreq(length)) / step)
    spectra = scipy.fft.rfft(signals * (damped * ways**-0.25), length)
    slope, integral = (scipy.fft.irfft(spectra * gains, length)[..., : scanner.samples] for gains in (roots, 1 / roots))
    weights = scanner.radius * math.sqrt(2 / math.pi) * ways**-0.25 / damped
    return np.asarray((slope - integral / (4 * ways)) * weights, signals.dtype)
