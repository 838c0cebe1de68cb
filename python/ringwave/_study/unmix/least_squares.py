"""This module solves least squares and non-negative least squares, for every pixel at once."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._operators import threads
from ringwave._study.unmix import arrays

_MOST_NON_NEGATIVE = 8  # Every set of absorbers is tried, so each one more doubles the time.


class Fit(NamedTuple):
    """A fit has the amounts as (..., absorber, pixel), and the rest as (..., pixel).

    Attributes:
        amounts: The first two are haemoglobin's.
        total: The sum of those two.
        plain_total: That sum by plain least squares, whose noise is not cut off at zero.
        residual: The norm of the misfit over the wavelengths.
    """

    amounts: Any
    total: Any
    plain_total: Any
    residual: Any


class LeastSquares:
    """This solver fits spectra of (wavelength, absorber), which must be independent."""

    def __init__(self, spectra: NDArray[np.float64], non_negative: bool) -> None:
        count, lengths = spectra.shape[1], np.linalg.norm(spectra, axis=0)
        if non_negative and count > _MOST_NON_NEGATIVE:
            raise ValueError(f"the non-negative fit takes at most {_MOST_NON_NEGATIVE} absorbers, got {count}")
        self._spectra = spectra
        self._inverse = np.linalg.pinv(spectra / lengths) / lengths[:, None]  # The spectra's units may be far apart.
        self._conditions = self._solutions = np.empty((0, count, count))
        if non_negative:
            self._conditions, self._solutions = _sets_of_absorbers(spectra / lengths, lengths)

    def __call__(self, pixels: Any) -> Fit:
        """Fit pixels of (..., wavelength, pixel), which are an array or a tensor."""
        return self._of_an_array(pixels) if isinstance(pixels, np.ndarray) else self._of_a_tensor(pixels)

    def _of_an_array(self, pixels: NDArray[Any]) -> Fit:
        leading = pixels.shape[:-2]
        frames = np.require(pixels, requirements=("C", "A")).reshape(math.prod(leading), *pixels.shape[-2:])
        matrices = self._spectra, self._inverse, self._conditions, self._solutions
        spectra, inverse, conditions, solutions = (each.astype(pixels.dtype) for each in matrices)
        found = _core.unmixed(frames, spectra, inverse, conditions, solutions, threads.count())
        return Fit(*(each.reshape(*leading, *each.shape[1:]) for each in found))

    def _of_a_tensor(self, pixels: Any) -> Fit:
        """Do what the core does for arrays in Torch's operations, which serve any device and pass gradients."""
        torch = arrays.library_of(pixels)
        plain = _product(self._inverse, pixels)
        amounts = self._of_the_best_set(plain) if len(self._conditions) else plain
        if amounts is plain and len(self._spectra) == len(self._inverse):
            residual = plain[..., 0, :] - plain[..., 0, :]  # The fit is exact, but NaN stays NaN.
        else:
            residual = torch.linalg.vector_norm(_product(self._spectra, amounts) - pixels, dim=-2)
        return Fit(amounts, amounts[..., :2, :].sum(-2), plain[..., :2, :].sum(-2), residual)

    def _of_the_best_set(self, plain: Any) -> Any:
        torch = arrays.library_of(plain)
        best_margin = torch.full_like(plain[..., 0, :], -math.inf).detach()
        best = torch.zeros_like(best_margin, dtype=torch.long)
        for index, conditions in enumerate(self._conditions):
            margin = _product(conditions, plain.detach()).amin(-2)
            best = best.masked_fill(margin > best_margin, index)
            best_margin = torch.maximum(margin, best_margin)
        solutions = torch.tensor(self._solutions, dtype=plain.dtype, device=plain.device)
        terms = (column[best].mT * plain[..., row, None, :] for row, column in enumerate(solutions.unbind(-1)))
        amounts: Any = sum(terms)
        return amounts.clip(min=0)


def _sets_of_absorbers(
    directions: NDArray[np.float64], lengths: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the conditions and the amounts of each set of absorbers, as matrices that act on the plain amounts.

    The right set has no negative amount, and the misfit would grow with any absorber outside it. The set whose worst
    condition is best is right despite rounding.
    """
    overlaps, conditions, solutions = directions.T @ directions, [], []
    for members in itertools.product((True, False), repeat=len(lengths)):
        inside, within = np.array(members), np.zeros_like(overlaps)
        within[inside] = np.linalg.solve(overlaps[inside][:, inside], overlaps[inside])
        conditions.append(np.where(inside[:, None], within, overlaps @ within - overlaps) * lengths)
        solutions.append(within * lengths / lengths[:, None])
    solutions[0] = np.eye(len(lengths))  # With every absorber, the plain amounts stand to the last bit.
    return np.array(conditions), np.array(solutions)


def _product(matrix: NDArray[np.float64], pixels: Any) -> Any:
    """Return matrix @ pixels in the type of the pixels, which are a tensor of (..., row, pixel)."""
    factors = arrays.library_of(pixels).tensor(matrix, dtype=pixels.dtype, device=pixels.device)
    # Autocast and TF32 would round a matrix product, and the amounts are small differences of large terms.
    return sum(factors[:, row, None] * pixels[..., row, None, :] for row in range(matrix.shape[1]))
