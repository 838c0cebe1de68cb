"""PNG pictures, drawn without Matplotlib's global state. y points up."""

import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ringwave._geometry.values import Grid, Scanner

_DPI = 130
# From blue for no oxygen to red for all of it. None is near grey, white or black, which the anatomy beneath has.
SO2_COLOURS = ("#2a3fe0", "#00a8e8", "#38c75a", "#f5c400", "#e8190f")


def _unit(length: float) -> tuple[float, str]:
    """The scale and name of the axes' unit. A ring of a metre or more is a model in units of its own."""
    return (1e3, "mm") if length < 0.9 else (1, "m")


def grey_limits(images: Sequence[NDArray[Any]]) -> tuple[float, float]:
    """A few bright vessels should not leave the rest dark, but a lone point must keep its shape."""
    low, high = np.array([np.percentile(image, (0.1, 99.9)) for image in images]).T
    peak = max(float(np.abs(image).max()) for image in images)
    return float(low.min()), max(float(high.max()), 0.4 * peak) if peak else 1.0


def printable(text: str) -> str:
    """Names come from users' files."""
    return "".join(letter if letter.isprintable() else " " for letter in text.encode(errors="replace").decode())


def save(figure: Figure, path: Path, heading: str) -> None:
    figure.suptitle(printable(heading), parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, format="png", dpi=_DPI)


@matplotlib.style.context("default")  # a user's matplotlibrc could turn on TeX, or turn the picture over
def sheet(
    path: Path,
    images: Iterable[NDArray[Any]],
    titles: Sequence[str],
    grid: Grid,
    heading: str,
    plane: str = "xy",
    columns: int | None = None,
    limits: tuple[float, float] | None = None,
) -> None:
    """One picture, or a contact sheet on one grey scale. An image of (2, y, x) is a picture with its sO2."""
    columns = columns or (len(titles) if len(titles) <= 3 else math.ceil(math.sqrt(len(titles))))
    rows = math.ceil(len(titles) / columns)
    side = max(min(6.0, 15 / max(columns, rows)), 1.8)
    shrink = max(1, int(max(grid.shape) / (2 * side * _DPI)))
    panels, overlays = [], []
    for image in images:
        panels.append(_shrunk(image if image.ndim == 2 else image[0], shrink))
        overlays += [image[1, shrink // 2 :: shrink, shrink // 2 :: shrink].copy()] if image.ndim == 3 else []
    aspect = min(max(grid.shape[0] / grid.shape[1], 0.3), 3)
    size = columns * side * min(1, 1 / aspect) + 1.5, rows * (side * min(1, aspect) + 0.15) + 0.8
    figure = Figure(size, layout="compressed")
    axes = figure.subplots(rows, columns, squeeze=False)

    limits = limits or grey_limits(panels)
    for index, (axis, panel, title) in enumerate(zip(axes.flat, panels, titles, strict=False)):
        drawn = draw_picture(axis, panel, grid, plane, limits)
        drawn = _draw_so2(axis, overlays[index], drawn) if overlays else drawn
        axis.set_title(title, fontsize="medium", parse_math=False)
        lowest, leftmost = index + columns >= len(panels), index % columns == 0
        axis.set(xlabel=axis.get_xlabel() if lowest else "", ylabel=axis.get_ylabel() if leftmost else "")
        axis.tick_params(labelbottom=lowest, labelleft=leftmost)
    for axis in axes.flat[len(panels) :]:
        axis.set_axis_off()
    figure.colorbar(drawn, ax=axes, aspect=25 * rows**0.5, label="sO₂ (%)" if overlays else "")
    save(figure, path, heading)


def _draw_so2(axis: Axes, so2: NDArray[Any], anatomy: Any) -> Any:
    """The hue is the sO2 and the brightness the anatomy's, which stays grey where there is no sO2."""
    scale = ScalarMappable(Normalize(0, 100), LinearSegmentedColormap.from_list("so2", SO2_COLOURS))
    colours, grey = scale.to_rgba(100 * so2), anatomy.norm(anatomy.get_array(), clip=True).filled(0)
    colours[..., :3] *= np.interp(grey, (0, 0.8), (0.2, 1))[..., None]  # The weakest blood must keep its hue.
    axis.imshow(colours, origin="lower", extent=anatomy.get_extent(), interpolation="nearest")
    return scale


def _shrunk(image: NDArray[Any], factor: int) -> NDArray[Any]:
    from scipy import ndimage

    if factor == 1:
        return image.copy()  # a view would keep its whole batch alive
    shape = np.maximum(np.array(image.shape) // factor, 1)
    smooth = ndimage.uniform_filter(image, factor | 1)
    return np.asarray(ndimage.zoom(smooth, shape / image.shape, order=1, mode="nearest", grid_mode=True))


@matplotlib.style.context("default")
def overview(path: Path, sinogram: NDArray[Any], scanner: Scanner | None, grid: Grid | None, heading: str) -> None:
    """The detectors with the picture's outline, and one sinogram. Either may be all that is known."""
    figure = Figure((13 if scanner else 8, 5.5), layout="constrained")
    axes = figure.subplots(1, 2, width_ratios=(2, 3)) if scanner else [figure.subplots()]
    if scanner is not None and grid is not None:
        draw_detectors(axes[0], scanner, grid)
    draw_sinogram(axes[-1], sinogram, scanner, "first sinogram, less each channel's median")
    save(figure, path, heading)


def draw_detectors(axis: Axes, scanner: Scanner, grid: Grid, live: Any = slice(None)) -> None:
    scale, unit = _unit(scanner.radius)
    (x, y), numbers = scale * scanner.positions.T, np.arange(scanner.detectors)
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
    half = grid.pixel_size / 2
    left, right, bottom, top = (
        scale * edge for edge in (grid.x[0] - half, grid.x[-1] + half, grid.y[0] - half, grid.y[-1] + half)
    )
    axis.set(xlabel=f"{plane[0]} ({unit})", ylabel=f"{plane[1]} ({unit})")
    return axis.imshow(
        image, cmap="gray", origin="lower", extent=(left, right, bottom, top), vmin=limits[0], vmax=limits[1]
    )
