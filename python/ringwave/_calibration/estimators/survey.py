"""A survey holds one preprocessed sinogram, in the forms in which the estimators look at it."""

import functools
import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._calibration.estimators.spectrum import spectrum_of
from ringwave._geometry.arrays import Line, array_of
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._imaging.frozen import Value
from ringwave._operators import engine, threads

# From benchmarks/choices.py.
SPEED_RANGE = 0.1  # Speeds are tried within this share of the nominal one: from 1350 to 1650 m/s.
# Objects are sought within this share of the ring's radius. Farther out, most sound is from light on the detectors.
SEARCHED = 0.85
_OPPOSITE_VIEWS = math.radians(200)  # On a shorter arc only the ends face each other.
_BEYOND_THE_OBJECT = 1.2  # The record is used for this many times the object's reach.
# These shares of the power lie below the wave number that an image must hold, and below the highest worth holding.
_POWER_BELOW = 0.3, 0.98
_PIXEL = 2.4  # A pixel of this size, divided by a wave number, holds that wave at 0.76 of the Nyquist limit.
_SMOOTHING, _ABOVE_NOISE = (8, 16), 3  # Over so many detectors and samples, noise stays below this times its median.
_DEEP = 1e-5  # Under a linear array, a small deep target may have only this share of a shallow one's power.
_FADE = 0.06  # This share of the samples fades at either end, since a step would be the sharpest edge of all.
# Waves longer than an eighth of the ring's radius are mostly from outside the slice, or from the detectors themselves.
LOWEST = 50.0
_FAINTEST = 1e-3  # A frequency with less than this share of the strongest one's power is not raised to its level.
# An array within this share of its radius from a circle is moved onto it by shifts in time. For a point that lies 10 mm
# from the centre of a ring of 40 mm, that errs by 30 µm.
_NEARLY_ROUND = 0.05
_VOXELS = 48, 96  # A volume is usually so many voxels across, and at most so many. More take a second for each speed.
_TOLERANCE = 1e-2  # No choice depends on a percent of an image.


