"""Most of a ring's record holds nothing that the grid could explain, and every step of a solver would pay for it.

A condensed operator has only the samples that hear the grid, and no more of them than its pixels need. If a response
passes little of what those pixels show, the wave is even computed from wider ones. The misfit is then the whole
record's, less a constant, so the minimiser is the same within TOLERANCE.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.special
import torch
from numpy.typing import NDArray

from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid, Scanner
from ringwave._operators import convolution, engine
from ringwave._operators.measurement import MeasuredOperator, Measurement, spectrum_of_centred
from ringwave._operators.ring import RingOperator
from ringwave._operators.sphere import SphereOperator
from ringwave._solvers import stacks
from ringwave._solvers.stacks import Numbers, Stack

# The default stop leaves a larger error than this, even without noise. On images, and not white noise, the operator's
# error is a fifth of its tolerance.
TOLERANCE = engine.RAY_TOLERANCE
_PASSED = 1e-3  # A response passes the frequencies at which it has this share of its peak.
_RINGING = 24  # A pixel is heard above the tolerance while sound travels this many pixels.
_FLAT = 0.76  # An operator passes this share of its pixels' band unchanged.
_REACH, _KAISER = 8, 6.0  # A sinc under this window, to so many wide pixels, keeps the flat band to the tolerance.
_LEAST_GAIN = 1.5  # A new plan repays itself if the samples become fewer, or the pixels wider, by this factor.


class Condensed:
    """This stands in for a ring's operator, with or without a measurement, on a part of its samples.

    Args:
        op: The ring's own operator.
        measurement: What follows it, or None.
        wave_grid: The grid from which the wave is computed.
        kept: The samples that hear that grid, with the step between those that are needed.
    """

    def __init__(self, op: RingOperator, measurement: Measurement | None, wave_grid: Grid, kept: slice) -> None:
        self._kept, self._gain = kept, math.sqrt(kept.step)  # With this gain, sums of squares keep their size.
        times = op.scanner.times[kept]
        rate = op.scanner.sampling_rate / kept.step
        scanner = op.scanner.replace(samples=len(times), start_time=times[0], sampling_rate=rate)
        self._op: Any = RingOperator(scanner, wave_grid, max(op.tolerance, TOLERANCE), **op._options())
        if measurement is not None:
            taps = _thinned_response(measurement, scanner.samples, kept.step)
            self._op = Measurement(scanner, measurement._attenuation, taps) @ self._op
        self._widening = None if wave_grid == op.grid else _Widening(op.grid, wave_grid)

    def forward(self, image: Any) -> Any:
        wide = image if self._widening is None else self._widening.forward(image)
        return self._op.forward(self._gain * wide)

    def adjoint(self, signals: Any) -> Any:
        wide = self._gain * self._op.adjoint(signals)
        return wide if self._widening is None else self._widening.adjoint(wide)

    def split(self, signals: Stack) -> tuple[Stack, Numbers]:
        """Return the signals that this operator is to explain, and each item's sum of squares in all the rest."""
        first, end, step = self._kept.start, self._kept.stop, self._kept.step
        rest, heard = [signals[..., :first], signals[..., end:]], signals[..., first:end]
        if step > 1:
            rest.append(_too_fast_for(heard, step))
            heard = heard[..., ::step] - rest[-1][..., ::step]
        squares = stacks.fetch(*(stacks.dots(part, part) for part in rest))
        return self._gain * heard, squares.sum(axis=0)


def condensed(op: Any) -> Any:
    """Return a faster operator for the same problem, or None if there is none.

    An operator with a finer tolerance than the default stays as it is, since that accuracy was asked for.
    """
    measurement, wave = (op.measurement, op.op) if type(op) is MeasuredOperator else (None, op)
    if type(wave) is RingOperator and wave.tolerance >= engine.TOLERANCE:
        return _on_fewer_samples(wave, measurement)
    if type(wave) is SphereOperator and engine.TOLERANCE <= wave.tolerance < TOLERANCE:
        sphere = SphereOperator(wave.scanner, wave.grid, TOLERANCE)  # Its time hardly depends on the samples.
        return sphere if measurement is None else measurement @ sphere
    return None


def _on_fewer_samples(ring: RingOperator, measurement: Measurement | None) -> Condensed | None:
    scanner, grid = ring.scanner, ring.grid
    reach, highest = _reach_and_band(measurement)
    first, end = _heard_samples(scanner, grid, reach)
    wave_grid, step = grid, 1
    if first >= 0 and end <= scanner.samples:  # A record that cuts a wavefront has an edge, which needs every sample.
        travel = scanner.speed_of_sound / scanner.sampling_rate
        wave_grid = _widest_grid(scanner, grid, _FLAT * travel / (2 * highest))
        step = max(math.floor(wave_grid.pixel_size / travel * (1 + 1e-9)), 1)
        first, end = _heard_samples(scanner, wave_grid, reach)
    has_tail = scanner.model == "wave2d"
    kept = slice(max(first, 0), scanner.samples if has_tail else min(end, scanner.samples), step)
    if not 1 < len(scanner.times[kept]) <= scanner.samples / _LEAST_GAIN:
        return None
    return Condensed(ring, measurement, wave_grid, kept)


