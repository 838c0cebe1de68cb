"""These functions check scalar arguments, with errors that say what was expected and what came."""

import math
import numbers
import operator
from typing import Any

from ringwave._geometry import gradients


def finite(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    problem = TypeError(f"{name} must be a real number, got {value!r}")
    is_complex = isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
    if is_complex or isinstance(value, str | bytes | bool) or getattr(value, "ndim", 0) != 0:
        raise problem
    try:
        number = float(gradients.constant(name, value))
    except (TypeError, ValueError):
        raise problem from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    return number


def not_negative(name: str, value: Any) -> float:
    """Return `value` as a finite float from zero on."""
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, got {number:g}")
    return number


def count(name: str, value: Any) -> int:
    """Return `value` as an int from 1 to 2³¹ − 1."""
    problem = TypeError(f"{name} must be a whole number, got {value!r}")
    if isinstance(value, bool):
        raise problem
    try:
        number = operator.index(value)
    except TypeError:
        raise problem from None
    if number < 1:
        raise ValueError(f"{name} must be positive, got {number}")
    if number >= 2**31:
        raise ValueError(f"{name} must be below 2^31, got {number}")
    return number
