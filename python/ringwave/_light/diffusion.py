"""The diffusion of light in a slice of a body that is lit from all round, along a strip.

The fluence is that of the beam which has not yet scattered, plus a diffuse part φ. With the reduced scattering μs',
D = 1/(3μs') and the absorption μa,

    -D∇²φ + Dκφ = μs'·beam - μa·fluence.

κ is the curvature of φ across the plane: the strip is narrow, so light leaks out of the slice. The last term is what an
image shows, up to one factor. So once κ is known the fluence is linear in the image, and needs no iteration.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ringwave._light.cells import Cells

_STRIP = 3.2e-3  # The lit strip is a Gaussian of this deviation in metres, as an inVision's is.
_ENTRY = 0.71  # Light enters the skin at this mean cosine.
_WAVES = 2  # The strip is a sum of so many cosines across the plane, by Gauss and Hermite's rule.
# From benchmarks/light.py: an absorber's own shadow reaches so many mean free paths, and is so many times Grosjean's.
_NEAR, _OWN_SHADOW = 0.42, 1.3


class Diffusion:
    """The light at one wavelength, for a beam of strength 1 at the skin and a reduced scattering in 1/m.

    Attributes:
        beam: The fluence of the light that has not yet scattered, in each cell.
    """

    def __init__(self, cells: Cells, scattering: float) -> None:
        self._cells, self._scattering, self._diffusion = cells, scattering, 1 / (3 * scattering)
        self.beam = np.exp(-scattering * cells.depth / _ENTRY)
        later, earlier = cells.pairs(1)
        neighbours = np.bincount(np.concatenate([later, earlier]), minlength=len(cells.depth))
        # A staircase is 4/π times as long as the curve that it follows. Light leaves it by Robin's condition.
        escape = (4 - neighbours) * np.pi / 4 / cells.size / (2 + cells.size / 2 / self._diffusion)
        self._bands = np.zeros((np.max(later - earlier, initial=0) + 1, len(cells.depth)), order="F")
        self._bands[0] = self._diffusion * neighbours / cells.size**2 + escape
        self._bands[later - earlier, earlier] = -self._diffusion / cells.size**2

    def in_tissue(self, absorption: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the fluence for a known absorption in each cell, and the rate Dκ at which it leaks from the slice."""
        nodes, weights = (each[_WAVES:] for each in np.polynomial.hermite_e.hermegauss(2 * _WAVES))
        weights, leaks = weights / weights.sum(), self._diffusion * (nodes / _STRIP) ** 2
        waves = np.array([_solved(self._factor(absorption + leak), self._scattering * self.beam) for leak in leaks])
        diffuse = weights @ waves
        return self.beam + diffuse, (weights * leaks) @ waves / diffuse

    def _factor(self, loss: NDArray[np.float64]) -> NDArray[np.float64]:
        bands = self._bands.copy(order="F")
        bands[0] += loss
        return np.asarray(linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False))


class LeakySlice:
    """The parts of the fluence that are linear once the leak is known. The fluence is the light less the shadows."""

    def __init__(self, model: Diffusion, leak: NDArray[np.float64]) -> None:
        self._model, self._leak, self._factor = model, leak, model._factor(leak)

    def light(self, strengths: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the fluence (beam, cell) without absorption, for beams whose strength varies from cell to cell."""
        beams = strengths * self._model.beam
        return np.asarray(beams + _solved(self._factor, self._model._scattering * beams))

    def shadow(self, absorbed: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the fluence that is missing because each cell absorbs the power `absorbed`, which is μa·fluence."""
        return np.asarray(_solved(self._factor, absorbed) + self.own_shadow(absorbed))

    def own_shadow(self, absorbed: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the part of the shadow that darkens the inside of a vessel.

        Diffusion leaves out the light that would have flown straight on from an absorber. This is Grosjean's term.
        """
        path = 1 / self._model._scattering
        return np.asarray(_OWN_SHADOW * path * self._model._cells.blurred(absorbed, _NEAR * path))

    def leaked(self, fluence: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the fluence that is missing because of the leak."""
        return _solved(self._factor, self._leak * (fluence - self._model.beam))


def _solved(factor: NDArray[np.float64], sources: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(linalg.cho_solve_banded((factor, True), sources.T, check_finite=False).T)
