"""TV's automatic weight, from the noise that the data leave in the image.

Total variation removes a speckle from A'g if the weight is about the speckle's size. The residual stands in for the
noise. It is already balanced against the image, so its own back-projection says nothing, but with the sign of each
detector drawn at random it is a fresh sample of any noise that is independent between detectors: coloured, uneven in
time, or absent on dead channels. One adjoint then shows the speckle.
"""

import numpy as np

from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Flags, Stack

_FACTOR = 0.8  # The weight over the speckle that gave the least error in benchmarks/automatic_weight.py.
_BLOCK = 8  # speckle that cancels within so many pixels takes much less weight to remove
_PROBES = (0, 4, 12, 36)  # the iterations before which the speckle is measured
_BRIEF = 20  # iterations, in which whatever the detectors see well has converged
_NOISY = 0.2  # of the signals' norm


class AutomaticWeight(stacks.PerItem):
    """Between probes the weight follows the residual's norm. It stays on the device, so that nothing waits for it."""

    per_item = ("_gain", "_eased")

    def __init__(self, problem: Problem) -> None:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (problem.signals.shape[1], 1))
        self._signs = stacks.send(signs, problem.signals)
        self._gain: Stack = None
        self._eased = np.zeros(len(problem.signals), bool)

    def update(self, iteration: Iteration) -> None:
        """Set the weight for the next step."""
        problem = iteration.problem
        if iteration.count in _PROBES:
            noise = stacks.normalised(iteration.residuals, iteration.misfit) * self._signs
            step_factors = iteration.penalty.step_factors  # the few pixels beside a detector must not outvote the rest
            speckle = _block_sums(problem.adjoint(noise) * step_factors)
            self._gain = ((speckle * speckle).sum((1, 2)) / (step_factors * step_factors).sum()) ** 0.5
        relief = np.where(self._eased, np.sqrt(np.minimum(iteration.relative_misfit / _NOISY, 1)), 1)
        iteration.penalty.weights = self._gain * stacks.send(_FACTOR * relief * iteration.misfit, self._gain)

    def go_on(self, iteration: Iteration, finished: Flags) -> Flags:
        """Which of the finished items go on once more, with a smaller weight.

        A long run was filling in what the detectors miss, and a smaller weight lets it fill in more. The less noise
        there is, the more that gains. The full weight comes first, because it converges sooner.
        """
        again = finished & ~self._eased & (iteration.relative_misfit < _NOISY) & (iteration.count > _BRIEF)
        self._eased = self._eased | again
        return np.asarray(again)


def _block_sums(images: Stack) -> Stack:
    """Over squares of pixels. White noise keeps its energy."""
    side = max(1, min(_BLOCK, min(images.shape[1:]) // 4))  # a small image still needs some blocks to average
    rows, columns = images.shape[1] // side, images.shape[2] // side
    return images[:, : rows * side, : columns * side].reshape(len(images), rows, side, columns, side).sum((2, 4))
