"""This module tests whether signals are those of a pressure that is nowhere negative, with nothing filtered out.

The means of such a pressure over circles, or spheres, about a detector are nowhere negative either. Each model gives
those means from the signals by a linear formula, which also gives their noise. In the wrong model, or through a probe
that lacks the lowest frequencies, some means are negative, or else their sum is lost in the noise.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D

# From benchmarks/origin.py.
_SIGNIFICANT = 4.5  # A value counts if it is so many times its noise.
_MODEL_ERROR = 0.06  # A simulation's own errors may make a mean negative by this share of the largest.
_END = 1 / 16  # This share of the record is its start, or its end.
_STILL_SOUNDING = 0.04  # A record is cut short if its end has this share of its mean power.

_RADII = 1024  # The means are found at so many radii at most,
_SINGLES, _GROUPS = 64, 8  # for so many single detectors, and for so many groups of neighbours.
_WIDTHS = 1, 4, 16, 64  # Averages over so many radii are nowhere negative either, and show what is fainter.


class CircularMeans:
    """Circular means hold the signals of some detectors and groups, as sums over even steps from the laser pulse on."""

    def __init__(self, signals: NDArray[np.float32], scanner: Scanner | Scanner3D, noise: float) -> None:
        """Take signals of (detector, time), and the standard deviation of the noise in one sample."""
        groups = np.array_split(signals, min(_GROUPS, len(signals)))
        self._in_a_group = len(signals) / len(groups)
        self._singles = _in_steps(signals[:: math.ceil(len(signals) / _SINGLES)], scanner)
        self._groups = _in_steps(np.array([group.mean(axis=0) for group in groups]), scanner)
        draws = np.random.default_rng(0).standard_normal((_SINGLES, scanner.samples), np.float32)
        self._noise = _in_steps(noise * draws, scanner)
        self._end = math.ceil(_END * self._noise.shape[1])

    def prove_a_source(self, model: str) -> bool:
        """Return whether the signals prove to be a source's in that model. Noise alone proves nothing."""
        return self.deepest_dip(model) < _MODEL_ERROR

    def deepest_dip(self, model: str) -> float:
        """Return the most negative mean beyond its noise, over the largest. It is 1 if their sum is only noise."""
        offset = np.ones((1, self._noise.shape[1]), np.float32)
        singles, groups, noise, of_an_offset = _means_of([self._singles, self._groups, self._noise, offset], model)
        noise_of_a_group, noise_of_all = (noise / math.sqrt(self._in_a_group * count) for count in (1, len(groups)))
        pedestal = self._pedestal(groups, noise_of_a_group, of_an_offset[0])
        if (groups - pedestal).mean() <= _SIGNIFICANT * _rms(noise_of_all.mean(axis=1)):
            return 1
        views = (singles, noise), (groups, noise_of_a_group), (groups.mean(axis=0, keepdims=True), noise_of_all)
        return max(_dip(means - pedestal, its_noise, width) for means, its_noise in views for width in _WIDTHS)

    def _pedestal(self, groups: NDArray[Any], noise: NDArray[Any], of_an_offset: NDArray[Any]) -> Any:
        """Return what a baseline adds to all the means. An offset or a drift would pass for a source with no end.

        A record that ends in silence has outlasted its source, so the level that is left there is a baseline's. In one
        that is cut short, only an offset can be told, by showing at the start as well.
        """
        start, end = slice(self._end), slice(-self._end, None)
        if not self._is_cut_short():
            return _common_level(groups[:, end], noise[:, end])
        offsets = (_common_level(groups[:, part], noise[:, part]) / of_an_offset[part].mean() for part in (start, end))
        return min(offsets) * of_an_offset

    def _is_cut_short(self) -> bool:
        """Return whether the record ends in the midst of its sound."""
        late = slice(-2 * self._end, None)
        noise = self._noise[:, late].var() / self._in_a_group
        at_the_end, throughout = self._groups[:, late].var() - noise, self._groups.var() - noise
        return bool(at_the_end > _STILL_SOUNDING * throughout + noise / 2)


def _in_steps(traces: NDArray[Any], scanner: Scanner | Scanner3D) -> NDArray[np.float32]:
    ends = scanner.times * scanner.sampling_rate + 0.5  # of the samples
    edges = np.linspace(0, max(ends[-1], 1), int(np.clip(ends[-1], 1, _RADII)) + 1)
    # Without this blur, a pulse that is shorter than a step would count or not by where it falls.
    integrals = ndimage.uniform_filter1d(np.cumsum(traces, axis=1, dtype=np.float64), 2 * int(edges[1] / 2) + 1)
    at_edges = [np.interp(edges, np.append(ends[0] - 1, ends), np.append(0, each)) for each in integrals]
    steps = np.diff(at_edges).astype(np.float32)
    # The edges of steps would ring in the means.
    return np.asarray(ndimage.uniform_filter1d(ndimage.uniform_filter1d(steps, 2), 2))


def _means_of(steps: list[NDArray[np.float32]], model: str) -> list[NDArray[np.float32]]:
    """Return the means for each array of steps: Abel's transform for a 2D wave, and otherwise a plain integral."""
    if model != "wave2d":
        return [np.cumsum(each, axis=1) for each in steps]
    transform = _abel_transform()[: steps[0].shape[1], : steps[0].shape[1]]
    return [each @ transform for each in steps]


@functools.cache
def _abel_transform() -> NDArray[np.float32]:
    times = np.arange(_RADII + 1, dtype=np.float32)
    return np.asarray(np.diff(np.arcsin(np.minimum(times[:, None] / times[1:], 1)), axis=0), np.float32)


def _common_level(means: NDArray[Any], noise: NDArray[Any]) -> float:
    """Return the level that all the groups reach, beyond what their noise would give."""
    levels, scatter = means.mean(axis=1), _rms(noise.mean(axis=1))
    level = min(levels.mean() - scatter / math.sqrt(len(levels)), levels.min() + _SIGNIFICANT * scatter)
    return max(float(level), 0)


def _dip(means: NDArray[Any], noise: NDArray[Any], width: int) -> float:
    means, noise = ndimage.uniform_filter1d(means, width), ndimage.uniform_filter1d(noise, width)
    return float(-(means + _SIGNIFICANT * _rms(noise)).min() / np.abs(means).max())


def _rms(draws: NDArray[Any]) -> Any:
    return np.sqrt(np.square(draws).mean(axis=0))
