"""This module draws results as figures on one colour scale."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ringwave._io.outputs import figure, sheet
from ringwave._io.outputs.sheet import Panel
from ringwave._io.stream import CHANGE, SATURATIONS, Stream
from ringwave._study.steps import maps

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_LABELS: dict[str, str] = {"depth": "depth (mm)", "fluence": "fluence (1 at the skin)"}


class Looks(NamedTuple):
    """These are the keywords of `Result.plot`."""

    window: Sequence[float] | None
    colormap: str | None
    scale_bar: bool
    projection: bool


def figures(streams: Mapping[str, Stream], name: str | None, looks: Looks, together: bool) -> list["Figure"]:
    """Return a figure for each stream, or one for them all."""
    if looks.window and not -math.inf < looks.window[0] < looks.window[1] < math.inf:
        raise ValueError(f"`window` must rise, got {looks.window[0]:g} to {looks.window[1]:g}")
    name = name and name.lower()
    panels = {title: _panels(stream, name, looks.projection) for title, stream in streams.items()}
    style = _style([panel for own in panels.values() for panel in own], name, looks)
    columns = 3 if looks.projection else None
    if together and len(streams) > 1:
        return [sheet.drawn(_with_titles(panels), "", style, columns)]
    return [sheet.drawn(panels[title], figure.heading_of(stream), style, columns) for title, stream in streams.items()]


def _factor(name: str | None) -> float:
    """Return the factor from a map's values to a figure's: sO2 is in per cent, and the depth in millimetres."""
    return 100 if name in SATURATIONS else 1e3 if name == "depth" else 1


def _panels(stream: Stream, name: str | None, is_projection: bool) -> list[Panel]:
    """Return the panels of a stream's images or of one of its maps. sO2 is in per cent."""
    if name:
        stream = maps.extracted(stream, [name])
    panels = maps.projections_of(stream) if is_projection else figure.panels_of(maps.for_one_sheet(stream))
    return [panel._replace(values=panel.values * _factor(name)) for panel in panels]


def _with_titles(panels: Mapping[str, list[Panel]]) -> list[Panel]:
    """Return all the panels in one list, each with its result's name."""
    return [
        panel._replace(title=f"{title}, {panel.title}".rstrip(", ")) for title, own in panels.items() for panel in own
    ]


def _style(panels: list[Panel], name: str | None, looks: Looks) -> sheet.Style:
    """Return the colour scale that the panels share."""
    if name and name.endswith(CHANGE):
        most = sheet.grey_limits([np.abs(panel.values) for panel in panels])[1]
        low, high = looks.window or (-most, most)
        label = f"{name} (points)" if name in SATURATIONS else name
        return sheet.Style((low, high), looks.colormap or "coolwarm", label, looks.scale_bar)
    if name not in SATURATIONS:
        low, high = looks.window or sheet.grey_limits([panel.values for panel in panels])
        label = "" if name is None or name == "images" else _LABELS.get(name, name)
        return sheet.Style((low, high), looks.colormap or "gray", label, looks.scale_bar)
    low, high = looks.window or (0, 100)
    if high <= 1:  # A window of sO2 that is so low was meant as a share.
        low, high = 100 * low, 100 * high
    return sheet.Style((low, high), looks.colormap or "so2", sheet.SO2_LABEL, looks.scale_bar)
