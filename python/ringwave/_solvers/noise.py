"""TV's automatic weight comes from the noise that the data leave in the image.

Total variation removes a speckle from A'g if the weight is about the speckle's size. The residual stands in for the
noise. It is already balanced against the image, so its own back-projection says nothing, but with the sign of each
detector drawn at random it is a fresh sample of any noise that is independent between detectors: coloured, uneven in
time, or absent on dead channels. One adjoint then shows the speckle.
"""

import numpy as np

from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration
from ringwave._solvers.stacks import Flags, Numbers, Stack, dots
from ringwave._solvers.step_factors import random_signs


class AutomaticWeight(stacks.PerItem):
    """The speckle is measured after a few iterations. Between those, the weight follows the residual's norm."""

    per_item = ("_gain", "_factor", "_judged")

    def __init__(self, iteration: Iteration) -> None:
        self._rules = iteration.problem.rules
        problem, self._step_factors = iteration.problem, iteration.penalty.step_factors
        self._signs = stacks.send(random_signs((problem.signals.shape[1], 1)), problem.signals)
        self._adjoint, self._factor = problem.adjoint, np.ones(len(problem.signals))
        self._judged = np.zeros(len(problem.signals), bool)
        self._pixels = float(stacks.fetch(dots(self._step_factors[None], self._step_factors[None]))[0, 0])
        self._note(iteration, *stacks.fetch_totals(self._speckle(iteration.residuals)))

    def step(self, iteration: Iteration) -> None:
        """Set the weight, and take the iteration's next step."""
        iteration.penalty.weights = self._rules.weight_over_speckle * self._factor * self._gain * iteration.misfit
        if (
            probed := iteration.step(self._speckle if iteration.count + 1 in self._rules.speckle_iterations else None)
        ) is not None:
            self._note(iteration, probed)

    def _speckle(self, residuals: Stack) -> Stack:
        # The few pixels beside a detector must not outvote the rest.
        speckle = _block_sums(self._adjoint(residuals * self._signs) * self._step_factors, self._rules.speckle_block)
        return stacks.as_rows(speckle * speckle).sum(2)

    def _note(self, iteration: Iteration, squares: Numbers) -> None:
        self._gain = stacks.ratio(np.sqrt(squares / self._pixels), iteration.misfit)

    def go_on(self, iteration: Iteration, finished: Flags) -> Flags:
        """Return which of the finished items go on once more, with another weight.

        If the residual overlaps with the image's own signals, it is not only noise: the weight has held some of the
        object back, as it does with few views or little noise. An image of a few points can bear a larger one.
        """
        due = finished & ~self._judged
        if not due.any():
            return np.zeros_like(finished)
        images, residuals = iteration.images, iteration.residuals
        slopes = stacks.as_rows(_slopes(images))
        fitted = residuals + iteration.problem.signals
        sums = dots(residuals, fitted), dots(fitted, fitted), slopes.sum((1, 2)), dots(slopes, slopes)
        overlap, energy, variation, roughness = stacks.fetch(*sums)
        cosine = stacks.ratio(-overlap, np.sqrt(energy) * iteration.misfit)
        held_back = stacks.ratio(-overlap, iteration.misfit**2)
        density = stacks.ratio(variation, np.sqrt(roughness * self._pixels), otherwise=1.0)
        factor = np.maximum(cosine / self._rules.usual_overlap, 1) ** -1.5 / np.sqrt(held_back.clip(min=1))
        factor = np.where(density < self._rules.sparse, 2.0, factor.clip(min=self._rules.least_factor))
        again = due & (np.abs(np.log(factor)) > np.log(self._rules.least_rescaling))
        self._judged, self._factor = self._judged | due, np.where(again, factor, self._factor)
        return np.asarray(again)


def _slopes(images: Stack) -> Stack:
    """Return |∇f| of each pixel that has a neighbour before it along every axis."""
    inner = (slice(None), *[slice(1, None)] * (images.ndim - 1))
    earlier = ((*inner[:axis], slice(None, -1), *inner[axis + 1 :]) for axis in range(1, images.ndim))
    return sum((images[inner] - images[index]) ** 2 for index in earlier) ** 0.5


def _block_sums(images: Stack, block: int) -> Stack:
    """Return the sums over squares of pixels, or cubes of voxels. White noise keeps its energy."""
    side = max(1, min(block, min(images.shape[1:]) // 4))  # a small image still needs some blocks to average
    for axis in range(1, images.ndim if side > 1 else 1):
        shape, blocks = images.shape, images.shape[axis] // side
        whole_blocks = images[(slice(None),) * axis + (slice(blocks * side),)]
        images = whole_blocks.reshape(*shape[:axis], blocks, side, *shape[axis + 1 :]).sum(axis + 1)
    return images
