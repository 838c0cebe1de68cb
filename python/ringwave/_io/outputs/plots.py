"""Plots of detectors, sinograms and pictures, drawn without Matplotlib's global state. y points up."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ringwave._geometry.values import Grid, Scanner
from ringwave._io import atomic
from ringwave._io.outputs.canvas import printable
from ringwave._io.outputs.figure import edges_of

_DPI = 130


def _unit(length: float) -> tuple[float, str]:
    """The scale and name of the axes' unit. A ring of a metre or more is a simulation, with units of its own."""
    return (1e3, "mm") if length < 0.9 else (1, "m")


@contextlib.contextmanager
def figure(path: Path, suffix: str, size: tuple[float, float], heading: str = "") -> Iterator[Figure]:
    """The figure is saved when the block ends. A user's matplotlibrc could turn on TeX, or turn a picture over."""
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield (page := Figure(size, layout="constrained"))
        page.suptitle(printable(heading), parse_math=False)
        with atomic.replacing(path) as draft:
            page.savefig(draft, format=suffix[1:], dpi=_DPI)


def overview(path: Path, sinogram: NDArray[Any], scanner: Scanner | None, grid: Grid | None, heading: str) -> None:
    """The detectors with the picture's outline, and one sinogram. Either may be all that is known."""
    with figure(path, ".png", (13 if scanner else 8, 5.5), heading) as page:
        axes = page.subplots(1, 2, width_ratios=(2, 3)) if scanner else [page.subplots()]
        if scanner is not None and grid is not None:
            draw_detectors(axes[0], scanner, grid)
        draw_sinogram(axes[-1], sinogram, scanner, "first sinogram, less each channel's median")


def draw_detectors(axis: Axes, scanner: Scanner, grid: Grid, live: Any = slice(None)) -> None:
    scale, unit = _unit(scanner.radius)
    (x, y), numbers = scale * scanner.positions.T[:2], np.arange(scanner.detectors)
    dots = axis.scatter(x[live], y[live], c=numbers[live], s=10)
    if len(dead := np.delete(numbers, live)):
        axis.scatter(x[dead], y[dead], color="red", marker="x", label=f"{len(dead)} dead")
        axis.legend(loc="lower right")
    for index in {0, len(x) - 1}:
        axis.text(0.85 * x[index], 0.85 * y[index], str(index), ha="center", va="bottom" if index else "top")
    axis.plot(scale * grid.x[[0, -1, -1, 0, 0]], scale * grid.y[[0, 0, -1, -1, 0]], color="gray", linestyle="--")
    axis.set(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})", title="detectors, and the picture")
    axis.figure.colorbar(dots, ax=axis, label="detector", shrink=0.7)


def draw_sinogram(axis: Axes, sinogram: NDArray[Any], scanner: Scanner | None, title: str) -> None:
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
    scale = _unit(max(grid.shape) * grid.pixel_size)[0]
    axis.autoscale(False)
    axis.fill(*scale * outline.T, fill=False, edgecolor="orange", linestyle=":")


def draw_picture(axis: Axes, image: NDArray[Any], grid: Grid, plane: str, limits: tuple[float, float]) -> Any:
    scale, unit = _unit(max(grid.shape) * grid.pixel_size)
    extent: Any = scale * np.array(edges_of(grid.x, grid.y, grid.pixel_size))
    axis.set(xlabel=f"{plane[0]} ({unit})", ylabel=f"{plane[1]} ({unit})")
    return axis.imshow(image, cmap="gray", origin="lower", extent=extent, vmin=limits[0], vmax=limits[1])
