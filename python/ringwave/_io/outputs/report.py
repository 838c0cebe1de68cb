"""One sheet that shows each step from a scan to its picture. A user looks at it when a picture is wrong."""

import dataclasses
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ringwave._geometry.values import Grid, Scanner
from ringwave._io.outputs import plots
from ringwave._io.outputs.canvas import printable
from ringwave._io.outputs.sheet import grey_limits


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sheet:
    heading: str
    notes: list[str]
    scanner: Scanner
    live: NDArray[np.intp]
    grid: Grid
    raw: NDArray[Any]
    cleaned: NDArray[Any]
    spectrum: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # frequencies, all the power, and that of the noise
    band: tuple[float, float] | None
    focus: tuple[NDArray[Any], NDArray[Any], str]  # speeds, scores, and the name of the test
    picture: NDArray[Any]
    picture_grid: Grid
    outline: NDArray[np.float64] | None


def write(path: Path, sheet: Sheet) -> None:
    with plots.figure(path, ".png", (15, 11.5), sheet.heading) as figure:
        _draw(figure, sheet)


def _draw(figure: Figure, sheet: Sheet) -> None:
    axes = figure.subplot_mosaic("rcs\ndfp\nnnn", height_ratios=(4, 4.5, 1.7))
    plots.draw_sinogram(axes["r"], sheet.raw, sheet.scanner, "as recorded, less each channel's median")
    plots.draw_sinogram(axes["c"], sheet.cleaned, sheet.scanner, "cleaned")
    _draw_spectrum(axes["s"], sheet)
    plots.draw_detectors(axes["d"], sheet.scanner, sheet.grid, sheet.live)
    speeds, scores, test = sheet.focus
    axes["f"].plot(speeds, scores)
    axes["f"].axvline(used := sheet.scanner.speed_of_sound, color="red", linestyle="--", label=f"used: {used:g}")
    axes["f"].set(title="focus", xlabel="speed of sound (m/s)", ylabel=test)
    axes["f"].legend()
    plots.draw_picture(axes["p"], sheet.picture, sheet.picture_grid, "xy", grey_limits([sheet.picture]))
    if sheet.outline is not None:
        plots.draw_outline(axes["p"], sheet.outline, sheet.picture_grid)
    lines = [line for note in sheet.notes for line in textwrap.wrap(printable(note), 190, subsequent_indent="    ")]
    axes["n"].set_axis_off()
    axes["n"].text(0, 1, "\n".join(lines), va="top", fontsize="medium", parse_math=False)


def _draw_spectrum(axis: Axes, sheet: Sheet) -> None:
    frequencies, power, noise = sheet.spectrum
    scale, unit = (1e-6, "MHz") if frequencies[-1] > 1e5 else (1, "Hz")
    for values, name in ((power, "signals"), (noise, "their noise")):
        axis.plot(scale * frequencies, 10 * np.log10((values / (power.max() or 1)).clip(min=1e-10)), label=name)
    if sheet.band:
        axis.axvspan(*scale * np.minimum(sheet.band, frequencies[-1]), color="green", alpha=0.12, label="band")
    axis.set(title="spectrum", xlabel=f"frequency ({unit})", ylabel="power (dB)")
    axis.legend()
