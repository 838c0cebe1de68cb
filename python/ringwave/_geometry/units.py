"""Quantities are read as people type them, such as "40.5 mm", "40MHz" or "270deg", and are returned in SI."""

import math
import re
from decimal import Decimal
from typing import Any

from ringwave._geometry import checks

# Powers of ten, so that "75um" is the same float as 75e-6.
LENGTH = {"m": 0, "cm": -2, "mm": -3, "um": -6, "nm": -9}
_FREQUENCY = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "MS/s": 6, "MSPS": 6}
DURATION = {"s": 0, "ms": -3, "us": -6, "ns": -9}
_SPEED = {"m/s": 0, "km/s": 3, "mm/us": 3}
_PER_LENGTH = {"/m": 0, "/cm": 2, "/mm": 3}
_ANGLE = {"rad": 0, "mrad": -3, "deg": 0, "degree": 0, "degrees": 0, "°": 0}

_MANY_TURNS = 10  # As degrees this is an arc of 63, and no rotating probe makes so many turns for one image.

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d{1,3})?)\s*(\D*)", re.IGNORECASE)
_SPELLINGS = str.maketrans("µμ−º", "uu-°")


def plain(text: str) -> str:
    """Spell micro, minus and degree in one way."""
    return text.translate(_SPELLINGS).strip()


def _parse(name: str, value: Any, units: dict[str, int]) -> tuple[float, str]:
    """Return the number, scaled by its unit's power of ten, and that unit in lower case."""
    if not isinstance(value, str):
        return checks.finite(name, value), ""
    powers = {"": 0} | {unit.lower(): power for unit, power in units.items()}
    match = _QUANTITY.fullmatch(plain(value)) if len(value) < 100 else None
    if not match or match[2].lower() not in powers:
        choice = f" with one of the units {', '.join(units)}" if units else ""
        raise ValueError(f"{name} must be a number{choice}, got {value[:40]!r}")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise ValueError(f"the comma in {name} {value!r} could mark decimals or thousands: write a point, or nothing")
    number = Decimal(match[1].replace(",", ".")).scaleb(powers[match[2].lower()])
    return checks.finite(name, float(number)), match[2].lower()


def number(name: str, value: Any) -> float:
    """Return a number that has no unit."""
    return _parse(name, value, {})[0]


def fraction(name: str, text: str) -> float:
    """Return the fraction that is written as "0.3" or as "30%"."""
    value = number(name, text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    return checks.positive(name, value) if value else 0.0


def length(name: str, value: Any) -> float:
    """Return a length in metres."""
    return _parse(name, value, LENGTH)[0]


def per_length(name: str, value: Any) -> float:
    """Return an absorption or a scattering per metre."""
    return _parse(name, value, _PER_LENGTH)[0]


def frequency(name: str, value: Any) -> float:
    """Return a frequency in hertz."""
    return _parse(name, value, _FREQUENCY)[0]


def duration(name: str, value: Any) -> float:
    """Return a duration in seconds."""
    return _parse(name, value, DURATION)[0]


def speed(name: str, value: Any) -> float:
    """Return a speed in metres a second."""
    return _parse(name, value, _SPEED)[0]


def angle(name: str, value: Any) -> float:
    """Return an angle in radians."""
    number, unit = _parse(name, value, _ANGLE)
    if not unit and abs(number) > 2 * math.pi + 1e-3:
        raise ValueError(f"{name} {number:g} is more than a turn, as a bare angle is in radians: write {number:g}deg")
    return math.radians(number) if unit.startswith(("d", "°")) else number


def doubt_about_radians(angles: Any, least_turns: float = _MANY_TURNS) -> str | None:
    """Return a warning if the angles would make sense as degrees, and as radians exceed `least_turns` turns."""
    if not len(angles):
        return None
    span = float(max(angles) - min(angles))
    if not span <= 360:
        return None
    turns = span / (2 * math.pi)
    return f"as radians the angles go {turns:.0f} times round the ring" if turns > least_turns else None


def show(value: float, unit: str, digits: int = 4) -> str:
    """Return a quantity with the prefix that suits it, such as "75 um" for 75e-6 and "m"."""
    prefixes = (("G", 1e9), ("M", 1e6), ("k", 1e3), ("", 1), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9))
    value = float(f"{value:.{digits}g}")  # Rounding comes first, so that 210 kHz to two digits needs no exponent.
    prefix, scale = next(((p, s) for p, s in prefixes if abs(value) >= s * 0.99999), ("", 1))
    return f"{value / scale:.{max(digits, 3)}g} {prefix}{unit}"
