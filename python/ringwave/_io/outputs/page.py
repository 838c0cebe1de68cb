"""Every figure is drawn on a `Page`. Importing this module imports Matplotlib, so do it only to draw."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

DPI = 130
_EDITABLE_TEXT = {"svg.fonttype": "none", "pdf.fonttype": 42}
_LITERAL_TEXT = {"text.parse_math": False}  # A file's name may hold dollar signs.


class Page(Figure):
    """A page is a Matplotlib figure that is saved in one style, whatever the user's matplotlibrc says."""

    letters = 18  # The height of its text, in pixels.

    def add_box(self, left: float, top: float, width: float, height: float) -> Axes:
        """Add axes at a place that is given in pixels from the top left. An automatic layout would draw twice."""
        across, up = self.bbox.size
        return self.add_axes((left / across, 1 - (top + height) / up, width / across, height / up))

    def save(self, path: Path, suffix: str) -> None:
        """Write the figure in the format of `suffix`, whatever the name of `path` is."""
        # Matplotlib's PDF writer garbles the error of a full disk, so it writes into memory.
        path.write_bytes(self._encoded(suffix).getvalue())

    def image(self) -> Image.Image:
        """Return the figure's pixels in RGB."""
        return Image.open(self._encoded(".png")).convert("RGB")

    def _encoded(self, suffix: str) -> io.BytesIO:
        content = io.BytesIO()
        keywords: Any = {"pil_kwargs": {"compress_level": 1}} if suffix == ".png" else {}
        with _style(self.letters):
            self.savefig(content, format=suffix.removeprefix("."), **keywords)
        return content


@contextlib.contextmanager
def drawing(width: float, height: float, layout: Any = None, letters: int = Page.letters) -> Iterator[Page]:
    """Yield an empty page, to be drawn on within the block. Its sizes and that of its letters are in pixels."""
    with _style(letters):
        page = Page((width / DPI, height / DPI), DPI, layout=layout)
        page.letters = letters
        yield page


@contextlib.contextmanager
def _style(letters: int) -> Iterator[None]:
    """Set aside the user's matplotlibrc, which could turn on TeX or turn an image over."""
    styles: Any = ["default", _EDITABLE_TEXT, _LITERAL_TEXT, {"font.size": letters * 72 / DPI}]
    with matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
