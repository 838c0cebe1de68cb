"""This module measures how sharp a volume is at each speed of sound, or after each delay, for any array.

A wrong speed moves the object by far more than it blurs it. So each speed gets a small volume of its own, at the place
to which the sound's times then point. Its voxels grow with the speed, and so all volumes hold the same frequencies.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimators.coarse_volume import COARSER, Sound, places_of
from ringwave._geometry.space import Grid3D

# From benchmarks/volume_grid.py.
_WHOLE, _PART = (24, 56), 32  # The whole object is between so many voxels across, and a part so many.
_DETECTORS = 256, 512  # The whole object is drawn from so many detectors, and a part from so many.
_BEGINS, _ENDS = 0.05, 0.95  # A detector hears the object between these shares of its sound's energy.
_ROOM = 2  # The volume is so many times as wide as that stretch is long.
_LONGEST_DELAY = 8  # In the longest delay that is tried, sound travels so many times the array's size.
_DELAYS = 64, 11  # So many delays are tried on the sound's times, and then so many at a time on volumes.
_NARROWING = np.array([4, 0.8, 0.16])  # Those lie within so many times the sound's duration from the best so far.
_STEPS = 12  # So many Gauss-Newton steps find a place from its distances.


class _Passage(NamedTuple):
    """A passage says when the object's sound passes the detectors: its middle at each, and its usual length."""

    positions: NDArray[np.float64]
    middles: NDArray[np.float64]
    duration: float

    @classmethod
    def of(cls, sound: Sound) -> "_Passage":
        energy = np.cumsum(sound.powers, axis=1, dtype=np.float64)
        hears = energy[:, -1] > 0
        shares = energy[hears] / energy[hears, -1:]
        begins, middles, ends = (sound.scanner.times[(shares >= part).argmax(axis=1)] for part in (_BEGINS, 0.5, _ENDS))
        return cls(sound.scanner.positions[hears], middles, float(np.median(ends - begins)))

    def place(self, sound: Sound, speed: float, delay: float) -> NDArray[np.float64]:
        return _place_at(self.positions, speed * (self.middles + delay), sound.surface.facing)

    def misfit(self, sound: Sound, speed: float, delay: float) -> float:
        """Return the RMS distance by which the sound misses having come from one place."""
        distances = np.linalg.norm(self.positions - self.place(sound, speed, delay), axis=1)
        return float(np.sqrt(np.mean(np.square(distances - speed * (self.middles + delay)))))

    def grid(self, sound: Sound, speed: float, delay: float = 0.0) -> Grid3D:
        """Return a ball of voxels that holds the object."""
        width, finest = _ROOM * speed * self.duration, COARSER * sound.voxel_size(speed)
        side = int(np.clip(width / finest, *_WHOLE))
        return _ball(self.place(sound, speed, delay), side, max(finest, width / side))


def of_the_whole(sound: Sound, speeds: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the object's sharpness at each speed, and the brightest place in the sharpest volume."""
    passage, scores, brightest = _Passage.of(sound), [], []
    for speed in speeds:
        grid = passage.grid(sound, speed)
        sums = sound.for_voxels_of(grid.voxel_size, speed, _DETECTORS[0]).sums(grid)
        scores.append(_sharpness(sums, speed))
        brightest.append(places_of(grid)[sums.argmax()])
    return np.array(scores) / (max(scores) or 1), brightest[int(np.argmax(scores))]


def likeliest_delay(sound: Sound, speed: float) -> float:
    """Return how much later than its scanner says the record would have to begin, for the object to be sharpest.

    The delay at which the sound's times fit one place best is refined by how far each volume's peak stands out.
    """
    passage = _Passage.of(sound)
    delays = np.linspace(0, _LONGEST_DELAY * sound.size / speed, _DELAYS[0])
    best = min(delays, key=lambda delay: passage.misfit(sound, speed, delay))

    def contrast(delay: float) -> float:
        grid = passage.grid(sound, speed, delay)
        projector = sound.delayed(delay).for_voxels_of(grid.voxel_size, speed, _DETECTORS[0])
        sums = projector.sums(grid)
        chance = projector.chance_and_weight(places_of(grid)[[sums.argmax()]])[0][0]
        return float(sums.max() / (chance or 1))

    for width in max(passage.duration, delays[1]) * _NARROWING:
        best = max(np.unique((best + width * np.linspace(-1, 1, _DELAYS[1])).clip(min=0)), key=contrast)
    return float(best)


def of_a_part(sound: Sound, speeds: NDArray[np.float64], place: NDArray[np.float64], at: float) -> NDArray[np.float64]:
    """Return the sharpness at each speed of what lies round `place` at the speed `at`."""
    positions = sound.scanner.positions
    times, scores = np.linalg.norm(positions - place, axis=1) / at, []
    for speed in speeds:
        grid = _ball(_place_at(positions, speed * times, place), _PART, sound.voxel_size(speed))
        scores.append(_sharpness(sound.for_voxels_of(grid.voxel_size, speed, _DETECTORS[1]).sums(grid), speed))
    return np.array(scores)


def _ball(center: NDArray[np.float64], side: int, size: float) -> Grid3D:
    return Grid3D(shape=(side, side, side), voxel_size=size, center=tuple(center), support_radius=side * size / 2)


def _sharpness(sums: NDArray[np.float32], speed: float) -> float:
    """Return the mean power, weighted by the power, which does not change if a volume is only stretched."""
    powers = np.square(sums.astype(np.float64) * speed**2)  # The detectors' weights fall as the square of the speed.
    return float(np.sum(powers**2) / (powers.sum() or 1))


def _place_at(
    positions: NDArray[np.float64], distances: NDArray[np.float64], start: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the place whose distances from the detectors are nearest to those given."""
    place = start
    for _ in range(_STEPS):
        ways = place - positions
        lengths = np.linalg.norm(ways, axis=1).clip(min=1e-12)
        place = place + np.linalg.lstsq(ways / lengths[:, None], distances - lengths, rcond=0.02)[0]
    return place
