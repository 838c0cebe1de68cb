"""This module brings finished images to the pulse energy at which they are compared with others."""

from typing import Any

from ringwave._imaging.parameters import ABSOLUTE, energy_of
from ringwave._io.stream import UNITLESS_MAPS, Frame, LazyMaps, Stream


def at_energy(stream: Stream, energy: float | None) -> Stream:
    """Return the stream as if it had been scaled to that pulse energy. One whose scale is unknown stays as it is."""
    own = energy_of(stream.settings)
    if own is None or energy is None or own == energy:
        return stream
    factor = energy / own

    def scaled(frame: Frame) -> Frame:
        weights = {"tv_weight": frame.facts["tv_weight"] * factor} if "tv_weight" in frame.facts else {}
        maps = LazyMaps(frame.maps, lambda name: frame.maps[name] * (1 if name in UNITLESS_MAPS else factor))
        return frame._replace(images=frame.images * factor, maps=maps, facts={**frame.facts, **weights})

    settings: dict[str, Any] = dict(stream.settings, pulse_energy="relative", reference_energy=energy)
    if energy == ABSOLUTE:
        settings["pulse_energy"] = "absolute"
        del settings["reference_energy"]
    if isinstance(settings.get("weight"), float):  # TV's weight has the unit of the signals.
        settings["weight"] *= factor
    return stream.mapped(scaled).replace(settings=settings)
