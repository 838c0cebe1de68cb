"""What follows from `forward` and `adjoint` alone: the transpose and the norm."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from numpy.typing import NDArray

from ringwave._geometry.values import Grid
from ringwave._operators.inputs import Array

_NORM_TOLERANCE = 1e-3  # of ‖A‖². The error is usually far smaller.


class LinearMap(torch.nn.Module):
    """A linear map A from images to signals."""

    if TYPE_CHECKING:

        @property
        def grid(self) -> Grid: ...
        def adjoint(self, signals: Array) -> Array: ...
        def __call__(self, image: Array) -> Array: ...

    @property
    def T(self) -> "Transposed":
        """The transpose as a module: `op.T(signals)` is `op.adjoint(signals)`."""
        return Transposed(self)

    def norm(self) -> float:
        """‖A‖, the largest singular value, to 0.1%. It takes some dozens of calls on the CPU, so keep the number."""
        return _largest_singular_value(self.forward, self.adjoint, self.grid.shape)


class Transposed(torch.nn.Module):
    """A', as `op.T` makes it."""

    if TYPE_CHECKING:

        def __call__(self, signals: Array) -> Array: ...

    def __init__(self, op: LinearMap) -> None:
        super().__init__()
        self.op = op

    @property
    def T(self) -> LinearMap:
        """The operator itself."""
        return self.op

    def forward(self, signals: Array) -> Array:
        """(..., detector, time) -> (..., y, x)"""
        return self.op.adjoint(signals)

    def adjoint(self, image: Array) -> Array:
        """(..., y, x) -> (..., detector, time)"""
        return self.op(image)

    def norm(self) -> float:
        """‖A'‖, which is ‖A‖."""
        return self.op.norm()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle names only what is public, so that this class is free to move."""
        return getattr, (self.op, "T")


def _largest_singular_value(forward: Callable[..., Any], adjoint: Callable[..., Any], shape: tuple[int, int]) -> float:
    """By Lanczos, since the largest values lie too close together for power iteration."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).random(math.prod(shape)) - 0.25  # It has every frequency, and is always the same.
    scale = float(np.linalg.norm(forward(start.reshape(shape))) / np.linalg.norm(start))
    if scale == 0 or start.size == 1:
        return scale

    def normal(image: NDArray[np.float64]) -> Any:
        """A'A, scaled because ARPACK's tolerance is absolute for small values."""
        return adjoint(forward(image.reshape(shape)) / scale).ravel() / scale

    matrix = LinearOperator((start.size, start.size), normal, dtype=np.float64)
    (largest,) = eigsh(matrix, 1, which="LA", v0=start, tol=_NORM_TOLERANCE, return_eigenvectors=False)
    return scale * math.sqrt(largest)
