"""Lanczos' method finds the norm of an operator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TOLERANCE = 1e-3  # of ‖A‖². The error is usually far smaller.
_MOST_STEPS = 500  # The ring needs some dozens.


def squared_norm(normal: Callable[[NDArray[Any]], Any], start: NDArray[Any], power_steps: int | None = None) -> float:
    """Return ‖A‖², the largest eigenvalue of `normal`, which is A'A. It is zero if A is.

    With `power_steps`, the result is what the power method reaches in so many steps from `start`, a few percent too
    low. The paper's iterations and the stored models are defined by that figure.
    """
    vector, previous = start / np.linalg.norm(start), np.zeros_like(start)
    diagonal, beside = list[float](), [0.0]
    for _ in range(power_steps or _MOST_STEPS):
        response = normal(vector)
        diagonal.append(float(np.sum(response * vector, dtype=np.float64)))
        response = response - diagonal[-1] * vector - beside[-1] * previous
        values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:], -1))
        beside.append(float(np.sqrt(np.square(response, dtype=np.float64).sum())))
        if not beside[-1] * abs(vectors[-1, -1]) > _TOLERANCE * values[-1]:
            break
        vector, previous = response / beside[-1], vector
    if power_steps is None or not values[-1] > 0:
        return max(float(values[-1]), 0.0)
    return float(np.average(values, weights=vectors[0] ** 2 * (values / values[-1]) ** (2 * power_steps - 2)))


def broad_start(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return an image that has every frequency, and is the same in every process."""
    return np.random.default_rng(0).random(shape) - 0.25
