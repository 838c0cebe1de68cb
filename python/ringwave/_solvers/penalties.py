"""The solvers add a penalty to the misfit, and know it by its proximal map."""

import numpy as np

from ringwave._solvers import passes, stacks
from ringwave._solvers.passes import Course
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Numbers, Stack


class NonNegativity(stacks.PerItem):
    """This penalty holds f ≥ 0, and f = 0 off the support.

    Attributes:
        step_factors: How much of a step each pixel takes. Zero off the support.
        weights: Of each item's total variation.
    """

    per_item: tuple[str, ...] = ("weights",)

    def __init__(self, problem: Problem, step_factors: Stack) -> None:
        self.step_factors, self.weights = step_factors, np.zeros(len(problem.signals))

    def step(self, course: Course, gradient: Stack, steps: Numbers) -> Stack:
        """Return argmin ½Σ(u − target)²/step_factors + steps·penalty(u), for the target of a step downhill."""
        return passes.descend(course, gradient, steps, projects=True)


class TotalVariation(NonNegativity):
    """This penalty adds weights·Σ|∇f| to non-negativity."""

    per_item = ("weights", "_dual")

    def __init__(self, problem: Problem, step_factors: Stack, weights: Numbers) -> None:
        super().__init__(problem, step_factors)
        self.weights, self._dual_iterations = weights, problem.rules.dual_iterations
        self._dual = stacks.zeros((len(weights), step_factors.ndim, *step_factors.shape), step_factors)

    def step(self, course: Course, gradient: Stack, steps: Numbers) -> Stack:
        target = passes.descend(course, gradient, steps)
        return passes.denoise(target, steps * self.weights, self.step_factors, self._dual, self._dual_iterations)
