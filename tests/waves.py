"""A 2D wave solver that knows nothing of rays, and an oval body in water for it."""

import numpy as np
import scipy.fft
from scipy import ndimage

import ringwave as rw


def solve(pressure, speeds, pixel, positions, rate, samples):
    """The k-space method (Mast and others, 2001) on a periodic square about the origin, with the nearest node heard."""
    size, steps = len(pressure), int(np.ceil(speeds.max() / rate / pixel / 0.4))
    waves = 2 * np.pi * np.hypot(scipy.fft.fftfreq(size, pixel)[:, None], scipy.fft.rfftfreq(size, pixel))
    water = speeds[0, 0]
    gains = (-4 * np.sin(water * waves / (2 * rate * steps)) ** 2).astype(np.float32)
    squares = np.square(speeds / water).astype(np.float32)
    columns, rows = np.round(positions / pixel).astype(int).T + size // 2

    def change(field):
        return squares * scipy.fft.irfft2(gains * scipy.fft.rfft2(field), field.shape)

    now = pressure.astype(np.float32)
    before, signals = now + change(now) / 2, []
    for _ in range(samples):
        signals.append(now[rows, columns])
        for _ in range(steps):
            before, now = now, 2 * now - before + change(now)
    return np.array(signals).T


def oval_body(seed=0, body=1580.0, water=1490.0, skin=0.6, radius=15e-3, size=450, pixel=1e-4, degrees=270):
    """A scan of a skin with vessels in it, off the centre of an arc; its grid; and the true image on that grid."""
    rng, axis = np.random.default_rng(seed), (np.arange(size) - size // 2) * pixel
    points = axis + 1j * axis[:, None]
    center, turn = 0.12 * radius * np.exp(2j * np.pi * rng.random()), np.exp(2j * np.pi * rng.random())
    own = (points - center) / turn / radius
    depth = (1 - np.hypot(own.real / 0.45, own.imag / 0.32)) * 0.38 * radius
    pressure = (depth > 0) * (0.15 + skin * np.exp(-depth.clip(min=0) / 3e-4))
    for _ in range(12):
        place = np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        place = center + turn * radius * complex(0.38 * place.real, 0.26 * place.imag)
        pressure += rng.uniform(0.5, 1) * (np.abs(points - place) < rng.uniform(1.5e-4, 5e-4))
    pressure = ndimage.gaussian_filter(pressure, 1.2)
    speeds = water + (body - water) * ndimage.gaussian_filter((depth > 0) * 1.0, 1)

    angles = np.radians(90 + degrees * ((np.arange(256) + 0.5) / 256 - 0.5))
    positions = np.round(radius * np.stack([np.cos(angles), np.sin(angles)], axis=1) / pixel) * pixel
    rate, half = 20e6, round(0.65 * radius / pixel)
    samples = round(min(1.7 * radius, size * pixel - 1.6 * radius) / water * rate)
    record = {"sampling_rate": rate, "samples": samples, "speed_of_sound": water, "model": "wave2d"}
    signals = solve(pressure, speeds, pixel, positions, rate, samples)
    shown = (slice(size // 2 - half, size // 2 + half + 1),) * 2
    grid = rw.Grid(shape=(2 * half + 1,) * 2, pixel_size=pixel)
    return (
        rw.Scan(signals=signals, scanner=rw.Scanner.anywhere(positions, **record)),
        grid,
        pressure[shown],
        speeds[shown],
    )
