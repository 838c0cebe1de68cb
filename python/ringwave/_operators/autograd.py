"""An autograd Function gives the Torch ops derivatives of every kind, under `torch.func` and the compiler.

A custom op's own autograd rule serves reverse mode only: `torch.func.grad` refuses it and `torch.func.jvp` silently
gives zeros. An `autograd.Function` around the op serves them all.
"""

from typing import Any

import torch

from ringwave._operators import torch_op


class _Linear(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(name: str, *arguments: Any) -> Any:
        return torch_op.OPS[name](*arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        ctx.op_name = inputs[0]
        torch_op.remember(ctx, inputs[1:], output)

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        arguments = torch_op.remembered(ctx, transposed=True)
        return None, apply(ctx.op_name, gradient, *arguments), *(None for _ in arguments)

    @staticmethod
    def jvp(ctx: Any, name: None, tangent: torch.Tensor, *constants: Any) -> Any:
        return apply(ctx.op_name, tangent, *torch_op.remembered(ctx, transposed=False))


@torch.compiler.allow_in_graph  # the compiler cannot trace into a Function that has a jvp
def apply(name: str, values: torch.Tensor, *arguments: Any) -> Any:
    return _Linear.apply(name, values, *arguments)
