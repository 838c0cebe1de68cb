"""This estimator fits two speeds of sound: a body's outline, its speed, and the recording's delay.

As for one speed, opposite detectors must draw each edge in the same place. In a complex image u, that is how much of
Σ|u|² is left in |Σu²|. A delay only turns each wave of u, so one image for each speed tries all the delays.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.survey import SEARCHED, SPEED_RANGE, Survey, Viewer, Waves
from ringwave._geometry import medium
from ringwave._geometry.arrays import array_of
from ringwave._geometry.space import planar
from ringwave._geometry.units import show
from ringwave._imaging.parameters import BodyInWater
from ringwave._light import outline

# From benchmarks/body_speed.py and two_speeds.py.
_RATIOS = np.linspace(0.94, 1.12, 10)  # The body's speed over the water's: from fat to muscle, in steps of 30 m/s.
_NEAR = np.linspace(-0.015, 0.015, 5)  # These changes of the best ratio so far are tried in the end.
_ROUNDS = 3  # A new outline may have moved the best speed by more than one such search covers.
_PIXELS = 160  # So many across the body hold up to 3 MHz in a mouse, and two speeds explain little beyond that.
_SKIN_REACH = 1.7  # A faint skin may lie so many times as far out as the brightest things.
_BEYOND_THE_SKIN = 1.12  # The images that are compared reach so many times as far as the skin.
_SHIFTS = np.linspace(-4, 4, 321)  # These delays are tried, given as the pixels that sound travels in them.
_OPPOSITE = 0.2  # Two detectors count as opposite within so many radians.
# A delay is doubted above this share of the travel time to the centre. A bath's speed that is 3% off needs as much.
_LONG_DELAY = 0.025
_BETTER = 1.02  # Two speeds have more freedom than one, which alone gains up to a percent.
_CLEARLY = 1.01  # Outlines whose agreements differ by a smaller factor cannot be told apart by them.
# In m/s. No soft tissue is slower than fat or faster than skin, and a whole animal is near to muscle and liver.
_ANY_TISSUE, _USUAL_TISSUE = (1400, 1640), (1500, 1600)
_ANY_WATER = 1300, 1700
_HEAVY = 0.937, 0.025  # Heavy water has this share of plain water's speed, and a fit comes so near to that.


class Whereabouts(NamedTuple):
    """These distances from the ring's centre say where the body can lie."""

    reach: float  # of the brightest things
    echoes: float = math.inf  # Beyond this, an image shows only echoes.


class Bath(NamedTuple):
    """A bath holds what is known of the water before the fit.

    An assumed speed stands unless the signals contradict it.
    """

    speed: float
    certainty: Literal["known", "assumed", "unknown"] = "known"
    has_known_delay: bool = True  # of the recording


class _Trial(NamedTuple):
    agreement: float
    ratio: float  # of the body's speed to the water's
    delay: float


class _Fit(NamedTuple):
    body: BodyInWater
    best: _Trial
    agreement_at_one_speed: float


def estimate(
    survey: Survey, where: Whereabouts, single: float, bath: Bath, body: float | None
) -> Estimate[tuple[BodyInWater, float] | None]:
    """Return the medium and the delay, or None where one speed is to be kept.

    Args:
        survey: The sinogram.
        where: How far from the centre the body can lie.
        single: The speed that focuses best alone.
        bath: What is known of the water.
        body: The body's speed, if it is given. It is then used however well it focuses.
    """
    if not survey.spectrum.has_sound:
        return _declined("no body stands out of the noise")
    if array_of(survey.scanner).needs_rays or not (survey.has_opposite_views or body):
        return _declined("two speeds need opposite detectors, on a ring of 200 deg or more")
    if body and not survey.has_opposite_views:
        points = _Search(survey, where, single, bath.speed, fits_delay=False).outline
        warning = "with no opposite detectors, the body's outline and speed are not tested: look at the image"
        return Estimate((BodyInWater(bath.speed, body, _rows(points)), 0), warning=warning)

    fit = _best_fit(survey, where, single, bath, body)
    speed, agreement = fit.body.body_speed, fit.best.agreement
    if body is None and agreement < _BETTER * fit.agreement_at_one_speed:
        return _declined("two do not focus better")
    if body is None and _is_water(bath.speed) and not _ANY_TISSUE[0] <= speed <= _ANY_TISSUE[1]:
        return _declined(f"the body's would be {speed:.0f} m/s, which no soft tissue has")

    reason = (
        f"with a delay of {show(round(fit.best.delay, 9), 's', 3)}: opposite detectors agree at {agreement:.2f}, and "
        f"at {fit.agreement_at_one_speed:.2f} with one speed"
    )
    if bath.certainty == "assumed" and fit.body.speed != bath.speed:
        is_heavy = abs(fit.body.speed / bath.speed - _HEAVY[0]) < _HEAVY[1]
        instead = "as heavy water's would" if is_heavy else f"and not the {bath.speed:.0f} m/s of its temperature"
        reason = f"since the bath's speed of sound fits {fit.body.speed:.0f} m/s, {instead}"
    delay = 0 if bath.has_known_delay else fit.best.delay
    return Estimate((fit.body, delay), reason, _warning_of(fit, survey, single, is_given=body is not None))


