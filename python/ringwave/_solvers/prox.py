"""The proximal map of total variation with non-negativity and a support."""

import math

import torch

from ringwave import _core
from ringwave._solvers import stacks
from ringwave._solvers.stacks import Stack


def denoise(values: Stack, weights: Stack, step_factors: Stack, dual: Stack, iterations: int) -> Stack:
    """Approach argmin ½Σ(u − values)²/step_factors + weight·Σ|∇u| over u ≥ 0 that vanish where the factor is zero.

    Beck and Teboulle's fast gradient projection on the dual problem.

    Args:
        values: (item, y, x).
        weights: (item,), not negative.
        step_factors: (y, x), from 0 to 1.
        dual: (item, 2, y, x): zero at first. Each call goes on from it, and updates it in place.
        iterations: How many.
    """
    if not isinstance(values, torch.Tensor):
        return _core.total_variation(values, weights, step_factors, dual, iterations, torch.get_num_threads())
    if values.is_cuda:
        from ringwave._operators import cuda

        return cuda.denoise(values, weights, step_factors, dual, iterations)
    return denoise_plain(values, weights, step_factors, dual, iterations)


def denoise_plain(values: Stack, weights: Stack, step_factors: Stack, dual: Stack, iterations: int) -> Stack:
    """`denoise` in whole-array operations, for devices that have no kernel."""
    xp = stacks.library(values)
    weights = weights[:, None, None]
    floor = weights.clip(min=math.sqrt(xp.finfo(values.dtype).tiny))

    def primal(field: Stack) -> Stack:
        divergence = field[:, 0] + field[:, 1]
        divergence[:, 1:] -= field[:, 0, :-1]
        divergence[:, :, 1:] -= field[:, 1, :, :-1]
        return (values + step_factors * weights * divergence).clip(min=0) * (step_factors > 0)

    ahead = dual
    for k in range(iterations):
        image = primal(ahead) / 8
        field = weights[:, None] * ahead
        field[:, 0, :-1] += image[:, 1:] - image[:, :-1]
        field[:, 1, :, :-1] += image[:, :, 1:] - image[:, :, :-1]
        field /= xp.maximum(xp.sqrt(field[:, 0] ** 2 + field[:, 1] ** 2), floor)[:, None]
        ahead = field + k / (k + 3) * (field - dual)
        dual[...] = field
    return primal(dual)
