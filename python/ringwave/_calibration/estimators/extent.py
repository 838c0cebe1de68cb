"""This estimator finds where the object lies.

It uses an image of nearly the whole ring, in which fine edges count as much as broad glows.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.survey import SEARCHED, SPEED_RANGE, Survey, Viewer, Waves
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import planar
from ringwave._operators import threads

# From benchmarks/choices.py and the public scans. Lengths are shares of the ring's radius.
MARGIN = 0.06  # So much room is left round an object.
_BLUR = 0.015  # A blur of this width joins an edge's ripples into one ridge.
_PIXELS = 192, 448  # The image is usually so many pixels across, and at most so many where the sound is fine.
_RIDGE = 0.7  # A pixel is on a ridge if it has this share of the greatest energy nearby.
_FAINTEST = 0.1  # A ridge counts from this share of the brightest one's energy, which is a third of its height.
_STREAK_ENERGY, _MOST_STREAK_ENERGY = 8, 0.6  # With n views, crossing streaks reach about 8/n of the peak's energy.
_ABOVE_STREAKS = 6  # A ridge must have so many times the median energy, which is that of noise and streaks.
_NEAREST_DETECTORS = 0.05  # Off a circle, the search stays inside all detectors but this share of them.
_ECHO = 0.15  # Sound that is later than this is an echo. A probe's ringing and a wrong speed delay it by less.
_RECOVERED = 1 / 3  # Sound that has travelled less far may be the amplifiers' recovery from the laser's spike.
_ENVELOPE = 8  # The signals' power is averaged over so many samples.


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def of(cls, grid: Grid) -> "Box":
        return cls(*grid.x[[0, -1]].tolist(), *grid.y[[0, -1]].tolist())

    @classmethod
    def holding(cls, *boxes: "Box | None") -> "Box | None":
        """Return the least box that holds all of those that are not None."""
        if not (known := [box for box in boxes if box is not None]):
            return None
        lefts, rights, bottoms, tops = zip(*known, strict=True)
        return cls(min(lefts), max(rights), min(bottoms), max(tops))

    def is_within(self, grid: Grid) -> bool:
        half = grid.pixel_size / 2
        inside_x = grid.x[0] - half <= self.left and self.right <= grid.x[-1] + half
        return bool(inside_x and grid.y[0] - half <= self.bottom and self.top <= grid.y[-1] + half)


class Extent(NamedTuple):
    box: Box | None  # None if no object shows.
    reach: float  # from the point that the detectors face, with a margin


class Finder:
    """A finder holds what the search for the object needs at any speed of sound."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.array = survey, array_of(planar(survey.scanner))
        self.radius = survey.scanner.radius
        if survey.deepest is None:
            self.radius = float(np.quantile(self.array.radii, _NEAREST_DETECTORS))
        waves = survey.waves((SEARCHED + SPEED_RANGE) * self.radius)
        self.view, self.sounding = waves.view(SEARCHED * self.radius, *_PIXELS), _times_of_sound(waves)
        self.viewer = Viewer(waves, self.view) if survey.spectrum.has_sound else None


def estimate(finder: Finder, speed: float) -> Estimate[Extent]:
    radius, view, scanner = finder.radius, finder.view, planar(finder.survey.scanner)
    if finder.viewer is None:
        return Estimate(Extent(None, radius / 2))
    blur, (x, y) = _BLUR * radius / view.pixel_size, np.broadcast_arrays(view.x, view.y[:, None])
    distances = np.sqrt(view.x**2 + view.y[:, None] ** 2)
    energy = ndimage.gaussian_filter(np.square(np.abs(finder.viewer.image(speed))), blur)
    streaks = np.median(energy[distances < SEARCHED * radius])
    faintest = min(max(_FAINTEST, _STREAK_ENERGY / scanner.detectors), _MOST_STREAK_ENERGY)
    nearby = 2 * math.ceil(2 * blur) + 1
    on_a_ridge = energy > _RIDGE * ndimage.maximum_filter(energy, nearby)
    found = on_a_ridge & (energy > max(faintest * energy.max(), _ABOVE_STREAKS * streaks))
    if not finder.array.needs_rays:
        # Streaks reach farther than any sound. A detector measures only along its own line through the centre, so the
        # widest angle between those lines limits how well the times tell the distance.
        lines = np.sort(scanner.angles % np.pi)
        if (farthest := inside_the_echoes(finder, speed)) == math.inf:
            farthest = np.abs(finder.sounding * speed - radius).max()
        farthest += _BLUR * radius
        found &= distances * math.cos(np.diff(lines, append=lines[0] + np.pi).max() / 2) < farthest
    if not found.any():
        return Estimate(Extent(None, radius / 2))
    across, up = x[found] + finder.survey.pivot.real, y[found] + finder.survey.pivot.imag
    if (deepest := finder.survey.deepest) is not None:
        # A linear array draws deep things so faintly that only their sound shows them.
        deepest += (deepest - finder.survey.line_middle) * (speed / finder.survey.nominal - 1)
        across, up = np.append(across, deepest.real), np.append(up, deepest.imag)
    box = Box(*map(float, (across.min(), across.max(), up.min(), up.max())))
    return Estimate(Extent(box, float(distances[found].max()) + MARGIN * radius))


def inside_the_echoes(finder: Finder, speed: float) -> float:
    """Return how far from a ring's centre the object reaches if there are echoes beyond it, and otherwise infinity.

    Echoes, from the membrane or the detectors, come only late. They are known by lying beyond all that the first sound
    allows, even towards the arc's gap, and then only the first sound counts.
    """
    distances, radius, half_gap = finder.sounding * speed, finder.radius, math.pi - finder.array.arc[1] / 2
    first = distances[distances > _RECOVERED * radius].min(initial=distances[-1])
    if half_gap < math.pi / 2 and radius > first > radius * math.sin(half_gap):
        allowed = radius * math.cos(half_gap) - math.sqrt(first**2 - (radius * math.sin(half_gap)) ** 2)
        if distances[-1] - radius > allowed + _ECHO * radius:
            return float(radius - first) / math.cos(half_gap)
    return math.inf


def _times_of_sound(waves: Waves) -> NDArray[np.float64]:
    """Return the times at which some detector records more than noise."""
    length = math.ceil(waves.length / 2)  # An analytic signal needs only every second sample.
    power = ndimage.uniform_filter1d(
        np.square(np.abs(scipy.fft.ifft(waves.spectra, length, workers=threads.count()))), _ENVELOPE // 2
    )
    loudest = power.max(axis=0)
    noise = 2 * np.quantile(loudest, 1 / 4)
    sounding = np.flatnonzero(loudest >= min(_FAINTEST**2 * loudest.max() + noise, loudest.max()))
    return np.asarray(waves.start + sounding * waves.length / length / waves.scanner.sampling_rate)
