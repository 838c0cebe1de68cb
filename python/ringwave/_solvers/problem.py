"""The caller's operator, signals, support and start are checked here, and brought into one form."""

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Detectors, Grid
from ringwave._geometry.space import Grid3D
from ringwave._operators import inputs
from ringwave._operators.measurement import MeasuredOperator
from ringwave._operators.rays import RayOperator
from ringwave._operators.ring import RingOperator
from ringwave._operators.sphere import SphereOperator
from ringwave._solvers import stacks
from ringwave._solvers.condensing import Condensed, condensed
from ringwave._solvers.rules import Rules
from ringwave._solvers.stacks import Stack

_FACTS: weakref.WeakKeyDictionary[Any, dict[Any, Any]] = weakref.WeakKeyDictionary()


class Problem(stacks.PerItem):
    """A problem is Af = g for a stack of sinograms, each divided by its peak so that no square leaves float32's range.

    Attributes:
        leading: The caller's batch axes.
        scales: What each sinogram was divided by.
        signals: g, (item, detector, time).
        energy: ‖g‖² of each item.
        unexplained: The part of that which lies outside `signals`, where a condensed operator has left samples out.
        backprojection: A'g, which also tells the image's shape.
        support: (y, x) or (z, y, x), boolean.
        start: An image for each item, or None for zero.
        rules: The tuned numbers by which it is to be solved.
        takes_even_steps: Whether it is known that no pixel needs a shorter step than the others.
        is_even_in_time: Whether it is known that no frequency is damped, as holds for a bare wave in space.
    """

    per_item = ("signals", "energy", "unexplained")

    def __init__(self, op: Any, signals: Any, support: Any, start: Any, rules: Rules, condenses: bool = False) -> None:
        if not all(callable(getattr(op, name, None)) for name in ("forward", "adjoint")):
            raise TypeError(f"expected an operator with forward and adjoint, got {type(op).__name__}")
        self.rules, self._gives_tensors = rules, isinstance(signals, torch.Tensor)
        values = _checked_signals(op, signals)
        self.leading = tuple(values.shape[:-2])
        values = _as_stack(values).reshape(math.prod(self.leading), *values.shape[-2:])

        (peaks,) = stacks.fetch(stacks.peaks(values))
        if not np.isfinite(peaks).all():
            _refuse_non_finite("signals", stacks.on_host(signals))
        self.scales = np.where(peaks > 0, peaks, 1.0)
        values = values / stacks.column(self.scales, values)

        ours = _wave_operator_of(op)
        known = {} if ours is None else _FACTS.setdefault(op, {})
        self._op = _fastest_form_of(op, known) if condenses else op
        self.unexplained = np.zeros(len(values))
        if isinstance(self._op, Condensed):
            values, self.unexplained = self._op.split(values)
        self._adopt(values)

        shape = tuple(self.backprojection.shape[1:])
        self.support = stacks.send(_checked_support(op, support, shape), self.signals)
        self._facts = known.setdefault((self.signals.dtype, rules, self._op is op), {}) if support is None else {}
        self.takes_even_steps = ours is not None and _core.takes_even_steps(ours._engine.core)
        self.is_even_in_time = op is ours and len(shape) == 3
        self.start = None
        if start is not None:
            images = _checked_start(start, self.leading, shape).T / self.scales
            self.start = stacks.send((images.clip(min=0) * (peaks > 0)).T, self.signals) * self.support

    def _adopt(self, signals: Stack) -> None:
        self.signals, self.backprojection = signals, self.adjoint(signals)
        self.energy = stacks.fetch(stacks.dots(signals, signals))[0] + self.unexplained

    def forward(self, images: Stack) -> Stack:
        signals = self._call("forward", images)
        if signals.shape[1:] != self.signals.shape[1:]:
            expected, got = tuple(self.signals.shape[1:]), tuple(signals.shape[1:])
            raise ValueError(f"expected op.forward to give signals of shape {expected}, got {got}")
        return signals

    def adjoint(self, signals: Stack) -> Stack:
        return self._call("adjoint", signals)

    def remembered(self, name: str, find: Callable[[], Any]) -> Any:
        """Return what `find` gives. It is found once for each of our own operators, which never change."""
        if name not in self._facts:
            self._facts[name] = find()
        return self._facts[name]

    def first_iterate(self) -> tuple[Stack, Stack]:
        """Return the starting images f, and Af − g."""
        if self.start is None:
            return stacks.library(self.signals).zeros_like(self.backprojection), -self.signals
        return self.start, self.forward(self.start) - self.signals

    def for_caller(self, images: Stack) -> Any:
        """Give every item's image the scale, the axes and the kind of the caller's signals."""
        images = (images * stacks.column(self.scales, images)).reshape(*self.leading, *images.shape[1:])
        return torch.as_tensor(images) if self._gives_tensors else images

    def _call(self, name: str, stack: Stack) -> Stack:
        """Call the operator with the kind of values that the caller gave, and a batch axis only if they had one."""
        values = stack if self.leading else stack[0]
        wants_tensors = self._gives_tensors and not isinstance(self._op, Condensed)  # It is faster on arrays.
        result = getattr(self._op, name)(torch.as_tensor(values) if wants_tensors else values)
        leading = tuple(stack.shape[:1]) if self.leading else ()
        is_volume = name == "adjoint" and isinstance(getattr(self._op, "grid", None), Grid3D)
        if result.ndim != len(leading) + (3 if is_volume else 2) or result.shape[: len(leading)] != leading:
            raise ValueError(
                f"expected op.{name} to keep leading axes and give two more, "
                f"got shape {tuple(result.shape)} for {tuple(values.shape)}"
            )
        result = result if self.leading else result[None]
        if isinstance(stack, torch.Tensor):
            return result.to(stack.dtype).contiguous()
        return np.ascontiguousarray(stacks.on_host(result), stack.dtype)