def _best_fit(survey: Survey, where: Whereabouts, single: float, bath: Bath, body: float | None) -> _Fit:
    """Return the best fit of the body, with the bath's speed fitted too where that is in question.

    A wrong speed of the bath shows as a delay, and makes the body too large and too fast, or the opposite.
    """

    def fitted(water: float | None, fits_delay: bool = True) -> _Fit:
        search = _Search(survey, where, single, water or single, fits_delay)
        best = search.run(body, is_water_known=water is not None)
        speed, points = body or round(best.ratio * search.water, 1), _rows(search.outline + survey.pivot)
        return _Fit(BodyInWater(search.water, speed, points), best, search.agreement_at_one_speed)

    if bath.certainty == "unknown":
        return fitted(None)
    if bath.certainty == "known":
        return fitted(bath.speed, not bath.has_known_delay)
    as_assumed = fitted(bath.speed)
    if not _has_long_delay(as_assumed, survey):
        return fitted(bath.speed, fits_delay=False) if bath.has_known_delay else as_assumed
    free = fitted(None)
    # The delay may also be the scanner's own. Then it is the fit with the assumed bath that finds a usual body.
    is_the_scanners = not bath.has_known_delay and _is_usual(as_assumed) and not _is_usual(free)
    return as_assumed if is_the_scanners else free


def _is_water(speed: float) -> bool:
    """Return whether the speed is in m/s, and not in the units of a simulation."""
    return _ANY_WATER[0] <= speed <= _ANY_WATER[1]


def _is_usual(fit: _Fit) -> bool:
    return _USUAL_TISSUE[0] <= fit.body.body_speed <= _USUAL_TISSUE[1]


def _has_long_delay(fit: _Fit, survey: Survey) -> bool:
    return bool(abs(fit.best.delay) * fit.body.speed > _LONG_DELAY * survey.scanner.radius)


def _warning_of(fit: _Fit, survey: Survey, single: float, is_given: bool) -> str:
    water, delay = fit.body.speed, fit.best.delay
    if not is_given and not _RATIOS[0] < fit.best.ratio < _RATIOS[-1]:
        return f"the body's speed of {fit.body.body_speed:g} m/s is at the end of the search: look at the image"
    if fit.best.agreement < fit.agreement_at_one_speed:
        return f"the given speeds are used, but they focus worse than {single:g} m/s does alone: look at the image"
    if not _has_long_delay(fit, survey):
        return ""
    points = fit.body.outline @ [1, 1j]
    path = survey.scanner.radius - np.abs(points - points.mean()).mean()
    return (
        f"a bath of {water:g} m/s fits only if the recording is {show(round(delay, 9), 's', 3)} late. Unless the "
        f"scanner has that delay, the body's speed and size are wrong, and the bath's speed of sound is "
        f"{path / (path / water + delay):.0f} m/s: give `bath='heavy-water'`, `speed_of_sound` or `start_time`"
    )


def _rows(points: NDArray[Any]) -> NDArray[np.float64]:
    return np.stack([points.real, points.imag], axis=1).round(7)


def _declined(why: str) -> Estimate[Any]:
    return Estimate(None, f"since {why}", f"one speed of sound is kept, since {why}")


