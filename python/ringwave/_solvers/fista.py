"""FISTA is accelerated proximal gradient descent, here with restarts and a step that follows the curvature."""

import numpy as np

from ringwave._solvers import passes, stacks
from ringwave._solvers.iteration import Iteration, Probe
from ringwave._solvers.passes import Course
from ringwave._solvers.penalties import NonNegativity
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Numbers, dots


class Fista(Iteration):
    """A is linear, so the residual at the extrapolated point and the curvature along a step cost no call."""

    per_item = (*Iteration.per_item, "_before", "_residuals_before", "_steps", "_gradient")

    def __init__(self, problem: Problem, penalty: NonNegativity) -> None:
        super().__init__(problem, penalty)
        xp = stacks.library(self.images)
        self._before, self._residuals_before = self.images, self.residuals
        self._rounding = float(10 * xp.finfo(self.images.dtype).eps) ** 2
        self._gradient = -problem.backprojection if problem.start is None else problem.adjoint(self.residuals)

        (peaks,) = stacks.fetch(stacks.peaks(self._gradient))
        gradient = stacks.normalised(self._gradient, peaks)
        direction = gradient * penalty.step_factors
        response = problem.forward(direction)
        moved, responded = stacks.fetch(dots(gradient, direction), dots(response, response))
        self._steps = stacks.ratio(moved, responded, otherwise=1.0)

    def step(self, probe: Probe | None) -> Numbers | None:
        rules, momentum = self.problem.rules, (1 + np.sqrt(1 + 4 * self.momentum**2)) / 2
        inertia = (self.momentum - 1).clip(min=0) / momentum
        course = Course(self.images, self._before, self.penalty.step_factors, inertia)
        residual_course = Course(self.residuals, self._residuals_before, None, inertia)
        gradient = self.problem.adjoint(passes.descend(residual_course)) if self._gradient is None else self._gradient
        images = self.penalty.step(course, gradient, self._steps)
        new = self._arrive(course, images, residual_course, probe)

        # The step times the curvature is 1 for the best step. Rounding in the response must not pass for curvature.
        relative_step = self._steps * stacks.ratio(new.responded - self._rounding * self.problem.energy, new.moved)
        refused = relative_step > rules.step_limit
        self._steps = self._steps * np.where(
            relative_step > 0, rules.back_off / relative_step.clip(min=rules.back_off / rules.growth), 1
        )
        for item in np.flatnonzero(refused).tolist():
            images[item], new.residuals[item] = self.images[item], self.residuals[item]
            self.images[item], self.residuals[item] = self._before[item], self._residuals_before[item]
        restart = new.along < 0
        self.momentum = np.where(refused, self.momentum, np.where(restart, 1.0, momentum))

        self._gradient = gradient if refused.all() else None  # A shorter step follows the same gradient.
        self._before, self._residuals_before = self.images, self.residuals
        self.images, self.residuals = images, new.residuals
        self.misfit = np.where(refused, self.misfit, np.sqrt(new.misfit))
        self.size = np.where(refused, self.size, np.maximum(np.sqrt(new.size), self._least))
        self.change = np.where(refused, np.inf, np.sqrt(np.maximum(new.change, new.moved)))
        self.broad_change = np.where(refused, np.inf, np.sqrt(new.broad_change))
        self.count += 1
        return new.probed
