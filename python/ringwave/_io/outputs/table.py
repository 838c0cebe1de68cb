"""The table of `ringwave measure`, and its plot."""

import collections
import colorsys
import csv
import itertools
import math
import warnings
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.canvas import Canvas, printable, ticks
from ringwave._io.outputs.sheet import SO2_LABEL

ENCODING = "utf-8-sig"  # Without the byte order mark, Excel reads the file in another code page.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"  # Okabe and Ito's, for any eye
_AXES = "time (s)", "z (mm)", "frame", "wavelength (nm)", "scan"
_LABELS = {"so2": SO2_LABEL, "thb": "total haemoglobin"}
_MOST_REGIONS = 12  # More could not be told apart in one plot.
_MOST_MARKS = 100  # More points on one curve would hide it.


class Row(NamedTuple):
    """One quantity in one region of one frame. A number that is unknown or undefined is NaN."""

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


def write(file: IO[str], rows: Iterable[Iterable[Any]]) -> None:
    csv.writer(file).writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that begins like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return value if isinstance(value, int) else "" if math.isnan(value) else f"{value:.7g}"


def colour_of(index: int) -> str:
    """A curve's colour. After the seven that suit any eye, each hue is as far as it can be from those before it."""
    others = "#" + bytes(round(255 * part) for part in colorsys.hsv_to_rgb(0.618 * index % 1, 0.9, 0.6)).hex()
    return _COLOURS[index] if index < len(_COLOURS) else others


class Plot:
    """Gathers the rows of the still frames, and draws each region's curves and its mean spectrum."""

    def __init__(self) -> None:
        self._points = collections.defaultdict[tuple[str, ...], list[tuple[float, ...]]](list)
        self._scans: dict[str, int] = {}

    def add(self, row: Row) -> Row:
        number = self._scans.setdefault(row.scan, len(self._scans) + 1)
        if not (row.moving or row.spoilt or row.quantity in ("hb", "hbo2")):
            point = row.time_s, row.z_mm, row.frame, row.wavelength_nm, number, row.mean
            self._points[row.quantity, row.scan, row.region].append(point)
        return row

    def drawn(self, width: int = 900, height: int = 280, letters: int = 16) -> Canvas:
        """A row of boxes for each quantity. One scan has a colour for each region, and a cohort a column for each."""
        tables = {key: np.array(points) for key, points in self._points.items()}
        quantities, scans, regions = (list(dict.fromkeys(key[part] for key in tables)) for part in range(3))
        if len(regions) > _MOST_REGIONS:
            warnings.warn(f"the plot shows only the first {_MOST_REGIONS} of {len(regions)} regions", stacklevel=2)
        regions = regions[:_MOST_REGIONS]
        columns = {"": [(scan, region) for scan in scans for region in regions]}
        legend = [f"region {region}" if region.isdigit() else region for region in regions]
        if len(self._scans) > 1:
            columns = {f", region {region}": [(scan, region) for scan in self._scans] for region in regions}
            legend, width = [f"{number}: {scan}" for scan, number in self._scans.items()], 2 * width // 3
        # The curves run along z if every region spans slices, or else along the time, the frames or the scans.
        spans = np.array([np.ptp(table[:, :3], axis=0) for table in tables.values()]).reshape(-1, 3)
        along = 1 if (spans[:, 1] > 0.1).all() else 4 if not spans[:, 2].any() else 0 if (spans[:, 0] >= 0).all() else 2
        boxes = [(each, along) for each in quantities[1:] or quantities]
        boxes += [("signal", 3)] if len(quantities) > 1 else []  # With maps, the signal is drawn as a spectrum.
        canvas = Canvas(width * max(len(columns), 1), len(boxes) * height + (len(legend) + 1) * 3 * letters // 2)
        for (row, (quantity, by)), (column, title) in itertools.product(enumerate(boxes), enumerate(columns)):
            left, top = column * width + 5 * letters, row * height + 2 * letters
            right, bottom = left + width - 7 * letters, top + height - 5 * letters
            found = [tables.get((quantity, *name), np.zeros((0, 6))) for name in columns[title]]
            _draw_box(canvas, (left, right, bottom, top), [_curve(each, by, quantity) for each in found], letters, by)
            canvas.text(_LABELS.get(quantity, quantity) + title, left, top - letters, "lm", letters)
        for index, name in enumerate(legend):
            y = len(boxes) * height + 1.5 * letters * (index + 1)
            canvas.line((5 * letters, y), (7 * letters, y), colour=colour_of(index), width=3)
            canvas.text(name, 7.5 * letters, y, "lm", letters)
        return canvas


def _curve(table: NDArray[np.float64], by: int, quantity: str) -> NDArray[np.float64]:
    """Rows of (x, y), with the mean wherever several points share their x."""
    table = table[np.isfinite(table[:, -1])]
    places, inverse = np.unique(np.nan_to_num(table[:, by]), return_inverse=True)
    means = np.bincount(inverse, table[:, -1]) / np.bincount(inverse) * (100 if quantity == "so2" else 1)
    return np.stack([places, means], axis=1)


def _draw_box(canvas: Canvas, box: tuple[int, ...], curves: list[Any], letters: int, by: int) -> None:
    (left, right, bottom, top), points = box, np.vstack(curves)
    canvas.line((left, top), (left, bottom), (right, bottom))
    canvas.text(_AXES[by], (left + right) / 2, bottom + 2.3 * letters, size=letters)
    if not len(points):
        return
    margins = 0.05 * np.maximum(np.ptp(points, axis=0), (0, 0.1 * np.abs(points[:, 1]).max()))
    margins[margins == 0] = 0.5
    across, up = np.transpose([points.min(axis=0) - margins, points.max(axis=0) + margins])
    is_counted = _AXES[by] in ("frame", "scan")  # Such an axis has ticks at whole numbers only.
    for value in (each for each in ticks(across, (right - left) / (4 * letters)) if not (is_counted and each % 1)):
        canvas.line((x := float(np.interp(value, across, (left, right))), bottom), (x, bottom + 4))
        canvas.text(f"{value:g}", x, bottom + letters, size=letters)
    for value in ticks(up, (bottom - top) / (1.5 * letters)):
        canvas.line((left - 4, y := float(np.interp(value, up, (bottom, top)))), (left, y))
        canvas.text(f"{value:g}", left - 6, y, "rm", letters)
    for curve, colour in zip(curves, map(colour_of, range(len(curves))), strict=True):
        pixels = np.c_[np.interp(curve[:, 0], across, (left, right)), np.interp(curve[:, 1], up, (bottom, top))]
        canvas.line(*map(tuple, pixels.tolist()), colour=colour, width=2)
        for x, y in pixels.tolist() if len(pixels) < _MOST_MARKS else ():
            canvas.line((x - 2, y), (x + 2, y), colour=colour, width=5)
