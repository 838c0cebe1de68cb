"""A filter in time undoes the damping of low frequencies, so that broad shapes converge as fast as fine ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave import _core
from ringwave._solvers.rules import Rules


def equalising_gains(
    forward: Callable[[NDArray[Any]], NDArray[Any]], support: NDArray[np.bool_], length: int, rules: Rules
) -> NDArray[np.float64] | None:
    """Return gains that even out A'A below its strongest frequency, for a real FFT of `length`.

    They are None if it is even enough.

    They come from the signals of a point in the support's middle.
    """
    middle = _middle_of(support)
    point = np.zeros(support.shape, np.float32)
    point[middle] = 1
    power = np.square(abs(scipy.fft.rfft(forward(point), length)), dtype=np.float64).sum(axis=0)

    # A frequency's energy is spread over a circle or a sphere of wave vectors.
    strength = power[1:] / np.arange(1, len(power)) ** (support.ndim - 1)
    gains = _core.equalising_weights(strength, rules.most_boost)
    return np.array([gains[0], *gains]) if gains[min(1, len(gains) - 1)] ** 2 > rules.least_boost else None


def _middle_of(support: NDArray[np.bool_]) -> tuple[int, ...]:
    """Return the supported pixel that is nearest to the support's centre of mass."""
    axes = range(support.ndim)
    counts = [support.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes]
    offsets = [np.arange(len(count)) - np.average(np.arange(len(count)), weights=count) for count in counts]
    squares = np.where(support, sum(offset**2 for offset in np.ix_(*offsets)), np.inf)
    return tuple(map(int, np.unravel_index(np.argmin(squares), support.shape)))
