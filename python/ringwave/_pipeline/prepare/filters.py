"""The linear steps of the clean-up, on every channel of a sinogram at once."""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._io.settings import Settings
from ringwave._operators import convolution

_FADE = 40  # the record fades in and out over this share of its length
_WIENER_FLOOR = 1e-3  # of the response's peak power: no frequency is raised more than 16 times


def band_gain(frequencies: NDArray[Any], band: tuple[float, float]) -> NDArray[np.float64]:
    """Butterworth filters of order 2 (high-pass) and 4 (low-pass), run both ways: no delay, and ½ at either edge."""
    low, high = band
    with np.errstate(divide="ignore", over="ignore"):
        rise = 1 / (1 + (low / frequencies) ** 4) if low else 1
        return np.asarray(rise / (1 + (frequencies / high) ** 8))


def response_gain(response: NDArray[np.float64], length: int) -> NDArray[np.complex128]:
    """At the frequencies of a real FFT of `length`, scaled to a peak of 1. Time zero is in the response's middle."""
    rows = np.atleast_2d(response)
    places = (np.arange(rows.shape[1]) - rows.shape[1] // 2) % length
    gain = scipy.fft.rfft([np.bincount(places, row, length) for row in rows])
    # The peak is the detectors' mean one, so that a weak detector stays weaker than the rest.
    return np.asarray(gain.reshape(*response.shape[:-1], -1) / np.abs(gain).max(axis=1).mean())


class Filter:
    """Drop the laser's spike, undo the gains, remove the baseline, keep a band and undo the probe, in this order.

    Args:
        scanner: Gives the times of the samples.
        blank: Samples before this time are dropped.
        baseline: Whether to subtract each channel's best straight line, and fade its ends.
        band: The lower and upper edge.
        response: To be undone, with time zero in its middle.
        phase: To be undone: the angle by which the probe advances every frequency.
        gains: To be undone, as (detector, time). Either axis may have length 1.
    """

    def __init__(
        self,
        scanner: Scanner,
        blank: float | None = None,
        baseline: bool = False,
        band: tuple[float, float] | None = None,
        response: NDArray[np.float64] | None = None,
        phase: float = 0.0,
        gains: NDArray[np.float64] | None = None,
    ) -> None:
        samples = scanner.samples
        self._first = first_sample(scanner, blank)
        kept = samples - self._first
        self._factors = None
        if gains is not None:
            gains = gains[:, self._first :] if gains.shape[1] > 1 else gains
            self._factors = np.divide(1, gains, out=np.zeros(gains.shape), where=gains > 0)
        self._drifts = _drifts(kept, self._factors) if baseline else None
        self._fade = np.sin(np.pi / 2 * (np.arange(samples // _FADE) + 0.5) / (samples // _FADE or 1)) ** 2
        self._fade = self._fade[: kept // 2]

        # The FFT is circular, so the end must be kept away from the start. Dropped samples serve for that too.
        self._length, self._gain = samples, None
        if band is not None or response is not None or phase:
            self._length = convolution.fast_length(max(samples, kept + samples // 8))
            frequencies = scipy.fft.rfftfreq(self._length, 1 / scanner.sampling_rate)
            self._gain = np.full(len(frequencies), np.exp(-1j * phase)) * (
                1 if band is None else band_gain(frequencies, band)
            )
            if response is not None:
                gain = response_gain(response, self._length)
                self._gain = self._gain * gain.conj() / (np.abs(gain) ** 2 + _WIENER_FLOOR)

    def __call__(self, sinogram: NDArray[Any], scale: float, out: NDArray[Any]) -> None:
        """Write the filtered (detector, time) sinogram, times `scale`, to `out`, and compute in the type of `out`."""
        samples, real = out.shape[-1], out.dtype
        work = out if self._gain is None else np.empty((len(out), self._length), real)
        kept = work[:, self._first : samples]
        work[:, : self._first], kept[...], work[:, samples:] = 0, sinogram[:, self._first :], 0
        if self._factors is not None:
            kept *= self._factors.astype(real)
        if self._drifts is not None:
            fade = self._fade.astype(real)
            kept -= kept.mean(axis=1, keepdims=True)
            for drift in self._drifts.astype(real):
                # einsum, since the threads of a BLAS product would spin against those of the operator.
                kept -= np.einsum("dt,t->d", kept, drift)[:, None] * drift
            kept[:, : len(fade)] *= fade
            kept[:, kept.shape[1] - len(fade) :] *= fade[::-1]
        elif self._gain is not None:
            self._bridge(work, samples)
        if self._gain is None:
            out *= scale
            return
        out[...] = convolution.convolved(work, self._gain * scale, samples, threads=1)

    def _bridge(self, work: NDArray[Any], samples: int) -> None:
        """Join the record's end to its start by a straight line, since a step down to zero would ring."""
        gap = np.arange(samples, self._length + self._first)
        last, first = work[:, samples - 1, None], work[:, self._first, None]
        work[:, gap % self._length] = last + (first - last) * np.linspace(0, 1, len(gap) + 2, dtype=work.dtype)[1:-1]


def _drifts(samples: int, factors: NDArray[np.float64] | None) -> NDArray[np.float64]:
    """Orthonormal shapes that a baseline can have beside a constant.

    A digitiser adds its baseline after the amplifier's gain, so undoing a gain that grows with time bends that line.
    """
    line = np.stack([np.ones(samples), np.linspace(-1, 1, samples)])
    shapes = line if factors is None else np.vstack([line, line * factors.mean(axis=0) / (factors.mean() or 1)])
    _, sizes, drifts = np.linalg.svd(shapes - shapes.mean(axis=1, keepdims=True), full_matrices=False)
    return np.asarray(drifts[sizes > 1e-9 * sizes[0]])


def first_sample(scanner: Scanner, blank: float | None) -> int:
    """The first sample that is kept."""
    if blank is None:
        return 0
    first = max(0, math.floor(min((blank - scanner.start_time) * scanner.sampling_rate, 2**31) + 0.5))
    if first > scanner.samples - 2:
        raise ValueError(
            f"blanking the first {blank:g} s leaves nothing of the record: check the units of {Settings.blank}"
        )
    return first
