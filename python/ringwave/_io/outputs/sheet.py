"""A sheet shows images side by side on one scale, with their axes and a colour bar. y points up."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

    from ringwave._io.outputs.page import Page

# From blue for no oxygen to red for all of it. None is near grey, white or black, which the anatomy beneath has.
SO2_COLOURS = ("#2a3fe0", "#00a8e8", "#38c75a", "#f5c400", "#e8190f")
SO2_LABEL = "sO₂ (%)"
OUTLINE_COLOUR = "#e066ff"  # No sO2 has it.
_NEGATIVE = 0.05  # Negative values get this share of the greys, unless they are as strong as the positive ones.

# These sizes are in pixels.
_SMALLEST_PANEL, _LARGEST_PANEL, _ROW_OF_PANELS = 234, 700, 1900
_LEFT, _RIGHT, _TOP, _BOTTOM = 85, 170, 86, 65
_GAP, _BAR_WIDTH, _LETTER_WIDTH = 36, 24, 12


class Panel(NamedTuple):
    """A panel is one image of a figure.

    Attributes:
        values: An array of (row, column). The second of `axes` rises along the rows.
        edges: The left, right, bottom and top, in metres.
        title: The text above the image.
        axes: The names of the horizontal and the vertical axis.
        so2: An array like `values`, from 0 to 1. It gives the hue, and `values` then gives the brightness.
        body: An array like `values` that is 1 inside the skin. Its outline is drawn.
    """

    values: NDArray[Any]
    edges: tuple[float, float, float, float]
    title: str = ""
    axes: str = "xy"
    so2: NDArray[Any] | None = None
    body: NDArray[Any] | None = None


class Style(NamedTuple):
    """A style is the scale that a figure's panels share. `colour_map` is one of Matplotlib's names, or "so2"."""

    window: tuple[float, float] | None = None
    colour_map: str = "gray"
    label: str = ""
    has_scale_bar: bool = False


def grey_limits(images: Sequence[NDArray[Any]]) -> tuple[float, float]:
    """Return the values that are shown as black and as white.

    A few bright vessels should not leave the rest dark, but a lone point must keep its shape.
    """
    percentiles = np.array([np.percentile(np.nan_to_num(image), (0.1, 99.9, 100)) for image in images])
    low = float(percentiles[:, 0].min())
    high = float(max(percentiles[:, 1].max(), 0.4 * np.abs(percentiles).max())) or 1.0
    if low < -0.8 * high:
        return low, high
    return max(min(low, 0), -_NEGATIVE * high), high


def length_unit(length: float) -> tuple[float, str]:
    """Return the factor from metres to an axis' unit, and its name. Only a simulation is a metre wide."""
    return (1e3, "mm") if length < 0.9 else (1, "m")


def drawn(panels: Sequence[Panel], heading: str, style: Style = Style(), columns: int | None = None) -> "Page":  # noqa: B008
    """Return a figure with the panels in rows, at one magnification, and with one colour bar."""
    from ringwave._io.outputs import page

    if columns is None:
        columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    is_uniform = len({(panel.edges, panel.axes) for panel in panels}) == 1
    boxes = _boxes(panels, columns, is_uniform)
    right, bottom = (boxes[:, :2] + boxes[:, 2:]).max(axis=0)
    width = max(right + _RIGHT, _LETTER_WIDTH * len(heading))
    with page.drawing(width, bottom + _BOTTOM) as figure:
        figure.suptitle(printable(heading), y=1 - 15 / figure.bbox.height, fontsize="medium")
        scale = _colour_scale(style.colour_map, style.window or grey_limits([panel.values for panel in panels]))
        for index, panel in enumerate(panels):
            axis = figure.add_box(*boxes[index])
            draw_panel(axis, panel, scale)
            shows_x = not is_uniform or index + columns >= len(panels)
            axis.xaxis.set_visible(shows_x)
            axis.yaxis.set_visible(not is_uniform or index % columns == 0)
            if style.has_scale_bar and shows_x:
                _draw_scale_bar(axis, panel)
        label = style.label
        if any(panel.so2 is not None for panel in panels):
            scale, label = _colour_scale("so2", (0, 100)), SO2_LABEL
        bar = figure.add_box(right + _GAP, _TOP, _BAR_WIDTH, bottom - _TOP)
        figure.colorbar(scale, cax=bar, label=printable(label))
    return figure


