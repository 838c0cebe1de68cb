"""A solver returns a Solution."""

import dataclasses
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # With the default, a bare `Solution` is a whole annotation. Python has it from 3.13 on.
    import typing_extensions

    Image = typing_extensions.TypeVar("Image", covariant=True, default=Any)
else:
    Image = TypeVar("Image", covariant=True)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Solution(Generic[Image]):
    """A solution is an image, and how it was reached.

    For one sinogram `iterations`, `converged` and `weight` are plain numbers. For a batch they are NumPy arrays with
    its leading axes.

    Attributes:
        image: (..., y, x): an array for an array, and a tensor without gradient on the signals' device for a tensor.
        iterations: Each applied the operator and its adjoint once.
        converged: Whether the stopping rule was met, before `max_iterations` or a callback ended the run.
        residuals: (..., iteration): ‖Af − g‖ / ‖g‖ after each iteration. An item that has stopped repeats its last.
        weight: Of the total variation in the last iteration; zero for `nnls`.
    """

    __module__ = "ringwave"

    image: Image = dataclasses.field(repr=False)
    iterations: Any
    converged: Any
    residuals: NDArray[np.float64] = dataclasses.field(repr=False)
    weight: Any
