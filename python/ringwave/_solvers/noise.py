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
from ringwave._solvers.stacks import Flags, Numbers, Stack, dots
from ringwave._solvers.step_factors import random_signs


class Recipe(NamedTuple):
    """How the weight follows from the speckle.

    Attributes:
        factor: The weight over the speckle.
        block: Speckle that cancels within so many pixels takes much less weight to remove, and does not count.
        probes: The speckle is measured at the start, and after these iterations.
        has_second_round: Whether a finished run may go on with another weight.
    """

    factor: float
    block: int
    probes: tuple[int, ...]
    has_second_round: bool = False


USUAL = Recipe(factor=0.8, block=8, probes=(4, 12, 36), has_second_round=True)  # from benchmarks/automatic_weight.py

# The second round's weight, from what the first round's picture shows. These were fitted on the same benchmark.
_USUAL_LEAN = 0.07  # the cosine between the residual and the picture's own signals
_SPARSE = 0.25  # the mean slope over its root mean square, below which a picture is a few points
_WORTH_A_ROUND = 1.8  # A weight that is off by a smaller factor costs little.
_LEAST_RELIEF = 0.05  # Smaller weights take more than 500 iterations.


class AutomaticWeight(stacks.PerItem):
    """Between probes the weight follows the residual's norm."""

    per_item = ("_gain", "_relief", "_judged")

    def __init__(self, iteration: Iteration, recipe: Recipe = USUAL) -> None:
        self._recipe = recipe
        problem, self._factors = iteration.problem, iteration.penalty.step_factors
        self._signs = stacks.send(random_signs((problem.signals.shape[1], 1)), problem.signals)
        self._adjoint, self._relief = problem.adjoint, np.ones(len(problem.signals))
        self._judged = np.zeros(len(problem.signals), bool)
        self._pixels = float(np.square(stacks.on_host(self._factors), dtype=np.float64).sum())
        self._note(iteration, *stacks.fetch_totals(self._speckle(iteration.residuals)))

    def step(self, iteration: Iteration) -> None:
        """Set the weight, and take the iteration's next step."""
        iteration.penalty.weights = self._recipe.factor * self._relief * self._gain * iteration.misfit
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
        """Which of the finished items go on once more, with another weight.

        If the residual leans towards the picture's own signals, it is not only noise: the weight has held some of the
        object back, as it does with few views or little noise. A picture of a few points can bear a larger one.
        """
        due = finished & ~self._judged
        if not (self._recipe.has_second_round and due.any()):
            return np.zeros_like(finished)
        images, residuals = iteration.images, iteration.residuals
        slopes = ((images[:, 1:, 1:] - images[:, :-1, 1:]) ** 2 + (images[:, 1:, 1:] - images[:, 1:, :-1]) ** 2) ** 0.5
        fitted = residuals + iteration.problem.signals
        sums = dots(residuals, fitted), dots(fitted, fitted), slopes.sum((1, 2)), dots(slopes, slopes)
        overlap, energy, variation, roughness = stacks.fetch(*sums)
        lean = stacks.ratio(-overlap, np.sqrt(energy) * iteration.misfit)
        held_back = stacks.ratio(-overlap, iteration.misfit**2)
        density = stacks.ratio(variation, np.sqrt(roughness * self._pixels), otherwise=1.0)
        relief = np.maximum(lean / _USUAL_LEAN, 1) ** -1.5 / np.sqrt(held_back.clip(min=1))
        relief = np.where(density < _SPARSE, 2.0, relief.clip(min=_LEAST_RELIEF))
        again = due & (np.abs(np.log(relief)) > np.log(_WORTH_A_ROUND))
        self._judged, self._relief = self._judged | due, np.where(again, relief, self._relief)
        return np.asarray(again)


def _block_sums(images: Stack, block: int) -> Stack:
    """Over squares of pixels. White noise keeps its energy."""
    side = max(1, min(block, min(images.shape[1:]) // 4))  # a small image still needs some blocks to average
    if side == 1:
        return images
    rows, columns = images.shape[1] // side, images.shape[2] // side
    strips = images[:, : rows * side, : columns * side].reshape(len(images), rows, side, columns * side).sum(2)
    return strips.reshape(len(images), rows, columns, side).sum(3)
