"""Brings what earlier releases stored up to today's form. No other module knows what an earlier release did.

Each function takes plain values and returns plain values, so that any layer can call it. tests/released holds real
files from every release.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

# Early releases made the images so, and did not record it.
_UNRECORDED = {"phase": 0, "solved_region": "picture", "bath_absorption": "keep"}
# Every release has written these into the settings that it stored. A file that a user wrote lacks some.
_IN_EVERY_RECORD = {"method", "tolerance", "polarity", "pulse_energy", "dead_channels"}


def settings(values: dict[str, Any], is_result: bool, estimable: Iterable[str]) -> dict[str, Any]:
    """Return stored settings together with those that their release used and did not record.

    Args:
        values: The keys and values of a scanner.toml, or of a result's settings.
        is_result: Whether they are a result's.
        estimable: The settings that a calibration can estimate.
    """
    if not (is_result or values.keys() >= _IN_EVERY_RECORD):
        return values
    earlier: dict[str, Any] = dict(_UNRECORDED)
    if values.get("method") == "inverse":
        earlier["aliases"] = "drop"
    if "average" in values:
        earlier["gate"] = "off"
    if is_result:
        earlier["automatic"] = [name for name in estimable if name in earlier or name in values]
    return earlier | values


def hides_its_estimates(values: Mapping[str, Any]) -> bool:
    """Return whether a result's settings are from a release that did not record which of them it had estimated."""
    return "automatic" not in values


def calibration(state: dict[str, Any], scan: Callable[..., Any], scanner_from: Callable[[Any], Any]) -> dict[str, Any]:
    """Return a pickled calibration's state. Format 1 held no typical sinogram, so a silent one stands in."""
    if "_scan" in state:
        return state
    scanner = scanner_from(state["settings"])
    light = {"pulse_energy": np.ones((1, 1)), "bath_transmission": np.ones(1)}
    return state | {"_scan": scan(signals=np.zeros((1, 1, *scanner.shape), np.float32), scanner=scanner, **light)}
