"""Filters in time, by FFT. On the CPU the engine's own FFT takes half of SciPy's time: see benchmarks/filters.py."""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave import _core


def fast_length(least: int) -> int:
    """The shortest length from `least` on that `convolved` takes."""
    return 2 * int(scipy.fft.next_fast_len((least + 1) // 2, real=True))


def convolved(values: NDArray[Any], gains: NDArray[Any], samples: int, threads: int) -> NDArray[Any]:
    """irfft(rfft(values, length) · gains)[..., :samples] for float32 or float64, with the length that `gains` imply.

    Args:
        gains: (frequency,), or (detector, frequency) for values of (..., detector, time).
    """
    if gains.size > gains.shape[-1]:
        length = 2 * (gains.shape[-1] - 1)
        spectrum = scipy.fft.rfft(values, length, workers=threads)
        spectrum *= gains
        return np.ascontiguousarray(scipy.fft.irfft(spectrum, length, workers=threads)[..., :samples])
    result = np.empty((*values.shape[:-1], samples), values.dtype)
    rows = np.require(values, requirements=("C", "A")).reshape(-1, values.shape[-1])
    _core.convolve(rows, gains.ravel(), result.reshape(-1, samples), threads)
    return result