class Survey:
    """A survey holds the sound in one sinogram.

    Wave numbers are in radians for each radius of the ring, at the nominal speed.

    Attributes:
        sinogram: With a peak of one.
        deepest: For a linear array, the point in front of `line_middle` that is as deep as the last sound's source,
            at the nominal speed. Otherwise None.
        nominal: The speed of sound that the wave numbers are for.
        scanner: About the `pivot`, which is the point that the detectors face. Nearly a circle is taken for one.
    """

    has_images = True
    deepest: complex | None = None
    _front: complex | None = None

    def __init__(self, sinogram: NDArray[Any], scanner: Scanner, recorded: slice = slice(None)) -> None:
        """Survey a sinogram, whose `recorded` samples were neither blanked nor padded."""
        array = array_of(scanner)
        self.pivot = array.facing
        if isinstance(array, Line):
            ahead, self.line_middle = array.facing - array.middle, array.middle
            depth = _depth_of_sound(sinogram[:, recorded], scanner, recorded.start or 0)
            half = max((1 + SPEED_RANGE) * depth, abs(ahead)) / 2
            self.deepest, self._front = array.middle + ahead / abs(ahead) * depth, -ahead / abs(ahead) * half
            self.pivot = array.middle - self._front
            scanner = scanner.replace(radius=math.hypot(half, abs(ahead)) / SEARCHED)
        if array.needs_rays:
            sinogram, scanner = _about(self.pivot, sinogram, scanner)
        self.has_opposite_views = self._front is None and array_of(scanner).arc[1] > _OPPOSITE_VIEWS
        self._take(sinogram, scanner, recorded)

    def _take(self, sinogram: NDArray[Any], scanner: Scanner | Scanner3D, recorded: slice) -> None:
        self.sinogram = np.asarray(sinogram / (max(sinogram.max(), -sinogram.min()) or 1), np.float32)
        self.scanner, self.nominal = scanner, nominal_speed(scanner)
        self.spectrum = spectrum_of(self.sinogram[:, recorded])
        self._spectra: dict[tuple[int, int], NDArray[np.complex64]] = {}  # Estimators often ask for the same samples.
        self._per_cycle: float = 2 * math.pi * scanner.radius * scanner.sampling_rate / self.nominal

    @property
    def is_audible(self) -> bool:
        """Return whether enough sound stands out of the noise to focus on."""
        return self.spectrum.has_sound

    def wave_number(self, cycles_a_sample: float) -> float:
        return self._per_cycle * cycles_a_sample

    def waves_from(self, reach: float, tilt: float | None = 0.0) -> "Waves":
        """Return the waves of an object that reaches so far, at a speed that is about right."""
        return self.waves(_BEYOND_THE_OBJECT * reach, tilt)

    def waves(self, reach: float, tilt: float | None = 0.0) -> "Waves":
        """Return the waves from within `reach` of the centre, with every frequency that holds sound equally strong.

        The sound's power goes as the frequency to the power `tilt`. With None, it stays as it is.
        """
        scanner = self.scanner
        nearest, farthest = _ends(scanner, reach)
        inside = (scanner.times * self.nominal >= nearest) & (scanner.times * self.nominal <= farthest)
        kept = np.flatnonzero(inside) if inside.sum() > 8 else np.arange(scanner.samples)
        values = self.sinogram[:, kept[0] : kept[-1] + 1]
        length = scipy.fft.next_fast_len(len(kept) * 9 // 8, real=True)
        if (span := (kept[0], len(kept))) not in self._spectra:
            faded = (values - values.mean(axis=1, keepdims=True)) * fade(len(kept))
            self._spectra[span] = scipy.fft.rfft(faded, length, workers=threads.count())
        spectra = self._spectra[span]
        cycles = np.fft.rfftfreq(length)
        numbers, spectrum = self._per_cycle * cycles, self.spectrum.at(cycles)
        # On a small ring with a slow probe, all the sound may lie below the usual lowest frequency.
        lowest = min(LOWEST, self.wave_number(self.spectrum.below(_POWER_BELOW[1])) / 4 or LOWEST)
        sound = spectrum.sound * -np.expm1(-((numbers / lowest) ** 4))
        weights = sound / (spectrum.sound + spectrum.noise + _FAINTEST * sound.max() + 1e-30)
        if tilt is not None:
            power = _smoothed((spectra.real**2 + spectra.imag**2).mean(axis=0))
            weights = weights * (numbers + 1) ** tilt
            gains = np.sqrt(weights / (weights.max() or 1) / (power + 1e-12 * power.max() + 1e-30))
            spectra = spectra * gains.astype(np.float32)
        return Waves(scanner, spectra, numbers, weights, float(scanner.times[kept[0]]), length, self._front)


class Waves(Value):
    """Waves are the positive frequencies of some signals, which give complex images: a probe's phase only turns those.

    Attributes:
        spectra: (detector, frequency), of `length` samples from the time `start`.
        numbers: The wave number of each frequency.
        weights: About the power of each.
        front: The middle of a line of detectors. Images end there, since a line draws a mirror image behind it.
    """

    scanner: Scanner | Scanner3D
    spectra: NDArray[Any]
    numbers: NDArray[Any]
    weights: NDArray[Any]
    start: float
    length: int
    front: complex | None

    def only(self, detectors: NDArray[np.bool_]) -> "Waves":
        """Return the waves with all the other detectors silent."""
        return self.replace(spectra=self.spectra * detectors)

    def below(self, part: float) -> float:
        """Return the wave number below which that part of the power lies."""
        return float(self.numbers[np.searchsorted(np.cumsum(self.weights), part * self.weights.sum())])

    @property
    def highest(self) -> float:
        return self.below(_POWER_BELOW[1])

    def for_pixels_of(self, size: float) -> tuple[NDArray[Any], float]:
        """Return the analytic signals as (time, detector), with silence before and after, and their sampling rate."""
        if size not in self._by_size:
            held = self.numbers * size / self.scanner.radius / math.pi  # of the pixels' Nyquist wave number
            count = max(int((held < 1).sum()), 2)
            # Six samples to the shortest wave allow linear interpolation.
            length = scipy.fft.next_fast_len(6 * count, real=True)
            spectra = self.spectra[:, :count] * np.exp(-((held[:count] / 0.85) ** 8), dtype=np.float32)
            signals = np.zeros((length + 3, len(spectra)), np.complex64)
            signals[1:-2] = scipy.fft.ifft(spectra, length, workers=threads.count()).T
            self._by_size[size] = signals, self.scanner.sampling_rate * length / self.length
        return self._by_size[size]

    @functools.cached_property
    def _by_size(self) -> dict[float, tuple[NDArray[Any], float]]:
        return {}

    def view(self, reach: float, pixels: int, most: int) -> Grid | Grid3D:
        """Return a disc or a ball with that many pixels across, or up to `most` where the sound needs finer ones."""
        radius, is_volume = self.scanner.radius, isinstance(self.scanner, Scanner3D)
        pixels, most = _VOXELS if is_volume else (pixels, most)
        needed, ample = (_PIXEL * radius / max(self.below(part), 1) for part in _POWER_BELOW)
        size = min(max(min(2 * reach / pixels, needed), ample, 2 * reach / most), reach / 8)
        side = math.ceil(2 * reach / size) | 1
        if is_volume:
            return Grid3D(shape=(side, side, side), voxel_size=size, support_radius=min(reach, radius))
        return Grid(shape=(side, side), pixel_size=size, support_radius=min(reach, radius))


class Viewer:
    """A viewer makes complex images of some waves at any speed.

    A speed only stretches the record, so one plan serves them all.
    """

    def __init__(
        self, waves: Waves, view: Grid | Grid3D, keep_aliases: bool = True, speeds: NDArray[Any] | None = None
    ) -> None:
        """Plan the images on a grid. `speeds` is a map, relative to the speed of each image."""
        scanner, step, reach = waves.scanner, view.pixel_size, (view.support_radius or 0) + 2 * view.pixel_size
        self._distances = np.arange(*_ends(scanner, reach * (1 if speeds is None else 1 + 1.5 * SPEED_RANGE)), step)
        record = {"sampling_rate": 1 / step, "samples": len(self._distances), "start_time": self._distances[0]}
        description = engine.describe(
            scanner.replace(speed_of_sound=1, **record),
            view,
            _TOLERANCE,
            keep_aliases=keep_aliases,
            by_rays=array_of(scanner).needs_rays or speeds is not None,
            speed_map=speeds,
        )
        self._engine = engine.engine_for(description)
        self._in_front = waves.front is None or ((view.x + 1j * view.y[:, None]) / waves.front).real < SEARCHED**0.5

        self._start, (self._analytic, self._rate) = waves.start, waves.for_pixels_of(step)

    def image(self, speed: float, delay: float = 0.0) -> NDArray[np.complex64]:
        """Return the image at a speed, for sound that was recorded `delay` later than the scanner says."""
        places = np.clip((self._distances / speed + delay - self._start) * self._rate + 1, 0, len(self._analytic) - 2)
        below, beyond = places.astype(int), (places % 1).astype(np.float32)[:, None]
        faded = fade(len(places))[:, None]
        reals = self._analytic.view(np.float32)
        signals = reals[below] * (faded * (1 - beyond))
        signals += reals[below + 1] * (faded * beyond)
        parts = self._engine.run("inverse", signals.reshape(len(places), -1, 2).T, threads.count())
        image = np.empty(parts.shape[1:], np.complex64)
        image.real, image.imag = parts if self._in_front is True else parts * self._in_front
        return image


def _ends(scanner: Scanner | Scanner3D, reach: float) -> tuple[float, float]:
    """Return the least and the most distance from a detector to anything within `reach` of the centre."""
    radii = array_of(scanner).radii
    return max(float(radii.min()) - reach, 0), float(radii.max()) + reach


def _depth_of_sound(sinogram: NDArray[Any], scanner: Scanner, first_sample: int) -> float:
    """Return the depth of the deepest source under a linear array.

    The deepest thing is as far away as the last sound at the detectors that are nearest to it.
    """
    power = np.square(sinogram[array_of(scanner).order] / (np.abs(sinogram).max() or 1), dtype=np.float32)
    power = ndimage.uniform_filter(power, _SMOOTHING)
    loud = power > max(_ABOVE_NOISE * np.median(power), _DEEP * power.max())
    lasts = (power.shape[1] - 1 - loud[:, ::-1].argmax(axis=1))[loud.any(axis=1)]
    last = np.quantile(lasts, 1 / 4) if len(lasts) else 0
    return max(float(scanner.times[int(last) + first_sample]) * nominal_speed(scanner), 0)


def _about(center: complex, sinogram: NDArray[Any], scanner: Scanner) -> tuple[NDArray[Any], Scanner]:
    """Return the sinogram and the scanner about a new centre, and on a circle if the detectors are near one.

    A detector that is a little off the circle records what one on it would, a little later.
    """
    points = scanner.positions @ [1, 1j] - center
    radii, moved = np.abs(points), scanner.replace(angles=np.angle(points), radii=np.abs(points))
    if np.ptp(radii) > _NEARLY_ROUND * radii.mean() or isinstance(array_of(scanner), Line):
        return sinogram, moved
    length = scipy.fft.next_fast_len(scanner.samples * 5 // 4, real=True)
    late = (radii - radii.mean())[:, None] * scanner.sampling_rate / nominal_speed(scanner)
    shifted = scipy.fft.irfft(
        scipy.fft.rfft(sinogram, length) * np.exp(2j * np.pi * late * np.fft.rfftfreq(length)), length
    )
    return shifted[:, : scanner.samples], moved.replace(radius=radii.mean(), radii=None)


def fade(samples: int) -> NDArray[np.float32]:
    ends = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(ends / (_FADE * samples), 1)) ** 2, np.float32)


def _smoothed(power: NDArray[Any]) -> NDArray[np.float64]:
    """Return the power averaged over about ten frequencies, so that no noise fills the zeros in a ball's spectrum."""
    bell = np.exp(-0.5 * (np.arange(-12, 13) / 4) ** 2)
    return np.convolve(np.pad(power, 12, "symmetric"), bell / bell.sum(), "valid")
