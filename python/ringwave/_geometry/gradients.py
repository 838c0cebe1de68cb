"""Scanners, grids and solvers take their arguments as constants, and warn if a tensor expects a gradient."""

import sys
from typing import Any

from ringwave._geometry import messages

_TO_FIT = "To fit it, compare the misfit at several values"
_TO_UNROLL = (
    "For gradients through a reconstruction, use op.inverse, rw.learned.LearnedPrimalDual or a loop of your own"
)
_INSTEAD_OF_A_GRADIENT = {
    "attenuation": "To learn it, multiply the signals by torch.exp(-attenuation * torch.tensor(scanner.times))",
    "speed_of_sound": f"{_TO_FIT}, or reconstruct from rw.load(path, speed_of_sound='auto')",
    "signals": _TO_UNROLL,
    "start": _TO_UNROLL,
    "support": _TO_UNROLL,
    "weight": _TO_UNROLL,
}


def constant(name: str, value: Any) -> Any:
    """Return `value` without its gradient, and warn if one was being recorded."""
    if isinstance(value, list | tuple):
        return [constant(name, item) for item in value] if any(map(_has_gradient, value)) else value
    if not _has_gradient(value):
        return value
    if sys.modules["torch"].is_grad_enabled():
        instead = _INSTEAD_OF_A_GRADIENT.get(name, _TO_FIT)
        messages.warn(
            f"{name} is taken as a constant, and gets no gradient: pass {name}.detach() if that is meant. {instead}"
        )
    return value.detach()


def constant_array(name: str, values: Any) -> Any:
    """Return the values without their gradient, as `constant` does, and on the host, where NumPy can read them."""
    values = constant(name, values)
    return values.cpu() if hasattr(values, "requires_grad") else values


def _has_gradient(value: Any) -> bool:
    return getattr(value, "requires_grad", False) is True
