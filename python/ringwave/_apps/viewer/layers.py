"""This module shows a study as napari's layers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import ndimage

from ringwave._apps.viewer.study import Drawing, Study
from ringwave._io.outputs.sheet import OUTLINE_COLOUR, SO2_COLOURS, grey_limits
from ringwave._io.stream import CHANGE, SATURATIONS
from ringwave._io.text import printable

_SO2_OPACITY = 0.5  # The anatomy shows through.


class Images:
    """This array of (frame, wavelength, y, x) makes what is sliced from it. A map is alike at all wavelengths.

    Attributes:
        is_on_screen: Whether a panel draws the image at some (frame, wavelength).
        shown: What napari gets for that image. It asks on the interface's thread, which must not wait.
    """

    def __init__(self, study: Study, map_name: str | None = None) -> None:
        self.study, self.map_name, self.ndim = study, map_name, len(study.layout.shape)
        self.shape, self.dtype, self.size = study.layout.shape, study.layout.dtype, math.prod(study.layout.shape)
        self.is_on_screen: Callable[[tuple[Any, ...]], bool] = lambda place: False
        self.shown = self._made(0, 0)

    def within(self, drawing: Drawing) -> Any:
        """Return this layer's part of a drawing, or None. sO2 is in per cent, as in the figures."""
        values = drawing.maps.get(self.map_name) if self.map_name else drawing.image
        if values is not None and self.map_name == "body":
            return np.where((values > 0) & ~ndimage.binary_erosion(values), values, np.nan)
        return 100 * values if self.map_name in SATURATIONS and values is not None else values

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(each, int | np.integer | slice) or each is ... for each in keys):
            raise IndexError("images are chosen by whole numbers and slices")
        is_one_image = keys[-2:] == (slice(None),) * 2 and all(isinstance(each, int) for each in keys[:2])
        if is_one_image and len(keys) == self.ndim and self.is_on_screen(keys[:2]):
            return self.shown[keys[2:]]
        gap = keys.index(...) if ... in keys else len(keys)
        keys = (*keys[:gap], *(slice(None),) * (self.ndim - len(keys) + (... in keys)), *keys[gap + 1 :])
        frames, wavelengths = (np.arange(size)[each] for size, each in zip(self.shape[:2], keys, strict=False))
        part = np.broadcast_to(0, self.shape[2:])[keys[2:]].shape
        out = np.empty((frames.size, wavelengths.size, *part), self.dtype)
        for row, column in np.ndindex(out.shape[:2]):
            out[row, column] = self._made(int(frames.flat[row]), int(wavelengths.flat[column]))[keys[2:]]
        return out.reshape((*frames.shape, *wavelengths.shape, *part))

    def _made(self, frame: int, wavelength: int) -> Any:
        return self.within(self.study.drawing(frame, wavelength, bool(self.map_name)))


def of(study: Study) -> list[tuple[Images, dict[str, Any], str]]:
    """Return the anatomy, then sO2 and the absorbers if there are any, as a reader returns them."""
    layout, name, anatomy = study.layout, printable(study.path.absolute().stem), Images(study)
    space = {axis: getattr(layout.grid, axis) for axis in "zyx"[-len(layout.grid.shape) :]}
    labels, step = list(space) if len(space) > 2 else layout.plane[::-1], 0.0
    if layout.slice_step:
        # The step is made a binary fraction, or napari's rounding could leave the last slice off its slider.
        step = round(1e3 * layout.slice_step * 2**20) / 2**20
    placed = {
        "axis_labels": ("slice" if step else "frame", "wavelength", *labels),
        "units": ("mm" if step else "pixel", "pixel", *("mm" for _ in space)),
        "scale": (step or 1, 1, *(1e3 * layout.grid.pixel_size for _ in space)),
        "translate": (0, 0, *(1e3 * places[0] for places in space.values())),
        "projection_mode": "none",
        "multiscale": False,
        "rgb": False,
    }
    found = [(anatomy, placed | {"name": name, "contrast_limits": grey_limits([anatomy.shown])}, "image")]
    for map_name in sorted(set(layout.map_names) - {"residual", "depth"}, key=["so2", *layout.map_names].index):
        images = Images(study, map_name)
        if map_name != "body" or np.isfinite(images.shown).any() or layout.shape[0] > 1:
            found.append((images, placed | _looks(name, map_name, images.shown), "image"))
    return found


def _looks(scan: str, name: str, values: NDArray[Any]) -> dict[str, Any]:
    """Return how a map's layer is drawn. Only sO2 and the body's outline show at first."""
    over_the_anatomy = {"blending": "translucent_no_depth"}  # In 3D a layer would otherwise cut into the anatomy.
    if name == "body":
        colours = {"name": "outline", "colors": [OUTLINE_COLOUR] * 2}
        return over_the_anatomy | {"name": f"{scan} outline", "colormap": colours, "contrast_limits": (0, 1)}
    if name in SATURATIONS and not name.endswith(CHANGE):
        looks = {"colormap": {"name": "sO2", "colors": list(SO2_COLOURS)}, "opacity": _SO2_OPACITY}
        title = "sO2" if name == "so2" else "uncorrected sO2"
        looks |= {"name": f"{scan} {title} (%)", "contrast_limits": (0, 100), "visible": name == "so2"}
        return over_the_anatomy | looks
    hidden = {"name": f"{scan} {printable(name)}", "visible": False}
    if name.endswith(CHANGE):
        most = grey_limits([np.abs(values)])[1]
        return hidden | over_the_anatomy | {"colormap": "twilight_shifted", "contrast_limits": (-most, most)}
    return hidden | {"colormap": "magma", "blending": "additive", "contrast_limits": grey_limits([values])}
