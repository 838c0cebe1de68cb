"""Shorter steps for the pixels that the detectors hear far better than the rest.

In the thin-slice model a pixel beside a detector is a thousand times stiffer than one in the middle, and a step that
suits it moves nothing else. Each pixel therefore has its own factor for the step. The minimiser stays the same.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._solvers import stacks
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Stack

_WINDOW = 5  # pixels, over which one random probe is averaged
_SLACK = 1.5  # a pixel up to so much stiffer than the usual one takes the whole step
_CAUTION = 1.5  # the average blunts the sharpest peaks, and stiff neighbours act together
_WORTH_IT = 3.0  # a milder excess costs few iterations


def random_signs(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """From MurmurHash3's last step on each index, which the C++ library can repeat."""
    bits = np.arange(1, math.prod(shape) + 1, dtype=np.uint32)
    bits = (bits ^ bits >> 16) * np.uint32(0x85EBCA6B)
    bits = (bits ^ bits >> 13) * np.uint32(0xC2B2AE35)
    return (1.0 - 2 * (bits >> 31)).reshape(shape)


def step_factors_of(problem: Problem) -> Stack:
    """(y, x): from 0 off the support to 1."""
    return stacks.send(problem.remembered("step factors", lambda: _found(problem)), problem.signals)


def _found(problem: Problem) -> NDArray[np.float64]:
    """A'A of random signs shows the length of each row of A'A."""
    support = stacks.on_host(problem.support)
    signs = random_signs(support.shape) * support
    echo = stacks.on_host(problem.adjoint(problem.forward(stacks.send(signs[None], problem.signals))))[0]
    stiffness = np.sqrt(_smoothed(np.square(echo * support, dtype=np.float64)))
    usual = _SLACK * max(np.median(stiffness[support]), stiffness[support].mean() / 2)  # most may be out of earshot
    if not stiffness.max() > _WORTH_IT * usual:
        return support.astype(float)
    excess = np.log(stiffness.clip(min=usual) / usual)  # smoothed below: rough factors would print their pattern
    return np.asarray(np.exp(-_CAUTION * _smoothed(excess)) * support)


def _smoothed(image: NDArray[np.float64]) -> NDArray[np.float64]:
    window = np.ones(_WINDOW) / _WINDOW  # not uniform_filter, whose running sum can dip below zero
    return np.asarray(ndimage.convolve1d(ndimage.convolve1d(image, window, 0), window, 1))
