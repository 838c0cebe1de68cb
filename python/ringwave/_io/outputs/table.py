"""The table of `ringwave measure`, and its plot."""

import collections
import csv
import itertools
import math
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.canvas import Canvas, printable, ticks
from ringwave._io.outputs.sheet import SO2_LABEL

ENCODING = "utf-8-sig"  # Without the mark, Excel reads another code page.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"  # Okabe and Ito's, for any eye
_AXES, _LABELS = ("time (s)", "z (mm)", "frame", "wavelength (nm)"), {"so2": SO2_LABEL, "thb": "total haemoglobin"}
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


class Plot:
    """Gathers the rows of the still frames, and draws each region's curves and its mean spectrum."""

    def __init__(self) -> None:
        self._points = collections.defaultdict[tuple[str, ...], list[tuple[float, ...]]](list)

    def add(self, row: Row) -> Row:
        if not (row.moving or row.spoilt):
            self._points[row.quantity, row.scan, row.region].append(
                (row.time_s, row.z_mm, row.frame, row.wavelength_nm, row.mean)
            )
        return row

    def drawn(self, width: int = 900, height: int = 280, letters: int = 16) -> Canvas:
        """Boxes of that size, one under the other, and a legend."""
        tables = {key: np.array(points) for key, points in self._points.items()}
        colours = dict(zip(dict.fromkeys(key[1:] for key in tables), itertools.cycle(_COLOURS)))
        quantities = [each for each in dict.fromkeys(key[0] for key in tables) if each not in ("hb", "hbo2")]
        # The slices' positions if they vary, or else the times if they are known, or else the frames' numbers.
        along = next((by for by in (1, 0) if all(np.ptp(table[:, by]) > 0.1 * by for table in tables.values())), 2)
        boxes = [(each, along) for each in quantities[1:] or quantities] + [("signal", 3)] * (len(quantities) > 1)
        canvas = Canvas(width, len(boxes) * height + (len(colours) + 1) * 3 * letters // 2)
        for index, (quantity, by) in enumerate(boxes):
            curves = {key[1:]: _curve(table, by, quantity) for key, table in tables.items() if key[0] == quantity}
            frame = 5 * letters, width - letters, (index + 1) * height - 3 * letters, index * height + 2 * letters
            _draw_box(canvas, frame, [(curves[name], colours[name]) for name in curves], letters)
            canvas.text(_LABELS.get(quantity, quantity), frame[0], frame[3] - letters, "lm", letters)
            canvas.text(_AXES[by], (frame[0] + frame[1]) / 2, frame[2] + 2.3 * letters, size=letters)
        for row, (name, colour) in enumerate(colours.items(), 1):
            y, label = len(boxes) * height + 1.5 * letters * row, name[len({scan for scan, _ in colours}) == 1 :]
            canvas.line((5 * letters, y), (7 * letters, y), colour=colour, width=3)
            canvas.text(": ".join(label), 7.5 * letters, y, "lm", letters)
        return canvas


def _curve(table: NDArray[np.float64], by: int, quantity: str) -> NDArray[np.float64]:
    """Rows of (x, y), with the mean wherever several points share their x."""
    table = table[np.isfinite(table[:, 4])]
    places, inverse = np.unique(np.nan_to_num(table[:, by]), return_inverse=True)
    means = np.bincount(inverse, table[:, 4]) / np.bincount(inverse) * (100 if quantity == "so2" else 1)
    return np.stack([places, means], axis=1)


def _draw_box(canvas: Canvas, frame: tuple[int, ...], curves: list[tuple[Any, str]], letters: int) -> None:
    (left, right, bottom, top), points = frame, np.vstack([curve for curve, _ in curves])
    canvas.line((left, top), (left, bottom), (right, bottom))
    if not len(points):
        return
    margins = 0.05 * np.maximum(np.ptp(points, axis=0), 0.01 * np.abs(points).max(axis=0)) + 1e-30
    across, up = np.transpose([points.min(axis=0) - margins, points.max(axis=0) + margins])
    for value in ticks(across, (right - left) / (4 * letters)):
        canvas.line((x := float(np.interp(value, across, (left, right))), bottom), (x, bottom + 4))
        canvas.text(f"{value:g}", x, bottom + letters, size=letters)
    for value in ticks(up, (bottom - top) / (1.5 * letters)):
        canvas.line((left - 4, y := float(np.interp(value, up, (bottom, top)))), (left, y))
        canvas.text(f"{value:.4g}", left - 6, y, "rm", letters)
    for curve, colour in curves:
        pixels = np.c_[np.interp(curve[:, 0], across, (left, right)), np.interp(curve[:, 1], up, (bottom, top))]
        canvas.line(*map(tuple, pixels.tolist()), colour=colour, width=2)
        for x, y in pixels.tolist() if len(pixels) < _MOST_MARKS else ():
            canvas.line((x - 2, y), (x + 2, y), colour=colour, width=5)
