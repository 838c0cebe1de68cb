"""Brings a stored result to the pulse energy at which it is compared with others."""

from typing import Any

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.choices import ABSOLUTE, energy_of


def at_energy(result: Result, energy: float | None) -> Result:
    """Return the result as if it had been scaled to that pulse energy. One whose scale is unknown stays as it is."""
    own = energy_of(result.settings)
    if own is None or energy is None or own == energy:
        return result
    factor = energy / own

    def scaled(frame: Frame) -> Frame:
        weights = {"tv_weight": frame.facts["tv_weight"] * factor} if "tv_weight" in frame.facts else {}
        return frame._replace(pictures=frame.pictures * factor, facts={**frame.facts, **weights})

    settings: dict[str, Any] = dict(result.settings, pulse_energy="relative", reference_energy=energy)
    if energy == ABSOLUTE:
        settings["pulse_energy"] = "absolute"
        del settings["reference_energy"]
    if isinstance(settings.get("weight"), float):  # TV's weight has the unit of the signals.
        settings["weight"] *= factor
    return result.replace(frames=map(scaled, result.frames), settings=settings)
