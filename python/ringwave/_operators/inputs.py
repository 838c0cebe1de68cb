"""An operator accepts images and signals of any real type, and computes in float32 or float64."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray

Array = TypeVar("Array", np.ndarray[Any, Any], torch.Tensor)


def check_shape(got: Sequence[int], name: str, shape: tuple[int, ...]) -> None:
    """Raise unless `got` ends in `shape`. `name` is "image" or "signals"."""
    count = len(shape)
    if len(got) >= count and all(got[axis] == shape[axis] for axis in range(-count, 0)):
        return
    axes = "detector, time" if name == "signals" else ", ".join("zyx"[-count:])
    message = f"expected {name} of shape (..., {', '.join(map(str, shape))}), that is (..., {axes}), got {tuple(got)}"
    if tuple(got[-count:]) == shape[::-1]:
        message += f": this looks transposed, so try {name}.swapaxes(-1, -{count})"
    raise ValueError(message)


def real_array(values: Any, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return `values` as a float64 array if it is that precise, and as a float32 array otherwise."""
    if np.ma.is_masked(values):
        raise TypeError(f"expected {name} without masked entries: fill them first, with .filled(0) for example")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"expected real {name}, got {array.dtype}{_advice(array.dtype.kind == 'c')}")
    check_shape(array.shape, name, shape)
    precise = array.dtype.kind == "f" and array.dtype.itemsize >= 8
    return array.astype(np.float64 if precise else np.float32, copy=False)


def real_tensor(values: torch.Tensor, name: str, shape: tuple[int, ...]) -> torch.Tensor:
    """Return `values` as it is if it is float64, and as float32 otherwise."""
    if values.is_complex():
        raise TypeError(f"expected real {name}, got {values.dtype}{_advice(True)}")
    check_shape(values.shape, name, shape)
    return values if values.dtype in (torch.float32, torch.float64) else values.float()


def real(values: Any, name: str, shape: tuple[int, ...]) -> Any:
    """Return the values in the type that they are computed in: a tensor for a tensor, and otherwise an array."""
    return real_tensor(values, name, shape) if isinstance(values, torch.Tensor) else real_array(values, name, shape)


def widened(values: Any) -> Any:
    """Return values of half precision as float32, and any others as they are."""
    if not _is_half(values):
        return values
    return values.float() if isinstance(values, torch.Tensor) else values.astype(np.float32)


def narrowed(result: Any, given: Any) -> Any:
    """Return `result` in the type of `given`, if that is half precision."""
    if not _is_half(given):
        return result
    return result.to(given.dtype) if isinstance(given, torch.Tensor) else result.astype(given.dtype)


def _is_half(values: Any) -> bool:
    if isinstance(values, torch.Tensor):
        return values.dtype in (torch.float16, torch.bfloat16)
    return isinstance(values, np.ndarray) and values.dtype == np.float16


def detector_indices(chosen: Any, detectors: int) -> NDArray[np.intp]:
    """Return the indices of the detectors that a slice, a list of indices or a flag for each one chooses."""
    if not isinstance(chosen, slice):
        chosen = chosen.numpy(force=True) if isinstance(chosen, torch.Tensor) else np.asarray(chosen)
        if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "biu"):
            raise TypeError(
                "detectors must be a slice, a list of indices or a boolean mask, "
                f"got {chosen.dtype} of shape {chosen.shape}"
            )
        if chosen.dtype == bool and len(chosen) != detectors:
            raise ValueError(f"a mask must have a flag for each of the {detectors} detectors, got {len(chosen)}")
        if chosen.dtype != bool and len(beyond := chosen[(chosen < -detectors) | (chosen >= detectors)]):
            raise IndexError(f"expected detectors from 0 to {detectors - 1}, got {beyond[0]}")
        chosen = chosen if chosen.size else slice(0)
    if not len(indices := np.arange(detectors)[chosen]):
        raise ValueError("expected at least one detector, got none")
    return np.asarray(indices)


def _advice(is_complex: bool) -> str:
    return ": complex input is not supported, so pass .real and .imag separately" if is_complex else ""
