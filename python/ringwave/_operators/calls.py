"""Python calls the Torch ops bare where no derivative can be asked for, since that is faster."""

from typing import Any

import torch
from torch.autograd import forward_ad

from ringwave._operators import torch_op


def call(name: str, values: torch.Tensor, *arguments: Any) -> torch.Tensor:
    """Call the op of that name, with derivatives of every kind."""
    if not torch.compiler.is_compiling() and torch._C._is_tracing():
        torch_op.refuse_onnx()  # A trace holds the bare op, because one with an autograd.Function cannot be saved.
    elif _may_be_differentiated(values):
        from ringwave._operators import autograd  # This imports Torch's compiler, which takes seconds.

        return autograd.apply(name, values, *arguments)  # type: ignore[no-any-return]
    return torch_op.OPS[name](values, *arguments)  # type: ignore[no-any-return]


def _may_be_differentiated(tensor: torch.Tensor) -> bool:
    return (
        torch.compiler.is_compiling()
        or (tensor.requires_grad and torch.is_grad_enabled())
        or torch._C._are_functorch_transforms_active()
        or forward_ad.unpack_dual(tensor).tangent is not None
    )
