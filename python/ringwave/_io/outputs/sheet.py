"""Pictures side by side on one scale, with their axes and a colour bar. y points up."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ringwave._io.outputs.canvas import Canvas, ticks

# From blue for no oxygen to red for all of it. None is near grey, white or black, which the anatomy beneath has.
SO2_COLOURS = ("#2a3fe0", "#00a8e8", "#38c75a", "#f5c400", "#e8190f")
SO2_LABEL = "sO₂ (%)"
_SIDES = 234, 700, 1900  # pixels: the least and the most for one picture, and for a row of them
_LEFT, _TOP, _GAP, _BOTTOM, _RIGHT = 75, 50, 36, 60, 150  # pixels round the pictures
_NEGATIVE = 0.05  # Negative values get this share of the greys, unless they are as strong as the positive ones.


class Panel(NamedTuple):
    values: NDArray[Any]  # (row, column), with the second of `axes` rising along the rows
    edges: tuple[float, float, float, float]  # left, right, bottom and top, in metres
    title: str = ""
    axes: str = "xy"
    so2: NDArray[Any] | None = None  # It gives the hue, and `values` the brightness.


class Style(NamedTuple):
    window: tuple[float, float] | None = None
    colour_map: str = "gray"  # Matplotlib's name, or "so2"
    label: str = ""
    has_scale_bar: bool = False


def grey_limits(images: Sequence[NDArray[Any]]) -> tuple[float, float]:
    """A few bright vessels should not leave the rest dark, but a lone point must keep its shape."""
    ends = np.array([np.percentile(np.nan_to_num(image), (0.1, 99.9, 100)) for image in images])
    low, high = float(ends[:, 0].min()), max(float(ends[:, 1].max()), 0.4 * float(np.abs(ends).max())) or 1.0
    return low if low < -0.8 * high else max(min(low, 0), -_NEGATIVE * high), high


def drawn(panels: Sequence[Panel], heading: str, style: Style = Style(), columns: int | None = None) -> Canvas:  # noqa: B008
    columns = columns or (len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels))))
    rows, spans = math.ceil(len(panels) / columns), np.array([np.diff(panel.edges)[::2] for panel in panels])
    per_metre = np.clip(_SIDES[2] / max(columns, rows), *_SIDES[:2]) / spans.max()
    sizes = np.maximum((spans * per_metre).round().astype(int), 8)
    is_uniform = len({(panel.edges, panel.axes) for panel in panels}) == 1
    step = sizes.max(axis=0) + ((_GAP, _GAP) if is_uniform else (_LEFT + _GAP, _BOTTOM + _GAP))
    right, bottom = (np.multiply(step, (columns - 1, rows - 1)) + sizes.max(axis=0) + (_LEFT, _TOP + _GAP)).tolist()
    canvas = Canvas(max(right + _RIGHT, 10 * len(heading)), bottom + _BOTTOM)
    window = style.window or grey_limits([panel.values for panel in panels])
    canvas.text(heading, canvas.size[0] / 2, _TOP / 2, size=18)
    for index, (panel, size) in enumerate(zip(panels, sizes.tolist(), strict=True)):
        left, top = int(_LEFT + index % columns * step[0]), int(_TOP + _GAP + index // columns * step[1])
        canvas.picture(_coloured(panel, size, window, style.colour_map), left, top)
        canvas.text(panel.title, left + size[0] / 2, top - 14)
        labelled = not is_uniform or index + columns >= len(panels), not is_uniform or index % columns == 0
        _draw_axes(canvas, panel, (left, left + size[0], top + size[1], top), labelled, style.has_scale_bar)
    if any(panel.so2 is not None for panel in panels):
        style, window = Style(colour_map="so2", label=SO2_LABEL), (0, 100)
    ramp, top = np.linspace(1, 0, bottom - _TOP - _GAP)[:, None].repeat(24, axis=1), _TOP + _GAP
    canvas.picture((255 * _colours(ramp, style.colour_map)).round().astype(np.uint8), right + _GAP, top)
    canvas.text(style.label, right + _GAP + 12, top - 14)
    for value in ticks(window):
        y = float(np.interp(value, window, (bottom - 1, top)))
        canvas.line((right + _GAP + 24, y), (right + _GAP + 29, y))
        canvas.text(f"{value:g}", right + _GAP + 33, y, "lm")
    return canvas


def _coloured(panel: Panel, size: list[int], window: tuple[float, float], colour_map: str) -> NDArray[np.uint8]:
    def resized(values: NDArray[Any], how: Image.Resampling) -> NDArray[Any]:
        image = Image.fromarray(np.ascontiguousarray(values[::-1], np.float32))
        return np.asarray(image.resize((size[0], size[1]), how))

    smooth = Image.Resampling.BILINEAR if np.isfinite(panel.values).all() else Image.Resampling.NEAREST
    shares = ((resized(panel.values, smooth) - window[0]) / (window[1] - window[0])).clip(0, 1)
    colours = _colours(shares, colour_map)
    if panel.so2 is not None:
        so2, brightness = resized(panel.so2, Image.Resampling.NEAREST), np.interp(shares, (0, 0.8), (0.2, 1))
        colours = np.where(np.isnan(so2)[..., None], colours, _colours(so2, "so2") * brightness[..., None])
    return np.asarray(255 * colours + 0.5, np.uint8)


def _colours(shares: NDArray[Any], colour_map: str) -> NDArray[Any]:
    """Red, green and blue from 0 to 1, for shares of the scale from 0 to 1. What is undefined is black."""
    levels = np.linspace(0, 1, 256)
    if colour_map in ("gray", "so2"):
        codes = SO2_COLOURS if colour_map == "so2" else ("#000000", "#ffffff")
        stops = np.array([[*bytes.fromhex(code[1:])] for code in codes])
        table = np.transpose([np.interp(levels, np.linspace(0, 1, len(stops)), part / 255) for part in stops.T])
    else:
        from matplotlib import colormaps

        if colour_map not in colormaps:
            raise ValueError(f"{colour_map!r} is none of Matplotlib's colour maps, such as gray, viridis and magma")
        table = colormaps[colour_map](levels)[:, :3]
    rows = np.nan_to_num(255 * shares + 0.5, nan=256).astype(int)
    return np.asarray(np.vstack([table, np.zeros(3)]).astype(np.float32).take(rows, axis=0))


def _draw_axes(canvas: Canvas, panel: Panel, box: tuple[int, ...], labelled: tuple[bool, bool], has_bar: bool) -> None:
    """The axes are in millimetres, unless the picture is a metre wide, as in simulations with units of their own."""
    left, right, bottom, top = box
    scale, unit = (1e3, "mm") if panel.edges[1] - panel.edges[0] < 0.9 else (1, "m")
    across, up = np.reshape(panel.edges, (2, 2)) * scale
    for value in ticks(across, (right - left) / 60):
        x = float(np.interp(value, across, (left, right)))
        canvas.line((x, bottom), (x, bottom + 5))
        canvas.text(f"{value:g}" if labelled[0] else "", x, bottom + 17)
    for value in ticks(up, (bottom - top) / 60):
        y = float(np.interp(value, up, (bottom, top)))
        canvas.line((left - 6, y), (left - 1, y))
        canvas.text(f"{value:g}" if labelled[1] else "", left - 9, y, "rm")
    canvas.text(f"{panel.axes[0]} ({unit})" if labelled[0] else "", (left + right) / 2, bottom + 40)
    canvas.text(f"{panel.axes[1]} ({unit})" if labelled[1] else "", left - 4, top - 14, "rm")
    if has_bar and labelled[0]:
        length = np.diff(ticks(across, 5)[:2]).sum()
        start = right - length / np.ptp(across) * (right - left)
        canvas.line((start - 12, bottom - 12), (right - 12, bottom - 12), colour="white", width=5)
        canvas.text(f"bar: {length:g} {unit}", right, bottom + 40, "rm")
