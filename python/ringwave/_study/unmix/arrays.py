"""Arrays and tensors differ in these few operations of unmixing. Arrays need no Torch."""

import contextlib
import sys
from typing import Any

import numpy as np


def library_of(values: Any) -> Any:
    """Return Torch for a tensor, and otherwise NumPy."""
    torch = sys.modules.get("torch")
    return torch if torch and isinstance(values, torch.Tensor) else np


def is_a_plain_tensor(values: Any) -> bool:
    """Return whether the values are a CPU tensor that nothing differentiates or records."""
    if (torch := library_of(values)) is np or torch.compiler.is_compiling() or torch._C._is_tracing():
        return False
    is_watched = torch._C._are_functorch_transforms_active() or torch._C._len_torch_dispatch_stack()
    has_derivatives = values.requires_grad or torch.autograd.forward_ad.unpack_dual(values).tangent is not None
    return type(values) is torch.Tensor and values.is_cpu and not (is_watched or has_derivatives)


def real(images: Any) -> Any:
    """Return the images as float64 if they are that precise, and otherwise as float32."""
    if (library := library_of(images)) is not np:
        if images.is_complex():
            raise TypeError(f"expected real images, got {images.dtype}")
        return images if images.dtype == library.float64 else images.float()
    array = np.asarray(images)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"expected real images, got {array.dtype if array.ndim else type(images).__name__}")
    array = array.astype(np.float64 if array.dtype.kind == "f" and array.itemsize >= 8 else np.float32, copy=False)
    return np.where(images.mask, np.nan, array) if np.ma.is_masked(images) else array


def quietly() -> contextlib.AbstractContextManager[Any]:
    """Return a context in which NumPy does not warn of a pixel that is not finite, which spoils only itself."""
    return np.errstate(invalid="ignore", divide="ignore")


def ranked(values: Any, rank: int) -> Any:
    """Return the value that has `rank` smaller ones along the last axis, which is kept."""
    if library_of(values) is not np:
        return values.kthvalue(rank + 1, keepdim=True).values
    return np.partition(values, rank)[..., rank, None]