def _wave_operator_of(op: Any) -> Any:
    """Return the operator behind any measurements if it is one of ours, and otherwise None."""
    while type(op) is MeasuredOperator:
        op = op.op
    return op if type(op) in (RingOperator, RayOperator, SphereOperator) else None


def _fastest_form_of(op: Any, known: dict[Any, Any]) -> Any:
    """Return the condensed operator if there is one, and otherwise `op`. `known` keeps the answer with its plans."""
    if "condensed" not in known:
        known["condensed"] = condensed(op)
    return op if known["condensed"] is None else known["condensed"]


def _as_stack(values: Any) -> Stack:
    if isinstance(values, torch.Tensor) and values.device.type != "cpu":
        return values.detach().contiguous()
    return np.ascontiguousarray(stacks.on_host(values))


def _checked_signals(op: Any, signals: Any) -> Any:
    signals = signals if isinstance(signals, torch.Tensor) else np.asanyarray(signals)
    scanner = getattr(op, "scanner", None)
    if not isinstance(scanner, Detectors) and (signals.ndim < 2 or 0 in signals.shape[-2:]):
        raise ValueError(f"expected signals of shape (..., detector, time), got {tuple(signals.shape)}")
    shape = scanner.shape if isinstance(scanner, Detectors) else (signals.shape[-2], signals.shape[-1])
    if isinstance(signals, torch.Tensor):
        return inputs.real_tensor(signals, "signals", shape)
    return inputs.real_array(signals, "signals", shape)


def _checked_support(op: Any, support: Any, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    mask = np.ones(shape, bool) if support is None else stacks.on_host(support)
    if mask.shape != shape:
        raise ValueError(f"support must have the image's shape {shape}, got {mask.shape}")
    if mask.dtype != bool and not (mask.dtype.kind in "iuf" and np.isin(mask, (0, 1)).all()):
        raise TypeError(f"support must be boolean, got {mask.dtype} with values other than 0 and 1")
    if not mask.any():
        raise ValueError("support is empty: expected at least one True pixel")
    mask = np.array(mask, bool, order="C")

    # Total variation would otherwise paint the pixels that the operator ignores.
    grid, scanner = getattr(op, "grid", None), getattr(op, "scanner", None)
    if isinstance(grid, Grid | Grid3D) and isinstance(scanner, Detectors) and grid.shape == shape:
        mask &= array_of(op.scanner).support_mask(op.grid)
    if not mask.any():
        raise ValueError("support is empty within the grid's support radius")
    return mask


def _checked_start(start: Any, leading: tuple[int, ...], shape: Any) -> NDArray[Any]:
    images = inputs.real_array(stacks.on_host(start), "image", shape)
    if not np.isfinite(images).all():
        _refuse_non_finite("start", images)
    try:
        return np.ascontiguousarray(np.broadcast_to(images, (*leading, *shape)).reshape(-1, *shape))
    except ValueError:
        raise ValueError(f"start must have shape {shape} or {(*leading, *shape)}, got {images.shape}") from None


def _refuse_non_finite(name: str, values: NDArray[Any]) -> None:
    index = tuple(int(i) for i in np.unravel_index(np.argmin(np.isfinite(values)), values.shape))
    raise ValueError(f"{name} must be finite, got {values[index]} at index {index}")
