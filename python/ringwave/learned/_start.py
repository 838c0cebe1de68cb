"""The model has two classical parts: a fixed number of TV iterations to start from, and conjugate gradients."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from ringwave.learned._physics import Physics

_FIRST_STEP = 2.0  # A long step is safe, since most directions have a third of the largest curvature or less.
_GROWTH = 1.15  # A step is at most this many times the one before.
_CAUTION = 0.8  # The step times the curvature along the last move stays below this.
_MOST_MOMENTUM = 0.85  # The prox is rough, so with more momentum the image keeps swinging.
_DUAL_STEP = 1 / 8  # one over ‖∇‖²
_WEIGHT = 0.15  # TV's weight is this share of the residual's RMS.


def tv_start(physics: Physics, signals: Tensor, iterations: int) -> Tensor:
    """Return the image from FISTA for non-negative TV, with the equalised misfit. The prox is one dual step.

    Unlike `ringwave.tv` it never branches on the data, so it compiles into one graph. The step follows the curvature
    along the last move, and the weight follows the residual, which suits it to any level of noise.
    """
    inside = physics.table("inside", signals)
    residual, weighted = -signals, -physics.weighted(signals)
    image = ahead = physics.adjoint(-weighted).relu() * _FIRST_STEP
    along_y = along_x = divergence = behind = torch.zeros_like(image)
    step = torch.full_like(_energy(image), _FIRST_STEP)
    for iteration in range(iterations):
        earlier, residual = residual, physics.forward(ahead) - signals
        earlier_weighted, weighted = weighted, physics.weighted(residual)
        curvature = _energy(residual - earlier, weighted - earlier_weighted) / _energy(ahead - behind)
        step = torch.minimum(_GROWTH * step, _CAUTION / curvature).clamp(min=1)
        weight = _WEIGHT * step * (_energy(residual, weighted) / math.prod(signals.shape[-2:])).sqrt()
        target = torch.addcmul(ahead, step, physics.adjoint(weighted), value=-1)

        trial = torch.addcmul(target, weight, divergence).relu() * inside * (_DUAL_STEP / weight)
        along_y = along_y + functional.pad(trial.diff(dim=-2), (0, 0, 0, 1))
        along_x = along_x + functional.pad(trial.diff(dim=-1), (0, 1))
        shrink = torch.addcmul(along_y.square(), along_x, along_x).clamp(min=1).rsqrt()
        along_y, along_x = along_y * shrink, along_x * shrink
        divergence = along_y - along_y.roll(1, -2) + along_x - along_x.roll(1, -1)  # what rolls round is zero

        previous, image = image, torch.addcmul(target, weight, divergence).relu() * inside
        momentum = min((iteration + 1) / (iteration + 4), _MOST_MOMENTUM)
        behind, ahead = ahead, torch.lerp(previous, image, 1 + momentum)
    return image


def conjugate_gradients(normal: Callable[[Tensor], Tensor], target: Tensor, damping: Tensor, steps: int) -> Tensor:
    """Approach the d for which normal(d) + damping·d = target, from zero."""
    solution = torch.zeros_like(target)
    residual = direction = target
    size = _energy(target)
    for step in range(steps):
        response = torch.addcmul(normal(direction), damping, direction)
        length = size / ((direction * response).sum((-2, -1), keepdim=True) + 1e-12)
        solution = torch.addcmul(solution, length, direction)
        if step + 1 < steps:
            residual = torch.addcmul(residual, length, response, value=-1)
            before, size = size, _energy(residual)
            direction = torch.addcmul(residual, size / before, direction)
    return solution


def _energy(values: Tensor, weighted: Tensor | None = None) -> Tensor:
    return (values * (values if weighted is None else weighted)).sum((-2, -1), keepdim=True).abs() + 1e-12


def rms(values: Tensor) -> Tensor:
    """Return the RMS of each image or sinogram. It is never zero, so that it can divide."""
    return values.square().mean((-2, -1), keepdim=True).clamp(min=1e-20).sqrt()
