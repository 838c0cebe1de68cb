"""Every kind of iteration keeps and tells the same things."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringwave._solvers import passes, stacks
from ringwave._solvers.passes import Course
from ringwave._solvers.penalties import NonNegativity
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Numbers, Stack

Probe = Callable[[Stack], Stack]  # from the residuals to (item, part), whose parts are to be added

_NOTHING = 1e-4  # of ‖g‖²/‖A'g‖, the least size of an image that explains the data


class Arrival(NamedTuple):
    """An arrival has the residuals of new images, and for each item the squares that `passes.arrive` describes."""

    residuals: Stack
    moved: Numbers
    along: Numbers
    change: Numbers
    broad_change: Numbers
    size: Numbers
    responded: Numbers  # the residuals' move
    misfit: Numbers
    probed: Numbers | None = None


class Iteration(stacks.PerItem, abc.ABC):
    """An iteration is a sequence of images that approaches argmin ½‖Af − g‖² + penalty(f).

    Attributes:
        count: Of the steps taken.
        images: f.
        residuals: Af − g.
        misfit: ‖Af − g‖ of each item.
        size: ‖f‖, but never quite zero: an image that is nothing but rounding has stopped changing too.
        change: How far the last step moved f, or infinity if that says nothing about convergence.
        broad_change: The same, averaged over squares of four pixels.
        momentum: About half the number of steps whose speed the last one carried on.
    """

    per_item: tuple[str, ...] = (
        "broad_change",
        "problem",
        "penalty",
        "images",
        "residuals",
        "misfit",
        "size",
        "change",
        "momentum",
        "_least",
    )

    def __init__(self, problem: Problem, penalty: NonNegativity) -> None:
        self.problem, self.penalty, self.count = problem, penalty, 0
        self.images, self.residuals = problem.first_iterate()
        squares = (stacks.dots(stack, stack) for stack in (self.residuals, self.images, problem.backprojection))
        misfit, size, backprojection_norm = np.sqrt(stacks.fetch(*squares))
        self.misfit = np.sqrt(misfit**2 + problem.unexplained)
        self._least = _NOTHING * stacks.ratio(problem.energy, backprojection_norm)
        self.size, self.change = np.maximum(size, self._least), np.full(len(self.images), np.inf)
        self.broad_change, self.momentum = self.change, np.zeros(len(self.images))

    @property
    def relative_misfit(self) -> stacks.Numbers:
        """The relative misfit ‖Af − g‖ / ‖g‖ of each item stands in for its level of noise."""
        return stacks.ratio(self.misfit, np.sqrt(self.problem.energy))

    @abc.abstractmethod
    def step(self, probe: Probe | None) -> Numbers | None:
        """Apply the operator and its adjoint once, and wait for the device once. That brings `probe`'s result too."""

    def _arrive(self, course: Course, images: Stack, residual_course: Course, probe: Probe | None) -> Arrival:
        _, image_sums = passes.arrive(course, images)
        residuals, signal_sums = passes.arrive(residual_course, self.problem.forward(images), self.problem.signals)
        of_images, of_signals, *probed = stacks.fetch_totals(
            image_sums, signal_sums, *[probe(residuals)] if probe else []
        )
        moved, along, change, broad_change, size = of_images
        broad_change = change if 1 in images.shape[1:] else broad_change
        misfit = of_signals[4] + self.problem.unexplained
        return Arrival(residuals, moved, along, change, broad_change, size, of_signals[0], misfit, *probed)
