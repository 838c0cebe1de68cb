"""Gating and registration ask how far the edges in one image lie from those in another.

A dye or a change of oxygen makes edges brighter or darker, and only motion shifts them. So each tile of one image is
fitted as a multiple of the same tile of the other, plus a shift, and only the shift counts.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._calibration.estimators.typical import BLANK
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._io.stream import Frame

# benchmarks/breathing.py set these.
_PIXEL = 3e-4  # Images are compared on pixels of about this size, on which a breath's shift is nearly linear.
BLURS = 0.7, 1.4, 2.8  # in those pixels. Smooth organs in noise show their edges only after a wider blur.
_CLEAR = 0.95  # Edges stand clear of the noise if those of two images correlate as well as this.
_TILES = 4  # along each side. A breath moves the chest, and not the spine.


class Edges:
    """This value holds one image's edges, on pixels that are `factor` times as wide.

    Attributes:
        whole: The edges as one image.
        detail: (tile, pixel), with a norm of one.
        products: (tile, 3, 3), of the detail and its slopes along y and x.
        fit: The linear map from another image's detail to each tile's gain, and the gain times its shift.
    """

    def __init__(self, image: NDArray[Any], factor: int, blur: float) -> None:
        rows, columns = (size // factor * factor for size in image.shape[-2:])
        small = image[..., :rows, :columns].reshape(-1, rows // factor, factor, columns).sum(axis=(0, 2))
        small = sum(small[:, offset::factor] for offset in range(factor)) / (np.abs(small).max() or 1)
        smooth = ndimage.gaussian_filter(np.asarray(small), blur)
        fine = smooth - ndimage.gaussian_filter(smooth, 1.4 * blur)
        self.whole = fine
        rows, columns = (size // _TILES for size in fine.shape)
        layers = np.stack([fine, *np.gradient(fine)])[:, : rows * _TILES, : columns * _TILES].astype(np.float32)
        tiles = layers.reshape(3, _TILES, rows, _TILES, columns).transpose(1, 3, 0, 2, 4).reshape(_TILES**2, 3, -1)
        tiles /= np.linalg.norm(tiles[:, 0]) or 1
        self.detail, self.products = tiles[:, 0], tiles @ tiles.transpose(0, 2, 1)
        self.fit = np.linalg.inv(self.products + 1e-4 / blur**2 * np.eye(3, dtype=np.float32)) @ tiles

    def likeness_of(self, other: "Edges") -> float:
        """Return the mean correlation of the other's tiles with these. Each counts by the strength of these."""
        own, others = (np.linalg.norm(each.detail, axis=1) for each in (self, other))
        return float(np.sum(own * (self.detail * other.detail).sum(axis=1) / (others + 1e-6)))


def is_blank(frame: Frame) -> bool:
    """Return whether one of the frame's sinograms is empty or only noise, so that its image has no edges."""
    return bool(np.isin(frame.facts.get("odd", 0), BLANK).any())


def factor_for(grid: Grid | Grid3D) -> int:
    """Return how many of the grid's pixels make one of those on which images are compared."""
    if (side := min(grid.shape[-2:])) < 4 * _TILES:
        raise ValueError(f"images of {grid.shape} pixels are too small to tell motion in")
    return max(min(round(_PIXEL / grid.pixel_size), side // (8 * _TILES)), 1)


def blur_for(images: list[NDArray[Any]], factor: int) -> float:
    """Return the least blur at which some two of the images have the same edges. Their noise is independent."""
    for blur in BLURS:
        details = np.array([Edges(image, factor, blur).detail.ravel() for image in images])
        if np.triu(details @ details.T, 1).max() > _CLEAR:
            break
    return blur
