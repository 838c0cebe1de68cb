"""Two speeds of sound: a body's outline, its speed, and the recording's delay.

As for one speed, opposite detectors must draw each edge in the same place. In a complex picture u, that is how much of
Σ|u|² is left in |Σu²|. A delay only turns each wave of u, so one picture for each speed tries all the delays.
"""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._geometry import medium
from ringwave._geometry.extent import arc_of
from ringwave._geometry.units import show
from ringwave._geometry.values import Grid, Scanner
from ringwave._io import geometry
from ringwave._io.scan import Scan
from ringwave._io.settings import Settings
from ringwave._pipeline.decide import focus, grid, outline
from ringwave._pipeline.decide.sample import Sample
from ringwave._pipeline.decide.survey import Viewer, Waves

_RATIOS = np.linspace(0.94, 1.12, 10)  # of the water's speed: from fat to muscle and beyond, in steps of 30 m/s
_NEAR = np.linspace(-0.015, 0.015, 5)  # the same, about the best so far
_PIXELS = 160  # across the body. They hold up to 3 MHz in a mouse, and two speeds explain little beyond that.
_BETTER = 1.02  # Two speeds have more freedom than one, which alone gains up to a percent.


class _Fit(NamedTuple):
    agreement: float
    ratio: float  # of the body's speed to the water's
    delay: float


def with_map(scan: Scan, given: Settings, pixels: Grid) -> tuple[Scanner, Settings, str]:
    """Unless the water's speed is given, it is that at the map's border."""
    speeds, scanner = medium.checked_map(given["speed_map"], pixels, str(Settings.speed_map)), scan.scanner
    geometry.engine_from(scanner, pixels, given, by_rays=True, speed_map=speeds)  # This refuses another unit.
    if "speed_of_sound" in scan.assumed or scan.water_speed:
        border = np.concatenate([speeds[0], speeds[-1], speeds[:, 0], speeds[:, -1]])
        scanner = scanner.replace(speed_of_sound=float(np.median(border)))
    words = f"{speeds.min():g} to {speeds.max():g} m/s in the map, and {scanner.speed_of_sound:g} m/s beyond it"
    return scanner, Settings(speed_map=speeds), words


def holding(whole: Grid, found: Settings) -> Grid:
    """A grid with the whole outline in it."""
    if found.outline is None:
        return whole
    x, y = np.transpose(found.outline)
    return grid.widened(whole, grid.Box(x.min(), x.max(), y.min(), y.max()), 0)


def choose(sample: Sample, scanner: Scanner, one_speed: str) -> tuple[Scanner, Settings, str]:
    """The scanner with the water's speed and the delay, the body's settings, and both in words."""
    given, survey, scan = sample.given, sample.survey, sample.scan
    water = scan.water_speed or scanner.speed_of_sound
    if isinstance(given.body_speed, float) and not 0.5 < given.body_speed / water < 2:
        raise ValueError(
            f"{Settings.body_speed} is {given.body_speed:g} m/s, in water of {water:g} m/s: check its unit"
        )
    if given.outline is not None and isinstance(given.body_speed, float):  # A result's settings repeat its run.
        rows = np.asarray(given.outline, np.float64)
        if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 3 or not (np.abs(rows) < 10 * scanner.radius).all():
            raise ValueError("outline must be three or more rows of (x, y) near the detectors, in metres")
        return scanner, Settings(body_speed=given.body_speed, outline=rows), _in_words(given.body_speed, scanner)

    def declined(why: str) -> tuple[Scanner, Settings, str]:
        warnings.warn(f"one speed of sound is kept, since {why}", stacklevel=3)
        if sample.focus and sample.focus.speed and not sample.focus.doubt:  # The water's speed would be a poor one.
            words = f"{sample.focus.speed:g} m/s, by automatic focus"
            return scanner.replace(speed_of_sound=sample.focus.speed), Settings(), f"{words}, since {why}"
        return scanner, Settings(), f"{one_speed}, since {why}"

    if not survey.spectrum.has_sound:
        return declined("no body stands out of the noise")
    if survey.scanner.radii is not None or arc_of(survey.scanner)[1] < math.radians(200):
        return declined("it takes opposite detectors on a ring to test a second")
    sample.focus = sample.focus or focus.find(survey, sample.reach)
    is_water_known = bool(scan.water_speed) or "speed_of_sound" not in scan.assumed
    search = _Search(sample, sample.focus.speed or scanner.speed_of_sound, water)
    fit = search.run(given.body_speed if isinstance(given.body_speed, float) else None, is_water_known)
    if fit.agreement < _BETTER * search.agreement_at_one_speed:
        return declined("two do not focus better")

    body = given.body_speed if isinstance(given.body_speed, float) else round(fit.ratio * search.water, 1)
    scanner = scanner.replace(speed_of_sound=search.water, start_time=scanner.start_time - fit.delay)
    points = search.outline + survey.pivot
    words = (
        f"{_in_words(body, scanner)}, with a delay of {show(round(fit.delay, 9), 's', 3)}: opposite detectors agree at "
        f"{fit.agreement:.2f}, and at {search.agreement_at_one_speed:.2f} with one speed"
    )
    if given.body_speed == "auto" and not _RATIOS[0] < fit.ratio < _RATIOS[-1]:
        warnings.warn(
            f"the body's speed of {body:g} m/s is at the end of the search: look at the picture", stacklevel=2
        )
    return scanner, Settings(body_speed=body, outline=np.stack([points.real, points.imag], axis=1).round(7)), words


