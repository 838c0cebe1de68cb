"""SOAP (Vyas and others, 2024) is Adam along the principal axes of each layer's gradients.

Within a budget of CPU minutes it reaches a lower error than Adam does. Torch has none, and the packaged ones treat a
kernel's rows and columns apart or flatten them into the inputs. Here a layer has three axes: outputs, taps and inputs.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

BETAS = 0.9, 0.99
_EPSILON = 1e-8  # Adam's usual one.
_REFRESH = 10  # Steps between eigendecompositions. The axes turn slowly, and so they cost little.
# Steps of one size never let a weight rest. Unchecked, the weights grow all through a long run.
_WEIGHT_DECAY = 0.1


def suits_soap(weight: Tensor) -> bool:
    """Return whether a weight is a convolution with more than a few channels on either side.

    The rest is left to Adam.
    """
    return weight.ndim == 4 and min(weight.shape[:2]) > 4


class Soap(torch.optim.Optimizer):
    """This optimizer is for the weights of convolutions. Its learning rate is set before each step."""

    def __init__(self, weights: Iterable[Tensor]) -> None:
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        rate = self.param_groups[0]["lr"]
        for weight in self.param_groups[0]["params"]:
            taps_inside = weight.permute(0, 2, 3, 1)
            direction = _direction(self.state[weight], weight.grad.permute(0, 2, 3, 1).flatten(1, 2))
            taps_inside.mul_(1 - rate * _WEIGHT_DECAY).sub_(direction.view(taps_inside.shape), alpha=rate)


def _direction(state: dict[str, Any], gradient: Tensor) -> Tensor:
    """Return Adam's step for one layer's gradient of (outputs, taps, inputs), and update the layer's state."""
    if not state:
        state.update(count=0, mean=gradient.new_zeros(gradient.shape), square=gradient.new_zeros(gradient.shape))
        state["covariances"] = [gradient.new_zeros(size, size) for size in gradient.shape]
        state["axes"] = [torch.eye(size).to(gradient) for size in gradient.shape]
    state["count"] += 1
    count, axes = state["count"], state["axes"]
    mean = state["mean"].lerp_(gradient, 1 - BETAS[0]) / (1 - BETAS[0] ** count)
    square = state["square"].lerp_(_turned(gradient, axes).square_(), 1 - BETAS[1]) / (1 - BETAS[1] ** count)
    direction = _turned(_turned(mean, axes) / square.sqrt_().add_(_EPSILON), [axis.T for axis in axes])
    for dimension, covariance in enumerate(state["covariances"]):
        rows = gradient.movedim(dimension, 0).flatten(1)
        covariance.addmm_(rows, rows.T, beta=BETAS[1], alpha=1 - BETAS[1])
        if count < _REFRESH or count % _REFRESH == 0:
            # They come sorted by variance, so each keeps its place in "square". Single precision may not converge.
            axes[dimension] = torch.linalg.eigh(covariance.double()).eigenvectors.to(gradient).contiguous()
    return direction


def _turned(values: Tensor, axes: list[Tensor]) -> Tensor:
    """Return the coordinates of `values` along the columns of one matrix for each of its three dimensions."""
    outputs, taps, inputs = axes
    return (outputs.T @ (taps.T @ (values @ inputs)).flatten(1)).view(values.shape)
