"""This module brings what earlier releases stored up to today's form, so that no other has to know what they did.

It imports nothing of ringwave's, so any layer can call it. tests/released holds real files from every release.
"""

import pkgutil
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any

# Early releases made the images so, and did not record it.
_UNRECORDED = {"phase": 0, "solved_region": "picture", "bath_absorption": "keep"}
# Every release has written these into the settings that it stored. A file that a user wrote lacks some.
_IN_EVERY_RECORD = {"method", "tolerance", "polarity", "pulse_energy", "dead_channels"}
# Format 2 of a checkpoint added these fields. Every run of format 1 had these values.
_ARCHITECTURE_OF_FORMAT_1 = {"data_steps": 0, "coarsening": 1}
_TRAINING_OF_FORMAT_1 = {"optimizer": "adam", "noise_colour": (), "faults": 0.0, "start": None}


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


def of_maps(settings: dict[str, Any], unmixing: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of a result with maps. If its unmixing does not name the light, that was not corrected."""
    return settings if "light" in unmixing else settings | {"light": "none"}


def hides_its_estimates(values: Mapping[str, Any]) -> bool:
    """Return whether a result's settings are from a release that did not record which of them it had estimated."""
    return "automatic" not in values


def hides_its_energy(values: Mapping[str, Any]) -> bool:
    """Return whether a result is from a release that scaled it to a pulse whose energy it did not record."""
    return values.get("pulse_energy") == "relative" and values.get("reference_energy") is None


def calibration(state: dict[str, Any], silent_scan: Callable[[Mapping[str, Any]], object]) -> dict[str, Any]:
    """Return a pickled calibration's state. Format 1 held no typical sinogram, so a silent scan stands in."""
    return state if "_scan" in state else state | {"_scan": silent_scan(state["settings"])}


def checkpoint(content: dict[str, Any], no_ranges: dict[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's content with all of today's fields. `no_ranges` are those of a run on one geometry."""
    if content["format"] > 1:
        return content
    return content | {
        "architecture": _ARCHITECTURE_OF_FORMAT_1 | content["architecture"],
        "settings": _TRAINING_OF_FORMAT_1 | {"ranges": no_ranges} | content["settings"],
    }


def knows_only_its_geometry(content: Mapping[str, Any]) -> bool:
    """Return whether a checkpoint was trained for one speed of sound and no probe. It resumes and runs as it did."""
    return bool(content["format"] == 1)


def operator(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickled operator or measurement. Early ones had no `keep_dtype`."""
    return {"_keep_dtype": False} | state


def model(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled model's state, without the mask that the first release kept among its buffers."""
    return state | {"_buffers": {name: value for name, value in state["_buffers"].items() if name != "inside"}}


def keep_moved_classes_findable() -> None:
    """Let pickle find deepinv's physics in the module where the first release had it."""

    def moved(name: str) -> Any:
        if name != "RingPhysics":
            raise AttributeError(name)
        return pkgutil.resolve_name("ringwave._operators.deepinv:RingPhysics")

    module = types.ModuleType("ringwave._deepinv")
    vars(module)["__getattr__"] = moved
    sys.modules[module.__name__] = module
