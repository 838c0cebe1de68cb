"""A few passes over memory make up a step. The core has each as one loop or kernel: see csrc/plan/steps.hpp.

Whole-array versions serve for other devices. A number for each item is always on the host.
"""

import math
from typing import Any, NamedTuple

import torch

from ringwave import _core
from ringwave._operators import cuda
from ringwave._solvers import stacks
from ringwave._solvers.stacks import Numbers, Stack


class Course(NamedTuple):
    """The last two iterates point ahead to now + inertia·(now − before). Only images have step factors."""

    now: Stack
    before: Stack
    step_factors: Stack | None
    inertia: Numbers


def _as_rows(course: Course, *others: Stack | None) -> list[Stack | None]:
    """Return the course's stacks and others in the core's shapes. These passes treat a volume as one tall image."""
    now, before, *rest = (None if each is None else stacks.as_rows(each) for each in (*course[:2], *others))
    factors = course.step_factors
    return [now, before, None if factors is None else stacks.as_rows(factors[None])[0], *rest]


def _has_kernels(stack: Stack) -> bool:
    return bool(stack.is_cuda)


def descend(
    course: Course, gradient: Stack | None = None, steps: Numbers | None = None, projects: bool = False
) -> Stack:
    """Return the point ahead, less steps·step_factors·gradient.

    `projects` makes it zero where it is negative or off the support.
    """
    arguments: Any = *_as_rows(course, gradient), course.inertia, course.inertia if steps is None else steps, projects
    if not isinstance(course.now, torch.Tensor):
        return _core.descend(*arguments, torch.get_num_threads()).reshape(course.now.shape)
    if _has_kernels(course.now):
        return cuda.descend(*arguments).reshape(course.now.shape)
    result = course.now + stacks.column(course.inertia, course.now) * (course.now - course.before)
    if gradient is None or steps is None or course.step_factors is None:
        return result
    result -= stacks.column(steps, result) * course.step_factors * gradient
    return result.clip(min=0) * (course.step_factors > 0) if projects else result


def arrive(course: Course, values: Stack, subtracted: Stack | None = None) -> tuple[Stack, Stack]:
    """Return the next iterate, values − subtracted, and five sums in parts that are yet to be added: (item, part, 5).

    With move = next − ahead and velocity = next − now they are move²/step_factors, move·velocity/step_factors,
    velocity², the square of the velocity's mean over four pixels (for images), and next².
    """
    arguments: Any = *_as_rows(course, values, subtracted), course.inertia
    if not isinstance(values, torch.Tensor):
        return _core.arrive(*arguments, torch.get_num_threads())
    if _has_kernels(values):
        return cuda.arrive(*arguments)
    arrived, factors = values if subtracted is None else values - subtracted, course.step_factors
    move, velocity = arrived - descend(course), arrived - course.now
    stiff = move if factors is None else torch.where(factors > 0, move / factors, 0)
    pairs = stacks.as_rows(velocity)[:, 1:] + stacks.as_rows(velocity)[:, :-1]
    broad = (pairs[:, :, 1:] + pairs[:, :, :-1]) / 4 * (factors is not None)
    products = (stiff, move), (stiff, velocity), (velocity, velocity), (broad, broad), (arrived, arrived)
    return arrived, torch.stack([stacks.dots(*pair) for pair in products], 1)[:, None]


def denoise(
    values: Stack, weights: Numbers, step_factors: Stack, dual: Stack, iterations: int, softness: float = 0.0
) -> Stack:
    """Approach argmin ½Σ(u − values)²/step_factors + weight·Σ|∇u| over u ≥ 0 that vanish where the factor is zero.

    Beck and Teboulle's fast gradient projection on the dual problem.

    Args:
        values: (item, y, x), or (item, z, y, x).
        weights: (item,), not negative.
        step_factors: In one item's shape, from 0 to 1.
        dual: (item, axis, ...): zero at first. Each call goes on from it, and updates it in place.
        iterations: How many.
        softness: |∇u| is rounded, as Huber's is, below 4·axes·softness·weight.
    """
    if not isinstance(values, torch.Tensor):
        return _core.denoise(values, step_factors, dual, weights, iterations, softness, torch.get_num_threads())
    chosen = cuda.denoise if _has_kernels(values) else denoise_plain
    return chosen(values, weights, step_factors, dual, iterations, softness)


def denoise_plain(
    values: Stack, numbers: Numbers, step_factors: Stack, dual: Stack, iterations: int, softness: float = 0.0
) -> Stack:
    """Run `denoise` in whole-array operations, for devices that have no kernel."""
    xp = stacks.library(values)
    weights = stacks.column(numbers, values)
    floor = (weights * (1 + softness)).clip(min=math.sqrt(xp.finfo(values.dtype).tiny))
    neighbours = [stacks.neighbours(axis) for axis in range(1, values.ndim)]

    def primal(field: Stack) -> Stack:
        divergence = field.sum(1)
        for axis, (later, earlier) in enumerate(neighbours):
            divergence[later] -= field[:, axis][earlier]
        return (values + step_factors * weights * divergence).clip(min=0) * (step_factors > 0)

    ahead = dual
    for k in range(iterations):
        image = primal(ahead) / (4 * len(neighbours))
        field = weights[:, None] * ahead
        for axis, (later, earlier) in enumerate(neighbours):
            field[:, axis][earlier] += image[later] - image[earlier]
        field /= xp.maximum(xp.sqrt((field**2).sum(1)), floor)[:, None]
        ahead = field + k / (k + 3) * (field - dual)
        dual[...] = field
    return primal(dual)