class _Search:
    """The search starts from the image at the best single speed, and finds the outline again in its first result."""

    def __init__(self, survey: Survey, where: Whereabouts, single: float, water: float, fits_delay: bool) -> None:
        self._radius, self.water, self._fits_delay = survey.scanner.radius, water, fits_delay
        reach = where.reach
        wide = min(_SKIN_REACH * reach, max(_BEYOND_THE_SKIN * where.echoes, reach), SEARCHED * self._radius)
        self._long = survey.waves(wide + SPEED_RANGE * self._radius, tilt=-1)
        self._wide = planar(self._long.view(wide, _PIXELS, _PIXELS))
        first_image = Viewer(self._long, self._wide).image(single)
        self.outline, self._first_oval = outline.candidates(np.abs(first_image), self._wide)
        if not survey.has_opposite_views:
            return
        reach = min(max(_BEYOND_THE_SKIN * np.abs(self.outline).max(), reach), wide)
        waves = survey.waves(reach + SPEED_RANGE * self._radius)
        self._view, self._facing = planar(waves.view(reach, _PIXELS, _PIXELS)), _with_opposites(waves)
        self._time_to_middle = self._radius / single
        self.agreement_at_one_speed = self._best_delay(Viewer(self._facing, self._view).image(single), _SHIFTS)[0]

    def run(self, body: float | None, is_water_known: bool) -> _Trial:
        best = max(map(self._tried, _RATIOS if body is None else [body / self.water]))
        self._time_to_middle = self._path_in_water(best.ratio) / self.water + best.delay
        speeds = medium.body_map(self.outline, self._wide, best.ratio, 1)
        image = Viewer(self._long, self._wide, speeds=speeds).image(self.water, best.delay)
        # One speed draws the body at a wrong size, and a delay hides that. So its outlines must be clearly better.
        first_curves, curves = [self.outline, self._first_oval], outline.candidates(np.abs(image), self._wide)
        agreements = []
        for curve, handicap in [*((each, 1) for each in curves), *((each, _CLEARLY) for each in first_curves)]:
            self.outline = curve
            agreements.append(self._tried(best.ratio).agreement / handicap)
        self.outline, speed = [*curves, *first_curves][np.argmax(agreements)], body or best.ratio * self.water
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
        """Return the mean travel time from a detector to the body's centre, as a distance in water."""
        return float(self._radius + np.abs(self.outline - self.outline.mean()).mean() * (1 / ratio - 1))

    def _tried(self, ratio: float) -> _Trial:
        delay = self._time_to_middle - self._path_in_water(ratio) / self.water if self._fits_delay else 0
        viewer = Viewer(self._facing, self._view, speeds=medium.body_map(self.outline, self._view, ratio, 1))
        agreement, shift = self._best_delay(viewer.image(self.water, delay), _SHIFTS * self._fits_delay)
        return _Trial(agreement, ratio, delay + shift / self.water)

    def _best_delay(self, image: NDArray[Any], shifts: NDArray[Any]) -> tuple[float, float]:
        """Return the best agreement, and the distance that sound travels in the further delay that gives it."""
        size = scipy.fft.next_fast_len(len(image) + 4 * int(_SHIFTS[-1]), real=True)
        spectrum = scipy.fft.fft(scipy.fft.fft(image / (np.abs(image).max() or 1), size).T, size)
        waves = np.fft.fftfreq(size)
        products = (spectrum * np.roll(spectrum[::-1, ::-1], 1, (0, 1))).ravel()
        rings = (2 * size * np.sqrt(waves**2 + waves[:, None] ** 2)).round().astype(int).ravel()
        by_ring = np.bincount(rings, products.real) + 1j * np.bincount(rings, products.imag)
        scores = np.abs(np.polyval(by_ring[::-1], np.exp(2j * np.pi * shifts / size)))
        energy = np.sum(np.abs(spectrum) ** 2) or 1
        return float(scores.max() / energy), float(shifts[scores.argmax()] * self._view.pixel_size)


def _with_opposites(waves: Waves) -> Waves:
    """Return the waves without the middle of an arc, which faces its gap."""
    scanner = planar(waves.scanner)
    middle, arc = array_of(scanner).arc
    from_middle = np.abs(np.angle(np.exp(1j * (scanner.angles - middle))))
    kept = np.flatnonzero(from_middle >= math.pi - arc / 2 - _OPPOSITE)
    return waves.replace(scanner=scanner._subset(kept), spectra=waves.spectra[kept])
