"""This module measures how well opposite detectors agree, at any speed of sound.

Back-project the positive frequencies into a complex image u. In focus, u is real up to the probe's phase. Only
opposite views add to Σu², and they add up only where their travel times agree. So |Σu²| / Σ|u|² peaks at the right
speed whatever the phase, and half its argument is that phase.

By Parseval's theorem, the sum needs no image. It pairs the angular harmonics n and −n of the signals, each turned
by the phase that it gathers between the ring and the centre, for which Debye's form of the Hankel function is enough.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._calibration.estimators.survey import LOWEST, Waves
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.space import planar

# From benchmarks/choices.py and focus.py.
_HIGHEST = 1500.0  # The work grows as the cube of the highest wave number. This is 9 MHz on a ring of 40 mm.
# These shares of the power lie below the lowest wave number in use, one that is always used, and the highest.
_POWER_BELOW = 0.002, 0.3, 0.99
_WIDEST, _SPARE_ORDERS = 0.9, 4  # Debye's form fails near the ring. An object's harmonics end a few orders late.
_MOST_GROUPS = 40  # Neighbouring speeds share their costliest step, in at most so many groups.
_QUIET = 0.02  # Echoes below this share of the loudest are not raised, even without noise.
_PHASE_ERROR = 0.4  # Within a group, the outermost harmonics may be off by so many radians.


def agreement(waves: Waves, reach: float, speeds: NDArray[np.float64], tilt: float = 0.0) -> NDArray[np.complex128]:
    """Return Σu² / Σ|u|² at each of `speeds`, which rise evenly, for an image within `reach` of the centre.

    Each frequency's weight is multiplied by the frequency to the power `tilt`.
    """
    scanner, nominal = planar(waves.scanner), nominal_speed(waves.scanner)
    lowest, needed, highest = map(waves.below, _POWER_BELOW)
    used = (waves.numbers > 0) & (waves.numbers >= lowest) & (waves.numbers <= min(highest, max(_HIGHEST, needed)))
    if not used.any():
        return np.zeros(len(speeds), complex)
    numbers, extent = waves.numbers[used], min(reach / scanner.radius, _WIDEST)
    gains = (waves.weights[used] / waves.weights.max()) ** 0.25 * (numbers + LOWEST) ** (tilt / 2)
    spectra = _levelled(waves)[:, used] * gains.astype(np.float32)
    spectra *= _unit(-numbers * waves.start * nominal / scanner.radius)

    orders = np.arange(int(numbers[-1] * extent) + _SPARE_ORDERS)[:, None]
    turns, parts = _unit(orders * scanner.angles), np.ascontiguousarray(spectra, np.complex64).view(np.float32)
    even, odd = (np.vstack([turns.real, turns.imag]) @ parts).view(np.complex64).reshape(2, len(orders), -1)
    counted = (orders < numbers * extent + _SPARE_ORDERS) * np.where(orders, np.float32(2), np.float32(1))
    pairs = (even * even + odd * odd) * (counted * ((-1) ** orders).astype(np.float32))
    energy = ((np.abs(even) ** 2 + np.abs(odd) ** 2) * counted).sum(dtype=np.float64)

    # Twice Debye's phase is 2x + bend − nπ − π/2, at the wave number x. The bend changes slowly with the speed.
    sine = np.minimum(orders / numbers, extent + (1 - _WIDEST) / 2, dtype=np.float32)
    bend = 2 * numbers.astype(np.float32) * (sine * np.arcsin(sine) - sine**2 / (1 + np.sqrt(1 - sine**2)))
    groups = math.ceil(bend.max() * np.ptp(speeds) / nominal / (2 * _PHASE_ERROR))
    sums, last, step_by = [], 0.0, functools.cache(lambda change: _unit(bend * np.float32(change)))
    for some in np.array_split(speeds, min(max(groups, 1), len(speeds), _MOST_GROUPS)):
        pairs *= step_by(round(some.mean() / nominal - last, 12))  # Nearly all the steps are of two or three sizes.
        last = some.mean() / nominal
        sums.append((_unit(2 * numbers * nominal / some[:, None]) * pairs.sum(axis=0)).sum(axis=1, dtype=complex))
    # A thin slice's signals lead those of a 2D wave by 45°.
    return np.asarray(np.concatenate(sums) * (-1 if scanner.model == "thin-slice" else -1j) / (energy or 1))


def _unit(angles: NDArray[Any]) -> NDArray[np.complex64]:
    """Return exp(i angles). NumPy's sine is ten times as fast in single precision, which will do within one turn."""
    if angles.dtype != np.float32:
        angles = (angles - 2 * np.pi * np.rint(angles / (2 * np.pi))).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def _levelled(waves: Waves) -> NDArray[Any]:
    """Return the spectra, with every echo that stands out of the noise made about equally loud.

    A ball's near edge is often three times as loud as its far edge. At a speed that is too high, the near edges that
    all detectors see fall on one point, and would agree better than near and far edges do at the right speed.
    """
    analytic = scipy.fft.ifft(waves.spectra, waves.length)
    loudness = np.abs(analytic)
    quiet = 2 * np.median(loudness[:: max(len(loudness) // 16, 1)]) + _QUIET * loudness.max()
    return np.asarray(
        scipy.fft.fft(analytic * (1 / (loudness + np.float32(quiet + 1e-30))), waves.length)[:, : len(waves.numbers)]
    )
