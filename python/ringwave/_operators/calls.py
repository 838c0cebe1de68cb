"""Python reaches the Torch ops by the shortest way that gives every derivative which may be asked for."""

from typing import Any

import torch
from torch.autograd import forward_ad

from ringwave._operators import torch_op
from ringwave._operators.engine import TRANSPOSES


def call(name: str, values: torch.Tensor, *arguments: Any) -> torch.Tensor:
    """Call the op of that name, with derivatives of every kind."""
    is_compiling = torch.compiler.is_compiling()
    if not is_compiling and torch._C._is_tracing():
        torch_op.refuse_onnx()  # A trace holds the bare op, because one with an autograd.Function cannot be saved.
        return torch_op.OPS[name](values, *arguments)  # type: ignore[no-any-return]
    if is_compiling or torch._C._are_functorch_transforms_active():
        from ringwave._operators import autograd  # This imports Torch's compiler, which takes seconds.

        return autograd.apply(name, values, *arguments)  # type: ignore[no-any-return]
    if (values.requires_grad and torch.is_grad_enabled()) or forward_ad.unpack_dual(values).tangent is not None:
        return _Eager.apply(values, name, arguments)  # type: ignore[no-any-return]
    return _without_derivatives(name, values, arguments)


def _without_derivatives(name: str, values: torch.Tensor, arguments: tuple[Any, ...]) -> torch.Tensor:
    """Call an op past its own rule for autograd, which costs as much as a small operator does."""
    with torch._C._AutoDispatchBelowAutograd():
        return torch_op.OPS[name](values, *arguments)  # type: ignore[no-any-return]


class _Eager(torch.autograd.Function):
    """This Function has no `setup_context`, which only `torch.func` needs, and which slows every call."""

    @staticmethod
    def forward(ctx: Any, values: torch.Tensor, name: str, arguments: tuple[Any, ...]) -> Any:
        ctx.op_name, ctx.arguments = name, arguments
        return _without_derivatives(name, values, arguments)

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        constant, operation, *sizes = ctx.arguments
        return call(ctx.op_name, gradient, constant, TRANSPOSES[operation], *sizes), None, None

    @staticmethod
    def jvp(ctx: Any, tangent: torch.Tensor, *constants: None) -> Any:
        return call(ctx.op_name, tangent, *ctx.arguments)
