"""A first image that already has its broad shapes.

The thin-slice model and a detector's response both damp low frequencies: on the inVision, A'A is some hundred times
weaker on an organ than on a vessel, and gradient steps take hundreds of iterations to fill the organ in. A few steps
on signals with that damping undone do it at once. They only choose the start, so the minimiser stays the same.
"""

import numpy as np
import scipy.fft
import torch

from ringwave._operators import convolution
from ringwave._solvers import loop, stacks
from ringwave._solvers.fista import Fista
from ringwave._solvers.penalties import NonNegativity
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Stack
from ringwave._solvers.stopping import Plateau

_MOST_STEPS = 40  # The broad shapes are there by then, and more steps only fit the noise.
_MOST_BOOST = 300.0  # Frequencies that are damped more than this are mostly noise.
_LEAST_BOOST = 4.0  # below this, plain steps are as quick


def first_image(problem: Problem, step_factors: Stack) -> Stack | None:
    """The first images, or None where zero does as well."""
    length = convolution.fast_length(5 * problem.signals.shape[-1] // 4 + 2)
    gains = _equalising_gains(problem, length)
    if gains is None:
        return None
    equalised = _Equalised(problem, gains, length)
    iteration = Fista(equalised, NonNegativity(equalised, step_factors))
    return loop.run(iteration, Plateau(len(problem.signals)), None, _MOST_STEPS, None, progress=False).image


class _Equalised(Problem):
    """WAf = Wg, for a filter W in time that is its own transpose."""

    def __init__(self, problem: Problem, gains: Stack, length: int) -> None:
        vars(self).update(vars(problem))
        self._gains, self._length = gains, length
        self._adopt(self._filtered(problem.signals))

    def forward(self, images: Stack) -> Stack:
        return self._filtered(super().forward(images))

    def adjoint(self, signals: Stack) -> Stack:
        return super().adjoint(self._filtered(signals))

    def for_caller(self, images: Stack) -> Stack:
        return images

    def _filtered(self, signals: Stack) -> Stack:
        samples = signals.shape[-1]
        if isinstance(signals, torch.Tensor):
            return torch.fft.irfft(torch.fft.rfft(signals, self._length) * self._gains, self._length)[..., :samples]
        return convolution.convolved(signals, self._gains, samples, torch.get_num_threads())


def _equalising_gains(problem: Problem, length: int) -> Stack | None:
    """Gains that even out A'A below its strongest frequency, from the signals of a point in the support's middle."""
    support = stacks.on_host(problem.support)
    pixels = np.argwhere(support)
    middle = pixels[np.argmin(((pixels - pixels.mean(axis=0)) ** 2).sum(axis=1))]
    point = np.zeros((1, *support.shape))
    point[0, middle[0], middle[1]] = 1
    signals = stacks.on_host(problem.forward(stacks.send(point, problem.signals)))[0]
    power = np.square(abs(scipy.fft.rfft(signals, length)), dtype=np.float64).sum(axis=0)

    strength = power[1:] / np.arange(1, len(power))  # a frequency's energy is spread over a circle of wave vectors
    peak = strength.max()
    strength = np.maximum.accumulate(strength.clip(min=peak / _MOST_BOOST))
    if not peak > _LEAST_BOOST * strength[min(1, len(strength) - 1)] > 0:
        return None
    return stacks.send(np.sqrt(peak / np.concatenate([strength[:1], strength])), problem.signals)
