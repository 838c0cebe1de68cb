"""The regions' means are written as a CSV table, and drawn as curves."""

import collections
import colorsys
import csv
import itertools
import math
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io.outputs.sheet import SO2_LABEL
from ringwave._io.stream import CHANGE, SATURATIONS, UNCORRECTED
from ringwave._io.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ringwave._io.outputs.page import Page

ENCODING = "utf-8-sig"  # Without the byte order mark, Excel reads the file in another code page.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"  # Okabe and Ito's, for any eye
_AXES = "time (s)", "z (mm)", "frame", "wavelength (nm)", "scan"
_TIME, _Z, _FRAME, _WAVELENGTH, _SCAN = range(len(_AXES))  # A point has these, and then its value.
_LABELS = {
    "so2": SO2_LABEL,
    "thb": "total haemoglobin",
    "so2" + CHANGE: "change of sO₂ (points)",
    "thb" + CHANGE: "change of total haemoglobin",
}
_NOT_PLOTTED = "hb", "hbo2", UNCORRECTED  # Nor are their changes.
_MOST_REGIONS = 12  # More could not be told apart in one plot.
_MOST_MARKS = 100  # More points on one curve would hide it.


class Row(NamedTuple):
    """A row holds one quantity in one region of one frame. A number that is unknown or undefined is NaN."""

    scan: str
    frame: int
    time_s: float
    z_mm: float
    region: str
    quantity: str
    wavelength_nm: float
    mean: float
    sd: float
    pixels: int
    moving: int
    spoilt: int
    depth_mm: float


def columns(rows: Iterable[Row]) -> dict[str, NDArray[Any]]:
    """Return the rows as an array for each column."""
    listed = list(rows)
    return {name: np.array([row[index] for row in listed]) for index, name in enumerate(Row._fields)}


def write(file: IO[str], rows: Iterable[Iterable[Any]]) -> None:
    csv.writer(file).writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    """Return a value as a cell. A spreadsheet would run text that begins like a formula, so that is quoted."""
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    if isinstance(value, int):
        return value
    return "" if math.isnan(value) else f"{value:.7g}"


def colour_of(index: int) -> str:
    """Return a curve's colour. After the seven that suit any eye, each hue is far from those before it."""
    if index < len(_COLOURS):
        return _COLOURS[index]
    parts = colorsys.hsv_to_rgb(0.618 * index % 1, 0.9, 0.6)
    return "#" + bytes(round(255 * part) for part in parts).hex()


