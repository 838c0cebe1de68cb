"""Accelerated proximal gradient descent, with a step that follows the curvature and with restarts."""

import numpy as np

from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration
from ringwave._solvers.penalties import NonNegativity
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Stack, column, dots

# ‖A‖² is about three times the curvature that most steps meet, so the step probes upwards until it is too long.
_GROWTH = 1.15  # It triples the step in eight iterations, and seldom overshoots.
_BACK_OFF = 0.8  # The step aims this far below the best one, since the next move meets another curvature.
_LIMIT = 1.5  # A step over this many times the best one is taken back. At 2 it would gain nothing.


class Fista(Iteration):
    """A is linear, so the residual at the extrapolated point and the curvature along a step cost no call."""

    per_item = (*Iteration.per_item, "_velocity", "_residual_velocity", "_steps", "_gradient")

    def __init__(self, problem: Problem, penalty: NonNegativity) -> None:
        super().__init__(problem, penalty)
        xp = stacks.library(self.images)
        self._velocity, self._residual_velocity = xp.zeros_like(self.images), xp.zeros_like(self.residuals)
        self._rounding = float(10 * xp.finfo(self.images.dtype).eps) ** 2
        self._gradient = -problem.backprojection if problem.start is None else problem.adjoint(self.residuals)
        self._stiffness = problem.support / penalty.step_factors.clip(min=xp.finfo(self.images.dtype).tiny)

        direction = self._gradient * penalty.step_factors
        (peaks,) = stacks.fetch(stacks.peaks(direction))
        direction = stacks.normalised(direction, peaks)
        response = problem.forward(direction)
        moved, responded = stacks.fetch(dots(direction * self._stiffness, direction), dots(response, response))
        self._steps = stacks.ratio(moved, responded, otherwise=1.0)

    def step(self) -> None:
        momentum = (1 + np.sqrt(1 + 4 * self.momentum**2)) / 2
        inertia = column((self.momentum - 1).clip(min=0) / momentum, self.images)
        ahead = stacks.moved(self.images, inertia, self._velocity)
        residuals_ahead = stacks.moved(self.residuals, inertia, self._residual_velocity)
        gradient = self.problem.adjoint(residuals_ahead) if self._gradient is None else self._gradient

        target = stacks.moved(ahead, column(-self._steps, ahead), self.penalty.step_factors * gradient)
        images = self.penalty.prox(target, self._steps)
        residuals = self.problem.forward(images) - self.problem.signals
        move, response, velocity = images - ahead, residuals - residuals_ahead, images - self.images
        weighted_move = move * self._stiffness
        broad = _averaged(velocity)
        moved, responded, along, change, broad_change, misfit, size = stacks.fetch(
            dots(weighted_move, move),
            dots(response, response),
            dots(weighted_move, velocity),
            dots(velocity, velocity),
            dots(broad, broad),
            dots(residuals, residuals),
            dots(images, images),
        )

        # The step times the curvature is 1 for the best step. Rounding in the response must not pass for curvature.
        relative_step = self._steps * stacks.ratio(responded - self._rounding * self.problem.energy, moved)
        refused = relative_step > _LIMIT
        self._steps = self._steps * np.where(
            relative_step > 0, _BACK_OFF / relative_step.clip(min=_BACK_OFF / _GROWTH), 1
        )
        residual_velocity = residuals - self.residuals
        for item in np.flatnonzero(refused).tolist():
            images[item], residuals[item] = self.images[item], self.residuals[item]
            velocity[item], residual_velocity[item] = self._velocity[item], self._residual_velocity[item]
        self.momentum = np.where(refused, self.momentum, np.where(along < 0, 1.0, momentum))

        self._velocity, self._residual_velocity, self._gradient = velocity, residual_velocity, None
        self.images, self.residuals = images, residuals
        self.misfit = np.where(refused, self.misfit, np.sqrt(misfit))
        self.size = np.where(refused, self.size, np.maximum(np.sqrt(size), self._least))
        self.change = np.where(refused, np.inf, np.sqrt(np.maximum(change, moved)))
        self.broad_change = np.where(refused, np.inf, np.sqrt(broad_change))
        self.count += 1


def _averaged(images: Stack) -> Stack:
    """Over each square of four pixels, where the image has any."""
    if 1 in images.shape[1:]:
        return images
    pairs = images[:, 1:] + images[:, :-1]
    return (pairs[:, :, 1:] + pairs[:, :, :-1]) / 4
