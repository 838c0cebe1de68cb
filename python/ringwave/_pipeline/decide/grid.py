"""A grid and a band that hold the object. The defaults stand wherever they cut nothing."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._geometry.units import show
from ringwave._geometry.values import Grid
from ringwave._io.settings import Settings
from ringwave._pipeline.decide.survey import LOWEST, Survey, Viewer, Waves

_SEARCHED = 0.85  # of the ring's radius. Nearer to the ring, light that falls on the detectors makes most of the sound.
_BLUR = 0.015  # of the ring's radius. It joins an edge's ripples into one ridge.
_FAINTEST = 0.1  # of the brightest ridge's energy, which is a third of its height
_STREAKS = 8  # over the number of views is the energy that streaks reach where they cross, likewise.
_ABOVE_STREAKS = 6  # times the median energy, which is that of noise and of the streaks from few views
MARGIN = 0.06  # of the ring's radius, which is left round an object
_LOST = 0.05  # of the picture's energy may lie beyond the band or the pixels, as that of any sharp edge does.
_MOST_PIXELS = 2049  # along a side. More take seconds and gigabytes, which is for the user to ask for.


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def is_within(self, grid: Grid) -> bool:
        half = grid.pixel_size / 2
        inside_x = grid.x[0] - half <= self.left and self.right <= grid.x[-1] + half
        return bool(inside_x and grid.y[0] - half <= self.bottom and self.top <= grid.y[-1] + half)


class Finder:
    """Finds the object in a picture of nearly the whole ring, in which fine edges count as much as broad glows."""

    def __init__(self, survey: Survey) -> None:
        radii, self._pivot = survey.scanner.radii, survey.pivot
        self._radius, self._is_ring = (
            survey.scanner.radius if radii is None else float(np.quantile(radii, 0.05)),
            radii is None,
        )
        waves = survey.waves((_SEARCHED + 0.1) * self._radius)
        self._view = waves.view(_SEARCHED * self._radius, 192, 448)
        self._viewer = Viewer(waves, self._view) if survey.spectrum.has_sound else None
        self._faintest = min(max(_FAINTEST, _STREAKS / survey.scanner.detectors), 0.6)
        self._heard = _heard_times(waves)
        # Detectors hear how far a thing is from the centre along their own line. This is the widest turn between lines.
        lines = np.sort(survey.scanner.angles % np.pi)
        self._widest_gap = float(np.diff(lines, append=lines[0] + np.pi).max())

    def at(self, speed: float) -> tuple[Box | None, float]:
        """The box round the object, and how far from the centre it reaches with a margin. None if none shows."""
        if self._viewer is None:
            return None, self._radius / 2
        blur, (x, y) = _BLUR * self._radius / self._view.pixel_size, np.meshgrid(self._view.x, self._view.y)
        energy = ndimage.gaussian_filter(np.square(np.abs(self._viewer.picture(speed))), blur)
        streaks = np.median(energy[np.hypot(x, y) < _SEARCHED * self._radius])
        on_a_ridge = energy > 0.7 * ndimage.maximum_filter(energy, 2 * math.ceil(2 * blur) + 1)
        found = on_a_ridge & (energy > max(self._faintest * energy.max(), _ABOVE_STREAKS * streaks))
        farthest = np.abs(self._heard * speed - self._radius).max() + _BLUR * self._radius
        if self._is_ring:  # Streaks reach farther than any sound.
            found &= np.hypot(x, y) * math.cos(self._widest_gap / 2) < farthest
        if not found.any():
            return None, self._radius / 2
        box = Box(
            *(
                float(end)
                for axis in (x + self._pivot.real, y + self._pivot.imag)
                for end in (axis[found].min(), axis[found].max())
            )
        )
        return box, float(np.hypot(x, y)[found].max()) + MARGIN * self._radius


def _heard_times(waves: Waves) -> NDArray[np.float64]:
    """The first and the last time at which any detector hears something."""
    power = ndimage.uniform_filter1d(np.square(np.abs(scipy.fft.ifft(waves.spectra, waves.length))), 8)
    loudest = power.max(axis=0)
    heard = np.flatnonzero(loudest >= min(_FAINTEST**2 * loudest.max() + 2 * np.quantile(loudest, 0.25), loudest.max()))
    return np.asarray(waves.start + heard[[0, -1]] / waves.scanner.sampling_rate)


def highest_frequency(survey: Survey, edge: float) -> float | None:
    """Where the sound ends, if much of the picture lies beyond the frequency `edge`."""
    spectrum, rate = survey.spectrum, survey.scanner.sampling_rate
    numbers = survey.wave_number(1) * spectrum.frequencies
    energy = spectrum.sound * (numbers > LOWEST / 2) / (numbers + 1) ** (survey.scanner.model == "thin-slice")
    cut = spectrum.has_sound and energy[spectrum.frequencies > edge / rate].sum() > _LOST * energy.sum()
    return rate * spectrum.below(0.99) if cut else None


def refined(grid: Grid, survey: Survey) -> tuple[Grid, str]:
    """As wide, with pixels that hold the sound's spectrum, and the reason if they are new."""
    sample = survey.nominal / survey.scanner.sampling_rate
    highest = highest_frequency(
        survey, edge=0.875 * survey.nominal / (2 * grid.pixel_size)
    )  # where a pixel passes half
    if highest is None or grid.pixel_size < 1.2 * sample:
        return grid, ""
    wanted = float(f"{max(0.7 * survey.nominal / (2 * highest), sample):.2g}")
    size = max(wanted, (max(grid.shape) - 1) * grid.pixel_size / (_MOST_PIXELS - 1))
    if size > 1.25 * wanted:
        advice = f"give {Settings.pixel_size} {show(wanted, 'm').replace(' ', '')} and fewer {Settings.pixels}"
        warnings.warn(f"pixels of {show(size, 'm', 3)} blur the finest detail in the signals: {advice}", stacklevel=2)
    shape = tuple(2 * round((pixels - 1) * grid.pixel_size / size / 2) + 1 for pixels in grid.shape)
    return grid.replace(shape=shape, pixel_size=size), f", finer since the sound reaches {show(highest, 'Hz', 2)}"


def widened(grid: Grid, box: Box, radius: float) -> Grid:
    """With the same pixels and the same centre, and more of them where the box needs that."""
    needs = (
        max(grid.center_y - box.bottom, box.top - grid.center_y),
        max(grid.center_x - box.left, box.right - grid.center_x),
    )
    if grid.shape[0] == grid.shape[1]:
        needs = (max(needs),) * 2
    added = (
        math.ceil((need + MARGIN * radius) / grid.pixel_size - (pixels - 1) / 2)
        for need, pixels in zip(needs, grid.shape, strict=True)
    )
    return grid.replace(shape=tuple(pixels + 2 * max(more, 0) for pixels, more in zip(grid.shape, added, strict=True)))
