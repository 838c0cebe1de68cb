"""These functions plot detectors, sinograms and a body's outline. y points up."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._io import atomic
from ringwave._io.outputs import page
from ringwave._io.outputs.sheet import length_unit
from ringwave._io.text import printable


@contextlib.contextmanager
def png(path: Path, width: int, height: int, heading: str) -> Iterator[page.Page]:
    """Yield a figure of so many pixels, which lays itself out, and save it when the block ends."""
    with page.drawing(width, height, "constrained") as figure:
        figure.suptitle(printable(heading))
        yield figure
    with atomic.replacing(path) as draft:
        figure.save(draft, ".png")


def overview(
    path: Path, sinogram: NDArray[Any], scanner: Scanner | Scanner3D | None, grid: Grid | Grid3D | None, heading: str
) -> None:
    """Write a PNG of one sinogram, beside the detectors and the grid if those are known."""
    with png(path, 1690 if scanner else 1040, 715, heading) as figure:
        axes = figure.subplots(1, 2, width_ratios=(2, 3)) if scanner else [figure.subplots()]
        if scanner is not None and grid is not None:
            draw_detectors(axes[0], scanner, grid)
        draw_sinogram(axes[-1], sinogram, scanner, "first sinogram, less each channel's median")


def draw_detectors(axis: Axes, scanner: Scanner | Scanner3D, grid: Grid | Grid3D, live: Any = slice(None)) -> None:
    """Draw the detectors in colours that show their order, cross out the dead ones, and outline the grid."""
    scale, unit = length_unit(scanner.radius)
    x, y = scale * scanner.positions.T[:2]
    numbers = np.arange(scanner.detectors)
    dots = axis.scatter(x[live], y[live], c=numbers[live], s=10)
    dead = np.delete(numbers, live)
    if len(dead):
        axis.scatter(x[dead], y[dead], color="red", marker="x", label=f"{len(dead)} dead")
        axis.legend(loc="lower right")
    for index in {0, len(x) - 1}:
        axis.text(0.85 * x[index], 0.85 * y[index], str(index), ha="center", va="bottom" if index else "top")
    axis.plot(scale * grid.x[[0, -1, -1, 0, 0]], scale * grid.y[[0, 0, -1, -1, 0]], color="gray", linestyle="--")
    axis.set(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})", title="detectors, and the image")
    axis.figure.colorbar(dots, ax=axis, label="detector", shrink=0.7)


def draw_sinogram(axis: Axes, sinogram: NDArray[Any], scanner: Scanner | Scanner3D | None, title: str) -> None:
    """Draw signals of (detector, time), each less its median. Without a scanner, time is counted in samples."""
    start, step, label = 0.0, 1.0, "sample"
    if scanner is not None:
        scale, label = (1e6, "time (µs)") if scanner.times[-1] < 1e-2 else (1, "time (s)")
        start, step = scale * scanner.start_time, scale / scanner.sampling_rate
    values = np.nan_to_num(sinogram.astype(np.float64), posinf=0, neginf=0)
    values -= np.median(values, axis=1, keepdims=True)
    limit = max(np.percentile(np.abs(values), 99), 0.05 * np.abs(values).max()) or 1
    extent = start - step / 2, start + step * (values.shape[1] - 0.5), -0.5, len(values) - 0.5
    axis.imshow(values, cmap="gray", origin="lower", aspect="auto", extent=extent, vmin=-limit, vmax=limit)
    axis.set(xlabel=label, ylabel="detector", title=title)


def draw_outline(axis: Axes, outline: NDArray[np.float64], grid: Grid) -> None:
    """Draw a body's outline, of (point, xy) in metres, over an image on `grid`."""
    scale, _ = length_unit(grid.shape[1] * grid.pixel_size)
    axis.autoscale(False)
    axis.fill(*scale * outline.T, fill=False, edgecolor="orange", linestyle=":")
