"""The passes over memory that make up a step. The core has each as one loop or kernel: see csrc/plan/steps.hpp.

Whole-array versions serve for other devices. A number for each item is always on the host.
"""

import math
from typing import NamedTuple

import torch

from ringwave import _core
from ringwave._operators import cuda
from ringwave._solvers import stacks
from ringwave._solvers.stacks import Numbers, Stack


class Course(NamedTuple):
    """The last two iterates, which point ahead to now + inertia·(now − before). Only images have step factors."""

    now: Stack
    before: Stack
    step_factors: Stack | None
    inertia: Numbers


def _has_kernels(stack: Stack) -> bool:
    return bool(stack.is_cuda)


def descend(
    course: Course, gradient: Stack | None = None, steps: Numbers | None = None, projects: bool = False
) -> Stack:
    """The point ahead, less steps·step_factors·gradient. `projects` makes it zero where negative or off the support."""
    arguments = *course[:3], gradient, course.inertia, course.inertia if steps is None else steps, projects
    if not isinstance(course.now, torch.Tensor):
        return _core.descend(*arguments, torch.get_num_threads())
    if _has_kernels(course.now):
        return cuda.descend(*arguments)
    result = course.now + stacks.column(course.inertia, course.now) * (course.now - course.before)
    if gradient is None or steps is None or course.step_factors is None:
        return result
    result -= stacks.column(steps, result) * course.step_factors * gradient
    return result.clip(min=0) * (course.step_factors > 0) if projects else result


def arrive(course: Course, values: Stack, subtracted: Stack | None = None) -> tuple[Stack, Stack]:
    """The next iterate, values − subtracted, and five sums in parts that are still to be added: (item, part, 5).

    With move = next − ahead and velocity = next − now they are move²/step_factors, move·velocity/step_factors,
    velocity², the square of the velocity's mean over four pixels (for images), and next².
    """
    arguments = *course[:3], values, subtracted, course.inertia
    if not isinstance(values, torch.Tensor):
        return _core.arrive(*arguments, torch.get_num_threads())
    if _has_kernels(values):
        return cuda.arrive(*arguments)
    arrived, factors = values if subtracted is None else values - subtracted, course.step_factors
    move, velocity = arrived - descend(course), arrived - course.now
    stiff = move if factors is None else torch.where(factors > 0, move / factors, 0)
    pairs = velocity[:, 1:] + velocity[:, :-1]
    broad = (pairs[:, :, 1:] + pairs[:, :, :-1]) / 4 * (factors is not None)
    products = (stiff, move), (stiff, velocity), (velocity, velocity), (broad, broad), (arrived, arrived)
    return arrived, torch.stack([stacks.dots(*pair) for pair in products], 1)[:, None]


def denoise(
    values: Stack, weights: Numbers, step_factors: Stack, dual: Stack, iterations: int, softness: float = 0.0
) -> Stack:
    """Approach argmin ½Σ(u − values)²/step_factors + weight·Σ|∇u| over u ≥ 0 that vanish where the factor is zero.

    Beck and Teboulle's fast gradient projection on the dual problem.

    Args:
        values: (item, y, x).
        weights: (item,), not negative.
        step_factors: (y, x), from 0 to 1.
        dual: (item, 2, y, x): zero at first. Each call goes on from it, and updates it in place.
        iterations: How many.
        softness: |∇u| is rounded, as Huber's is, below 8·softness·weight.
    """
    if not isinstance(values, torch.Tensor):
        return _core.denoise(values, step_factors, dual, weights, iterations, softness, torch.get_num_threads())
    return (cuda.denoise if _has_kernels(values) else denoise_plain)(
        values, weights, step_factors, dual, iterations, softness
    )


def denoise_plain(
    values: Stack, numbers: Numbers, step_factors: Stack, dual: Stack, iterations: int, softness: float = 0.0
) -> Stack:
    """`denoise` in whole-array operations, for devices that have no kernel."""
    xp = stacks.library(values)
    weights = stacks.column(numbers, values)
    floor = (weights * (1 + softness)).clip(min=math.sqrt(xp.finfo(values.dtype).tiny))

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
