"""The pixels near a detector take shorter steps. csrc/plan/solver_rules.hpp has the method."""

import math

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._solvers import stacks
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Stack


def random_signs(shape: tuple[int, ...]) -> NDArray[np.float64]:
    return _core.random_sign(np.arange(math.prod(shape))).reshape(shape).astype(np.float64)


def step_factors_of(problem: Problem) -> Stack:
    """Return an image of factors for the step, from 0 off the support to 1."""

    def find() -> NDArray[np.floating]:
        support = stacks.on_host(problem.support)
        if problem.takes_even_steps:
            return support.astype(np.float32)
        signs = stacks.send((random_signs(support.shape) * support)[None], problem.signals)
        echo = stacks.on_host(problem.adjoint(problem.forward(signs)))[0]
        rows = -1, support.shape[-1]  # A volume counts as one tall image.
        return _core.step_factors(echo.reshape(rows), support.reshape(rows), *problem.rules.stiffness).reshape(
            support.shape
        )

    return stacks.send(problem.remembered("step factors", find), problem.signals)
