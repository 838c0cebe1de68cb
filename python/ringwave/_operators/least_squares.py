"""Conjugate gradients minimise ‖Af − g‖² here in plain Torch, so that gradients pass through."""

from collections.abc import Callable

import torch
from torch import Tensor

Map = Callable[[Tensor], Tensor]


def refined(
    forward: Map, adjoint: Map, inverse: Map, signals: Tensor, measured: Tensor, most_steps: int, tolerance: float
) -> Tensor:
    """Step from `inverse(signals)`, for each sinogram until ‖Af − g‖ ≤ tolerance·‖g‖ or a step only fits the noise.

    Generalised cross-validation tells the latter. White noise takes the same steps as the signals, and a step is kept
    if it takes a larger share off their residual than off that of the noise. `measured` is 0 or 1 for each value.
    """
    peak = (signals.detach() * measured).abs().amax((-2, -1), keepdim=True)
    peak = torch.where(peak > 0, peak, 1)  # Squares of the signals as they come may leave the range of float32.
    noise = torch.randn(signals.shape[-2:], generator=torch.Generator().manual_seed(0)).sign().to(peak)
    both = torch.stack([signals / peak, noise.expand_as(signals)]) * measured

    def score(residuals: Tensor) -> Tensor:
        return _ratio(_energy(residuals[0]), (residuals[1] * noise).sum((-2, -1), keepdim=True).square())

    images = inverse(both)
    residuals, enough = both - forward(images), tolerance**2 * _energy(both[0])
    voxel_axes = images.ndim - both.ndim + 2

    def for_images(numbers: Tensor) -> Tensor:
        return numbers[..., None] if voxel_axes == 3 else numbers

    directions, slope, going = torch.zeros_like(images), torch.zeros_like(peak), torch.ones_like(peak, dtype=torch.bool)
    for _ in range(most_steps):
        descents = adjoint(residuals)
        earlier_slope, slope = slope, _energy(descents[0].flatten(-voxel_axes, -2))
        directions = descents + for_images(_ratio(slope, earlier_slope)) * directions
        responses = forward(directions)
        length = _ratio(slope, _energy(responses[0]))
        stepped = residuals - length * responses
        going = going & (score(stepped) < score(residuals)) & (_energy(residuals[0]) > enough)
        if not going.any():
            break
        images, residuals = images + for_images(going * length) * directions, torch.where(going, stepped, residuals)
    return images[0] * for_images(peak)


def _energy(values: Tensor) -> Tensor:
    return values.square().sum((-2, -1), keepdim=True)


def _ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    """Return the quotient, or zero where the denominator is zero."""
    return numerator / torch.where(denominator > 0, denominator, torch.inf)
