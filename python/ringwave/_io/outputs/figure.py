"""A result is drawn as one image, as a contact sheet, or as the maximum projections of a volume."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.space import spatial
from ringwave._io.outputs import sheet
from ringwave._io.outputs.sheet import Panel
from ringwave._io.stream import MOVED, UNTESTED, Stream

_MOST_PIXELS = 1400  # An image keeps at most so many along a side, and fewer on a large sheet.
_MARKS = {MOVED: " (moved)", UNTESTED: " (motion untested)"}


def write(path: Path, result: Stream) -> None:
    figure = sheet.drawn(list(panels_of(result)), heading_of(result), columns=_columns(result))
    figure.save(path, result.suffix)


def _columns(result: Stream) -> int | None:
    """Return a column for each projection or for each wavelength, or None if the sheet should be about square."""
    if len(result.grid.shape) > 2:
        return 3
    frames, wavelengths = result.stack
    is_table = min(frames, wavelengths) > 1 and frames <= 3 * wavelengths <= 36 and not result.unmixing
    return wavelengths if is_table else None


def heading_of(result: Stream) -> str:
    """Return a figure's heading: the scan's name, the method, the speed of sound and the orientation."""
    settings = result.settings
    has_one_speed = settings.get("focus") != "slice" and not settings.keys() & {"body_speed", "speed_map"}
    speed = f"{settings['speed_of_sound']:g} m/s" if has_one_speed and "speed_of_sound" in settings else ""
    origin = ": ".join(filter(None, (Path(result.source).name, settings.get("method"))))
    words = origin, speed, result.orientation
    return ", ".join(filter(None, words))


def panels_of(result: Stream) -> Iterator[Panel]:
    """Yield a panel for each image, or three for each volume.

    With maps, a panel shows a frame's sO2 over the mean of its images.
    """
    result, grid = result.in_frames(), result.grid
    coarser = max(max(grid.shape) * int(np.sqrt(np.prod(result.stack))) // (3 * _MOST_PIXELS), 1)
    places = np.ndindex(result.stack)
    for frame in result.frames:
        shown: Any = [(image, None, *place) for image, place in zip(frame.images, places, strict=False)]
        if result.unmixing:
            shown = [(frame.images.mean(axis=0), frame.maps["so2"], shown[0][2], None)]
        for values, so2, *place in shown:
            title = _title(result, *place) + _MARKS.get(int(frame.facts.get("moving", 0)), "")
            if values.ndim > 2:
                yield from projections(values, [spatial(grid).z, grid.y, grid.x], title, so2)
            else:
                layers = [_coarsened(each, coarser) for each in (values, so2, frame.maps.get("body"))]
                yield Panel(layers[0], edges_of(grid.x, grid.y, grid.pixel_size), title, result.plane, *layers[1:])


def _coarsened(image: NDArray[Any] | None, step: int) -> Any:
    return None if image is None else image[::step, ::step].copy()


def projections(volume: NDArray[Any], places: list[Any], title: str, so2: Any = None) -> Iterator[Panel]:
    """Yield a panel of the brightest voxels along each of z, y and x.

    `places` are those of the voxels along each, and they rise.
    """
    for axis, names in enumerate(("xy", "xz", "yz")):
        brightest = np.nan_to_num(volume, nan=-np.inf).argmax(axis=axis, keepdims=True)
        values = np.take_along_axis(volume, brightest, axis).squeeze(axis)
        hues = None if so2 is None else np.take_along_axis(so2, brightest, axis).squeeze(axis)
        up, across = places[:axis] + places[axis + 1 :]
        edges = edges_of(across, up, np.ptp(places[2][:2]))
        yield Panel(values, edges, f"{title}, along {'zyx'[axis]}".lstrip(", "), names, hues)


def edges_of(across: Any, up: Any, usual_step: float) -> Any:
    """Return the left, right, bottom and top of the pixels whose centres are `across` and `up`."""
    halves = [(np.ptp(each[:2]) or usual_step) / 2 for each in (across, up)]
    return across[0] - halves[0], across[-1] + halves[0], up[0] - halves[1], up[-1] + halves[1]


def _title(result: Stream, frame: int, wavelength: int | None) -> str:
    """Return a panel's title: its position and time where they vary, or else its frame, and then its wavelength."""
    words: list[str] = []
    for values, unit, scale in ((result.slice_positions, "mm", 1e3), (result.frame_times, "s", 1)):
        if values is not None and np.ptp(values) * scale > 0.05:
            words.append(f"{round(scale * values[frame], 2):g} {unit}")
    if not words and list(result.chosen[0]) != [0]:
        words.append(f"frame {result.chosen[0][frame]}")
    if wavelength is not None and result.labels:
        words.append(result.labels[wavelength])
    elif wavelength is not None and result.stack[1] > 1:
        words.append(str(result.chosen[1][wavelength]))
    return ", ".join(words)
