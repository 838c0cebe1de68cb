"""The iterations of a refining model, which improve on TV's image."""

import functools
import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ringwave.learned import _start
from ringwave.learned._architecture import Architecture
from ringwave.learned._networks import zeroed
from ringwave.learned._physics import VIEW_CHANNELS, Physics

LAYERS = 3  # The network takes so many images, and gives as many.
_FIRST_DAMPING = 0.2  # of ‖A‖². The step towards the signals is mostly a hint to the network.
_FIRST_MOMENTUM = 0.5  # What an arc misses is filled in a little at a time, and always in the same direction.
_LEAST_NOISE = 0.005  # of the image's RMS. Without noise, the start still errs by so much.
_LEAK = 0.1  # Negative values shrink by this in each iteration. Cut off outright, they would pass no gradient.
_Network = Callable[..., tuple[Tensor, Tensor | None]]  # (layers, memory, gains) -> (corrections, memory)


class Refining(nn.Module):
    """What tells one iteration, and one place in the image, from another. The network itself is shared.

    Attributes:
        sizes: For each iteration: the logarithm of the damping, and the weights of the step towards the signals, of the
            network's correction and of the momentum.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        iterations, channels = architecture.iterations, architecture.primal_channels
        self.data_steps = architecture.data_steps
        self.sizes = nn.Parameter(torch.tensor([[math.log(_FIRST_DAMPING), 0, 1, _FIRST_MOMENTUM]] * iterations))
        self.iteration_gains = nn.ParameterList(torch.ones(iterations, width) for width in channels)
        self.view_gains = nn.ModuleList(
            zeroed(nn.Conv2d(VIEW_CHANNELS, width, 1, bias=False)) for width in channels[1:]
        )

    def forward(
        self, physics: Physics, network: _Network, repeatable: Callable[..., Any], target: Tensor, image: Tensor
    ) -> list[Tensor]:
        """The image after each iteration, from A'g and TV's image. `repeatable` calls a function with its arguments."""
        views = physics.table("views", self.sizes)[None]
        by_view = [views.new_ones(())]
        for layer in self.view_gains:
            views = views[..., ::2, ::2]  # A stride in the layer would do, but corrupts memory in Torch 2.13 on a CPU.
            by_view.append(1 + layer(views))
        iterate = functools.partial(self._iterate, physics, network, target)
        images, memory, noise = [image, image], None, None
        for index, sizes in enumerate(self.sizes.to(image.dtype)):
            gains = [own[index, :, None, None] * view for own, view in zip(self.iteration_gains, by_view, strict=True)]
            image, memory, noise = repeatable(iterate, sizes, gains, images[-2], images[-1], memory, noise)
            images.append(image)
        return images[2:]

    def _iterate(
        self,
        physics: Physics,
        network: _Network,
        target: Tensor,
        sizes: Tensor,
        gains: list[Tensor],
        previous: Tensor,
        image: Tensor,
        memory: Tensor | None,
        noise: Tensor | None,
    ) -> tuple[Tensor, Tensor | None, Tensor]:
        log_damping, share, weight, momentum = sizes
        misfit = target - physics.normal(image)
        step = _start.conjugate_gradients(physics.normal, misfit, log_damping.exp(), self.data_steps)
        # What the start leaves unexplained is mostly noise, so the first step's size is the noise's.
        noise = _start.rms(step) + _LEAST_NOISE if noise is None else noise
        fine = image - functional.avg_pool2d(functional.pad(image, (1, 1, 1, 1), "replicate"), 3, 1)
        outputs, memory = network([image, step / noise, torch.asinh(fine / noise)], memory, gains)
        # What an arc misses shrinks more slowly than the noise does, and is often a share of what is there.
        denoised, added, relative = outputs.split(1, 1)
        correction = noise * denoised + noise.sqrt() * (added + relative * image / 2)
        image = image + share * step + weight * correction + momentum * (image - previous)
        return functional.leaky_relu(image, _LEAK) * physics.table("inside", image), memory, noise
