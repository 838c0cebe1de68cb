"""Derivatives of every kind for the Torch op.

A custom op's own autograd rule serves reverse mode only: `torch.func.grad` refuses it and `torch.func.jvp` silently
gives zeros. An `autograd.Function` around the op serves them all.
"""

from typing import Any

import torch

from ringwave._operators import engine, torch_op


class _Linear(torch.autograd.Function):
    generate_vmap_rule = True
    setup_context = staticmethod(torch_op.remember)

    @staticmethod
    def forward(values: torch.Tensor, description: str, operation: str) -> Any:
        return torch_op.op(values, description, operation)

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return apply(gradient, ctx.description, engine.TRANSPOSES[ctx.operation]), None, None

    @staticmethod
    def jvp(ctx: Any, tangent: torch.Tensor, *constants: None) -> Any:
        return apply(tangent, ctx.description, ctx.operation)


@torch.compiler.allow_in_graph  # the compiler cannot trace into a Function that has a jvp
def apply(values: torch.Tensor, description: str, operation: str) -> Any:
    return _Linear.apply(values, description, operation)
