"""Two speeds of sound: a body's outline, its speed, and the recording's delay.

As for one speed, opposite detectors must draw each edge in the same place. In a complex picture u, that is how much of
Σ|u|² is left in |Σu²|. A delay only turns each wave of u, so one picture for each speed tries all the delays.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import medium
from ringwave._geometry.arrays import array_of
from ringwave._geometry.units import show
from ringwave._operators import fourier
from ringwave._pipeline.choices import BodyInWater
from ringwave._pipeline.estimators import outline
from ringwave._pipeline.estimators.survey import SEARCHED, SPEED_RANGE, Survey, Viewer, Waves
from ringwave._pipeline.values import Estimate

# From benchmarks/body_speed.py and two_speeds.py.
_RATIOS = np.linspace(0.94, 1.12, 10)  # The body's speed over the water's: from fat to muscle, in steps of 30 m/s.
_NEAR = np.linspace(-0.015, 0.015, 5)  # These changes of the best ratio so far are tried in the end.
_ROUNDS = 3  # A new outline may have moved the best speed by more than one such search covers.
_PIXELS = 160  # So many across the body hold up to 3 MHz in a mouse, and two speeds explain little beyond that.
_SKIN_REACH = 1.7  # A faint skin may lie so many times as far out as the brightest things.
_BEYOND_THE_SKIN = 1.12  # The pictures that are compared reach so many times as far as the skin.
_SHIFTS = np.linspace(-4, 4, 321)  # These delays are tried, given as the pixels that sound travels in them.
_OPPOSITE = 0.2  # Two detectors count as opposite within so many radians.
# A delay is doubted above this share of the travel time to the centre. A bath's speed that is 3% off needs as much.
_LONG_DELAY = 0.025
_BETTER = 1.02  # Two speeds have more freedom than one, which alone gains up to a percent.


class _Trial(NamedTuple):
    agreement: float
    ratio: float  # of the body's speed to the water's
    delay: float


def estimate(
    survey: Survey,
    reach: float,
    single: float,
    water: float,
    is_water_known: bool,
    body: float | None,
    fits_delay: bool,
) -> Estimate[tuple[BodyInWater, float] | None]:
    """The medium and the delay, or None where one speed is to be kept.

    Args:
        single: The speed that focuses best alone.
        body: The body's speed, if it is given. It is then used however well it focuses.
        fits_delay: False if the user has given the start time.
    """
    if not survey.spectrum.has_sound:
        return _declined("no body stands out of the noise")
    if array_of(survey.scanner).needs_rays or not (survey.has_opposite_views or body):
        return _declined("two speeds need opposite detectors, on a ring of 200 deg or more")
    search = _Search(survey, reach, single, water, fits_delay or not is_water_known)
    if body and not survey.has_opposite_views:
        doubt = "with no opposite detectors, the body's outline and speed are not tested: look at the picture"
        return Estimate((BodyInWater(water, body, _rows(search.outline)), 0), doubt=doubt)
    best = search.run(body, is_water_known)
    if body is None and best.agreement < _BETTER * search.agreement_at_one_speed:
        return _declined("two do not focus better")

    speed, points, doubt = body or round(best.ratio * search.water, 1), search.outline + survey.pivot, ""
    reason = (
        f"with a delay of {show(round(best.delay, 9), 's', 3)}: opposite detectors agree at {best.agreement:.2f}, and "
        f"at {search.agreement_at_one_speed:.2f} with one speed"
    )
    if body is None and not _RATIOS[0] < best.ratio < _RATIOS[-1]:
        doubt = f"the body's speed of {speed:g} m/s is at the end of the search: look at the picture"
    elif best.agreement < search.agreement_at_one_speed:
        doubt = f"the given speeds are used, but they focus worse than {single:g} m/s does alone: look at the picture"
    elif abs(best.delay) * search.water > _LONG_DELAY * survey.scanner.radius:
        path = survey.scanner.radius - np.abs(search.outline - search.outline.mean()).mean()
        doubt = (
            f"water of {search.water:g} m/s needs a delay of {show(round(best.delay, 9), 's', 3)}, and "
            f"{path / (path / search.water + best.delay):.0f} m/s would need none. Unless the scanner has that "
            "delay, the body's speed and size are wrong: give --bath heavy-water, --speed-of-sound or --start-time"
        )
    return Estimate((BodyInWater(search.water, speed, _rows(points)), best.delay if fits_delay else 0), reason, doubt)


def _rows(points: NDArray[Any]) -> NDArray[np.float64]:
    return np.stack([points.real, points.imag], axis=1).round(7)


def _declined(why: str) -> Estimate[Any]:
    return Estimate(None, f"since {why}", f"one speed of sound is kept, since {why}")


class _Search:
    """It starts from the picture at the best single speed, and finds the outline again in its own first result."""

    def __init__(self, survey: Survey, reach: float, single: float, water: float, fits_delay: bool) -> None:
        self._radius, self.water, self._fits_delay = survey.scanner.radius, water, fits_delay
        wide = min(_SKIN_REACH * reach, SEARCHED * self._radius)
        self._long = survey.waves(wide + SPEED_RANGE * self._radius, tilt=-1)
        self._wide = self._long.view(wide, _PIXELS, _PIXELS)
        first_picture = Viewer(self._long, self._wide).picture(single)
        self.outline, self._first_oval = outline.candidates(np.abs(first_picture), self._wide)
        if not survey.has_opposite_views:
            return
        reach = min(max(_BEYOND_THE_SKIN * np.abs(self.outline).max(), reach), wide)
        waves = survey.waves(reach + SPEED_RANGE * self._radius)
        self._view, self._facing = waves.view(reach, _PIXELS, _PIXELS), _with_opposites(waves)
        self._time_to_middle = self._radius / single
        self.agreement_at_one_speed = self._best_delay(Viewer(self._facing, self._view).picture(single), _SHIFTS)[0]

    def run(self, body: float | None, is_water_known: bool) -> _Trial:
        best = max(map(self._tried, _RATIOS if body is None else [body / self.water]))
        self._time_to_middle = self._path_in_water(best.ratio) / self.water + best.delay
        speeds = medium.body_map(self.outline, self._wide, best.ratio, 1)
        picture = Viewer(self._long, self._wide, speeds=speeds).picture(self.water, best.delay)
        curves = [self.outline, *outline.candidates(np.abs(picture), self._wide), self._first_oval]
        agreements = [best.agreement]  # The first outline stays unless another is better.
        for curve in curves[1:]:
            self.outline = curve
            agreements.append(self._tried(best.ratio).agreement)
        self.outline, speed = curves[np.argmax(agreements)], body or best.ratio * self.water
        if not is_water_known:  # The water's speed and a delay can hardly be told apart, so the water takes it up.
            in_body = np.abs(self.outline - self.outline.mean()).mean()
            self.water = round(float((self._radius - in_body) / (self._time_to_middle - in_body / speed)), 1)
        ratio = speed / self.water
        for _ in range(0 if body else _ROUNDS):
            agreements = [self._tried(each).agreement for each in ratio + _NEAR]
            bend, slope, _ = np.polyfit(_NEAR, agreements, 2)
            step = np.clip(-slope / (2 * bend), _NEAR[0], _NEAR[-1]) if bend < 0 else _NEAR[np.argmax(agreements)]
            ratio += float(step)
            if abs(step) < _NEAR[-2]:
                break
        return self._tried(ratio)

    def _path_in_water(self, ratio: float) -> float:
        """The mean travel time from a detector to the body's centre, as a distance in water."""
        return float(self._radius + np.abs(self.outline - self.outline.mean()).mean() * (1 / ratio - 1))

    def _tried(self, ratio: float) -> _Trial:
        delay = self._time_to_middle - self._path_in_water(ratio) / self.water if self._fits_delay else 0
        viewer = Viewer(self._facing, self._view, speeds=medium.body_map(self.outline, self._view, ratio, 1))
        agreement, shift = self._best_delay(viewer.picture(self.water, delay), _SHIFTS * self._fits_delay)
        return _Trial(agreement, ratio, delay + shift / self.water)

    def _best_delay(self, picture: NDArray[Any], shifts: NDArray[Any]) -> tuple[float, float]:
        """The best agreement, and the distance that sound travels in the further delay that gives it."""
        size = fourier.fast_length(len(picture) + 4 * int(_SHIFTS[-1]))
        spectrum = fourier.fft(fourier.fft(picture / (np.abs(picture).max() or 1), size).T, size)
        waves = np.fft.fftfreq(size)
        products = (spectrum * np.roll(spectrum[::-1, ::-1], 1, (0, 1))).ravel()
        rings = (2 * size * np.sqrt(waves**2 + waves[:, None] ** 2)).round().astype(int).ravel()
        by_ring = np.bincount(rings, products.real) + 1j * np.bincount(rings, products.imag)
        scores = np.abs(np.polyval(by_ring[::-1], np.exp(2j * np.pi * shifts / size)))
        energy = np.sum(np.abs(spectrum) ** 2) or 1
        return float(scores.max() / energy), float(shifts[scores.argmax()] * self._view.pixel_size)


def _with_opposites(waves: Waves) -> Waves:
    """Without the middle of an arc, which faces its gap."""
    middle, arc = array_of(waves.scanner).arc
    from_middle = np.abs(np.angle(np.exp(1j * (waves.scanner.angles - middle))))
    kept = np.flatnonzero(from_middle >= math.pi - arc / 2 - _OPPOSITE)
    return waves.replace(scanner=waves.scanner._subset(kept), spectra=waves.spectra[kept])
