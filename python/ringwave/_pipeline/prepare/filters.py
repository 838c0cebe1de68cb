"""The linear steps of the clean-up, on every channel of a sinogram at once."""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._io.settings import Settings
from ringwave._operators import convolution, threads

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
        samples, first = scanner.samples, first_sample(scanner, blank)
        self._factors = None if gains is None else np.divide(1, gains, out=np.zeros(gains.shape), where=gains > 0)
        steps: dict[str, Any] = {}
        if baseline:
            fade = np.sin(np.pi / 2 * (np.arange(samples // _FADE) + 0.5) / (samples // _FADE or 1)) ** 2
            varies = self._factors is not None and self._factors.shape[1] > 1
            steps["drifts"] = _drifts(samples - first, self._factors[:, first:] if varies else None)  # type: ignore[index]
            steps["fade"] = fade[: (samples - first) // 2]
        if band is not None or response is not None or phase:
            # The FFT is circular, so the end must be kept away from the start. Dropped samples serve for that too.
            length = convolution.fast_length(max(samples, samples - first + samples // 8))
            frequencies = scipy.fft.rfftfreq(length, 1 / scanner.sampling_rate)
            gain = np.full(len(frequencies), np.exp(-1j * phase)) * (
                1 if band is None else band_gain(frequencies, band)
            )
            if response is not None:
                probe = response_gain(response, length)
                gain = gain * probe.conj() / (np.abs(probe) ** 2 + _WIENER_FLOOR)
            steps |= {"gains": gain, "bridges": not baseline}  # A step down to zero would ring.
        self._steps = convolution.Filter(samples, first, **steps)

    def __call__(self, sinogram: NDArray[Any], scale: float, out: NDArray[Any], live: Any = None) -> None:
        """Write the filtered (detector, time) sinogram, times `scale`, to `out`, and compute in the type of `out`."""
        if self._factors is not None:
            sinogram, live = (sinogram if live is None else sinogram[live]) * self._factors.astype(out.dtype), None
        self._steps(sinogram, threads.count(), out, live, scale)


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
