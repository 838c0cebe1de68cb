"""TV's automatic weight, from the noise that the data leave in the image.

Total variation removes a speckle from A'g if the weight is about the speckle's size. The residual stands in for the
noise. It is already balanced against the image, so its own back-projection says nothing, but with the sign of each
detector drawn at random it is a fresh sample of any noise that is independent between detectors: coloured, uneven in
time, or absent on dead channels. One adjoint then shows the speckle.
"""

from typing import NamedTuple

import numpy as np

from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration
from ringwave._solvers.stacks import Flags, Numbers, Stack
from ringwave._solvers.step_factors import random_signs


class Recipe(NamedTuple):
    """How the weight follows from the speckle.

    Attributes:
        factor: The weight over the speckle.
        block: Speckle that cancels within so many pixels takes much less weight to remove, and does not count.
        probes: The speckle is measured at the start, and after these iterations.
    """

    factor: float
    block: int
    probes: tuple[int, ...]


USUAL = Recipe(factor=0.8, block=8, probes=(4, 12, 36))  # It gave the least error in benchmarks/automatic_weight.py.
_BRIEF = 20  # iterations, in which whatever the detectors see well has converged
_NOISY = 0.2  # of the signals' norm


class AutomaticWeight(stacks.PerItem):
    """Between probes the weight follows the residual's norm."""

    per_item = ("_gain", "_eased")

    def __init__(self, iteration: Iteration, recipe: Recipe = USUAL) -> None:
        self._recipe = recipe
        problem, self._factors = iteration.problem, iteration.penalty.step_factors
        self._signs = stacks.send(random_signs((problem.signals.shape[1], 1)), problem.signals)
        self._adjoint, self._eased = problem.adjoint, np.zeros(len(problem.signals), bool)
        self._pixels = float(np.square(stacks.on_host(self._factors), dtype=np.float64).sum())
        self._note(iteration, *stacks.fetch_totals(self._speckle(iteration.residuals)))

    def step(self, iteration: Iteration) -> None:
        """Set the weight, and take the iteration's next step."""
        relief = np.where(self._eased, np.sqrt(np.minimum(iteration.relative_misfit / _NOISY, 1)), 1)
        iteration.penalty.weights = self._recipe.factor * relief * self._gain * iteration.misfit
        if (
            probed := iteration.step(self._speckle if iteration.count + 1 in self._recipe.probes else None)
        ) is not None:
            self._note(iteration, probed)

    def _speckle(self, residuals: Stack) -> Stack:
        # The few pixels beside a detector must not outvote the rest.
        speckle = _block_sums(self._adjoint(residuals * self._signs) * self._factors, self._recipe.block)
        return (speckle * speckle).sum(2)

    def _note(self, iteration: Iteration, squares: Numbers) -> None:
        self._gain = stacks.ratio(np.sqrt(squares / self._pixels), iteration.misfit)

    def go_on(self, iteration: Iteration, finished: Flags) -> Flags:
        """Which of the finished items go on once more, with a smaller weight.

        A long run was filling in what the detectors miss, and a smaller weight lets it fill in more. The less noise
        there is, the more that gains. The full weight comes first, because it converges sooner.
        """
        again = (
            finished
            & ~self._eased
            & (iteration.relative_misfit < _NOISY)
            & (iteration.count > _BRIEF)
            & (self._recipe is USUAL)
        )
        self._eased = self._eased | again
        return np.asarray(again)


def _block_sums(images: Stack, block: int) -> Stack:
    """Over squares of pixels. White noise keeps its energy."""
    side = max(1, min(block, min(images.shape[1:]) // 4))  # a small image still needs some blocks to average
    if side == 1:
        return images
    rows, columns = images.shape[1] // side, images.shape[2] // side
    strips = images[:, : rows * side, : columns * side].reshape(len(images), rows, side, columns * side).sum(2)
    return strips.reshape(len(images), rows, columns, side).sum(3)
