"""The inputs of survey.py. Their signals are closed forms or come from another grid, and no rule was tuned on them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import ringwave as rw
from ringwave._geometry import phantoms, vessels

SPEED, RATE = 1500.0, 40e6


class Scene(NamedTuple):
    """`truth` is an image on `grid`, or blobs in space."""

    scanner: Any
    signals: NDArray[np.float32]
    truth: NDArray[Any]
    grid: Any = None


def discs_on(grid: rw.Grid, seed: int) -> NDArray[np.float32]:
    """Return thirty discs with soft edges, within the grid's circle."""
    rng, reach = np.random.default_rng(seed), min(grid.shape) * grid.pixel_size / 2
    points, image = grid.x - grid.center_x + 1j * (grid.y[:, None] - grid.center_y), np.zeros(grid.shape)
    for _ in range(30):
        middle = 0.75 * reach * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        outside = np.abs(points - middle) - reach * rng.uniform(0.02, 0.15)
        image += rng.uniform(0.3, 1) * np.clip(0.5 - outside / (2 * grid.pixel_size), 0, 1)
    return image.astype(np.float32)


def ring(pixels: int, detectors: int, samples: int, seed: int = 0) -> Scene:
    """Discs that fill 30 mm, in a ring of 40 mm whose record ends at 75 mm."""
    record = {"sampling_rate": RATE * samples / 2000, "samples": samples, "speed_of_sound": SPEED}
    scanner = rw.Scanner(radius=0.04, angles=2 * np.pi * np.arange(detectors) / detectors, model="thin-slice", **record)
    grid = rw.Grid(shape=(pixels, pixels), pixel_size=0.03 / pixels)
    truth = discs_on(grid, seed)
    return Scene(scanner, rw.RingOperator(scanner, grid)(truth), truth, grid)


def line(detectors: int, samples: int, seed: int = 0) -> Scene:
    """Discs in front of a linear array with a pitch of 0.3 mm."""
    width = 3e-4 * detectors
    positions = np.c_[np.linspace(-width / 2, width / 2, detectors), np.zeros(detectors)]
    scanner = rw.Scanner.anywhere(positions, sampling_rate=RATE, samples=samples, speed_of_sound=SPEED)
    grid = rw.Grid(shape=(3 * detectors,) * 2, pixel_size=0.7e-4, center_y=0.4 * width)
    truth = discs_on(grid, seed)
    return Scene(scanner, rw.RayOperator(scanner, grid)(truth), truth, grid)


def balls(positions: NDArray[np.float64], samples: int, middle: tuple[float, float, float], seed: int = 0) -> Scene:
    """Twelve Gaussian balls within 3 mm of `middle`."""
    rng = np.random.default_rng(seed)
    places = rng.normal(size=(12, 3))
    places *= 3e-3 * rng.random((12, 1)) ** (1 / 3) / np.linalg.norm(places, axis=1, keepdims=True)
    blobs = np.c_[places + middle, rng.uniform(1e-4, 2.5e-4, 12), rng.uniform(0.5, 1, 12)]
    scanner = rw.Scanner3D(positions=positions, sampling_rate=RATE, samples=samples, speed_of_sound=SPEED)
    return Scene(scanner, vessels.signals_of(blobs, scanner).astype(np.float32), blobs)


def plane(side: int = 64, seed: int = 0) -> Scene:
    """The balls lie 8 mm from a square of detectors that is 16 mm wide."""
    x, y = np.meshgrid(*[np.linspace(-8e-3, 8e-3, side)] * 2)
    return balls(np.c_[x.ravel(), y.ravel(), np.zeros(x.size)], 600, (0, 0, 8e-3), seed)


def cup(detectors: int = 512, seed: int = 0) -> Scene:
    """The balls lie in the middle of a cup of 40 mm that spans 140°."""
    depths = 1 - (1 - np.cos(np.radians(70))) * (np.arange(detectors) + 0.5) / detectors
    around = np.sqrt(1 - depths**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(detectors))
    return balls(0.04 * np.c_[around.real, around.imag, -depths], 1400, (0, 0, 0), seed)


def smooth_response(taps: int = 201) -> NDArray[np.float64]:
    """A probe of 5 MHz with a bandwidth of 80%, at 40 MHz."""
    times = (np.arange(taps) - taps // 2) / RATE
    return np.exp(-((times / 0.094e-6) ** 2) / 2) * np.cos(2 * np.pi * 5e6 * times)


def noisy(signals: NDArray[Any], level: float = 0.1) -> NDArray[np.float32]:
    return phantoms.with_noise(signals, level, np.random.default_rng(1)).astype(np.float32)


def as_counts(signals: NDArray[Any], level: float = 0.1) -> NDArray[np.uint16]:
    """Return the signals as a digitiser records them, with noise and a baseline."""
    signals = noisy(signals, level)
    return np.round(32768 + 2e4 * signals / np.abs(signals).max()).astype(np.uint16)


def coloured(frames: int, pixels: int, dyes: int) -> tuple[NDArray[np.float32], NDArray[np.float64], dict[str, Any]]:
    """Return noisy images at eight wavelengths, those wavelengths, and the spectra of some dyes."""
    rng, wavelengths = np.random.default_rng(0), np.linspace(680e-9, 920e-9, 8)
    peaks = np.linspace(720e-9, 880e-9, dyes)
    spectra = {f"dye{at}": 1e3 * np.exp(-(((wavelengths - peak) / 35e-9) ** 2)) for at, peak in enumerate(peaks)}
    grid = rw.Grid(shape=(pixels, pixels), pixel_size=1e-4)
    images = np.einsum("aw,ayx->wyx", rng.uniform(0.3, 1, (3, 8)), [discs_on(grid, seed) for seed in range(3)])
    return (images + rng.normal(0, 0.02, (frames, *images.shape))).astype(np.float32), wavelengths, spectra
