"""Closed-form signals, simulated or as if measured, for the rule that tells which. Tests and benchmarks share them.

Each function takes a random generator, and returns the signals and their scanner.
"""

import numpy as np
from scipy import special

import oracle
import ringwave as rw
import scenes
from ringwave._calibration.estimators import origin

RADIUS, SPEED = 0.02, 1500


def _ring(rng, model, shortest=1.6):
    """The record is from `shortest` to four radii long."""
    detectors, rate = rng.choice([16, 32, 64, 128]), rng.choice([5e6, 10e6, 20e6])
    samples = round(rng.uniform(shortest, 4) * RADIUS / SPEED * rate)
    angles = np.radians(rng.choice([180, 270, 360])) * np.arange(detectors) / detectors
    return rw.Scanner(
        radius=RADIUS, angles=angles, sampling_rate=rate, samples=samples, speed_of_sound=SPEED, model=model
    )


def _blobs(rng, within=0.6):
    """Rows of (x, y, sigma, height)."""
    count = rng.integers(1, 6)
    places = within * RADIUS * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    return np.c_[places.real, places.imag, 4e-4 * 6 ** rng.random(count), rng.uniform(0.3, 1, count)]


def _wave(blobs, scanner):
    """A 2D wave, by the midpoint rule in the wave number."""
    step = 1 / (SPEED * scanner.times[-1] + 4 * RADIUS) / 2
    numbers = np.arange(step / 2, 6 / blobs[:, 2].min(), step)
    spectra = 0
    for x, y, sigma, height in blobs:
        distances = np.hypot(*(scanner.positions - (x, y)).T)
        density = height * step * numbers * sigma**2 * np.exp(-((sigma * numbers) ** 2) / 2)
        spectra = spectra + special.j0(np.outer(distances, numbers)) * density
    return spectra @ np.cos(np.outer(numbers, SPEED * scanner.times))


def _with_error(signals, rng):
    """From none to speak of, to 30% of the RMS."""
    return scenes.noisy(signals, 0.3 * 10 ** -rng.choice([0, rng.uniform(0, 1), rng.uniform(1, 6)]), rng)


def _through_a_probe(signals, scanner, rng, noise):
    """The band starts at 0.1 to 1 MHz, and `noise` is a share of the peak."""
    frequencies = np.fft.rfftfreq(2 * scanner.samples, 1 / scanner.sampling_rate)
    gains = frequencies**4 / (frequencies**4 + (1e5 * 10 ** rng.random()) ** 4) / (1 + (frequencies / 4e6) ** 4)
    phase = rng.choice([0, rng.uniform(-np.pi, np.pi)])
    spectra = np.fft.rfft(signals, 2 * scanner.samples) * gains * np.exp(1j * phase)
    signals = np.fft.irfft(spectra)[:, : scanner.samples]
    return signals + noise * np.abs(signals).max() * rng.standard_normal(signals.shape)


def wave(rng):
    scanner = _ring(rng, "wave2d")
    return _with_error(_wave(_blobs(rng), scanner), rng), scanner


def wave_that_is_cut_short(rng):
    scanner = _ring(rng, "wave2d")
    scanner = scanner.replace(samples=round(rng.uniform(1, 1.4) * RADIUS / SPEED * scanner.sampling_rate))
    return _with_error(_wave(_blobs(rng), scanner), rng), scanner


def wave_from_a_source_over_the_detectors(rng):
    scanner = _ring(rng, "wave2d")
    wide = (*rng.uniform(-0.5, 0.5, 2) * RADIUS, rng.uniform(0.3, 1) * RADIUS, rng.uniform(0.1, 1))
    return _with_error(_wave(np.vstack([_blobs(rng, 1), wide]), scanner), rng), scanner


def wave_from_a_lattice(rng):
    """Evenly spaced blobs before a linear array have a spectrum like a probe's."""
    across, depths = np.linspace(-RADIUS, RADIUS, 32), np.linspace(0.5, 1.5, rng.integers(3, 9)) * RADIUS
    record = {"sampling_rate": 10e6, "samples": 400, "speed_of_sound": SPEED, "model": "wave2d"}
    scanner, sigma = rw.Scanner.anywhere(np.c_[across, 0 * across], **record), rng.uniform(3e-4, 8e-4)
    return _with_error(_wave(np.array([(0, depth, sigma, 1) for depth in depths]), scanner), rng), scanner


def exact_slice(rng):
    scanner = _ring(rng, "thin-slice")
    return oracle.blob_slice_signals(_blobs(rng), RADIUS, scanner.angles, scanner.times, SPEED), scanner


def noisy_slice(rng):
    signals, scanner = exact_slice(rng)
    return scenes.noisy(signals, 0.3 * 100 ** -rng.random(), rng), scanner


def measured_slice(rng):
    signals, scanner = exact_slice(rng)
    return _through_a_probe(signals, scanner, rng, 0.1 * 100 ** -rng.random()), scanner


def measured_slice_with_a_baseline(rng):
    """An offset or a drift that is no stronger than the sound."""
    signals, scanner = measured_slice(rng)
    line = np.linspace(rng.choice([0, 1]), rng.uniform(0.5, 1), scanner.samples)
    return signals + signals.std() * 100 ** -rng.random() * line, scanner


def _bowl(rng):
    count = rng.choice([128, 512])
    heights, turns = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    rings = np.sqrt(1 - heights**2)
    positions = 2 * RADIUS * np.c_[rings * np.cos(turns), rings * np.sin(turns), -heights]
    scanner, signals = rw.Scanner3D(positions=positions, sampling_rate=10e6, samples=400, speed_of_sound=SPEED), 0
    for _ in range(rng.integers(1, 5)):
        distances = np.linalg.norm(positions - rng.uniform(-4e-3, 4e-3, 3), axis=1)[:, None]
        ahead, sigma = distances - SPEED * scanner.times, 2e-4 * 4 ** rng.random()
        signals = signals + ahead / distances * np.exp(-((ahead / sigma) ** 2) / 2)
    return signals, scanner


def volume(rng):
    signals, scanner = _bowl(rng)
    return scenes.noisy(signals, 0.1 * 10 ** -rng.uniform(0, 6), rng), scanner


def measured_volume(rng):
    signals, scanner = _bowl(rng)
    return _through_a_probe(signals, scanner, rng, 0.1 * 10 ** -rng.random()), scanner


# By the function that draws a case: whether it counts as measured, and its model. Only in 2D can the model be open.
KINDS = {
    wave: (False, "wave2d"),
    wave_that_is_cut_short: (False, "wave2d"),
    wave_from_a_source_over_the_detectors: (False, "wave2d"),
    wave_from_a_lattice: (False, "wave2d"),
    exact_slice: (False, "thin-slice"),
    noisy_slice: (True, "thin-slice"),
    measured_slice: (True, "thin-slice"),
    measured_slice_with_a_baseline: (True, "thin-slice"),
    volume: (False, None),
    measured_volume: (True, None),
}


def is_told(kind, seed, number):
    """Whether the rule gets that case right, when nothing is said of the signals."""
    signals, scanner = kind(np.random.default_rng([seed, number]))
    return origin.estimate(signals, scanner, is_model_open=KINDS[kind][1] is not None).value == KINDS[kind]
