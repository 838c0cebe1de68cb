"""The coarse cells on which the light is worked out. Values on them are flat arrays, with one entry for each cell."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from ringwave._light.body import Body

_SIZE = 0.4e-3  # Light changes little over a cell of this size, in metres.
_MOST = 64  # A body is at most about so many cells thick, which bounds the time of a solve.


class Cells:
    """The squares of pixels that lie mostly within a body.

    Attributes:
        size: A cell's side in metres.
        mask: (row, column), true for the body's cells.
        depth: Each cell's mean depth under the skin.
        places: Each cell's x + iy in metres, from the body's middle.
    """

    def __init__(self, body: Body) -> None:
        wanted = max(_SIZE, 2 * float(body.depth.max()) / _MOST)
        step = math.ceil(wanted / body.pixel_size - 0.4) or 1
        self.size, self._shape = step * body.pixel_size, body.mask.shape
        rows, columns = np.nonzero(body.mask)
        shape = tuple(math.ceil(pixels / step) for pixels in self._shape)
        squares = np.ravel_multi_index((rows // step, columns // step), shape)
        counts = np.bincount(squares, minlength=math.prod(shape))
        self.mask = counts.reshape(shape) > step**2 / 2
        shares = 1 / counts[squares], (squares, np.flatnonzero(body.mask))
        self._averaging = sparse.csr_array(shares, shape=(len(counts), body.mask.size))[self.mask.ravel()]
        self.depth = self.means(body.depth[None])[0]
        y, x = np.nonzero(self.mask)
        self.places = self.size * (x - x.mean() + 1j * (y - y.mean()))
        self._index = np.where(self.mask, np.cumsum(self.mask).reshape(shape) - 1, -1)
        nearest = ndimage.distance_transform_edt(~self.mask, return_distances=False, return_indices=True)
        self._nearest = self._index[tuple(nearest)]
        self._along_y, self._along_x = (_interpolation(*each, step) for each in zip(self._shape, shape, strict=True))

    def means(self, images: NDArray[np.floating]) -> NDArray[np.float64]:
        """Return the mean (image, cell) of images (image, y, x) over each cell's pixels in the body."""
        return np.array([self._averaging @ image.ravel() for image in images])

    def on_pixels(self, values: NDArray[np.float64]) -> NDArray[np.float32]:
        """Return images (image, y, x) that interpolate the values. Outside the body they have the nearest cell's."""
        return np.asarray(self._along_y @ values[:, self._nearest].astype(np.float32) @ self._along_x.T)

    def blurred(self, values: NDArray[np.float64], width: float) -> NDArray[np.float64]:
        """Return the values after a Gaussian blur of `width` metres, with zeros outside the body."""
        image = np.zeros(self.mask.shape)
        image[self.mask] = values
        return np.asarray(ndimage.gaussian_filter(image, width / self.size)[self.mask])

    def pairs(self, apart: int) -> NDArray[np.intp]:
        """Return (2, pair): the later and the earlier of any two cells that are so far apart along x or y."""
        later = np.concatenate([self._index[apart:].ravel(), self._index[:, apart:].ravel()])
        earlier = np.concatenate([self._index[:-apart].ravel(), self._index[:, :-apart].ravel()])
        return np.stack([later, earlier])[:, (later >= 0) & (earlier >= 0)]


def _interpolation(pixels: int, cells: int, step: int) -> NDArray[np.float32]:
    """Return the matrix (pixel, cell) of linear interpolation along one axis."""
    places = ((np.arange(pixels) - (step - 1) / 2) / step).clip(0, cells - 1)
    return np.asarray((1 - np.abs(places[:, None] - np.arange(cells))).clip(min=0), np.float32)