class Plot:
    """A plot gathers the rows of the still frames, and draws each region's curves and its mean spectrum."""

    def __init__(self) -> None:
        self._points = collections.defaultdict[tuple[str, str, str], list[tuple[float, ...]]](list)
        self._scans: dict[str, int] = {}

    def add(self, row: Row) -> Row:
        """Note a row, and return it, so that rows can pass through here on their way to a file."""
        number = self._scans.setdefault(row.scan, len(self._scans) + 1)
        if not (row.moving or row.spoilt or row.quantity.removesuffix(CHANGE) in _NOT_PLOTTED):
            point = row.time_s, row.z_mm, row.frame, row.wavelength_nm, number, row.mean
            self._points[row.quantity, row.scan, row.region].append(point)
        return row

    def drawn(self, width: int = 900, height: int = 280, letters: int = 16) -> "Page":
        """Return a figure with a row of boxes for each quantity. The sizes of a box and of letters are in pixels."""
        from ringwave._io.outputs import page

        columns, legend = self._columns()
        rows = self._rows()
        if len(self._scans) > 1:
            width = 2 * width // 3
        legend_height = (len(legend) + 1) * 3 * letters // 2
        size = width * max(len(columns), 1), height * len(rows) + legend_height
        with page.drawing(*size, letters=letters) as figure:
            for (row, (quantity, along)), (column, title) in itertools.product(enumerate(rows), enumerate(columns)):
                left, top = column * width + 5 * letters, row * height + 2 * letters
                axis = figure.add_box(left, top, width - 7 * letters, height - 5 * letters)
                curves = [self._curve(quantity, scan, region, along) for scan, region in columns[title]]
                _draw_curves(axis, curves, along)
                axis.set_title(printable(_LABELS.get(quantity, quantity) + title), loc="left", y=1, fontsize="medium")
            if figure.axes:
                figure.legend(figure.axes[0].lines, map(printable, legend), loc="lower left", frameon=False)
        return figure

    def _columns(self) -> tuple[dict[str, list[tuple[str, str]]], list[str]]:
        """Return the (scan, region) of each curve by the title of its column of boxes, and the legend's names.

        One scan has one column, with a colour for each region. A cohort has a column for each region, with a colour for
        each scan.
        """
        regions = list(dict.fromkeys(region for _, _, region in self._points))
        if len(regions) > _MOST_REGIONS:
            messages.warn(f"the plot shows only the first {_MOST_REGIONS} of {len(regions)} regions")
        regions = regions[:_MOST_REGIONS]
        if len(self._scans) > 1:
            columns = {f", region {region}": [(scan, region) for scan in self._scans] for region in regions}
            return columns, [f"{number}: {scan}" for scan, number in self._scans.items()]
        legend = [f"region {region}" if region.isdigit() else region for region in regions]
        return {"": list(itertools.product(self._scans, regions))}, legend

    def _rows(self) -> list[tuple[str, int]]:
        """Return each row's quantity and horizontal axis. With maps, the signal comes last, as a spectrum."""
        quantities = list(dict.fromkeys(quantity for quantity, _, _ in self._points))
        along = self._axis_of_curves()
        if of_maps := [(quantity, along) for quantity in quantities if quantity.removesuffix(CHANGE) != "signal"]:
            return [*of_maps, ("signal", _WAVELENGTH)]
        return [(quantity, along) for quantity in quantities]

    def _axis_of_curves(self) -> int:
        """Return what the curves run along: z if each spans slices, or else the scans, the time or the frames."""
        spans = np.array([np.ptp(points, axis=0) for points in self._points.values()]).reshape(-1, len(_AXES) + 1)
        if (spans[:, _Z] > 0.1).all():
            return _Z
        if not spans[:, _FRAME].any():
            return _SCAN
        return _TIME if np.isfinite(spans[:, _TIME]).all() else _FRAME

    def _curve(self, quantity: str, scan: str, region: str, along: int) -> NDArray[np.float64]:
        """Return rows of (x, y), with the mean wherever several points share their x."""
        points = np.reshape(self._points.get((quantity, scan, region), []), (-1, len(_AXES) + 1))
        points = points[np.isfinite(points[:, -1])]
        places, groups = np.unique(np.nan_to_num(points[:, along]), return_inverse=True)
        means = np.bincount(groups, points[:, -1]) / np.bincount(groups)
        return np.stack([places, 100 * means if quantity in SATURATIONS else means], axis=1)


def _draw_curves(axis: "Axes", curves: list[NDArray[np.float64]], along: int) -> None:
    for index, curve in enumerate(curves):
        marker = "o" if len(curve) < _MOST_MARKS else ""
        axis.plot(*curve.T, color=colour_of(index), linewidth=1.1, marker=marker, markersize=2.5)
    values = np.vstack(curves)[:, 1]
    if len(values):
        # The axis spans some of the values' size, so that a flat curve's rounding errors do not fill the box.
        margin = 0.05 * max(np.ptp(values), 0.1 * np.abs(values).max()) or 0.5
        axis.set_ylim(values.min() - margin, values.max() + margin)
    if along in (_FRAME, _SCAN):
        axis.locator_params(axis="x", integer=True, min_n_ticks=1)
    axis.ticklabel_format(useOffset=False)
    axis.spines[["top", "right"]].set_visible(False)
    axis.set_xlabel(_AXES[along])
