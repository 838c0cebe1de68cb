"""An operator's transpose and its norm follow from `forward` and `adjoint` alone."""

import math
from typing import TYPE_CHECKING, Any

import torch

from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._operators import norm
from ringwave._operators.inputs import Array


class LinearMap(torch.nn.Module):
    """A linear map A takes images to signals."""

    if TYPE_CHECKING:

        @property
        def grid(self) -> Grid | Grid3D: ...
        def adjoint(self, signals: Array) -> Array: ...
        def __call__(self, image: Array) -> Array: ...

    @property
    def T(self) -> "Transposed":
        """The transpose is a module too: `op.T(signals)` is `op.adjoint(signals)`."""
        return Transposed(self)

    def norm(self) -> float:
        """Return ‖A‖, the largest singular value, to 0.1%.

        It takes some dozens of calls on the CPU, so keep the number.
        """
        return math.sqrt(norm.squared_norm(lambda image: self.adjoint(self(image)), norm.broad_start(self.grid.shape)))


class Transposed(torch.nn.Module):
    """This module is an operator's transpose A', as `op.T` makes it."""

    if TYPE_CHECKING:

        def __call__(self, signals: Array) -> Array: ...

    def __init__(self, op: LinearMap) -> None:
        super().__init__()
        self.op = op

    @property
    def T(self) -> LinearMap:
        """The transpose of the transpose is the operator itself."""
        return self.op

    def forward(self, signals: Array) -> Array:
        """Apply the operator's transpose: (..., detector, time) -> (..., y, x)."""
        return self.op.adjoint(signals)

    def adjoint(self, image: Array) -> Array:
        """Apply the operator itself: (..., y, x) -> (..., detector, time)."""
        return self.op(image)

    def norm(self) -> float:
        """Return ‖A'‖, which is ‖A‖."""
        return self.op.norm()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle names only what is public, so that this class is free to move."""
        return getattr, (self.op, "T")
