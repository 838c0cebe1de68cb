"""What a solver fits of measured signals. csrc/api/cleanup.cpp designs the same, and a test compares the two.

Plain least squares listens almost only to the probe's strongest frequencies. Those are the ones that an uneven speed of
sound spoils most, and broad shapes take hundreds of steps. So the misfit is weighted until all frequencies of the
picture count alike.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import special

from ringwave._geometry import extent
from ringwave._geometry.values import Grid, Scanner
from ringwave._operators import convolution
from ringwave._pipeline.choices import Cleanup
from ringwave._pipeline.prepare import filters

_MOST_BOOST = 300.0  # Frequencies that are damped more than this are mostly noise.
_RINGING = 32  # pixels' travel, over which a pixel is heard
_STEPS = (1, 2, 3, 4, 6, 8)  # They keep an FFT's length fast.


class Fit(NamedTuple):
    """The samples that the grid can explain, and no more of them than its pixels need.

    Attributes:
        scanner: With those samples.
        of_signals: From cleaned signals to them. It weights the frequencies, and undoes the probe's phase.
        taps: Of the filter that the model then needs, with time zero in the middle.
    """

    scanner: Scanner
    of_signals: convolution.Filter
    taps: NDArray[np.float64]


def probe_gains(scanner: Scanner, cleanup: Cleanup, length: int) -> NDArray[Any]:
    """What the band, the impulse response and the phase do to each frequency of a real FFT."""
    gains: NDArray[Any] = np.full(length // 2 + 1, np.exp(1j * cleanup.settings["phase"]))
    if cleanup.settings.band is not None:
        gains *= filters.band_gain(scipy.fft.rfftfreq(length, 1 / scanner.sampling_rate), cleanup.settings.band)
    return gains if cleanup.response is None else gains * filters.response_gain(cleanup.response, length)


def fit_of(scanner: Scanner, grid: Grid, cleanup: Cleanup) -> Fit:
    travel, is_thin = scanner.speed_of_sound / scanner.sampling_rate, scanner.model == "thin-slice"
    nearest, farthest = extent.distances(scanner, grid)
    distances, margin = scanner.times * scanner.speed_of_sound, _RINGING * grid.pixel_size
    heard = np.flatnonzero(
        (distances >= nearest - margin) & (distances <= (farthest + margin if is_thin else math.inf))
    )
    step = max(each for each in _STEPS if each == 1 or each * travel <= grid.pixel_size)
    kept = range(heard[0], heard[-1] + 1, step)
    length = convolution.fast_length(math.ceil(max(2 * len(kept), 1.25 * scanner.samples / step)))

    gains = probe_gains(scanner, cleanup, step * length)
    fractions = 2 * scipy.fft.rfftfreq(step * length, travel / grid.pixel_size)  # of the pixels' highest frequency
    power = np.atleast_2d(np.abs(gains * _roll_off(fractions)) ** 2).mean(axis=0)
    strengths = power * fractions if is_thin else power
    if not (peak := strengths.max()) > 0:
        raise ValueError("the band holds no frequency that the pixels can show")
    weights = np.sqrt(step * peak / np.maximum.accumulate(strengths.clip(min=peak / _MOST_BOOST))) * _roll_off(
        fractions / 1.1
    )

    taps = scipy.fft.irfft((weights * np.abs(gains))[..., : length // 2 + 1], length)
    record = {"start_time": scanner.times[kept[0]], "sampling_rate": scanner.sampling_rate / step, "samples": len(kept)}
    of_signals = convolution.Filter(
        scanner.samples, gains=weights * np.exp(-1j * np.angle(gains) * (gains != 0)), output=kept
    )
    return Fit(scanner.replace(**record), of_signals, taps[..., np.arange(1 - len(kept), len(kept))])


def _roll_off(fractions: NDArray[Any]) -> NDArray[np.float64]:
    """A pixel's spectrum: see docs/method.md."""
    return np.asarray(special.erfc((fractions - 0.875) / 0.045) / 2)
