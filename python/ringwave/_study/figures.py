"""`rw.figures` draws several results on one colour scale."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ringwave._study.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figures(
    results: Mapping[str, Result],
    name: str | None = None,
    *,
    window: tuple[float, float] | None = None,
    colormap: str | None = None,
    scale_bar: bool = False,
    projection: bool = False,
    together: bool = False,
) -> list["Figure"]:
    """Return a Matplotlib figure for each result, all on one colour scale. `Result.plot` explains the keywords.

    Args:
        results: The results by their names. `rw.Cohort` brings them to one pulse energy.
        name: The map to show, or "images".
        window: The ends of the colour scale.
        colormap: The name of a colour map.
        scale_bar: Whether each panel gets a bar of known length.
        projection: Whether a stack of slices is shown as its brightest voxels along each axis.
        together: Whether all the results share one figure, in which each panel has its result's name.
    """
    from ringwave._study import drawing  # Matplotlib takes most of a second.

    streams = {title: result._stream for title, result in results.items()}
    return drawing.figures(streams, name, drawing.Looks(window, colormap, scale_bar, projection), together)
