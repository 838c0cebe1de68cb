"""This module solves least squares and non-negative least squares, for every pixel at once."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._study.unmix import arrays

_MOST_NON_NEGATIVE = 8  # Every set of absorbers is tried, so each one more doubles the time.


class LeastSquares:
    """This solver fits spectra of (wavelength, absorber), which must be independent."""

    def __init__(self, spectra: NDArray[np.float64], non_negative: bool) -> None:
        count, lengths = spectra.shape[1], np.linalg.norm(spectra, axis=0)
        if non_negative and count > _MOST_NON_NEGATIVE:
            raise ValueError(f"the non-negative fit takes at most {_MOST_NON_NEGATIVE} absorbers, got {count}")
        self._spectra, self._non_negative, self._lengths = spectra, non_negative, lengths
        self._inverse = np.linalg.pinv(spectra / lengths) / lengths[:, None]  # The spectra's units may be far apart.
        self._overlaps = (spectra / lengths).T @ (spectra / lengths)

    def __call__(self, pixels: Any) -> tuple[Any, Any, Any]:
        """Fit pixels of (..., wavelength, pixel).

        Return the amounts of plain least squares, those of this fit, and its residual.
        """
        free = amounts = arrays.product(self._inverse, pixels)
        if self._non_negative:
            is_pair = len(self._lengths) == 2 and self._overlaps[0, 1] >= 0
            amounts = self._of_a_pair(free) if is_pair else self._of_the_best_set(free)
        elif len(self._spectra) == len(self._lengths):
            return free, amounts, free[..., 0, :] - free[..., 0, :]  # The fit is exact, but NaN stays NaN.
        misfit = arrays.product(self._spectra, amounts)
        misfit -= pixels
        return free, amounts, arrays.norms(misfit)

    def _of_a_pair(self, free: Any) -> Any:
        """Return two amounts that are not negative. A negative one becomes zero, and the other takes its projection."""
        shares = (1 - np.eye(2)) * self._overlaps * self._lengths / self._lengths[:, None]
        amounts = arrays.product(shares, free.clip(-np.inf, 0))
        amounts += free
        return amounts.clip(0, np.inf)

    def _of_the_best_set(self, free: Any) -> Any:
        """Return the amounts from the best set of absorbers.

        The right set has no negative amount, and the misfit would grow with any absorber outside it.

        Both conditions are linear in the free amounts. The set whose worst condition is best is right despite rounding.
        """
        library, count = arrays.library_of(free), len(self._lengths)
        best, best_margin = free, None
        for members in itertools.product((True, False), repeat=count):
            inside, within = np.array(members), np.zeros((count, count))
            within[inside] = np.linalg.solve(self._overlaps[inside][:, inside], self._overlaps[inside])
            conditions = np.where(inside[:, None], within, self._overlaps @ within - self._overlaps)
            margin = library.amin(arrays.product(conditions * self._lengths, free), -2)[..., None, :]
            if best_margin is not None:
                amounts = arrays.product(within * self._lengths / self._lengths[:, None], free)
                best, margin = library.where(margin > best_margin, amounts, best), library.maximum(margin, best_margin)
            best_margin = margin
        return best.clip(0, np.inf)
