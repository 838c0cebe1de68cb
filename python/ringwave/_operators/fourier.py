"""FFTs along the last axis that keep single precision, and filters of pictures, with NumPy alone.

Importing SciPy's takes three times as long as making a first picture, so what every scan needs is here.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TRUNCATED = 4  # A Gaussian is cut off at so many standard deviations.


def fast_length(least: int) -> int:
    """The shortest length from `least` on that has no prime factor above 5."""
    return next(length for length in itertools.count(max(least, 1)) if 30**64 % length == 0)


def rfft(values: NDArray[Any], length: int) -> NDArray[Any]:
    # NumPy takes its fast way only for a whole input, and only if it has a factor to apply.
    spectra = np.fft.rfft(_padded(values, length), norm="forward")
    spectra *= length
    return spectra.astype(np.result_type(values, np.complex64), copy=False)


def irfft(spectra: NDArray[Any], length: int) -> NDArray[Any]:
    return np.fft.irfft(spectra, length).astype(spectra.real.dtype, copy=False)


def fft(values: NDArray[Any], length: int) -> NDArray[Any]:
    return (np.fft.fft(_padded(values, length), norm="forward") * length).astype(values.dtype, copy=False)


def ifft(spectra: NDArray[Any], length: int) -> NDArray[Any]:
    return np.fft.ifft(_padded(spectra, length)).astype(spectra.dtype, copy=False)


def blurred(picture: NDArray[Any], sigma: float) -> NDArray[Any]:
    """By a Gaussian, with the picture mirrored at its edges."""
    reach = int(_TRUNCATED * sigma + 0.5)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    for _ in range(2):
        length = fast_length(picture.shape[1] + 2 * reach)
        spectra = rfft(_mirrored(picture, 2 * reach + 1), length)
        spectra *= np.fft.rfft(bell / bell.sum(), length).astype(spectra.dtype)
        picture = irfft(spectra, length)[:, 2 * reach : 2 * reach + picture.shape[1]].T
    return picture


def running_maximum(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Over so many neighbours along the last axis."""
    most, covered = _mirrored(values, size), 1
    while covered < size:
        step = min(covered, size - covered)
        most, covered = np.maximum(most[..., :-step], most[..., step:]), covered + step
    return most


def running_mean(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Likewise."""
    sums, covered = _mirrored(values, size) / size, 1
    while size % (2 * covered) == 0:
        sums, covered = sums[..., :-covered] + sums[..., covered:], 2 * covered
    parts = (sums[..., first : first + values.shape[-1]] for first in range(0, size, covered))
    return np.asarray(functools.reduce(np.add, parts))


def _mirrored(values: NDArray[Any], size: int) -> NDArray[Any]:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(size // 2, math.ceil(size / 2) - 1)], "symmetric")


def _padded(values: NDArray[Any], length: int) -> NDArray[Any]:
    if values.shape[-1] >= length:
        return values[..., :length]
    whole = np.zeros((*values.shape[:-1], length), values.dtype)
    whole[..., : values.shape[-1]] = values
    return whole
