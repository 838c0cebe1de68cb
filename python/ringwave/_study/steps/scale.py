"""Brings a stored result to the pulse energy at which it is compared with others."""

from typing import Any

from ringwave._imaging.parameters import ABSOLUTE, energy_of
from ringwave._io.stream import Frame, Stream


def at_energy(stream: Stream, energy: float | None) -> Stream:
    """Return the result as if it had been scaled to that pulse energy. One whose scale is unknown stays as it is."""
    own = energy_of(stream.settings)
    if own is None or energy is None or own == energy:
        return stream
    factor = energy / own

    def scaled(frame: Frame) -> Frame:
        weights = {"tv_weight": frame.facts["tv_weight"] * factor} if "tv_weight" in frame.facts else {}
        return frame._replace(images=frame.images * factor, facts={**frame.facts, **weights})

    settings: dict[str, Any] = dict(stream.settings, pulse_energy="relative", reference_energy=energy)
    if energy == ABSOLUTE:
        settings["pulse_energy"] = "absolute"
        del settings["reference_energy"]
    if isinstance(settings.get("weight"), float):  # TV's weight has the unit of the signals.
        settings["weight"] *= factor
    return stream.replace(frames=map(scaled, stream.frames), settings=settings)