def draw_panel(axis: "Axes", panel: Panel, scale: "ScalarMappable | None" = None) -> None:
    """Draw one panel with its title and labelled axes. Without a scale, it is grey between its own limits."""
    scale = scale or _colour_scale("gray", grey_limits([panel.values]))
    factor, unit = length_unit(panel.edges[1] - panel.edges[0])
    extent: Any = factor * np.array(panel.edges)
    # Interpolation would spread undefined pixels, and would mix the hues of sO2 into some that no pixel has.
    is_smooth = panel.so2 is None and np.isfinite(panel.values).all()
    shown = panel.values if panel.so2 is None else _tinted(panel.values, panel.so2, scale)
    low, high = scale.get_clim()
    axis.imshow(
        shown,
        scale.cmap,
        vmin=low,
        vmax=high,
        origin="lower",
        extent=extent,
        interpolation="bilinear" if is_smooth else "nearest",
        interpolation_stage="data",
    )
    if panel.body is not None and panel.body.any() and not panel.body.all():
        axis.contour(panel.body, [0.5], origin="lower", extent=extent, colors=OUTLINE_COLOUR, linewidths=0.8)
    axis.set(xlabel=f"{panel.axes[0]} ({unit})", ylabel=f"{panel.axes[1]} ({unit})")
    axis.set_title(printable(panel.title), y=1, fontsize="medium")


def _boxes(panels: Sequence[Panel], columns: int, is_uniform: bool) -> NDArray[Any]:
    """Return each panel's left, top, width and height, in pixels. Unlike panels need room for their own axes."""
    rows = math.ceil(len(panels) / columns)
    spans = np.array([np.diff(panel.edges)[::2] for panel in panels])
    longest_side = np.clip(_ROW_OF_PANELS / max(columns, rows), _SMALLEST_PANEL, _LARGEST_PANEL)
    sizes = np.maximum(np.round(spans * longest_side / spans.max()), 8)
    gaps = (_GAP, _GAP) if is_uniform else (_LEFT + _GAP, _BOTTOM + _GAP)
    row, column = np.divmod(np.arange(len(panels)), columns)
    corners = np.c_[column, row] * (sizes.max(axis=0) + gaps) + (_LEFT, _TOP)
    return np.hstack([corners, sizes])


def _colour_scale(name: str, window: tuple[float, float]) -> "ScalarMappable":
    """Return the mapping from values to colours. What is undefined is black."""
    from matplotlib import cm, colormaps, colors

    if name != "so2" and name not in colormaps:
        raise ValueError(f"{name!r} is none of Matplotlib's colour maps, such as gray, viridis and magma")
    colour_map = colors.LinearSegmentedColormap.from_list(name, SO2_COLOURS) if name == "so2" else colormaps[name]
    return cm.ScalarMappable(colors.Normalize(*window), colour_map.with_extremes(bad="black"))


def _tinted(values: NDArray[Any], so2: NDArray[Any], scale: "ScalarMappable") -> NDArray[Any]:
    """Return colours with the hue of `so2` where that is defined, and the brightness of `values`."""
    brightness = np.interp(np.asarray(scale.norm(values)), (0, 0.8), (0.2, 1))
    tints = _colour_scale("so2", (0, 1)).to_rgba(so2)[..., :3] * brightness[..., None]
    return np.where(np.isnan(so2)[..., None], scale.to_rgba(values)[..., :3], tints)


def _draw_scale_bar(axis: "Axes", panel: Panel) -> None:
    """Draw a white bar of a round length, with that length, in the lower right corner."""
    from matplotlib.ticker import MaxNLocator
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

    round_places = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*axis.get_xlim())
    length = round_places[1] - round_places[0]
    label = f"{length:g} {length_unit(panel.edges[1] - panel.edges[0])[1]}"
    looks = {"color": "white", "frameon": False, "size_vertical": length / 40, "borderpad": 0.5}
    axis.add_artist(AnchoredSizeBar(axis.transData, length, label, "lower right", **looks))
