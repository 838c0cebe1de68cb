"""A table may have a column of times, or of numbers that only count its rows."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import units

_TIME = re.compile(r"(?<![a-z])(t|time|times|zeit|temps|x-axis)(?![a-z0-9])")
_SECONDS = re.compile(
    r"(?:(?<![a-z])|(?<=time))(?:(nano|micro|milli|mu|[pnum])[ -]?|(?<![a-z]))s(?:ecs?|econds?)?(?![a-z])"
)
_POWERS = {"p": -12, "nano": -9, "n": -9, "micro": -6, "mu": -6, "u": -6, "milli": -3, "m": -3, None: 0}
LONGEST_STEP = 1e-5  # in seconds. No ultrasound is sampled more slowly, and no other unit gives smaller numbers.


class TimeColumn(NamedTuple):
    """A time column holds numbers that rise evenly.

    Attributes:
        unit: The unit in seconds, if the header or the numbers tell it.
        error: The step's error, from the rounding of the numbers.
    """

    first: float
    step: float
    error: float
    unit: float | None
    is_named: bool
    has_gaps: bool

    @property
    def rate(self) -> float | None:
        """Return the roundest sampling rate that fits, in hertz, or None if the unit is unknown."""
        if self.unit is None:
            return None
        exact = 1 / (self.step * self.unit)
        rounded = (float(f"{exact:.{digits}g}") for digits in range(1, 12))
        return next((rate for rate in rounded if abs(rate / exact - 1) <= self.error / self.step + 1e-9), exact)


def found_in(values: NDArray[np.float64], name: str = "") -> TimeColumn | None:
    """Return the values as a time column, or None unless they lie on a rising line.

    Rounding may have made stairs of it.
    """
    if len(values) < 3 or not (np.abs(values) < 1e100).all():
        return None
    span = float(values[-1] - values[0])
    miss = float(np.abs(values - np.linspace(values[0], values[-1], len(values))).max())
    if span < 1e-100 or miss > span / 20 or np.diff(values).min() < 0:
        return None
    step = span / (len(values) - 1)
    unit = _unit(name) or (1.0 if step < LONGEST_STEP else None)
    steps = np.diff(values)
    has_gaps = steps.max() > 1.7 * step and steps.min() > 0.7 * step  # Rounding would make short steps too.
    return TimeColumn(float(values[0]), step, 2 * miss / len(steps), unit, bool(unit) or is_named(name), bool(has_gaps))


def is_named(name: str) -> bool:
    """Return whether a header speaks of time."""
    return bool(_TIME.search(name))


def _unit(name: str) -> float | None:
    match = _SECONDS.search(units.plain(name))
    return math.pow(10, _POWERS[match[1]]) if match else None
