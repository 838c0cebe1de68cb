"""Validation compares the model with the inverse and with TV, on the same fixed phantoms."""

from typing import Any, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ringwave._operators.measurement import MeasuredOperator
from ringwave._solvers import tv
from ringwave.learned._data import Pairs
from ringwave.learned._model import LearnedPrimalDual

_SHOWN = 4


def relative_errors(images: Tensor, truth: Tensor) -> Tensor:
    """Return ‖images − truth‖ / ‖truth‖ for each image."""
    return cast(Tensor, (images - truth).norm(dim=(-2, -1)) / truth.norm(dim=(-2, -1)))


class Validation:
    """A validation gives mean relative L2 errors, and an image to look at.

    Attributes:
        baselines: The errors of "inverse" and of "tv" with its automatic weight.
    """

    def __init__(self, operator: Any, pairs: Pairs) -> None:
        self._signals, self._truth = pairs
        ring = operator
        while isinstance(ring, MeasuredOperator):  # a measurement has no inverse, so that baseline ignores it
            ring = ring.op
        classical = {
            "inverse": ring.inverse(self._signals),
            "tv": np.stack([tv(operator, signals, progress=False).image for signals in self._signals]),
        }
        self.baselines = {name: self._error(images) for name, images in classical.items()}
        self._columns = [images[:_SHOWN] for images in (self._truth, *classical.values())]

    def assess(self, model: LearnedPrimalDual) -> tuple[float, NDArray[np.float32]]:
        """Return the model's error, and rows of truth, inverse, TV and model, from 0 to 1 and with y upwards."""
        images = model(self._signals)
        rows = np.concatenate([*self._columns, images[:_SHOWN]], axis=-1)
        return self._error(images), np.concatenate(rows[:, ::-1]).clip(0, 1)

    def _error(self, images: NDArray[np.float32]) -> float:
        return relative_errors(torch.from_numpy(images), torch.from_numpy(self._truth)).mean().item()
