"""The speed of sound at which a sinogram gives the sharpest picture.

A wrong speed moves every feature along the line to the detector that sees it. Opposite detectors then draw it in
different places, so the first test is how well the pictures from the array's two halves agree. The second is the
picture's kurtosis. It needs no opposite detectors, but is fooled where a round edge collapses to a point.
"""

import dataclasses
import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._geometry import extent
from ringwave._geometry.values import Grid, Scanner
from ringwave._io import geometry
from ringwave._io.settings import Settings
from ringwave._operators import threads

_RANGE = 0.1  # either side of the nominal speed: 1350 to 1650 m/s
_FINE_RANGE = 0.015
_FINE_WIDTH = 0.65  # of the radius
_WIDEST_PITCH = 2 * math.pi / 100
_LOOSE = Settings(tolerance=1e-2)
_BATCH_VALUES = 2**22

# A full ring's halves agree at 1, a 270° arc's at 0.67, and those of a half ring or of noise at under 0.1.
_AGREED = 0.2
_AGREED_AT_ENDS = 0.05  # of a half ring
_STRUCTURED, _DETAILED = 4.0, 8.0  # kurtoses; that of noise is 3
_PROMINENT = 1.1  # a peak of the kurtosis, over its median


@dataclasses.dataclass(frozen=True)
class Focus:
    speed: float | None  # None where there is no clear focus
    confirmed: bool  # by opposite detectors
    lowest: float  # of the speeds that were tried
    highest: float


def find(sinogram: NDArray[Any], scanner: Scanner, grid: Grid) -> Focus:
    """Search over the region of `grid`: all speeds in a coarse picture, and then the best ones in a fine picture."""
    nominal = extent.nominal_speed(scanner)

    def outcome(speed: float | None, confirmed: bool = False) -> Focus:
        rounded = None if speed is None else float(f"{speed:.5g}")
        return Focus(rounded, confirmed, nominal * (1 - _RANGE), nominal * (1 + _RANGE))

    groups = _groups(scanner.angles)
    width = min(max(max(grid.shape) * grid.pixel_size, scanner.radius / 2), 2 * scanner.radius)
    center = complex(grid.center_x, grid.center_y)
    coarse = _Viewer(sinogram, scanner, groups, _view(scanner, center, width, 128), emphasis=0.5)
    speeds, agreement, kurtosis = coarse.scores(nominal, _RANGE)
    structured = kurtosis.max() > _STRUCTURED
    agreed = _AGREED_AT_ENDS if len(groups) == 3 and structured else _AGREED
    confirmed = bool(agreement.max() > agreed)
    sharpest = _peak(speeds, kurtosis) if structured and kurtosis.max() > _PROMINENT * np.median(kurtosis) else None
    speed = _peak(speeds, agreement) if confirmed else sharpest
    if speed is None:
        return outcome(None)

    if width > _FINE_WIDTH * scanner.radius:
        width = _FINE_WIDTH * scanner.radius
        center = coarse.busiest(speed, width)
    fine = _Viewer(sinogram, scanner, groups, _view(scanner, center, width, 256), emphasis=2)
    if confirmed and agreement.max() < _AGREED:  # detectors that are not quite opposite agree at a low speed
        near = np.abs(speeds / speed - 1 - _FINE_RANGE / 2) < _FINE_RANGE
        sharpest = _peak(speeds[near], kurtosis[near])
        speed = sharpest or speed
    speeds, agreement, kurtosis = fine.scores(speed, _FINE_RANGE)
    if agreement.max() > agreed:
        return outcome(_peak(speeds, agreement) or speed, confirmed=True)
    # In tissue the speed varies, so that fine detail is never in one place for all detectors, and their compromise
    # suits the long paths through the body. The kurtosis then finds the speed at which most of the detail is sharp.
    detailed = kurtosis.max() > _DETAILED and _peak(speeds, kurtosis, depth=0.5)
    return outcome(detailed or speed, confirmed and (len(groups) == 2 or speed == sharpest))


def _peak(speeds: NDArray[np.float64], scores: NDArray[np.float64], depth: float = 0.2) -> float | None:
    """The centroid of the highest peak's top, down to `depth` of the scores' range. None if it is at either end."""
    if scores.argmax() in (0, len(scores) - 1):
        return None
    dense = np.linspace(speeds[0], speeds[-1], 16 * len(speeds))
    heights = np.interp(dense, speeds, scores) - (scores.max() - depth * np.ptp(scores))
    stretches = np.cumsum(heights <= 0)
    top = (heights > 0) & (stretches == stretches[heights.argmax()])
    return float(np.average(dense[top], weights=heights[top]))


