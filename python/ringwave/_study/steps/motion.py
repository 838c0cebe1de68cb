"""This module combines gating, registration and averaging, and records them in the settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ringwave._io.options import Options
from ringwave._io.stream import Stream
from ringwave._study.steps import average, gate, register, slices


def as_asked(stream: Stream, settings: Mapping[str, Any]) -> Stream:
    """Return the stream after those of the steps that the settings ask for, in their order."""
    count = settings.get("average", 1)
    if settings.get("gate") == "auto":
        stream = gated(stream)
    elif count > 1:
        stream = _gated_for_an_average(stream)
    if settings.get("register"):
        stream = registered(stream)
    return averaged(stream, count) if count > 1 else stream


def gated(stream: Stream) -> Stream:
    """Return the stream with a mark on each frame in which the animal moved."""
    _refuse_a_volume(stream, Options.gate)
    return gate.gated(stream).with_settings(gate="auto")


def registered(stream: Stream) -> Stream:
    """Return the stream with a slow drift taken out."""
    _refuse_a_volume(stream, Options.register)
    return register.registered(stream).with_settings(register=True)


def averaged(stream: Stream, count: int) -> Stream:
    """Return the means of the still frames among every `count` at one position."""
    stream = _gated_for_an_average(stream) if count > 1 else stream
    return average.averaged(stream, count).with_settings(average=count)


def _gated_for_an_average(stream: Stream) -> Stream:
    """Return the stream with its gate, since a breath would blur an average, unless the gate is already on or off.

    The frames must be slices, and three of them must repeat one position, so that one can be the odd one.
    """
    if "gate" in stream.settings or "z" in stream.axes or np.bincount(slices.series_of(stream)).max() < 3:
        return stream
    return gated(stream)


def _refuse_a_volume(stream: Stream, option: object) -> None:
    if "z" in stream.axes:
        raise ValueError(f"{option} is for slices, but these detectors see a volume: leave it out")
