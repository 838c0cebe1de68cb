"""RingOperator: the wave operator, its adjoint and its inverse, on arrays and tensors."""

from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch.autograd import forward_ad

from ringwave._geometry import checks
from ringwave._geometry.values import Grid, Scanner
from ringwave._operators import engine, inputs, torch_op

Array = TypeVar("Array", np.ndarray[Any, Any], torch.Tensor)


def _may_be_differentiated(tensor: torch.Tensor) -> bool:
    return (
        torch.compiler.is_compiling()
        or (tensor.requires_grad and torch.is_grad_enabled())
        or torch._C._are_functorch_transforms_active()
        or forward_ad.unpack_dual(tensor).tangent is not None
    )


class RingOperator(torch.nn.Module):
    """The linear map A from an initial pressure to the signals at the detectors.

    Images are (..., y, x) and signals are (..., detector, time), with any leading axes. An array gives an array, and a
    tensor gives a tensor on its device, with gradients of any order. float32 and float64 are computed as such; every
    other real type is computed in float32.

    Args:
        scanner: The detectors.
        grid: The pixels.
        tolerance: The relative L2 error allowed in the forward operator. A looser one is faster.
        keep_aliases: Whether the inverse keeps the angular harmonics that too few detectors alias. Dropping them blurs
            fine detail along circles, away from the centre. Keeping them leaves it sharp, with streaks.

    Example:
        >>> scanner = rw.Scanner.ring(detectors=360, radius=1, sampling_rate=128, samples=513, speed_of_sound=1)
        >>> op = rw.RingOperator(scanner, rw.Grid(shape=(257, 257), pixel_size=1 / 128))
        >>> op.inverse(op(np.zeros((257, 257)))).shape
        (257, 257)
    """

    __module__ = "ringwave"

    def __init__(
        self, scanner: Scanner, grid: Grid, tolerance: float = engine.TOLERANCE, *, keep_aliases: bool = False
    ) -> None:
        super().__init__()
        if not isinstance(scanner, Scanner) or not isinstance(grid, Grid):
            raise TypeError(f"expected a Scanner and a Grid, got {type(scanner).__name__} and {type(grid).__name__}")
        self._adopt(
            engine.describe(scanner, grid, checks.positive("tolerance", tolerance), keep_aliases=bool(keep_aliases))
        )

    def _adopt(self, description: str) -> None:
        self._description = description
        self._engine = engine.engine_for(description)
        self._image_shape, self._signal_shape = self._engine.grid.shape, self._engine.scanner.shape

    @property
    def scanner(self) -> Scanner:
        """The detectors."""
        return self._engine.scanner

    @property
    def grid(self) -> Grid:
        """The pixels."""
        return self._engine.grid

    @property
    def tolerance(self) -> float:
        """The relative L2 error allowed in the forward operator."""
        return self._engine.tolerance

    def forward(self, image: Array) -> Array:
        """Simulate: (..., y, x) -> (..., detector, time)."""
        return self._run("forward", image, "image", self._image_shape)

    def adjoint(self, signals: Array) -> Array:
        """Apply the plain transpose, so that Σ (Af)·g = Σ f·(A'g): (..., detector, time) -> (..., y, x)."""
        return self._run("adjoint", signals, "signals", self._signal_shape)

    def inverse(self, signals: Array) -> Array:
        """Reconstruct by a back-projection that is exact for a full ring: (..., detector, time) -> (..., y, x)."""
        return self._run("inverse", signals, "signals", self._signal_shape)

    def _run(self, operation: str, values: Array, name: str, shape: tuple[int, int]) -> Array:
        if isinstance(values, torch.Tensor):
            tensor = inputs.real_tensor(values, name, shape)
            if not _may_be_differentiated(tensor):
                return cast(Array, torch_op.op(tensor, self._description, operation))
            from ringwave._operators import autograd  # this imports Torch's compiler, which takes seconds

            return cast(Array, autograd.apply(tensor, self._description, operation))
        return self._engine.run(operation, inputs.real_array(values, name, shape), torch.get_num_threads())

    def extra_repr(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._engine.options.items())
        return f"{self.scanner}, {self.grid}, tolerance={self.tolerance:g}{options}"

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_engine", "_image_shape", "_signal_shape")
        return {name: value for name, value in super().__getstate__().items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._adopt(self._description)
