"""Each Torch op is linear in its first argument, and takes (values, constant, operation, *sizes).

Exported programs name `apply` and `convolve`, so their schemas stay as they are. csrc/libtorch has both in C++.
"""

from typing import Any

import torch

from ringwave._operators import cuda
from ringwave._operators.engine import TRANSPOSES, description_in, kept_engine_for, makes_signals

_library = torch.library.Library("ringwave", "DEF")
COMPLIANT = (torch.Tag.pt2_compliant_tag,)
# A CUDA graph would replay the geometry that it was captured with.
NOT_CAPTURED = (torch.Tag.cudagraph_unsafe,) if hasattr(torch.Tag, "cudagraph_unsafe") else ()

# One of the four operations, on a geometry given as text.
_library.define("apply(Tensor values, str description, str operation) -> Tensor", tags=COMPLIANT)
# The same with the text in a tensor, which is not copied, and which a compiled graph takes as an input and not as a
# constant. An image in the plane has 0 slices.
_library.define(
    "apply_any(Tensor values, Tensor description, str operation, SymInt rows, SymInt columns, SymInt detectors, "
    "SymInt samples, SymInt slices=0) -> Tensor",
    tags=COMPLIANT + NOT_CAPTURED,
)
# A filter in time ("forward") or its transpose ("adjoint"). The gains of a real FFT are (part, frequency) or
# (part, detector, frequency): the real part, and perhaps the imaginary one.
_library.define("convolve(Tensor values, Tensor gains, str operation) -> Tensor", tags=COMPLIANT)

OPS = {name: getattr(torch.ops.ringwave, name).default for name in ("apply", "apply_any", "convolve")}
op = OPS["apply"]


def refuse_onnx() -> None:
    if "onnx" in vars(torch) and torch.onnx.is_in_onnx_export():  # Torch imports it at its first use.
        raise RuntimeError(
            "ONNX has no form of ringwave's operators. To run a model without Python, package it with torch.export and "
            "AOTInductor, and link the CMake target ringwave::torch: see 'Without Python' in docs/torch.md"
        )


def _on_cpu(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    engine = kept_engine_for(description)
    array = values.contiguous().numpy(force=True)
    result = values.new_empty(engine.result_shape(operation, array.shape))
    engine.core.run(operation, array, result.numpy(), torch.get_num_threads())
    return result


def _on_cuda(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    return cuda.apply(values, description, operation)  # It is looked up late: either module can be imported first.


def _fake(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    refuse_onnx()
    return values.new_empty(kept_engine_for(description).result_shape(operation, values.shape))


def _apply_any(values: torch.Tensor, description: torch.Tensor, operation: str, *sizes: int) -> Any:
    on_device = _on_cuda if values.is_cuda else _on_cpu  # The dispatcher would copy the text.
    return on_device(values, description_in(description), operation)


def _fake_any(values: torch.Tensor, description: torch.Tensor, operation: str, *sizes: int) -> torch.Tensor:
    image, signals = (*(slices for slices in sizes[4:] if slices > 0), *sizes[:2]), sizes[2:4]
    given, made = (image, signals) if makes_signals(operation) else (signals, image)
    return values.new_empty((*values.shape[: -len(given)], *made))


def _convolve(values: torch.Tensor, gains: torch.Tensor, operation: str) -> torch.Tensor:
    if not values.numel():  # Torch's FFT refuses an empty batch
        return values.new_empty(values.shape)
    parts, length = gains.to(values, non_blocking=values.is_cuda), 2 * (gains.shape[-1] - 1)
    factors = parts[0] if len(parts) == 1 else torch.complex(parts[0], parts[1] * (-1 if operation == "adjoint" else 1))
    whole = torch.fft.irfft(torch.fft.rfft(values, length) * factors, length)
    return values.new_empty(values.shape).copy_(whole[..., : values.shape[-1]])


def _convolve_on_cpu(values: torch.Tensor, gains: torch.Tensor, operation: str) -> torch.Tensor:
    from ringwave._operators import convolution  # `import torch` need not wait for the core.

    array, parts = values.numpy(force=True), gains.numpy(force=True)
    result = convolution.convolved_by_parts(array, parts, operation == "adjoint", torch.get_num_threads())
    return torch.from_numpy(result)


def _fake_convolve(values: torch.Tensor, gains: torch.Tensor, operation: str) -> torch.Tensor:
    refuse_onnx()
    return values.new_empty(values.shape)


def remember(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
    """Keep an op's constant for its derivatives, which need none of its values."""
    _, constant, ctx.operation, *ctx.sizes = inputs
    ctx.text = constant if isinstance(constant, str) else None
    if ctx.text is None:
        ctx.save_for_backward(constant)
        ctx.save_for_forward(constant)


def remembered(ctx: Any, transposed: bool) -> tuple[Any, ...]:
    """Return the arguments that follow `values`, for the op itself or for its transpose."""
    return ctx.text or ctx.saved_tensors[0], TRANSPOSES[ctx.operation] if transposed else ctx.operation, *ctx.sizes


def _register_rules(linear: Any, fake: Any) -> None:
    def batched(info: Any, axes: tuple[Any, ...], values: torch.Tensor, *arguments: Any) -> tuple[torch.Tensor, int]:
        return linear(values.movedim(axes[0], 0), *arguments), 0

    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        arguments = remembered(ctx, transposed=True)
        return linear(gradient, *arguments), *(None for _ in arguments)

    torch.library.register_fake(linear, fake, lib=_library)
    torch.library.register_vmap(linear, batched, lib=_library)
    torch.library.register_autograd(linear, backward, setup_context=remember, lib=_library)


_library.impl("apply", _on_cpu, "CPU")
_library.impl("apply", _on_cuda, "CUDA")
_library.impl("apply_any", _apply_any, "CompositeExplicitAutograd")
_library.impl("convolve", _convolve_on_cpu, "CPU")
_library.impl("convolve", _convolve, "CompositeExplicitAutograd")
_register_rules(OPS["apply"], _fake)
_register_rules(OPS["apply_any"], _fake_any)
_register_rules(OPS["convolve"], _fake_convolve)
