"""The paper's iterations have fixed steps: projected gradient descent, and the primal-dual hybrid gradient."""

import numpy as np

from ringwave._operators import norm
from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration, Probe
from ringwave._solvers.passes import Course
from ringwave._solvers.penalties import NonNegativity
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Numbers, Stack

_POWER_ITERATIONS = 12  # They bring the estimate of ‖A‖² within the margin below.
_MARGIN = 1.1  # the power method approaches ‖A‖² from below
_DUAL_STEP = 0.5  # Any σ converges. This one gives the primal step twice the length of a gradient step.


class ProjectedGradient(Iteration):
    """Each step is f ← prox(f − λA'(Af − g)), with λ = 1/‖A‖²."""

    def __init__(self, problem: Problem, penalty: NonNegativity) -> None:
        super().__init__(problem, penalty)
        self._step = 1 / (_MARGIN * _squared_norm(problem))

    def step(self, probe: Probe | None) -> Numbers | None:
        return self._descend(self.residuals, probe)

    def _descend(self, dual: Stack, probe: Probe | None) -> Numbers | None:
        still = np.zeros(len(self.images))
        course = Course(self.images, self.images, self.penalty.step_factors, still)
        self.images = self.penalty.step(course, self.problem.adjoint(dual), still + self._step)
        new = self._arrive(course, self.images, Course(self.residuals, self.residuals, None, still), probe)
        self.residuals, self.misfit, self.change = new.residuals, np.sqrt(new.misfit), np.sqrt(new.change)
        self.size = np.maximum(np.sqrt(new.size), self._least)
        self.count += 1
        return new.probed


class PrimalDual(ProjectedGradient):
    """Each step is q ← (q + σ(Af̃ − g))/(1 + σ), f⁺ = prox(f − λA'q) and f̃ = 2f⁺ − f, with σλ = 1/‖A‖²."""

    per_item = (*Iteration.per_item, "_dual", "_residuals_ahead")

    def __init__(self, problem: Problem, penalty: NonNegativity) -> None:
        super().__init__(problem, penalty)
        self._step /= _DUAL_STEP
        self._dual, self._residuals_ahead = stacks.library(self.residuals).zeros_like(self.residuals), self.residuals

    def step(self, probe: Probe | None) -> Numbers | None:
        self._dual = (self._dual + _DUAL_STEP * self._residuals_ahead) / (1 + _DUAL_STEP)
        before = self.residuals
        probed = self._descend(self._dual, probe)
        self._residuals_ahead = 2 * self.residuals - before
        return probed


def _squared_norm(problem: Problem) -> float:
    """Return ‖A‖² on the support."""

    def normal(image: Stack) -> Stack:
        return stacks.on_host(problem.adjoint(problem.forward(stacks.send(image, problem.signals))) * problem.support)

    noise = np.random.default_rng(0).standard_normal((1, *problem.support.shape))
    return norm.squared_norm(normal, noise * stacks.on_host(problem.support), _POWER_ITERATIONS) or 1.0
