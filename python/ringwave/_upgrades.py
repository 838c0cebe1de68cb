"""Brings what earlier releases stored up to today's form. No other module knows what an earlier release did.

Each function takes plain values and returns plain values, so that any layer can call it. tests/released holds real
files from every release.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def calibration(state: dict[str, Any], scan: Callable[..., Any], scanner_from: Callable[[Any], Any]) -> dict[str, Any]:
    """Return a pickled calibration's state. Format 1 held no typical sinogram, so a silent one stands in."""
    if "_scan" in state:
        return state
    scanner = scanner_from(state["settings"])
    light = {"pulse_energy": np.ones((1, 1)), "bath_transmission": np.ones(1)}
    return state | {"_scan": scan(signals=np.zeros((1, 1, *scanner.shape), np.float32), scanner=scanner, **light)}
