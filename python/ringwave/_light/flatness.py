"""The measure by which the light is fitted: within an organ, the right fluence leaves the corrected image flat.

Organs may be as bright or as dark as they like. A pair of cells across an organ's edge differs by far more than the
light explains, and then hardly counts.
"""

import numpy as np
from numpy.typing import NDArray

from ringwave._light.cells import Cells

# From benchmarks/light.py. Steps are differences of logarithms between the two cells of a pair.
_APART = 2  # in cells
_UNDER_THE_SKIN = 1e-3  # Diffusion holds, and the skin's own pigment ends, below this depth in metres.
_GREY_STEP, _COLOUR_STEP = 0.025, 0.021  # A larger step of all wavelengths together, or between them, is an edge.
_NOISY = 0.8  # In a noisy image, a step counts as an edge only above this share of the median one.
_DIM = 0.2  # Cells with this share of the median's brightness count half, since they are mostly noise.
_ITERATIONS, _SETTLED = 20, 0.01  # The fit ends when no cell's light changes by this share.
_MOST_DARKENING = 0.6  # One iteration takes at most this share of any cell's light, so the fluence stays positive.


class Flatness:
    """The pairs of cells whose corrected values should agree."""

    def __init__(self, cells: Cells) -> None:
        pairs = cells.pairs(_APART)
        self._pairs = pairs[:, (cells.depth[pairs] > _UNDER_THE_SKIN).all(axis=0)][:, ::_APART]

    def __len__(self) -> int:
        return int(self._pairs.shape[1])

    def fit(
        self,
        images: NDArray[np.float64],
        start: NDArray[np.float64],
        terms: NDArray[np.float64],
        expected: NDArray[np.float64],
        trust: NDArray[np.float64],
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the fluence `start + amounts @ terms` under which the images are flattest, and those amounts.

        It is Gauss and Newton's method on Cauchy's loss, with a Gaussian prior of deviation 1 on each amount.

        Args:
            images: (wavelength, cell), positive.
            start: The fluence (wavelength, cell) to start from, positive.
            terms: (term, wavelength, cell): the ways in which the fluence may change.
            expected: The prior's mean for each amount.
            trust: What each pair counts for.
        """
        fluence, amounts, steps = start, np.zeros(len(terms)), self._steps(np.log(images))
        terms_at_pairs = np.ascontiguousarray(terms.astype(np.float32)[..., self._pairs].transpose(2, 0, 1, 3))
        for _ in range(_ITERATIONS):
            later, earlier = fluence[:, self._pairs].astype(np.float32).swapaxes(0, 1)
            misfit = _in_edges(steps - np.log(later / earlier))
            slopes = _in_edges(terms_at_pairs[0] / later - terms_at_pairs[1] / earlier)
            weights = (trust / (1 + misfit[0] ** 2 + np.square(misfit[1:]).mean(axis=0))).astype(np.float32)
            weighted = (slopes * weights).reshape(len(terms), -1)
            normal = weighted @ slopes.reshape(len(terms), -1).T + np.eye(len(terms))
            step = np.linalg.solve(normal, weighted @ misfit.ravel() + expected - amounts)
            change = np.tensordot(step, terms, 1)
            share = _MOST_DARKENING / max(np.max(-change / fluence), _MOST_DARKENING)
            fluence, amounts = fluence + share * change, amounts + share * step
            if np.max(np.abs(change) / fluence) < _SETTLED:
                break
        return fluence, amounts

    def trust(self, image: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a weight from 0 to 1 for each pair, which is low where the image is dim."""
        dimmer = image[self._pairs].min(axis=0)
        return np.asarray(1 / (1 + (_DIM * np.median(dimmer) / dimmer) ** 2))

    def fading_shown(self, image: NDArray[np.float64], fluence: NDArray[np.float64]) -> float:
        """Return the share of the fluence's fading that the image shows: 1 if they fade alike, and 0 in even light."""
        shown, modelled = self._steps(np.log(image)), self._steps(np.log(fluence))
        trust = self.trust(image)
        share = float(np.median((shown / (modelled + 1e-30))[np.abs(modelled) >= np.median(np.abs(modelled))]))
        for _ in range(_ITERATIONS):
            misfit = shown - share * modelled
            edge = max(_GREY_STEP, _NOISY * np.median(np.abs(misfit)))
            weights = trust * modelled / (1 + (misfit / edge) ** 2) ** 2
            share = float(weights @ shown / (weights @ modelled))
        return share

    def is_flat(self, corrected: NDArray[np.float64]) -> bool:
        """Return whether most pairs of a corrected image agree about as well as those within one organ should."""
        return bool(np.median(np.abs(self._steps(np.log(corrected)))) < 2 * _GREY_STEP)

    def _steps(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(values[..., self._pairs[0]] - values[..., self._pairs[1]])


def _in_edges(steps: NDArray[np.floating]) -> NDArray[np.floating]:
    """Return steps (..., wavelength, pair) as their mean and then each one's departure from it, in units of an edge."""
    grey = steps.mean(axis=-2, keepdims=True)
    return np.concatenate([grey / _GREY_STEP, (steps - grey) / _COLOUR_STEP], axis=-2)
