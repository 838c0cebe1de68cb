"""Several commands share these flags, and the settings that they give."""

import argparse
import glob
import os
from pathlib import Path
from typing import Any, TypeVar

from ringwave import METHODS
from ringwave._io.options import (
    ARRAY,
    GRID,
    LIGHT,
    METHOD,
    ORIENTATION,
    PREPROCESSING,
    SCANNER,
    STUDY,
    Options,
    presets,
)
from ringwave._io.options.declaration import Declared
from ringwave._io.options.unmixing import UNMIXING, MapOptions

_Settings = TypeVar("_Settings", bound=Declared)


def add_options(parser: argparse.ArgumentParser, *groups: str) -> None:
    """Add a flag for each setting in those groups."""
    for title in groups:
        group = parser.add_argument_group(title)
        for setting in (each for each in Options.declared.values() if each.group == title and each.help):
            options: dict[str, Any] = {"metavar": "|".join(METHODS) if setting is Options.method else setting.example}
            if not setting.example:
                options = {"action": argparse.BooleanOptionalAction}
            elif isinstance(setting.example, tuple):
                options["nargs"] = len(setting.example)
            group.add_argument(setting.flag, help=setting.help, **options)
        if title == SCANNER:
            advice = f"flags override it; the presets are {', '.join(presets.PRESETS)}"
            group.add_argument("--scanner", metavar="scanner.toml|PRESET", help=advice)


def add_reconstruction(parser: argparse.ArgumentParser) -> None:
    """Add all the flags that say which images to make of a scan, and how."""
    parser.add_argument("--frames", metavar="0,5,10:20", help="indices from 0, and ranges as in Python (default: all)")
    parser.add_argument("--wavelengths", metavar="700nm,850nm", help="which to take; indices work too (default: all)")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="print the geometry and every technical setting too"
    )
    parser.add_argument("--device", metavar="cpu|cuda", default="cpu", help="where to compute (default: cpu)")
    add_options(parser, METHOD, STUDY, LIGHT, GRID, ORIENTATION, PREPROCESSING, SCANNER, ARRAY)


def expanded(paths: list[Path]) -> list[Path]:
    """Return the paths, with `*`, `?` and `~` replaced by what they match, since no shell on Windows does that."""
    found = []
    for path in paths:
        pattern = os.path.expanduser(path).replace("[", "[[]")  # Brackets are common in names, and rare as wildcards.
        matches = [] if os.path.exists(path) else sorted(glob.glob(pattern))
        if not matches and not os.path.exists(path) and {"*", "?"} & set(pattern):
            raise ValueError(f"no file matches {path}")
        found += [Path(match) for match in matches] or [path]
    return found


def options_from(args: argparse.Namespace) -> Options:
    """Return the settings that were given as flags. Where a command unmixes, the light's are for its maps instead."""
    options = _parsed(Options, args)
    return options.apart_from(LIGHT) if "spectra" in args else options


def _parsed(kind: type[_Settings], args: argparse.Namespace) -> _Settings:
    """Return the flags of one kind as settings. Each is checked under its own name, so that an error names the flag."""
    given = [option for option in kind.declared.values() if getattr(args, option.name, None) is not None]
    return kind(**{option.name: option.parse(option.flag, getattr(args, option.name)) for option in given})


def add_unmixing(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(UNMIXING)
    for setting in (each for each in MapOptions.declared.values() if each.group == UNMIXING):
        options: dict[str, Any] = {"metavar": setting.example, "action": "append" if setting.is_file else "store"}
        options = options if setting.example else {"action": "store_true", "default": None}  # None is "not given".
        group.add_argument(setting.flag, help=setting.help, **options)


def unmixing_from(args: argparse.Namespace) -> MapOptions:
    return _parsed(MapOptions, args)
