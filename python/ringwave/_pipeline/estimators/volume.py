"""The survey of a volume's sinogram. The estimators of band, focus and phase take it as they take a slice's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.space import Scanner3D
from ringwave._geometry.surface import Surface
from ringwave._operators import fourier
from ringwave._pipeline.estimators.survey import SEARCHED, Survey

_SAMPLED = 512  # So many detectors show when the sound comes and goes.
_SMOOTHING = 8  # The power is averaged over so many samples.
# Sound has this share of the loudest power, and so many times the quiet power. Fainter sound may be a probe's ringing.
_LOUD, _ABOVE_NOISE = 0.01, 8
_SMALLEST = 0.02  # A point still gets a ball of this share of the radius, to be seen blurred at a wrong speed.
_MOST_DETECTORS = 0.95  # The object reaches as far as this share of the detectors allow. The rest may have spikes.


class VolumeSurvey(Survey):
    """Only detectors on a sphere give pictures here, since by rays each one would take seconds.

    Attributes:
        sampled: Some of the detectors that record sound, in their own coordinates.
        arrivals: The times of their first and their last sound, as (2, detector).
    """

    def __init__(self, sinogram: NDArray[Any], scanner: Scanner3D, recorded: slice) -> None:
        self._surface = surface = Surface(scanner)
        self.has_pictures, self.has_opposite_views = not surface.needs_rays, surface.one_sidedness < 1
        centred = scanner.replace(positions=scanner.positions - surface.facing)
        self._take(sinogram, surface.on_its_sphere() if self.has_pictures else centred, recorded)
        some = np.unique(np.linspace(0, scanner.detectors - 1, _SAMPLED).astype(int))
        power = fourier.running_mean(np.square(self.sinogram[some, recorded]), _SMOOTHING)
        loud = power > max(_LOUD * power.max(), _ABOVE_NOISE * np.quantile(power, 1 / 4))
        heard = loud.any(axis=1) | (not loud.any())
        ends = loud.argmax(axis=1), loud.shape[1] - 1 - loud[:, ::-1].argmax(axis=1)
        self.sampled, self.arrivals = scanner._subset(some[heard]), scanner.times[recorded][np.array(ends)[:, heard]]
        if not (loud.any() and self.spectrum.has_sound):
            self.arrivals = np.tile(self._to_facing() / scanner.speed_of_sound, (2, 1))

    def reach(self, speed: float) -> float:
        """How far from the point that the detectors face the sound begins, at that speed."""
        farthest = np.abs(self.arrivals * speed - self._to_facing()).max(axis=0)
        reach = float(np.quantile(farthest, _MOST_DETECTORS))
        if self._surface.needs_rays:
            return reach
        return float(np.clip(reach / self._surface.size, _SMALLEST, SEARCHED) * self._surface.size)

    def _to_facing(self) -> NDArray[np.float64]:
        return np.asarray(np.linalg.norm(self.sampled.positions - self._surface.facing, axis=1))
