"""The Torch op `ringwave::apply`: one of the four linear operations on a geometry given as text."""

from typing import Any

import torch

from ringwave._operators import cuda
from ringwave._operators.engine import TRANSPOSES, kept_engine_for

_library = torch.library.Library("ringwave", "DEF")
_library.define("apply(Tensor values, str description, str operation) -> Tensor", tags=(torch.Tag.pt2_compliant_tag,))
op = torch.ops.ringwave.apply.default


def _on_cpu(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    engine = kept_engine_for(description)
    result = values.new_empty((*values.shape[:-2], *engine.output_shape(operation)))
    engine.core.run(operation, values.contiguous().numpy(force=True), result.numpy(), torch.get_num_threads())
    return result


def _on_cuda(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    return cuda.apply(values, description, operation)  # It is looked up late: either module can be imported first.


def _fake(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    return values.new_empty((*values.shape[:-2], *kept_engine_for(description).output_shape(operation)))


def _batched(
    info: Any, axes: tuple[int, None, None], values: torch.Tensor, description: str, operation: str
) -> tuple[torch.Tensor, int]:
    return op(values.movedim(axes[0], 0), description, operation), 0


def remember(ctx: Any, inputs: tuple[torch.Tensor, str, str], output: torch.Tensor) -> None:
    """A linear operation's derivatives need no saved tensor."""
    _, ctx.description, ctx.operation = inputs


def _backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
    return op(gradient, ctx.description, TRANSPOSES[ctx.operation]), None, None


_library.impl("apply", _on_cpu, "CPU")
_library.impl("apply", _on_cuda, "CUDA")
torch.library.register_fake(op, _fake, lib=_library)
torch.library.register_vmap(op, _batched, lib=_library)
torch.library.register_autograd(op, _backward, setup_context=remember, lib=_library)
