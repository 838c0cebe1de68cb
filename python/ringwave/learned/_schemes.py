"""There are three kinds of learned iteration. Each names the weights that it needs, and runs them on one batch."""

import abc
import math
from collections.abc import Callable
from typing import Any

import torch
import torch.utils.checkpoint
from torch import Tensor, nn
from torch.nn import functional

from ringwave.learned import _start
from ringwave.learned._architecture import Architecture
from ringwave.learned._networks import LightUNet, UNet, blurred
from ringwave.learned._physics import VIEW_CHANNELS, Physics
from ringwave.learned._refining import LAYERS, Refining

_FIRST_DAMPING = 0.05  # of ‖A‖². What the detectors see is fitted nearly in full, and the rest is left to the network.
_LEAST_NOISE = 0.005  # of the image's RMS. Without noise, TV's image still errs by so much.
_LEAK = 0.1  # Negative values shrink by this in each iteration. Cut off outright, they would pass no gradient.
_Memory = Tensor | None  # What a light network hands from one iteration to the next.


class Scheme(abc.ABC):
    """A scheme makes one pass of a model.

    The weights are the model's own attributes, so that their names in a checkpoint stay.
    """

    def __init__(self, model: Any, physics: Physics) -> None:
        self.model, self.architecture, self.physics = model, model.architecture, physics

    @staticmethod
    @abc.abstractmethod
    def parts(architecture: Architecture) -> dict[str, Any]:
        """Return new networks and weights, by their names in the model."""

    @abc.abstractmethod
    def images(self, data: Tensor) -> list[Tensor]:
        """Return the first image, then those that training holds against the truth. `data` has an RMS of one."""

    def first_image(self, data: Tensor) -> Tensor:
        if not self.architecture.tv_iterations:
            return data.new_zeros((data.shape[0], 1, *self.physics.shape))
        return _start.tv_start(self.physics, data * self.physics.spread, self.architecture.tv_iterations)

    def repeatable(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function. With gradient checkpointing, the backward pass calls it again."""
        if self.model.gradient_checkpointing and torch.is_grad_enabled():
            return torch.utils.checkpoint.checkpoint(function, *arguments, use_reentrant=False)
        return function(*arguments)

    def corrected(self, network: nn.Module, layers: list[Tensor], *state: Any) -> tuple[Tensor, _Memory]:
        """Return a network's output and memory.

        It computes in the type of its weights, and the iterates keep theirs.
        """
        correction, memory = network(torch.cat(layers, 1).to(self.model._weight.dtype), *state)
        return correction.to(layers[0].dtype), memory


class PrimalDual(Scheme):
    """The paper's scheme takes a step on the signals, then one on the image, each with a network's correction."""

    @staticmethod
    def parts(architecture: Architecture) -> dict[str, Any]:
        return {
            "primal": _network(architecture, 2, architecture.primal_channels),
            "dual": _network(architecture, 3, architecture.dual_channels) if architecture.dual_channels else None,
            "log_sigma": nn.Parameter(torch.tensor(0.0)),
            "log_tau": nn.Parameter(torch.tensor(math.log(2))),
        }

    def images(self, data: Tensor) -> list[Tensor]:
        first = self.first_image(data)
        state: Any = first, torch.zeros_like(data), None, None
        for _ in range(self.architecture.iterations):
            state = self.repeatable(self._step, data, *state)
        return [first, state[0]]

    def _step(
        self, data: Tensor, image: Tensor, dual: Tensor, image_memory: _Memory, dual_memory: _Memory
    ) -> tuple[Tensor, Tensor, _Memory, _Memory]:
        model, physics = self.model, self.physics
        simulated = physics.forward(image) / physics.spread
        sigma = model.log_sigma.exp()
        stepped = (dual + sigma * (simulated - data)) / (1 + sigma)
        if model.dual is not None:
            correction, dual_memory = self.corrected(model.dual, [dual, simulated, data], dual_memory)
            stepped = stepped + correction
        descent = physics.adjoint(stepped) * (physics.spread * model.log_tau.exp())
        correction, image_memory = self.corrected(model.primal, [image, descent], image_memory)
        descent = blurred(descent, self.architecture.patch // 2)  # The network could not take out finer noise.
        return (image - descent + correction) * physics.table("inside", data), stepped, image_memory, dual_memory


class DataSteps(Scheme):
    """Each iteration fits the signals by conjugate gradients, and a light network corrects the result."""

    @staticmethod
    def parts(architecture: Architecture) -> dict[str, Any]:
        return {
            "primal": _network(architecture, 2, architecture.primal_channels),
            "dual": None,
            "log_damping": nn.Parameter(torch.full((architecture.iterations,), math.log(_FIRST_DAMPING))),
            "views": nn.Conv2d(VIEW_CHANNELS, architecture.primal_channels[0], 1, bias=False),
        }

    def images(self, data: Tensor) -> list[Tensor]:
        physics = self.physics
        target = physics.adjoint(physics.weighted(data * physics.spread))
        # How large an image its signals mean depends on the geometry. One step towards it shows that.
        scale = _start.rms(_start.conjugate_gradients(physics.normal, target, target.new_zeros(()), 1))
        views = self.model.views(physics.table("views", self.model._weight)[None])
        return [image * scale for image in self.iterates(target / scale, self.first_image(data) / scale, views)]

    def iterates(self, target: Tensor, first: Tensor, views: Tensor) -> list[Tensor]:
        """Return the first image and the last.

        `target` is A'g, and `views` tells the network from which directions each pixel is seen.
        """
        image, memory = first, None
        for index, damping in enumerate(self.model.log_damping.exp().to(target.dtype)):
            misfit = target - self.physics.normal(image) if index or self.architecture.tv_iterations else target
            image, memory = self.repeatable(self._step, misfit, damping, views, image, memory)
        return [first, image]

    def _step(
        self, misfit: Tensor, damping: Tensor, views: Tensor, image: Tensor, memory: _Memory
    ) -> tuple[Tensor, _Memory]:
        step = _start.conjugate_gradients(self.physics.normal, misfit, damping, self.architecture.data_steps)
        correction, memory = self.corrected(self.model.primal, [image, step], memory, (), views)
        return (image + step + correction) * self.physics.table("inside", image), memory


class RefiningTv(DataSteps):
    """A network corrects TV's solution, in units of the noise. Such a model cannot be exported."""

    @staticmethod
    def parts(architecture: Architecture) -> dict[str, Any]:
        return {
            "primal": LightUNet(LAYERS, architecture.primal_channels, architecture.patch, LAYERS, True),
            "dual": None,
            "refining": Refining(architecture),
            "views": nn.Conv2d(VIEW_CHANNELS, architecture.primal_channels[0], 1, bias=False),
        }

    def first_image(self, data: Tensor) -> Tensor:
        return self.physics.tv(data * self.physics.spread * self.physics.table("norm", data))

    def iterates(self, target: Tensor, first: Tensor, views: Tensor) -> list[Tensor]:
        sizes = self.model.refining.sizes
        gains = self.model.refining(self.physics.table("views", sizes)[None])
        images, memory, noise = [first, first], None, None
        for index, own_sizes in enumerate(sizes.to(first.dtype)):
            state = images[-2], images[-1], memory, noise
            image, memory, noise = self.repeatable(self._refined, target, views, own_sizes, gains[index], *state)
            images.append(image)
        return images[1:]

    def _refined(
        self, target: Tensor, views: Tensor, sizes: Tensor, gains: list[Tensor], *state: Any
    ) -> tuple[Tensor, _Memory, Tensor]:
        physics = self.physics
        log_damping, share, weight, momentum = sizes
        previous, image, memory, noise = state
        misfit = target - physics.normal(image)
        step = _start.conjugate_gradients(physics.normal, misfit, log_damping.exp(), self.architecture.data_steps)
        # What the start leaves unexplained is mostly noise, so the first step's size is the noise's.
        noise = _start.rms(step) + _LEAST_NOISE if noise is None else noise
        fine = image - functional.avg_pool2d(functional.pad(image, (1, 1, 1, 1), "replicate"), 3, 1)
        layers = [image, step / noise, torch.asinh(fine / noise)]
        outputs, memory = self.corrected(self.model.primal, layers, memory, gains, views)
        # What an arc misses shrinks more slowly than the noise does, and is often a share of what is there.
        denoised, added, relative = outputs.split(1, 1)
        correction = noise * denoised + noise.sqrt() * (added + relative * image / 2)
        image = image + share * step + weight * correction + momentum * (image - previous)
        return functional.leaky_relu(image, _LEAK) * physics.table("inside", image), memory, noise


def scheme_of(architecture: Architecture) -> type[Scheme]:
    if architecture.network == "refining":
        return RefiningTv
    return DataSteps if architecture.data_steps else PrimalDual


def _network(architecture: Architecture, layers: int, channels: tuple[int, ...]) -> nn.Module:
    return UNet(layers, channels) if architecture.network == "unet" else LightUNet(layers, channels, architecture.patch)
