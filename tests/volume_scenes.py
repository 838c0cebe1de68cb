"""Seeded scenes in space, for the default grid and the focus. Their signals are closed forms, through a probe."""

from typing import NamedTuple

import numpy as np

import ringwave as rw
import volumes
from ringwave._geometry import vessels

ARRAYS = "cup", "bowl", "turned arc", "plane", "cylinder"
OBJECTS = "balls", "vessels"


class Scene(NamedTuple):
    """`blobs` are rows of (x, y, z, sigma, height), in the scanner's coordinates."""

    array: str
    kind: str
    blobs: np.ndarray
    scan: rw.Scan


def scene(seed, number, speed=1500.0, sizes=(1e-3, 30e-3)):
    """The arrays take turns, and so do the kinds of object. The object's width is log-uniform within `sizes`."""
    rng = np.random.default_rng([seed, number])
    array, kind = ARRAYS[number % len(ARRAYS)], OBJECTS[number % len(OBJECTS)]
    width = np.exp(rng.uniform(*np.log(sizes)))
    thinnest = max(width / rng.uniform(25, 120), 3e-5)
    blobs = _balls(rng, width, thinnest) if kind == "balls" else _vessels(rng, width, thinnest)
    positions, middle = _array_and_place(rng, array, blobs)
    blobs[:, :3] += middle
    rate = speed / thinnest * rng.uniform(1.2, 2.5)
    distances = np.linalg.norm(positions[:, None] - blobs[:, :3], axis=2)
    first = rng.choice([0, rng.uniform(0.5, 0.8)]) * distances.min()
    samples = int((rng.uniform(1.1, 1.5) * (distances.max() + 10 * thinnest) - first) / speed * rate)
    record = {"sampling_rate": rate, "samples": samples, "start_time": first / speed}
    scanner = rw.Scanner3D(positions=positions, speed_of_sound=speed, **record)
    signals = measured(rng, vessels.signals_of(blobs, scanner), thinnest * rate / speed)
    return Scene(array, kind, blobs, rw.Scan(signals=signals, scanner=scanner))


def measured(rng, signals, sigma):
    """With a probe's lower edge and phase, noise and a baseline, as counts. `sigma` is the finest, in samples."""
    length = 2 * signals.shape[1]
    numbers = 2 * np.pi * sigma * np.fft.rfftfreq(length)
    gains = numbers**2 / (numbers**2 + rng.uniform(0.02, 0.3) ** 2) * np.exp(1j * rng.uniform(-1.5, 1.5))
    signals = np.fft.irfft(np.fft.rfft(signals, length) * gains)[:, : signals.shape[1]]
    noise = rng.uniform(0.005, 0.05) * np.median(np.abs(signals).max(axis=1))
    signals += rng.normal(0, noise, signals.shape)
    return np.round(32768 + 3e4 * signals / np.abs(signals).max()).astype(np.uint16)


def _balls(rng, width, thinnest):
    """Up to twelve, of up to three times the thinnest's width. The second has a third of the first's height."""
    count = rng.integers(2, 13)
    places = rng.normal(size=(count, 3))
    places *= width / 2 * rng.uniform(0.2, 1, (count, 1)) ** (1 / 3) / np.linalg.norm(places, axis=1, keepdims=True)
    heights = np.r_[1, 1 / 3, rng.uniform(0.1, 1, count - 2)]
    return np.c_[places, thinnest * rng.uniform(1, 3, count), heights]


def _vessels(rng, width, thinnest):
    blobs = vessels.tree(width / 2, thinnest, rng)
    blobs[:, :3] = blobs[:, :3] @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    return blobs


def _array_and_place(rng, array, blobs):
    """The detectors, and a place at which the object fits before them: up to a millimetre from a plane or a wall."""
    reach = np.max(np.linalg.norm(blobs[:, :3], axis=1) + 3 * blobs[:, 3])
    if array == "plane":
        side, span = rng.integers(20, 33), rng.uniform(1, 3) * max(2 * reach, 8e-3)
        depth = np.max(3 * blobs[:, 3] - blobs[:, 2]) + 1e-3 + rng.choice([0, rng.uniform(0, span / 2)])
        return volumes.plane(side, span / side, 0.0), np.r_[rng.uniform(-1, 1, 2) * (span / 2 - reach / 2), depth]
    direction = rng.normal(size=3)
    direction /= np.linalg.norm(direction)
    if array == "cylinder":
        radius, length = rng.uniform(20e-3, 30e-3), rng.uniform(15e-3, 50e-3)
        across = direction[:2] * max(radius - reach - 1e-3, 0)
        positions = volumes.cylinder(48, 20, length / 20) * (radius, radius, 1)
        return positions, np.r_[across, rng.uniform(-0.5, 0.5) * length]
    radius, count = rng.uniform(30e-3, 60e-3), rng.choice([256, 512, 1024])
    directions = {
        "cup": volumes.spiral(count, np.cos(np.radians(rng.uniform(40, 70)))),
        "bowl": vessels.bowl(count),
        "turned arc": volumes.turned_arc(24, 40, 0.4, 2.7),
    }[array]
    return radius * directions, direction * rng.uniform(0, 0.8 * radius - reach)


def held_and_excess(blobs, grid):
    """The share of the sources that the grid holds, and its volume over that of their box with a margin of ten voxels.

    Those sources count that have a third of the brightest one's height.
    """
    places = blobs[blobs[:, 4] >= blobs[:, 4].max() / 3, :3]
    offsets, widths = places - grid.center, np.array(grid.shape[::-1]) * grid.voxel_size
    is_held = (np.abs(offsets) <= widths / 2).all(axis=1)
    is_held &= np.linalg.norm(offsets, axis=1) <= (grid.support_radius or np.inf)
    return is_held.mean(), np.prod(widths / (np.ptp(places, axis=0) + 20 * grid.voxel_size))
