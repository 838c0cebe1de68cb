"""A page of pictures, lines and text, which is saved as PNG, PDF or SVG. Places are in pixels from the top left."""

import functools
import importlib.util
import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ringwave._io.text import printable as printable

_DPI = 130


def ticks(ends: Any, most: float = 8) -> NDArray[np.float64]:
    """Round numbers between the two ends."""
    low, high = ends
    least = (high - low) / max(most, 2)
    step = next(each for each in 10.0 ** math.floor(math.log10(least)) * np.array([1, 2, 5, 10]) if each >= least)
    return np.asarray(step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) + 0.0)


class Canvas:
    """Pillow draws a PNG, in a twentieth of the time that Matplotlib takes to start. Matplotlib draws PDF and SVG."""

    def __init__(self, width: int, height: int) -> None:
        self.size = width, height
        self.pictures: list[tuple[NDArray[np.uint8], int, int]] = []
        self.lines: list[tuple[list[tuple[float, float]], str, int]] = []
        self.texts: list[tuple[str, float, float, str, int]] = []

    def picture(self, colours: NDArray[np.uint8], left: int, top: int) -> None:
        """Place an array of (row, column, colour), with a border round it."""
        self.pictures.append((colours, left, top))
        right, bottom = left + colours.shape[1], top + colours.shape[0]
        self.line((left - 1, top - 1), (right, top - 1), (right, bottom), (left - 1, bottom), (left - 1, top - 1))

    def line(self, *points: tuple[float, float], colour: str = "black", width: int = 1) -> None:
        self.lines.append((list(points), colour, width))

    def text(self, text: str, x: float, y: float, anchor: str = "mm", size: int = 16) -> None:
        """`anchor` is "lm", "mm" or "rm", for text whose left end, middle or right end is at x."""
        self.texts.append((printable(text), x, y, anchor, size))

    def save(self, path: Path, suffix: str) -> None:
        if suffix == ".png":
            self.image().save(path, "png", compress_level=1, dpi=(_DPI, _DPI))
        else:
            self._save_as_vectors(path, suffix[1:])

    def image(self) -> Image.Image:
        page = Image.new("RGB", self.size, "white")
        pen = ImageDraw.Draw(page)
        for colours, left, top in self.pictures:
            page.paste(Image.fromarray(colours), (left, top))
        for points, colour, width in self.lines:
            pen.line(points, colour, width)
        for text, x, y, anchor, size in self.texts:
            pen.text((x, y), text, "black", _font(size), anchor)
        return page

    def _save_as_vectors(self, path: Path, kind: str) -> None:
        import matplotlib.style
        from matplotlib.figure import Figure

        # A user's matplotlibrc could turn on TeX. Text stays text, so that it can be edited for a paper.
        style: Any = ["default", {"svg.fonttype": "none", "pdf.fonttype": 42}]
        with matplotlib.style.context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure((self.size[0] / _DPI, self.size[1] / _DPI))
            axis = figure.add_axes((0, 0, 1, 1))
            for colours, left, top in self.pictures:
                extent = left, left + colours.shape[1], top + colours.shape[0], top
                axis.imshow(colours, extent=extent, interpolation="none")
            for points, colour, width in self.lines:
                axis.plot(*np.transpose(points) + 0.5, color=colour, linewidth=72 * width / _DPI, solid_capstyle="butt")
            for text, x, y, anchor, size in self.texts:
                side = {"l": "left", "m": "center", "r": "right"}[anchor[0]]
                axis.text(x, y, text, ha=side, va="center", fontsize=72 * size / _DPI, parse_math=False)
            axis.set(xlim=(0, self.size[0]), ylim=(self.size[1], 0))
            axis.set_axis_off()
            figure.savefig(content := io.BytesIO(), format=kind)  # Matplotlib's PDF writer garbles a full disk's error.
        path.write_bytes(content.getvalue())


@functools.cache
def _font(size: int) -> Any:
    """Matplotlib's font, which has the letters of most names. It is found without importing Matplotlib."""
    spec = importlib.util.find_spec("matplotlib")
    path = Path((spec and spec.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(str(path), size) if path.exists() else ImageFont.load_default(size)
