"""A stopping rule says when an item is finished."""

import abc

import numpy as np

from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration
from ringwave._solvers.stacks import Flags


class Rule(stacks.PerItem, abc.ABC):
    """A rule's test must hold for some steps in a row, because a step just after a restart is short by chance."""

    per_item: tuple[str, ...] = ("_streak",)
    _in_a_row = 2

    def __init__(self, items: int) -> None:
        self._streak = np.zeros(items, int)

    def met(self, iteration: Iteration) -> Flags:
        """Return whether each item is finished. This is called after each step."""
        streak = np.where(self._holds(iteration), self._streak + 1, 0)
        self._streak = np.where(np.isfinite(iteration.change), streak, self._streak)
        return np.asarray((self._streak >= self._in_a_row) | (iteration.problem.energy == 0))

    def forget(self, items: Flags) -> None:
        """Make these items meet the rule afresh, since they have a new problem."""
        self._streak = np.where(items, 0, self._streak)

    @abc.abstractmethod
    def _holds(self, iteration: Iteration) -> Flags: ...


class SmallChange(Rule):
    """A step moves the image by less than `tolerance` of its norm."""

    def __init__(self, items: int, tolerance: float) -> None:
        super().__init__(items)
        self._tolerance = tolerance

    def _holds(self, iteration: Iteration) -> Flags:
        return np.asarray(iteration.change <= self._tolerance * iteration.size)


class SmallAgainstFirst(SmallChange):
    """By the paper's rule, a step moves the image by less than `tolerance` of the first iterate that is not zero."""

    per_item = ("_streak", "_first")
    _in_a_row = 1

    def __init__(self, items: int, tolerance: float) -> None:
        super().__init__(items, tolerance)
        self._first = np.zeros(items)

    def _holds(self, iteration: Iteration) -> Flags:
        self._first = np.where(self._first > 0, self._first, iteration.size)
        return iteration.change <= self._tolerance * self._first


class SmallAgainstNoise(Rule):
    """A step moves the image by far less than the noise leaves uncertain.

    With `broad`, patterns that alternate from pixel to pixel do not count. No detector records them, and TV goes
    on for hundreds of steps turning slopes into stairs with them: nearer its minimiser, but no better an image.
    """

    def __init__(self, items: int, broad: bool) -> None:
        super().__init__(items)
        self._broad = broad

    def _holds(self, iteration: Iteration) -> Flags:
        rules = iteration.problem.rules
        noise, haste = iteration.relative_misfit, rules.haste if self._broad else 0
        allowed = np.maximum(rules.change_per_noise * noise * (1 + haste * noise), rules.still)
        allowed *= (iteration.momentum / rules.full_momentum).clip(max=1)
        return np.asarray((iteration.broad_change if self._broad else iteration.change) <= allowed * iteration.size)


class Plateau(Rule):
    """The residual has nearly stopped falling: what least squares still gains from here on is mostly noise.

    Attributes:
        still: For each item, a change of the image by this share ends its run too, if that is more than the rules say.
    """

    per_item = ("_streak", "_before", "still")

    def __init__(self, items: int) -> None:
        super().__init__(items)
        self._before, self.still = np.full(items, np.inf), np.zeros(items)

    def met(self, iteration: Iteration) -> Flags:
        met = super().met(iteration)
        self._before = iteration.misfit
        return met

    def _holds(self, iteration: Iteration) -> Flags:
        rules = iteration.problem.rules
        is_flat = abs(self._before - iteration.misfit) <= rules.plateau * iteration.misfit
        return np.asarray(is_flat | (iteration.change <= np.maximum(self.still, rules.still) * iteration.size))
