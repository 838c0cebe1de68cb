"""This module makes quick volumes from a few hundred detectors, for any array and any region.

They show the sources' heights. A source of height h at the distance r gives a pressure whose slope along r is h / 2r,
whatever its size. So 2r times that slope is averaged over the detectors, with the nearer ones counting more.
"""

import copy
import functools
import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._calibration.estimators.spectrum import Spectrum, stretch_powers
from ringwave._geometry.region import Region
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.surface import Surface
from ringwave._operators import engine, threads

# From benchmarks/volume_grid.py.
COARSER = 1.4  # A complex volume's magnitude is smooth, so its voxels may be so many times those of the band.
_STRETCH = 16, 64  # The spectrum is that of stretches of between so many samples.
_QUIET = 0.25  # This share of a detector's stretches holds only noise.
_SCATTER = 1.15  # Noise alone is seldom so many times louder than is expected, on average over the detectors.
_HELD = 0.95  # The band ends where this share of the slope's power lies below.
_PASSES_ALL = 0.7  # Voxels pass all up to this share of their Nyquist frequency. See docs/method.md.
_TAPER = 4  # So many samples fade at either end of the record, since a step has the steepest slope of all.
_FALSE_ALARMS = 0.005  # Noise alone makes a detector seem to hear this share of the places.
_FAINTEST = 0.02  # A point's sound may have only this share of the height of a vessel's, which is as bright.
_SMOOTHING = 5  # The power of streaks is averaged over so many voxels.
_NEAR = 4.0  # Detectors within so many times the array's size over the root of their number count alike.


