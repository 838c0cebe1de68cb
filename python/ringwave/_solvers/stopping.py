"""When an item is finished."""

import abc

import numpy as np

from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration
from ringwave._solvers.stacks import Flags

_STILL = 5e-5  # the change at which data without noise are done
_CHANGE_PER_NOISE = 5e-3  # What is left to go is then a small part of the error that the noise causes.
_FULL_MOMENTUM = 10  # with less, a step is short only because the iteration has not gathered speed
_PLATEAU = 1e-3  # On noisy data, least squares is nearest to the truth when its residual falls by about this a step.


class Rule(stacks.PerItem, abc.ABC):
    """A test that must hold for some steps in a row, because a step just after a restart is short by chance."""

    per_item: tuple[str, ...] = ("_streak",)
    _in_a_row = 2

    def __init__(self, items: int) -> None:
        self._streak = np.zeros(items, int)

    def met(self, iteration: Iteration) -> Flags:
        """For each item, after each step."""
        streak = np.where(self._holds(iteration), self._streak + 1, 0)
        self._streak = np.where(np.isfinite(iteration.change), streak, self._streak)
        return np.asarray((self._streak >= self._in_a_row) | (iteration.problem.energy == 0))

    def forget(self, items: Flags) -> None:
        """These items have a new problem, and must meet the rule afresh."""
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
    """The paper's rule: a step moves the image by less than `tolerance` of the first iterate that is not zero."""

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

    With `broad`, patterns that alternate from pixel to pixel do not count. No detector hears them, and total variation
    goes on for hundreds of steps turning slopes into stairs with them: nearer its minimiser, but no better a picture.
    """

    def __init__(self, items: int, broad: bool) -> None:
        super().__init__(items)
        self._broad = broad

    def _holds(self, iteration: Iteration) -> Flags:
        noise = iteration.relative_misfit
        allowed = np.maximum(_CHANGE_PER_NOISE * noise, _STILL) * (iteration.momentum / _FULL_MOMENTUM).clip(max=1)
        return np.asarray((iteration.broad_change if self._broad else iteration.change) <= allowed * iteration.size)


class Plateau(Rule):
    """The residual has nearly stopped falling: what least squares still gains from here on is mostly noise."""

    per_item = ("_streak", "_before")

    def __init__(self, items: int, fall: float = _PLATEAU) -> None:
        super().__init__(items)
        self._before, self._fall = np.full(items, np.inf), fall

    def _holds(self, iteration: Iteration) -> Flags:
        fall, self._before = self._before - iteration.misfit, iteration.misfit
        return np.asarray((abs(fall) <= self._fall * iteration.misfit) | (iteration.change <= _STILL * iteration.size))
