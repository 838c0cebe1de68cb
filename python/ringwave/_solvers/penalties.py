"""What the solvers add to the misfit, as proximal maps."""

import numpy as np

from ringwave._solvers import prox, stacks
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Numbers, Stack

_DUAL_ITERATIONS = 20  # with 10, FISTA's momentum feeds on the prox's error and the image never settles


class NonNegativity(stacks.PerItem):
    """f ≥ 0, and f = 0 off the support.

    Attributes:
        step_factors: (y, x): how much of a step each pixel takes. Zero off the support.
        weights: Of each item's total variation.
    """

    per_item: tuple[str, ...] = ("weights",)

    def __init__(self, problem: Problem, step_factors: Stack) -> None:
        self._support, self.step_factors = problem.support, step_factors
        self.weights = stacks.send(np.zeros(len(problem.signals)), problem.signals)

    def prox(self, images: Stack, steps: Numbers) -> Stack:
        """argmin ½Σ(u − images)²/step_factors + steps·penalty(u)."""
        return images.clip(min=0) * self._support


class TotalVariation(NonNegativity):
    """weights·Σ|∇f| as well."""

    per_item = ("weights", "_dual")

    def __init__(self, problem: Problem, step_factors: Stack, weights: Numbers) -> None:
        super().__init__(problem, step_factors)
        self.weights = stacks.send(weights, problem.signals)
        xp = stacks.library(problem.signals)
        self._dual = xp.stack([xp.zeros_like(problem.backprojection)] * 2, 1)

    def prox(self, images: Stack, steps: Numbers) -> Stack:
        weights = stacks.send(steps, images) * self.weights
        return prox.denoise(images, weights, self.step_factors, self._dual, _DUAL_ITERATIONS)
