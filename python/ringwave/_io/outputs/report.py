"""A report is one figure that shows each step from a scan to its image, for when the image looks wrong."""

import dataclasses
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ringwave._geometry.plane import Grid, Scanner
from ringwave._io.outputs import plots
from ringwave._io.outputs.figure import edges_of
from ringwave._io.outputs.sheet import Panel, draw_panel
from ringwave._io.text import printable


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sheet:
    """A sheet holds everything that a report shows."""

    heading: str
    notes: list[str]
    scanner: Scanner
    live: NDArray[np.intp]
    grid: Grid
    raw: NDArray[Any]
    preprocessed: NDArray[Any]
    spectrum: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # frequencies, all the power, and that of the noise
    band: tuple[float, float] | None
    focus: tuple[NDArray[Any], NDArray[Any], str]  # speeds, scores, and the name of the test
    image: NDArray[Any]
    image_grid: Grid
    outline: NDArray[np.float64] | None


def write(path: Path, sheet: Sheet) -> None:
    with plots.png(path, 1950, 1495, sheet.heading) as figure:
        _draw(figure, sheet)


def _draw(figure: Figure, sheet: Sheet) -> None:
    axes = figure.subplot_mosaic("rcs\ndfp\nnnn", height_ratios=(4, 4.5, 1.7))
    plots.draw_sinogram(axes["r"], sheet.raw, sheet.scanner, "as recorded, less each channel's median")
    plots.draw_sinogram(axes["c"], sheet.preprocessed, sheet.scanner, "preprocessed")
    _draw_spectrum(axes["s"], sheet)
    plots.draw_detectors(axes["d"], sheet.scanner, sheet.grid, sheet.live)
    _draw_focus(axes["f"], sheet)
    _draw_image(axes["p"], sheet)
    _draw_notes(axes["n"], sheet.notes)


def _draw_focus(axis: Axes, sheet: Sheet) -> None:
    speeds, scores, test = sheet.focus
    used = sheet.scanner.speed_of_sound
    axis.plot(speeds, scores)
    axis.axvline(used, color="red", linestyle="--", label=f"used: {used:g}")
    axis.set(title="focus", xlabel="speed of sound (m/s)", ylabel=test)
    axis.legend()


def _draw_image(axis: Axes, sheet: Sheet) -> None:
    grid = sheet.image_grid
    draw_panel(axis, Panel(sheet.image, edges_of(grid.x, grid.y, grid.pixel_size)))
    if sheet.outline is not None:
        plots.draw_outline(axis, sheet.outline, grid)


def _draw_notes(axis: Axes, notes: list[str]) -> None:
    paragraphs = [textwrap.fill(printable(note), 190, subsequent_indent="    ") for note in notes]
    axis.set_axis_off()
    axis.text(0, 1, "\n".join(paragraphs), va="top", fontsize="medium")


def _draw_spectrum(axis: Axes, sheet: Sheet) -> None:
    frequencies, power, noise = sheet.spectrum
    scale, unit = (1e-6, "MHz") if frequencies[-1] > 1e5 else (1, "Hz")
    for values, name in ((power, "signals"), (noise, "their noise")):
        axis.plot(scale * frequencies, 10 * np.log10((values / (power.max() or 1)).clip(min=1e-10)), label=name)
    if sheet.band:
        axis.axvspan(*scale * np.minimum(sheet.band, frequencies[-1]), color="green", alpha=0.12, label="band")
    axis.set(title="spectrum", xlabel=f"frequency ({unit})", ylabel="power (dB)")
    axis.legend()
