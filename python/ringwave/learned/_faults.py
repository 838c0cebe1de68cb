"""A model that is to serve any scanner trains on signals with the faults of measured ones.

Little of what an image leaves unexplained in a measured scan is white noise. Sound is slowed and damped on its way
through the body, and more comes from outside the slice. The sizes here span what a mouse's scan shows.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._geometry import phantoms
from ringwave._geometry.phantoms import log_uniform
from ringwave._geometry.plane import Grid, Scanner
from ringwave._operators.measurement import Measurement


def evened_probe(scanner: Scanner, grid: Grid, rng: np.random.Generator) -> Measurement:
    """Return a band in which all frequencies of the image count alike, as in the misfit for a measured scan."""
    frequencies = np.fft.rfftfreq(scanner.samples, 1 / scanner.sampling_rate)
    fractions = frequencies * 2 * grid.pixel_size / scanner.speed_of_sound  # of the pixels' highest frequency
    low, high = log_uniform(rng, 0.003, 0.03), rng.uniform(0.45, 0.95)
    gains = fractions / np.hypot(fractions, low) / (1 + (fractions / high) ** 12)
    if scanner.model == "thin-slice":
        gains = gains / np.sqrt(np.maximum(fractions, low))
    return Measurement(scanner, frequency_response=gains)


def as_measured(signals: NDArray[np.float32], rng: np.random.Generator) -> NDArray[np.float32]:
    """Return the signals with clutter of a like spectrum, and delays and gains that drift with angle and depth."""
    detectors, samples = signals.shape
    energy = np.square(signals, dtype=np.float64).sum(axis=0).cumsum()
    depth = energy / energy[-1] - 0.5  # into the object, from -0.5 to 0.5

    def drift() -> NDArray[np.float64]:
        along = np.linspace(0, 2 * np.pi, detectors)[:, None]
        return np.asarray(np.sin(along * rng.uniform(0.5, 5, 3) + rng.uniform(0, 7, 3)).mean(axis=1, keepdims=True))

    delays = rng.uniform(0, 1) * drift() + rng.uniform(0, 2) * drift() * depth  # in samples
    places = np.broadcast_arrays(np.arange(detectors)[:, None], np.arange(samples) - delays)
    gains = np.exp(rng.uniform(0, 0.4) * drift() - rng.uniform(0, 0.8) * depth)
    changed = (gains * ndimage.map_coordinates(signals, places, order=3, mode="nearest")).astype(np.float32)
    colour = ndimage.uniform_filter1d(np.abs(np.fft.rfft(signals)).mean(axis=0), 5) ** rng.uniform(0.7, 1.3)
    noise = phantoms.with_noise(changed, 1, rng, colour) - changed
    clutter = ndimage.gaussian_filter1d(noise, log_uniform(rng, 0.3, 3), axis=0)  # Neighbours record much the same.
    size = log_uniform(rng, 0.05, 0.45) * np.linalg.norm(noise) / np.linalg.norm(clutter)
    return np.asarray(changed + clutter * np.float32(size))
