"""A filter in time that undoes the damping of low frequencies, so that broad shapes converge as fast as fine ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

_MOST_BOOST = 300.0  # Frequencies that are damped more than this are mostly noise.
_LEAST_BOOST = 4.0  # below this, plain steps are as quick


def equalising_gains(
    forward: Callable[[NDArray[Any]], NDArray[Any]], support: NDArray[np.bool_], length: int
) -> NDArray[np.float64] | None:
    """Gains that even out A'A below its strongest frequency, for a real FFT of `length`. None if it is even enough.

    They come from the signals of a point in the support's middle.
    """
    pixels = np.argwhere(support)
    middle = pixels[np.argmin(((pixels - pixels.mean(axis=0)) ** 2).sum(axis=1))]
    point = np.zeros(support.shape, np.float32)
    point[middle[0], middle[1]] = 1
    power = np.square(abs(scipy.fft.rfft(forward(point), length)), dtype=np.float64).sum(axis=0)

    strength = power[1:] / np.arange(1, len(power))  # A frequency's energy is spread over a circle of wave vectors.
    peak = strength.max()
    strength = np.maximum.accumulate(strength.clip(min=peak / _MOST_BOOST))
    if not peak > _LEAST_BOOST * strength[min(1, len(strength) - 1)] > 0:
        return None
    return np.asarray(np.sqrt(peak / np.concatenate([strength[:1], strength])))
