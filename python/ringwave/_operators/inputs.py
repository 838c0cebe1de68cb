"""What an operator accepts as an image or as signals, and in which type it computes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

_AXES = {"image": "y, x", "signals": "detector, time"}


def check_shape(got: Sequence[int], name: str, shape: tuple[int, int]) -> None:
    """Raise unless `got` ends in `shape`. `name` is "image" or "signals"."""
    if len(got) >= 2 and got[-2] == shape[0] and got[-1] == shape[1]:
        return
    message = f"expected {name} of shape (..., {shape[0]}, {shape[1]}), that is (..., {_AXES[name]}), got {tuple(got)}"
    if tuple(got[-2:]) == shape[::-1]:
        message += f": this looks transposed, so try {name}.swapaxes(-1, -2)"
    raise ValueError(message)


def real_array(values: Any, name: str, shape: tuple[int, int]) -> NDArray[Any]:
    """Return `values` as a float64 array if it is that precise, and as a float32 array otherwise."""
    if np.ma.is_masked(values):
        raise TypeError(f"expected {name} without masked entries: fill them first, with .filled(0) for example")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"expected real {name}, got {array.dtype}{_advice(array.dtype.kind == 'c')}")
    check_shape(array.shape, name, shape)
    precise = array.dtype.kind == "f" and array.dtype.itemsize >= 8
    return array.astype(np.float64 if precise else np.float32, copy=False)


def real_tensor(values: torch.Tensor, name: str, shape: tuple[int, int]) -> torch.Tensor:
    """Return `values` as it is if it is float64, and as float32 otherwise."""
    if values.is_complex():
        raise TypeError(f"expected real {name}, got {values.dtype}{_advice(True)}")
    check_shape(values.shape, name, shape)
    return values if values.dtype in (torch.float32, torch.float64) else values.float()


def _advice(is_complex: bool) -> str:
    return ": complex input is not supported, so pass .real and .imag separately" if is_complex else ""
