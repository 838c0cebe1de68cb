"""The animal in a slice: which pixels it fills, and how deep each lies under the skin."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._geometry import medium
from ringwave._geometry.plane import Grid
from ringwave._light import outline

# From benchmarks/light.py and the public scans. Lengths are in metres.
_PIXELS, _MARGIN = 140, 10  # The outline is sought in an image of so many pixels, with this margin round it.
_EDGE_BLUR = 0.7  # in those pixels
_RADII = 3e-3, 50e-3  # Anything thinner is a tube or a vessel, and anything thicker is in no ring scanner.
_BESIDE = np.array([0.6e-3, 0.9e-3, 1.2e-3])  # Tissue and bath are compared at these distances from the outline.
_CONTRAST = 1.25  # The tissue must be so many times as bright as the bath beside it,
_CLOSED = 0.75  # along this share of the outline.
_IN_THE_SKIN = np.array([0, 0.3e-3, 0.6e-3])  # The skin is the brightest of the points at these depths,
_FAINTEST = 0.2  # and has this share of the body's mean brightness. The halo round some tubes has less.


@dataclasses.dataclass(frozen=True, eq=False)
class Body:
    """A body in a slice.

    Attributes:
        mask: (y, x), true inside the skin.
        pixel_size: In metres.
    """

    mask: NDArray[np.bool_]
    pixel_size: float

    @functools.cached_property
    def depth(self) -> NDArray[np.float32]:
        """Each pixel's distance under the skin in metres, and 0 outside."""
        pixels = ndimage.distance_transform_edt(np.pad(self.mask, 1))[1:-1, 1:-1]
        return np.asarray((pixels - 0.5).clip(min=0) * self.pixel_size, np.float32)

    def distance_from(self, other: "Body") -> float:
        """Return the mean distance between the two outlines, in metres."""
        circumference = 2 * np.sqrt(np.pi * self.mask.sum())
        return float(self.pixel_size * (self.mask ^ other.mask).sum() / circumference)


def find_body(images: NDArray[np.floating], grid: Grid) -> Body | None:
    """Return the body in one frame's images (wavelength, y, x), or None if they show no closed skin round tissue."""
    image = np.nan_to_num(images, nan=0, posinf=0, neginf=0).mean(axis=0, dtype=np.float64)
    width = max(grid.shape) * grid.pixel_size
    if image.max() <= 0 or min(grid.shape) * grid.pixel_size < 2 * _RADII[0] or width > 4 * _RADII[1]:
        return None
    small, view = _overview(image / image.max(), grid)
    curve = outline.candidates(ndimage.gaussian_gradient_magnitude(small.clip(min=0), _EDGE_BLUR), view)[0]
    body = Body(medium.share_inside(curve, grid) > 0.5, grid.pixel_size)
    is_of_a_size = _RADII[0] < body.depth.max() < _RADII[1]
    return body if is_of_a_size and _is_skin(curve, small, view) else None


def _overview(image: NDArray[np.float64], grid: Grid) -> tuple[NDArray[np.float64], Grid]:
    """Return the image on the coarse grid that the outline's search expects, and that grid."""
    size = max(grid.shape) * grid.pixel_size / _PIXELS
    side = _PIXELS + 2 * _MARGIN
    view = Grid(shape=(side, side), pixel_size=size, center_x=grid.center_x, center_y=grid.center_y)
    blurred = ndimage.gaussian_filter(image, 0.4 * size / grid.pixel_size)
    return _sampled(blurred, grid, view.x + 1j * view.y[:, None]), view


def _sampled(image: NDArray[np.float64], grid: Grid, points: NDArray[np.complexfloating]) -> NDArray[np.float64]:
    """Return the image's values at points x + iy. Beyond its edge the image goes on as it ends."""
    places = (points - complex(grid.x[0], grid.y[0])) / grid.pixel_size
    return np.asarray(ndimage.map_coordinates(image, [places.imag, places.real], order=1, mode="nearest"))


def _is_skin(curve: NDArray[np.complex128], image: NDArray[np.float64], view: Grid) -> bool:
    """Return whether the curve parts tissue from water nearly all round. One that joins tubes or vessels does not."""
    tangents = np.roll(curve, -1) - np.roll(curve, 1)
    outwards = -1j * np.exp(1j * np.angle(tangents))
    tissue, bath = (_sampled(image, view, curve + side * outwards * _BESIDE[:, None]) for side in (-1, 1))
    tissue_level, bath_level = tissue.mean(axis=0), np.abs(bath).mean(axis=0)
    least = _CONTRAST * np.maximum(bath_level, np.median(bath_level))
    has_contrast = np.mean(tissue_level > least + 1e-4 * image.max()) > _CLOSED
    skin = _sampled(image, view, curve - outwards * _IN_THE_SKIN[:, None]).max(axis=0)
    body_level = np.average(image, weights=medium.share_inside(curve, view))
    return bool(has_contrast and np.mean(skin > _FAINTEST * body_level) > _CLOSED)
