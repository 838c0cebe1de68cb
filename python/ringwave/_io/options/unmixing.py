"""The settings of unmixing say nothing about a scanner or its images, so scanner.toml has no keys for them."""

import copy
import os
from collections.abc import Mapping
from typing import Any, ClassVar

from ringwave._geometry import units
from ringwave._io.options import Options, parsers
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
        raise TypeError(
            f"{name} must be a table's path, a spectrum's name, a dict from names to values, or a list of those"
        )
    return sources


class UnmixOptions(Declared):
    """Each is a flag of `ringwave unmix` and `ringwave view`, and a keyword of `rw.unmix`."""

    declared: ClassVar[dict[str, Option[Any]]] = {}

    spectra = Option(UNMIXING, _sources, "FILE", "a table, or icg, water, lipid or melanin; may be repeated")
    non_negative = Option(UNMIXING, parsers.switch, "", "fit by non-negative least squares (default: least squares)")
    threshold = Option(
        UNMIXING, parsers.or_word(_share, "auto"), "0.1|auto", "no sO2 below this share of a frame's most haemoglobin"
    )


class MapOptions(UnmixOptions):
    """These are all the keywords of `Result.unmix`. Those that `rw.unmix` lacks need a grid or several frames."""

    declared: ClassVar[dict[str, Option[Any]]] = dict(UnmixOptions.declared)

    # As keys of scanner.toml these three ask for corrected images. Here they ask for corrected maps.
    light = copy.copy(Options.light)
    tissue_absorption = copy.copy(Options.tissue_absorption)
    tissue_scattering = copy.copy(Options.tissue_scattering)
    baseline = Option(UNMIXING, parsers.table, "0:10", "frames of the scan: add each quantity's change from their mean")
