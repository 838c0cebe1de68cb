"""A refining model has some weights beside those of its network."""

import math

import torch
from torch import Tensor, nn

from ringwave.learned._architecture import Architecture
from ringwave.learned._networks import zeroed
from ringwave.learned._physics import VIEW_CHANNELS

LAYERS = 3  # The network takes so many images, and gives as many.
_FIRST_DAMPING = 0.2  # of ‖A‖². The step towards the signals is mostly a hint to the network.
_FIRST_MOMENTUM = 0.5  # What an arc misses is filled in a little at a time, and always in the same direction.


class Refining(nn.Module):
    """These weights tell one iteration, and one place in the image, from another. The network itself is shared.

    Attributes:
        sizes: For each iteration: the logarithm of the damping, and the weights of the step towards the signals, of the
            network's correction and of the momentum.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        iterations, channels = architecture.iterations, architecture.primal_channels
        self.sizes = nn.Parameter(torch.tensor([[math.log(_FIRST_DAMPING), 0, 1, _FIRST_MOMENTUM]] * iterations))
        self.iteration_gains = nn.ParameterList(torch.ones(iterations, width) for width in channels)
        self.view_gains = nn.ModuleList(
            zeroed(nn.Conv2d(VIEW_CHANNELS, width, 1, bias=False)) for width in channels[1:]
        )

    def forward(self, views: Tensor) -> list[list[Tensor]]:
        """Return, for each iteration, the factors for the network's channels at each scale."""
        by_view = [views.new_ones(())]
        for layer in self.view_gains:
            views = views[..., ::2, ::2]  # A stride in the layer would do, but corrupts memory in Torch 2.13 on a CPU.
            by_view.append(1 + layer(views))
        return [
            [own[index, :, None, None] * view for own, view in zip(self.iteration_gains, by_view, strict=True)]
            for index in range(len(self.sizes))
        ]
