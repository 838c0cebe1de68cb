"""A parser takes a setting's name and what a user typed, or the value itself, and returns a checked value in SI."""

import math
import os
import re
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from ringwave._geometry import checks, units

T = TypeVar("T")
Parser: TypeAlias = Callable[[str, Any], T]


def positive(parse: Parser[float]) -> Parser[float]:
    return lambda name, value: checks.positive(name, parse(name, value))


def or_word(parse: Parser[T], *words: str) -> Parser[T | str]:
    return lambda name, value: (
        value.lower() if isinstance(value, str) and value.lower() in words else parse(name, value)
    )


def integer(name: str, value: Any) -> int:
    if isinstance(value, bool) or not re.fullmatch(r"[-+]?\d{1,18}", units.plain(str(value))):
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    return int(units.plain(str(value)))


def count(name: str, value: Any) -> int:
    return checks.count(name, integer(name, value))


def _items(value: Any, separators: str) -> list[Any]:
    if isinstance(value, str):
        return [item for item in re.split(separators, value.strip()) if item]
    return list(value) if hasattr(value, "__iter__") else [value]


def indices(name: str, value: Any) -> tuple[int, ...]:
    """Return indices from numbers, and from ranges such as 0-63, which include both ends."""
    found: list[int] = []
    for item in _items(re.sub(r"\s*[-–]\s*", "-", value) if isinstance(value, str) else value, r"[,;\s]+"):
        if not (ends := re.fullmatch(r"(\d{1,6})-(\d{1,6})", str(item))):
            found.append(integer(name, item))
        elif int(ends[1]) <= int(ends[2]):
            found += range(int(ends[1]), int(ends[2]) + 1)
        else:
            raise ValueError(f"a range in {name} must rise, got {item!r}")
    return tuple(found)


def quarter_turns(name: str, value: Any) -> float:
    """Return a turn in radians, from zero to three quarters of a circle."""
    quarters = units.angle(name, value) / (math.pi / 2)
    if abs(quarters - round(quarters)) > 1e-3:
        raise ValueError(f"{name} must be a multiple of 90deg, got {value!r}: turn the detectors for any other angle")
    return round(quarters) % 4 * math.pi / 2


def pixels(name: str, value: Any) -> tuple[int, ...]:
    sizes = tuple(count(name, item) for item in _items(value, r"\s*[xX×]\s*"))
    if len(sizes) not in (1, 2, 3):
        raise ValueError(f"{name} must be one number, or [slices x] rows x columns as in 333x250, got {value!r}")
    return (sizes[0], sizes[0]) if len(sizes) == 1 else sizes


def band(name: str, value: Any) -> tuple[float, float]:
    edges = [units.frequency(name, item) for item in _items(value, r",?\s+(?=[\d.])")]
    if len(edges) != 2 or not 0 <= edges[0] < edges[1]:
        raise ValueError(f"{name} must be a lower and a higher frequency, as in 50kHz 7MHz, got {value!r}")
    return edges[0], edges[1]


def of_tissue(least: float, most: float) -> Parser[float]:
    """Return a parser of an absorption or a scattering, which tissue has between those values per metre."""

    def parse(name: str, value: Any) -> float:
        found = units.per_length(name, value)
        if not least <= found <= most:
            expected = f"from {least / 100:g}/cm to {most / 100:g}/cm, and a bare number is per metre"
            raise ValueError(f"{name} must be {expected}, got {value!r}")
        return found

    return parse


def switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, got {value!r}")
    return value


def number_type(name: str, value: Any) -> str:
    """Return a type as NumPy spells it. It is little-endian unless it starts with ">" or ends with "be"."""
    import numpy as np

    spelled = np.dtype(value).str if isinstance(value, type | np.dtype) else str(value).lower()
    spelled = {"single": "f4", "double": "f8"}.get(spelled, spelled)
    match = re.fullmatch(r"([<>|]?)(u?int(?:8|16|32|64)|float(?:16|32|64)|[iu][1248]|f[248])[-_]?([lb]e)?", spelled)
    if not match:
        raise ValueError(f"{name} must be a type such as int16, uint16, float32 or >i2 (big-endian), got {value!r}")
    return str(np.dtype(match[2]).newbyteorder(">" if match[1] == ">" or match[3] == "be" else "<").str)


def table(name: str, value: Any) -> Any:
    """Return a file's name or the numbers themselves, which are checked where they are used."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def numbers(name: str, value: Any) -> Any:
    """Return a list of numbers, or of rows of them, which is checked where it is used."""
    if isinstance(value, str):
        raise ValueError(f"{name} must be a list of numbers, got {value!r}")
    return value


def angles(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [units.angle(name, item) if isinstance(item, str) else item for item in value]
    return value


def box(name: str, value: Any) -> tuple[float, ...]:
    ends = tuple(units.length(name, item) for item in _items(value, r"[,\s]+"))
    if len(ends) != 4 or ends[0] > ends[1] or ends[2] > ends[3]:
        raise ValueError(f"{name} must be the least and the most x, and then y, got {value!r}")
    return ends


def names(name: str, value: Any) -> tuple[str, ...]:
    return tuple(text(name, item) for item in _items(value, r"[,\s]+"))
