"""A study as napari's layers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ringwave._apps.viewer.study import Study
from ringwave._io.outputs.pictures import SO2_COLOURS, grey_limits, printable

_SO2_OPACITY = 0.5  # The anatomy shows through.


class Pictures:
    """An array of (frame, wavelength, y, x) that reconstructs what is sliced from it. sO2 is alike at all wavelengths.

    Attributes:
        is_on_screen: Whether a panel draws the picture at some (frame, wavelength).
        shown: What napari gets for that picture. It asks on the interface's thread, which must not wait.
    """

    ndim = 4

    def __init__(self, study: Study, is_so2: bool) -> None:
        self.study, self._is_so2 = study, is_so2
        self.shape, self.dtype, self.size = study.layout.shape, study.layout.dtype, math.prod(study.layout.shape)
        self.is_on_screen: Callable[[tuple[Any, ...]], bool] = lambda place: False
        self.shown = self._made(0, 0)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(each, int | np.integer | slice) or each is ... for each in keys):
            raise IndexError("pictures are chosen by whole numbers and slices")
        is_one_picture = keys[2:] == (slice(None),) * 2 and all(isinstance(each, int) for each in keys[:2])
        if is_one_picture and self.is_on_screen(keys[:2]):
            return self.shown
        gap = keys.index(...) if ... in keys else len(keys)
        keys = (*keys[:gap], *(slice(None),) * (self.ndim - len(keys) + (... in keys)), *keys[gap + 1 :])
        frames, wavelengths = (np.arange(size)[each] for size, each in zip(self.shape[:2], keys, strict=False))
        part = np.broadcast_to(0, self.shape[2:])[keys[2:]].shape
        out = np.empty((frames.size, wavelengths.size, *part), self.dtype)
        for row, column in np.ndindex(out.shape[:2]):
            out[row, column] = self._made(int(frames.flat[row]), int(wavelengths.flat[column]))[keys[2:]]
        return out.reshape(*frames.shape, *wavelengths.shape, *part)

    def _made(self, frame: int, wavelength: int) -> Any:
        drawing = self.study.drawing(frame, wavelength, self._is_so2)
        return drawing.so2 if self._is_so2 else drawing.picture


def of(study: Study) -> list[tuple[Pictures, dict[str, Any], str]]:
    """The anatomy, and sO2 if there is one, as a reader returns them."""
    grid, name, anatomy = study.layout.grid, printable(study.path.absolute().stem), Pictures(study, is_so2=False)
    placed = {
        "axis_labels": ("frame", "wavelength", *study.layout.plane[::-1]),
        "units": ("pixel", "pixel", "mm", "mm"),
        "scale": (1, 1, 1e3 * grid.pixel_size, 1e3 * grid.pixel_size),
        "translate": (0, 0, 1e3 * grid.y[0], 1e3 * grid.x[0]),
        "projection_mode": "none",
        "multiscale": False,
        "rgb": False,
    }
    found = [(anatomy, placed | {"name": name, "contrast_limits": grey_limits([anatomy.shown])}, "image")]
    if study.unmixer:
        colours = {"name": "sO2", "colors": list(SO2_COLOURS)}
        looks = {"name": f"{name} sO2", "colormap": colours, "contrast_limits": (0, 1), "opacity": _SO2_OPACITY}
        found.append((Pictures(study, is_so2=True), placed | looks, "image"))
    return found
