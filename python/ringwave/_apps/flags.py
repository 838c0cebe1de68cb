"""The flags that several commands share, and the settings that they give."""

import argparse
from typing import Any

from ringwave._io.settings import SCANNER, Settings, presets
from ringwave._pipeline.methods import METHODS


def add_settings(parser: argparse.ArgumentParser, *groups: str) -> None:
    """Add a flag for each setting in those groups."""
    for title in groups:
        group = parser.add_argument_group(title)
        for setting in (each for each in Settings.declared.values() if each.group == title and each.help):
            options: dict[str, Any] = {"metavar": "|".join(METHODS) if setting is Settings.method else setting.example}
            if not setting.example:
                options = {"action": argparse.BooleanOptionalAction}
            elif isinstance(setting.example, tuple):
                options["nargs"] = len(setting.example)
            group.add_argument(str(setting), help=setting.help, **options)
        if title == SCANNER:
            advice = f"flags override it; the presets are {', '.join(presets.PRESETS)}"
            group.add_argument("--scanner", metavar="scanner.toml|PRESET", help=advice)


def settings_from(args: argparse.Namespace) -> Settings:
    """Those that came as flags."""
    return Settings(**{name: getattr(args, name, None) for name in Settings.declared})
