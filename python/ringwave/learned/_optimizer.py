"""Muon (Jordan and others, 2024): a step along the momentum with all its singular values made equal.

Within a budget of CPU minutes it reaches a lower error than Adam. Torch's own takes no convolutions, and computes in
bfloat16, which is slow on a CPU.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_POLYNOMIAL = 3.4445, -4.7750, 2.0315  # Its authors': five rounds of it take any singular value near to one.
_ADAMS_RMS = 0.2  # A step is made as large as Adam's usually is, so that one learning rate serves both.
# Steps of one size never let a weight rest. Unchecked, the weights grow fivefold and the deeper layers' ReLUs all die.
_WEIGHT_DECAY = 0.4


def suits_muon(weight: Tensor) -> bool:
    """A layer between features. The first and the last have too few channels on one side, and are left to Adam."""
    return weight.ndim == 4 and min(weight.shape[:2]) > 8


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor]) -> None:
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        rate = self.param_groups[0]["lr"]
        for weight in self.param_groups[0]["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            ahead = weight.grad.lerp(momentum.lerp_(weight.grad, 1 - _MOMENTUM), _MOMENTUM).flatten(1)
            size = rate * _ADAMS_RMS * max(ahead.shape) ** 0.5
            weight.mul_(1 - rate * _WEIGHT_DECAY).sub_(_orthogonal(ahead).reshape(weight.shape), alpha=size)


def _orthogonal(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = _POLYNOMIAL[0] * matrix + (_POLYNOMIAL[1] * square + _POLYNOMIAL[2] * square @ square) @ matrix
    return matrix
