"""The settings of unmixing say nothing about a scanner or its images, so scanner.toml has no keys for them."""

import os
from collections.abc import Mapping
from typing import Any, ClassVar

from ringwave._geometry import units
from ringwave._io.options import parsers
from ringwave._io.options.declaration import Declared, Option

UNMIXING = "unmixing"


def _share(name: str, value: Any) -> float:
    share = units.fraction(name, value) if isinstance(value, str) else units.number(name, value)
    if not 0 <= share < 1:
        raise ValueError(f"{name} must be a share from 0 to below 1, as in 0.1 or 10%, got {value!r}")
    return share


def _sources(name: str, value: Any) -> tuple[Any, ...]:
    sources = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(source, str | os.PathLike | Mapping) for source in sources):
        raise TypeError(f"{name} must be a table's path, a dict from names to values, or a list of those")
    return sources


class UnmixOptions(Declared):
    """Each is a flag of `ringwave unmix` and `ringwave view`, and a keyword of `rw.unmix`."""

    declared: ClassVar[dict[str, Option[Any]]] = {}

    spectra = Option(UNMIXING, _sources, "FILE", "a table of more absorbers, beside wavelengths; may be repeated")
    non_negative = Option(UNMIXING, parsers.switch, "", "fit by non-negative least squares (default: least squares)")
    threshold = Option(
        UNMIXING, parsers.or_word(_share, "auto"), "0.1|auto", "no sO2 below this share of a frame's most haemoglobin"
    )