class Sound:
    """A sound holds the signals of some detectors, with their noise filtered out.

    Attributes:
        scanner: Those detectors, in no order, so that any part of the list covers the array. Its speed is not used.
        size: The detectors' RMS distance from their mean.
        highest: The frequency at which the band ends.
    """

    def __init__(self, sinogram: NDArray[np.float32], scanner: Scanner3D) -> None:
        self.scanner, self._length = scanner, scipy.fft.next_fast_len(scanner.samples * 5 // 4 + 1, real=True)
        cycles = np.fft.rfftfreq(self._length)
        self._frequencies, powers = cycles * scanner.sampling_rate, _spectrum_at_its_loudest(sinogram).at(cycles)
        wiener = powers.sound / (powers.sound + powers.noise + 1e-30)
        taper = np.minimum(np.arange(scanner.samples) + 1, np.arange(scanner.samples, 0, -1)) / _TAPER
        tapered = sinogram * taper.clip(max=1).astype(np.float32)
        self._spectra = scipy.fft.rfft(tapered, self._length) * (2 * wiener).astype(np.float32)
        slopes = np.cumsum(powers.sound * wiener * cycles**2)
        self.highest = float(self._frequencies[max(np.searchsorted(slopes, _HELD * slopes[-1]), 1)])
        gains = 2 * wiener * 2 * np.pi * self._frequencies
        self._noise = math.sqrt(np.sum(powers.noise * gains**2) / self._length)  # the RMS of `_slopes`
        self.size = float(np.sqrt(scanner.positions.var(axis=0).sum()))

    @functools.cached_property
    def surface(self) -> Surface:
        return Surface(self.scanner)

    def delayed(self, delay: float) -> "Sound":
        """Return the same signals, as a record that begins so much later."""
        later = copy.copy(self)
        later.scanner = self.scanner.replace(start_time=self.scanner.start_time + delay)
        for name in ("_heights", "loudness", "powers"):  # These are cached, and depend on the times.
            vars(later).pop(name, None)
        return later

    def voxel_size(self, speed: float) -> float:
        """Return the size of the largest voxels that hold the band. None are finer than a sample."""
        return max(_PASSES_ALL * speed / (2 * self.highest), speed / self.scanner.sampling_rate)

    @functools.cached_property
    def loudness(self) -> float:
        """Return the height that a point would need, to sound as loud at a typical detector as the object does."""
        return float(np.median(self._heights.max(axis=1)))

    @functools.cached_property
    def powers(self) -> NDArray[np.float32]:
        """Return the squared slopes that stand out of the noise, as (detector, time). The others are zero."""
        return np.where(self._is_loud(self.scanner.samples), np.square(self._slopes), 0)

    def share_hearing(self, points: NDArray[np.float64], reach: float, speed: float, detectors: int) -> NDArray[Any]:
        """Return, for each point, the share of so many detectors that record sound from within `reach` of it."""
        window = 2 * math.ceil(reach / speed * self.scanner.sampling_rate) + 1
        is_loud = np.pad(self._is_loud(window)[:detectors], ((0, 0), (window, window)))
        start = self.scanner.start_time - window / self.scanner.sampling_rate
        record = self.scanner.replace(start_time=start, speed_of_sound=speed)
        distances = _distances(record.positions[:detectors], points)
        is_heard, weights = _at(distances, ndimage.maximum_filter1d(is_loud, window), record), self.weights(distances)
        return np.asarray((is_heard * weights).sum(axis=0) / weights.sum(axis=0))

    def margin_to_explain(self, region: Region, speed: float) -> float:
        """Return how much wider the region must be, for nearly all the sound to have come from within it."""
        nearest, farthest = self.surface.ranges(region.grid(region.widths.min() / 100))
        travelled = speed * self.scanner.times
        misses = np.maximum(nearest[:, None] - travelled, travelled - farthest[:, None])[self.powers > 0]
        order = np.argsort(misses)
        explained = np.cumsum(self.powers[self.powers > 0][order], dtype=np.float64)
        return max(float(misses[order[np.searchsorted(explained, _HELD * explained[-1])]]), 0)

    def for_voxels_of(self, size: float, speed: float, detectors: int, is_fine: bool = False) -> "Projector":
        """Return the part of so many detectors' sound that such voxels hold.

        `is_fine` keeps only the top octave of that, in which small sources outshine large ones.
        """
        held = self._frequencies / (speed / (2 * size))  # of the voxels' Nyquist frequency
        count = max(int(np.searchsorted(held, 1)), 2)
        length = scipy.fft.next_fast_len(2 * count, real=True)
        gains = np.exp(-((held[:count] / 0.85) ** 8)) * length / self._length
        if is_fine:
            gains *= -np.expm1(-((2 * held[:count]) ** 6))
        rate = self.scanner.sampling_rate * length / self._length
        record = self.scanner.replace(sampling_rate=rate, samples=length, speed_of_sound=speed)
        spectra = self._spectra[:detectors, :count] * gains.astype(np.float32)
        return Projector(self, spectra, record._subset(np.arange(len(spectra))))

    def weights(self, distances: NDArray[Any], detectors: int | None = None) -> NDArray[Any]:
        """Return the weight at each distance, which is as (detector, point) unless the number of detectors is given."""
        near = _NEAR * self.size / math.sqrt(detectors or len(distances))
        return np.asarray(1 / (np.square(distances) + np.float32(near**2)))

    @functools.cached_property
    def _slopes(self) -> NDArray[np.float32]:
        """Return the envelopes of the signals' slopes in time."""
        spectra = self._spectra * (2 * np.pi * self._frequencies).astype(np.float32)
        return np.asarray(np.abs(scipy.fft.ifft(spectra, self._length)[:, : self.scanner.samples]))

    @functools.cached_property
    def _heights(self) -> NDArray[np.float32]:
        return np.asarray(self._slopes * (2 * self.scanner.times.clip(min=0)).astype(np.float32))

    def _is_loud(self, window: int) -> NDArray[np.bool_]:
        """Return which samples are louder than noise is likely to be anywhere among so many."""
        trials = 1 + window * self.highest / self.scanner.sampling_rate
        above_noise = self._slopes > self._noise * math.sqrt(math.log(trials / _FALSE_ALARMS))
        return np.asarray(above_noise & (self._heights > _FAINTEST * self.loudness))


class Projector:
    """A projector makes complex volumes of a sound. A probe's phase only turns them."""

    def __init__(self, sound: Sound, spectra: NDArray[np.complex64], record: Scanner3D) -> None:
        self._sound, self._spectra, self._record = sound, spectra, record
        self.detectors = record.detectors
        self._travelled = record.times * record.speed_of_sound
        self._weights = sound.weights(self._travelled, record.detectors)

    def sums(self, grid: Grid3D) -> NDArray[np.float32]:
        """Return the magnitude of the detectors' weighted sum in each voxel."""
        record, (nearest, farthest) = self._record, Surface(self._record).distances(grid)
        if nearest > self._travelled[-1] or farthest < self._travelled[0]:
            return np.zeros(grid.shape, np.float32)
        # The adjoint sums h³ / 4πr times each signal's slope, over samples that are speed / rate apart.
        scale = 8 * np.pi * record.speed_of_sound / record.sampling_rate / grid.voxel_size**3
        factors = scale * self._travelled**2 * self._weights
        signals = scipy.fft.ifft(self._spectra, record.samples) * factors.astype(np.float32)
        rays = engine.engine_for(engine.describe(record, grid, engine.RAY_TOLERANCE, by_rays=True))
        return np.asarray(np.hypot(*rays.run("adjoint", np.stack([signals.real, signals.imag]), threads.count())))

    def chance_and_weight(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Return, for each point, the RMS of the sum if the detectors' phases were random, and their total weight.

        The first is the level of streaks and noise. A sum over the second is a height.
        """
        record = self._record
        numbers = (
            2 * np.pi * np.arange(self._spectra.shape[1]) / (self._travelled[1] - self._travelled[0]) / record.samples
        )
        slopes = np.abs(scipy.fft.ifft(self._spectra * numbers.astype(np.float32), record.samples))
        terms = slopes * (2 * self._travelled * self._weights).astype(np.float32)
        distances = _distances(record.positions, points)
        powers = _at(distances, ndimage.uniform_filter1d(np.square(terms), _SMOOTHING), record)
        return np.sqrt(powers.sum(axis=0).clip(min=0)), self._sound.weights(distances).sum(axis=0)


def _spectrum_at_its_loudest(sinogram: NDArray[np.float32]) -> Spectrum:
    """Return the mean spectrum of each detector's loudest stretch, and that of the noise.

    A small object is heard so briefly that its finest detail is lost in the mean over a whole record.
    """
    length = min(int(np.clip(sinogram.shape[1] // 16, *_STRETCH)), sinogram.shape[1])
    powers = stretch_powers(sinogram, length)
    noise = np.quantile(powers, _QUIET, axis=1).mean(axis=0) / -math.log(1 - _QUIET)  # The powers are exponential.
    loudest_noise = np.sum(1 / np.arange(1, powers.shape[1] + 1)) * noise
    sound = (powers.max(axis=1).mean(axis=0) - _SCATTER * loudest_noise).clip(min=0)
    sound[[0, -1]] = sound[1], 0  # These two frequencies have no imaginary part, and so their powers scatter more.
    return Spectrum(np.arange(len(sound)) / scipy.fft.next_fast_len(length, real=True), sound, noise)


def places_of(grid: Grid3D) -> NDArray[np.float64]:
    """Return the voxels' positions as rows of (x, y, z), in the order of a flattened volume."""
    z, y, x = np.meshgrid(grid.z, grid.y, grid.x, indexing="ij")
    return np.stack([x.ravel(), y.ravel(), z.ravel()], axis=1)


def _at(distances: NDArray[np.float32], values: NDArray[Any], record: Scanner3D) -> NDArray[Any]:
    """Return each detector's values at the times at which sound has travelled its row of distances."""
    samples = distances * np.float32(record.sampling_rate / record.speed_of_sound)
    samples += np.float32(0.5 - record.start_time * record.sampling_rate)
    indices = samples.clip(0, values.shape[1] - 1).astype(np.intp)
    indices += values.shape[1] * np.arange(len(values))[:, None]
    return np.asarray(values.ravel()[indices])


def _distances(detectors: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.float32]:
    """Return the distances as (detector, point)."""
    middle = detectors.mean(axis=0)
    own, asked = (detectors - middle).astype(np.float32), (points - middle).astype(np.float32)
    squares = np.square(own).sum(axis=1)[:, None] + np.square(asked).sum(axis=1) - 2 * own @ asked.T
    return np.asarray(np.sqrt(squares.clip(min=0)))