def _in_words(body: float, scanner: Scanner) -> str:
    return f"{body:g} m/s in the body and {scanner.speed_of_sound:g} m/s in the water"


class _Search:
    """It starts from the picture at the best single speed, and finds the outline again in its own first result."""

    def __init__(self, sample: Sample, single: float, water: float) -> None:
        survey, self._radius, self.water = sample.survey, sample.survey.scanner.radius, water
        # The reach is that of the brightest things. A faint skin may lie well beyond, and shows best in long waves.
        wide = min(1.7 * sample.reach, 0.85 * self._radius)
        self._long = survey.waves(wide + 0.1 * self._radius, tilt=-1)
        self._wide = self._long.view(wide, _PIXELS, _PIXELS)
        self.outline, self._first_oval = outline.candidates(
            np.abs(Viewer(self._long, self._wide).picture(single)), self._wide
        )
        reach = min(max(1.12 * np.abs(self.outline).max(), sample.reach), wide)
        waves = survey.waves(reach + 0.1 * self._radius)
        self._view, self._facing = waves.view(reach, _PIXELS, _PIXELS), _with_opposites(waves)
        self._time_to_middle = self._radius / single
        self.agreement_at_one_speed = self._best_delay(Viewer(self._facing, self._view).picture(single))[0]

    def run(self, body: float | None, is_water_known: bool) -> _Fit:
        fit = max(map(self._tried, _RATIOS if body is None else [body / self.water]))
        self._time_to_middle = self._way(fit.ratio) / self.water + fit.delay
        speeds = medium.body_map(self.outline, self._wide, fit.ratio, 1)
        picture = Viewer(self._long, self._wide, speeds=speeds).picture(self.water, fit.delay)
        curves, agreements = [*outline.candidates(np.abs(picture), self._wide), self._first_oval], []
        for curve in curves:
            self.outline = curve
            agreements.append(self._tried(fit.ratio).agreement)
        self.outline = curves[np.argmax(agreements)]
        if not is_water_known:  # The water's speed and a delay can hardly be told apart, so the water takes it up.
            speed = fit.ratio * self.water if body is None else body
            in_body = np.abs(self.outline - self.outline.mean()).mean()
            self.water = round(float((self._radius - in_body) / (self._time_to_middle - in_body / speed)), 1)
            fit = fit._replace(ratio=speed / self.water)
        if body is not None:
            return self._tried(body / self.water)
        ratio = fit.ratio
        for _ in range(3):  # The new outline may have moved the best speed by more than one such search.
            agreements = [self._tried(each).agreement for each in ratio + _NEAR]
            bend, slope, _ = np.polyfit(_NEAR, agreements, 2)
            step = float(
                np.clip(-slope / (2 * bend), _NEAR[0], _NEAR[-1]) if bend < 0 else _NEAR[np.argmax(agreements)]
            )
            ratio += step
            if abs(step) < _NEAR[-2]:
                break
        return self._tried(ratio)

    def _map(self, ratio: float) -> NDArray[np.float32]:
        return medium.body_map(self.outline, self._view, ratio, 1)

    def _way(self, ratio: float) -> float:
        """The length of water that takes as long as the mean way to the body's middle."""
        return float(self._radius + np.abs(self.outline - self.outline.mean()).mean() * (1 / ratio - 1))

    def _tried(self, ratio: float) -> _Fit:
        delay = self._time_to_middle - self._way(ratio) / self.water
        picture = Viewer(self._facing, self._view, speeds=self._map(ratio)).picture(self.water, delay)
        agreement, shift = self._best_delay(picture)
        return _Fit(agreement, ratio, delay + shift / self.water)

    def _best_delay(self, picture: NDArray[Any]) -> tuple[float, float]:
        """The best agreement, and the way that sound travels in the further delay that gives it."""
        size = scipy.fft.next_fast_len(len(picture) + 16)
        spectrum, waves = scipy.fft.fft2(picture / (np.abs(picture).max() or 1), (size, size)), scipy.fft.fftfreq(size)
        products = (spectrum * np.roll(spectrum[::-1, ::-1], 1, (0, 1))).ravel()
        rings = (2 * size * np.hypot(waves, waves[:, None])).round().astype(int).ravel()
        by_ring = np.bincount(rings, products.real) + 1j * np.bincount(rings, products.imag)
        shifts = np.linspace(-4, 4, 321)  # in pixels
        scores = np.abs(np.exp(2j * np.pi * np.outer(shifts, np.arange(len(by_ring))) / size) @ by_ring)
        return float(scores.max() / (np.sum(np.abs(spectrum) ** 2) or 1)), float(
            shifts[scores.argmax()] * self._view.pixel_size
        )


def _with_opposites(waves: Waves) -> Waves:
    """Without the middle of an arc, which faces its gap."""
    middle, arc = arc_of(waves.scanner)
    kept = np.flatnonzero(np.abs(np.angle(np.exp(1j * (waves.scanner.angles - middle)))) >= math.pi - arc / 2 - 0.2)
    return dataclasses.replace(waves, scanner=waves.scanner._subset(kept), spectra=waves.spectra[kept])