class _Viewer:
    """Pictures of one sinogram's edges at any speed. A speed only stretches the record, so one plan serves them all.

    Args:
        groups: Of detectors, as rows of weights. Each gives its own picture.
        emphasis: The power of the frequency by which the signals' spectrum is multiplied.
    """

    def __init__(
        self, sinogram: NDArray[Any], scanner: Scanner, groups: NDArray[np.float32], view: Grid, emphasis: float
    ) -> None:
        self._view, pixel, sample = view, view.pixel_size, extent.nominal_speed(scanner) / scanner.sampling_rate
        reach = extent.reach(scanner, view) + 4 * pixel
        self._distances = np.arange(scanner.radius - reach, scanner.radius + reach, pixel)
        by_distance = {"sampling_rate": 1 / pixel, "samples": len(self._distances), "start_time": self._distances[0]}
        angles = _filled(scanner.angles)
        self._silent = len(angles) - scanner.detectors
        self._engine = geometry.engine_from(
            scanner.replace(speed_of_sound=1, angles=angles, **by_distance), view, _LOOSE
        )
        self._step = 0.6 * pixel / scanner.radius  # a share of the speed, which moves a feature by 0.6 pixels
        self._groups = groups[:, :, None]

        finer = math.ceil(2.5 * sample / pixel)  # so that linear interpolation is enough
        length = scipy.fft.next_fast_len(scanner.samples, real=True)
        cycles = scipy.fft.rfftfreq(length, sample) * pixel
        values = (sinogram / (np.abs(sinogram).max() or 1)).astype(np.float32)
        spectrum = scipy.fft.rfft((values - values.mean(axis=1, keepdims=True)) * _fade(scanner.samples), length)
        spectrum *= cycles**emphasis * np.exp(-((cycles / 0.25) ** 2))
        edges = scipy.fft.irfft(spectrum, finer * length)[:, : finer * scanner.samples]
        self._edges = np.pad(edges.T, ((1, 2), (0, 0)))  # (time, detector), with silence before and after
        self._start, self._rate = scanner.start_time, finer * scanner.sampling_rate

    def scores(self, middle: float, spread: float) -> tuple[NDArray[np.float64], ...]:
        """Speeds within the share `spread` of `middle`, and at each the groups' agreement and the kurtosis."""
        steps = min(max(math.ceil(spread / self._step), 6), 60)
        speeds = middle * (1 + spread * np.linspace(-1, 1, 2 * steps + 1))
        batch = max(1, _BATCH_VALUES // ((self._groups.size + len(self._groups) * self._silent) * len(self._distances)))
        rows = []
        for start in range(0, len(speeds), batch):
            for pictures in self._pictures(speeds[start : start + batch]):
                pictures /= np.abs(pictures).max() or 1
                one, other, power = pictures[0], pictures[1], np.square(pictures.sum(axis=0))
                agreement = (one * other).sum() / (math.sqrt(np.square(one).sum() * np.square(other).sum()) or 1)
                rows.append((agreement, np.square(power).mean() / (power.mean() ** 2 or 1)))
        return speeds, *np.array(rows, np.float64).T

    def busiest(self, speed: float, width: float) -> complex:
        """The centre, as x + iy, of the region of that width which holds the most edges."""
        from scipy import ndimage

        power = np.square(self._pictures([speed])[0].sum(axis=0))
        nearby = ndimage.gaussian_filter(power, width / 4 / self._view.pixel_size, mode="constant")
        row, column = np.unravel_index(nearby.argmax(), power.shape)
        return complex(self._view.x[column], self._view.y[row])

    def _pictures(self, speeds: Any) -> NDArray[np.float32]:
        """(speed, group, y, x)"""
        signals = np.stack([self._stretched(speed) * self._groups for speed in speeds])
        return self._engine.run(
            "inverse", np.pad(signals, ((0, 0), (0, 0), (0, self._silent), (0, 0))), threads.count()
        )

    def _stretched(self, speed: float) -> NDArray[np.float32]:
        places = np.clip((self._distances / speed - self._start) * self._rate + 1, 0, len(self._edges) - 2)
        below, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
        signals = self._edges[below] * (1 - share) + self._edges[below + 1] * share
        return np.ascontiguousarray(signals.T * _fade(len(places)))


def _view(scanner: Scanner, center: complex, width: float, pixels: int) -> Grid:
    pixel = max(width / pixels, extent.nominal_speed(scanner) / scanner.sampling_rate)
    side = math.ceil(width / pixel)
    view = Grid(shape=(side, side), pixel_size=pixel, center_x=center.real, center_y=center.imag)
    return view.replace(support_radius=min(extent.reach(scanner, view), 0.95 * scanner.radius))


def _filled(angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """With silent detectors after the real ones. The inverse blurs a sparse array's picture to hide its streaks."""
    steps = np.diff(np.unique(angles % (2 * np.pi)))
    pitch = float(np.median(steps)) if len(steps) else 0.0
    return (angles + np.linspace(0, pitch, max(1, math.ceil(pitch / _WIDEST_PITCH)), endpoint=False)[:, None]).ravel()


def _fade(samples: int) -> NDArray[np.float32]:
    """Over 2% at either end, since a step would be the sharpest edge of all."""
    ends = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(ends / (samples / 50), 1)) ** 2, np.float32)


def _groups(angles: NDArray[np.float64]) -> NDArray[np.float32]:
    """Weights for the two groups of detectors that are compared, and for any others.

    They are the halves of the arc, which starts at the widest gap. Of a half ring, only the ends face each other.
    """
    turned = np.sort(angles % (2 * np.pi))
    first = turned[(np.diff(turned, append=turned[0] + 2 * np.pi).argmax() + 1) % len(turned)]
    along = (angles % (2 * np.pi) - first) % (2 * np.pi)
    span = along.max()
    if 165 < math.degrees(span) < 215:
        start, end = along < 0.2 * span, along > 0.8 * span
        return np.array([start, end, ~(start | end)], np.float32)
    return np.array([along < span / 2, along >= span / 2], np.float32)
