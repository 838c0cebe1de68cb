"""The outline of a body, in a picture of the strength of its edges."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._geometry.values import Grid

_POINTS = 90
_HARMONICS = 6  # They draw an oval with a few dents, and finer shapes change no travel time by much.
_RIDGE = 0.5  # How much an edge's own strength counts. It holds the curve on the crest, and off the outer slope.
_BENDING = 0.05  # What a step of one pixel outwards or inwards costs, where the clearest edge gains 1.


def find(strength: NDArray[np.floating], view: Grid) -> NDArray[np.complex128]:
    """The closed curve that runs along edges and leaves the least outside. It must be seen whole from its middle."""
    points = view.x + 1j * view.y[:, None]
    strength = ndimage.gaussian_filter(strength, 1)
    outline = points[strength >= np.quantile(strength, 0.9)]
    for _ in range(2):  # The second search starts from the middle of the first one's result.
        outline = _around(complex(outline.mean()), strength, view)
    return outline


def _around(middle: complex, strength: NDArray[np.floating], view: Grid) -> NDArray[np.complex128]:
    ways, radii = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS), np.arange(max(view.shape) * 3 // 4)
    places = (middle - complex(view.x[0], view.y[0])) / view.pixel_size + ways[:, None] * radii
    polar = ndimage.gaussian_filter1d(
        ndimage.map_coordinates(strength, [places.imag, places.real], order=1), 1, axis=0, mode="wrap"
    )
    # A faint skin counts as much as a bright vessel beneath it, if all beyond it is fainter still.
    beyond = np.pad(np.maximum.accumulate(polar[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 4)))[:, 4:]
    floor = np.median(strength[strength > 0]) / 2 + 1e-30
    gains = np.log((polar + floor) / (beyond + floor)).clip(-1, 1) + _RIDGE * np.log(polar + floor)
    spectrum = np.fft.rfft(_best_loop(gains))[: _HARMONICS + 1]
    return np.asarray(middle + view.pixel_size * np.fft.irfft(spectrum, _POINTS) * ways)


def _best_loop(gains: NDArray[np.float64]) -> NDArray[np.intp]:
    """A radius for each angle, by dynamic programming. It goes round three times, so that the middle turn closes."""
    radii = np.arange(gains.shape[1])
    costs, totals, before = _BENDING * np.square(radii[:, None] - radii), np.zeros(len(radii)), []
    for row in np.tile(gains, (3, 1)):
        options = totals - costs
        before.append(options.argmax(axis=1))
        totals = options.max(axis=1) + row
    path = [totals.argmax()]
    for choices in before[:0:-1]:
        path.append(choices[path[-1]])
    return np.array(path[::-1][len(gains) : 2 * len(gains)])
