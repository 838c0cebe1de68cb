"""The estimators of band, focus and phase take a volume's survey as they take a slice's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._calibration.estimators.coarse_volume import Sound
from ringwave._calibration.estimators.survey import SEARCHED, Survey
from ringwave._geometry.space import Scanner3D
from ringwave._geometry.surface import Surface

_SAMPLED = 1024  # So many detectors show when the sound comes and goes, and where from.
_MANY = 4096  # So many show the spectrum as well as all would.
_SMOOTHING = 8  # The power is averaged over so many samples.
# Sound has this share of the loudest power, and so many times the quiet power. Fainter sound may be a probe's ringing.
_LOUD, _ABOVE_NOISE = 0.01, 8
_SMALLEST = 0.02  # A point still gets a ball of this share of the radius, to be seen blurred at a wrong speed.
_MOST_DETECTORS = 0.95  # The object reaches as far as this share of the detectors allow. The rest may have spikes.


class VolumeSurvey(Survey):
    """A volume's survey gives images only for detectors on a sphere, since by rays each one would take seconds.

    Attributes:
        sound: For quick volumes, in the detectors' own coordinates.
        sampled: Some of the detectors that record sound, in their own coordinates.
        arrivals: The times of their first and their last sound, as (2, detector).
    """

    def __init__(self, sinogram: NDArray[Any], scanner: Scanner3D, recorded: slice) -> None:
        self._surface = surface = Surface(scanner)
        self.has_images, self.has_opposite_views = not surface.needs_rays, surface.one_sidedness < 1
        centred = scanner.replace(positions=scanner.positions - surface.facing)
        some = _spread_over(scanner.positions, _SAMPLED)
        if self.has_images:
            self._take(sinogram, surface.on_its_sphere(), recorded)
        else:
            many = np.sort(_spread_over(scanner.positions, _MANY))
            self._take(sinogram[many], centred._subset(many), recorded)
        signals = sinogram[some, recorded]
        signals = (signals / (np.abs(sinogram).max() or 1)).astype(np.float32)
        record = {"start_time": scanner.times[recorded][0], "samples": signals.shape[1]}
        self.sound = Sound(signals, scanner._subset(some).replace(**record))
        power = ndimage.uniform_filter1d(np.square(signals), _SMOOTHING)
        loud = power > max(_LOUD * power.max(), _ABOVE_NOISE * np.quantile(power, 1 / 4))
        heard = loud.any(axis=1) | (not loud.any())
        ends = loud.argmax(axis=1), loud.shape[1] - 1 - loud[:, ::-1].argmax(axis=1)
        self.sampled, self.arrivals = scanner._subset(some[heard]), scanner.times[recorded][np.array(ends)[:, heard]]
        if not (loud.any() and self.spectrum.has_sound):
            self.arrivals = np.tile(self._to_facing() / scanner.speed_of_sound, (2, 1))

    @property
    def is_audible(self) -> bool:
        """Return whether any pulse stands out of the noise."""
        return bool(self.sound.powers.any())

    def reach(self, speed: float) -> float:
        """Return how far from the point that the detectors face the sound begins, at that speed."""
        farthest = np.abs(self.arrivals * speed - self._to_facing()).max(axis=0)
        reach = float(np.quantile(farthest, _MOST_DETECTORS))
        if self._surface.needs_rays:
            return reach
        return float(np.clip(reach / self._surface.size, _SMALLEST, SEARCHED) * self._surface.size)

    def _to_facing(self) -> NDArray[np.float64]:
        return np.asarray(np.linalg.norm(self.sampled.positions - self._surface.facing, axis=1))


def _spread_over(positions: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """Return up to so many detectors, whatever the file's order. Every n-th of a raster could lie on one line."""
    by_place = np.lexsort(np.round(positions, 9).T)
    return by_place[np.random.default_rng(0).permutation(len(positions))[:count]]