def _reach_and_band(measurement: Measurement | None) -> tuple[int, float]:
    """Return the longest delay of a response in samples, and its highest frequency in cycles per sample."""
    if measurement is None or (taps := measurement._taps()) is None:
        return 0, 0.5
    rows = np.atleast_2d(taps.numpy())
    heights = np.abs(rows).max(axis=0)
    delays = np.flatnonzero(heights > _PASSED / 10 * heights.max()) - len(heights) // 2
    length = 8 * len(heights)
    gains = np.abs(scipy.fft.rfft(rows, length)).max(axis=0)
    return int(np.abs(delays).max()), float(np.flatnonzero(gains > _PASSED * gains.max())[-1] + 1) / length


def _heard_samples(scanner: Scanner, grid: Grid, reach: int) -> tuple[int, int]:
    """Return the first sample that a wavefront from the grid can touch, and the one after the last."""
    nearest, farthest = array_of(scanner).distances(grid)
    margin = _RINGING * grid.pixel_size
    times = np.array([nearest - margin, farthest + margin]) / scanner.speed_of_sound
    earliest, latest = (times - scanner.start_time) * scanner.sampling_rate
    return math.floor(earliest) - reach, math.ceil(latest) + reach + 1


def _widest_grid(scanner: Scanner, grid: Grid, pixel_size: float) -> Grid:
    """Return a grid with pixels up to that wide, which holds this one and the sinc's reach inside the ring."""
    diagonal = math.sqrt(2) * (_REACH + 1)
    pixel_size = min(pixel_size, array_of(scanner).distances(grid)[0] / diagonal)
    if pixel_size < _LEAST_GAIN * grid.pixel_size:
        return grid
    shape = [math.ceil(size * grid.pixel_size / pixel_size) + 2 * _REACH for size in grid.shape]
    support = grid.support_radius and min(grid.support_radius + diagonal * pixel_size, scanner.radius)
    return grid.replace(shape=shape, pixel_size=pixel_size, support_radius=support)


def _thinned_response(measurement: Measurement, samples: int, step: int) -> NDArray[np.float64] | None:
    """Return the impulse response that does the same to a record of every `step`-th sample."""
    if (tensor := measurement._taps()) is None:
        return None
    taps = np.asarray(tensor.numpy())
    if step == 1:
        return taps
    length = convolution.fast_length(2 * (samples + taps.shape[-1] // 2))
    spectrum = spectrum_of_centred(taps, step * length)
    thinned = scipy.fft.irfft(spectrum[..., : length // 2 + 1], length)
    return np.asarray(scipy.fft.fftshift(thinned, axes=-1))


def _too_fast_for(signals: Stack, step: int) -> Stack:
    """Return the part of the signals that every `step`-th sample cannot hold."""
    samples = signals.shape[-1]
    ramp = stacks.send(np.linspace(0, 1, samples), signals)
    level = signals - signals[..., :1]
    level -= ramp * level[..., -1:]  # With both ends at zero, the filter meets no edge.
    frequencies = scipy.fft.rfftfreq(convolution.fast_length(samples))
    return stacks.filtered(level, stacks.send((frequencies >= 0.5 / step).astype(float), signals))


class _Widening:
    """This linear map takes an image to wider pixels, and keeps its low frequencies."""

    def __init__(self, narrow: Grid, wide: Grid) -> None:
        axes = (narrow.y, wide.y), (narrow.x, wide.x)
        ratio = narrow.pixel_size / wide.pixel_size
        self._matrices = [ratio * _windowed_sinc((own[:, None] - given) / wide.pixel_size) for given, own in axes]
        self._kept: dict[Any, list[Any]] = {}

    def forward(self, images: Any) -> Any:
        rows, columns = self._beside(images)
        return _along_both_axes(rows, columns, images)

    def adjoint(self, images: Any) -> Any:
        rows, columns = self._beside(images)
        return _along_both_axes(rows.T, columns.T, images)

    def _beside(self, images: Any) -> list[Any]:
        """Return the matrices in the images' type. For arrays they are sparse, so that BLAS starts no threads."""
        key = images.dtype, getattr(images, "device", None)
        if key not in self._kept:
            sent = [stacks.send(matrix, images) for matrix in self._matrices]
            self._kept[key] = sent if isinstance(images, torch.Tensor) else list(map(scipy.sparse.csr_array, sent))
        return self._kept[key]


def _along_both_axes(rows: Any, columns: Any, images: Any) -> Any:
    """Return rows @ images @ columns.T."""
    if isinstance(images, torch.Tensor):
        with torch.autocast(images.device.type, enabled=False):
            return rows @ images @ columns.T
    if images.ndim > 2:
        return np.stack([_along_both_axes(rows, columns, image) for image in images])
    if rows.shape[0] < rows.shape[1]:  # Only the smaller image is transposed.
        return (columns @ (rows @ images).T).T
    return rows @ (columns @ images.T).T


def _windowed_sinc(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    inside = (1 - (offsets / _REACH) ** 2).clip(min=0)
    window = scipy.special.i0(_KAISER * np.sqrt(inside)) / scipy.special.i0(_KAISER)
    return np.where(inside > 0, np.sinc(offsets) * window, 0)
