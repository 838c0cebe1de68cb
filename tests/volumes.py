"""Arrays in space, and exact signals of volumes: closed forms for Gaussian blobs, and a direct sum over the voxels.

A blob is (x, y, z, sigma, height).
"""

import numpy as np

import ringwave as rw
from oracle import roll_off, wave_numbers


def spiral(count, lowest=-1.0):
    """Unit vectors that are spread evenly over the part of the sphere above that height."""
    heights = 1 - (1 - lowest) * (np.arange(count) + 0.5) / count
    around = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.c_[around.real, around.imag, heights]


def turned_arc(elements, views, first=0.2, last=2.8):
    """An arc between two polar angles, which is turned about the z axis."""
    polar, azimuth = np.meshgrid(np.linspace(first, last, elements), 2 * np.pi * np.arange(views) / views)
    return np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1).reshape(
        -1, 3
    )


def plane(side, pitch, height):
    axis = (np.arange(side) - (side - 1) / 2) * pitch
    return np.stack(np.broadcast_arrays(axis, axis[:, None], height), -1).reshape(-1, 3)


def cylinder(around, along, pitch):
    points = np.exp(2j * np.pi * np.arange(around) / around)[:, None]
    heights = (np.arange(along) - (along - 1) / 2) * pitch
    return np.stack(np.broadcast_arrays(points.real, points.imag, heights), -1).reshape(-1, 3)


def scanner_for(positions, grid, samples_in_voxel=1.3, speed=1.0, margin=12):
    """Its record holds all the sound of the grid."""
    distances = np.linalg.norm(positions - grid.center, axis=1)
    reach = grid.voxel_size * (np.linalg.norm(grid.shape) / 2 + margin)
    rate, first = samples_in_voxel * speed / grid.voxel_size, (distances.min() - reach) / speed
    samples = int(((distances.max() + reach) / speed - first) * rate)
    return rw.Scanner3D(
        positions=positions, sampling_rate=rate, samples=samples, speed_of_sound=speed, start_time=first
    )


def blob_volume(blobs, grid):
    x, y, z, sigma, height = np.transpose(blobs)[..., None]
    along_x, along_y, along_z = (
        np.exp(-((axis - at) ** 2) / (2 * sigma**2)) for axis, at in ((grid.x, x), (grid.y, y), (grid.z, z))
    )
    return np.tensordot((height * along_z)[:, :, None] * along_y[:, None], along_x, (0, 0))


def blob_signals(blobs, scanner):
    signals, travel = np.zeros(scanner.shape), scanner.speed_of_sound * scanner.times
    for *center, sigma, height in blobs:
        distance = np.linalg.norm(scanner.positions - center, axis=1)[:, None]
        for lag in (distance - travel, distance + travel):
            signals += height * lag * np.exp(-(lag**2) / (2 * sigma**2)) / (2 * distance)
    return signals * (travel >= 0)


def some_blobs(grid, sigma=2.4):
    """Two that lie well inside the grid's inscribed ball. `sigma` is in voxels."""
    room = (min(grid.shape) / 2 - 6 * sigma) * grid.voxel_size
    places = grid.center + room * np.array([(0.6, -0.4, 0.3), (-0.3, 0.2, -0.7)])
    return [(*places[0], sigma * grid.voxel_size, 1.0), (*places[1], 0.95 * sigma * grid.voxel_size, 0.6)]


def direct_sum(volume, scanner, grid):
    """h³/2π² ∫ λ² w(λ) Σ f sinc(λr) cos(λct) dλ, with w the voxel's spectrum."""
    places = np.stack(np.meshgrid(grid.z, grid.y, grid.x, indexing="ij")[::-1], -1)
    inside = np.linalg.norm(places - grid.center, axis=-1) <= (grid.support_radius or np.inf) * (1 + 1e-12)
    distances = np.linalg.norm(scanner.positions[:, None] - places[inside], axis=-1)
    travel, h = scanner.speed_of_sound * scanner.times, grid.voxel_size
    lam, weights = wave_numbers(1.15 * np.pi / h, distances.max() + np.abs(travel).max())
    amplitudes = np.array([volume[inside] @ np.sinc(np.outer(row, lam / np.pi)) for row in distances])
    density = h**3 / (2 * np.pi**2) * weights * lam**2 * roll_off(lam * h / np.pi)
    return (amplitudes * density) @ np.cos(np.outer(lam, travel)) * (travel >= 0)


def random_case(seed, most_voxels=8, most_detectors=12):
    """A scanner on a sphere and a small grid: any part of any sphere, any box within it, any record."""
    rng = np.random.default_rng(seed)
    count, lowest = rng.integers(4, most_detectors + 1), rng.choice([-1, 0, 0.6])
    directions = [spiral(count, lowest), turned_arc(3, count // 3 + 1, 0, np.pi), spiral(9 * count)[::-9]][seed % 3]
    radius, center, speed = rng.choice([1, 0.06]), rng.normal(size=3), rng.choice([1, 1500])
    voxel = radius / rng.choice([15, 40, 120])  # Only the finest has outgoing shells.
    grid = rw.Grid3D(
        shape=rng.integers(1, most_voxels + 1, 3),
        voxel_size=voxel,
        center=center + voxel * rng.uniform(-3, 3, 3),
        support_radius=voxel * rng.uniform(1, 5) if rng.random() < 0.5 else None,
    )
    positions = center + radius * rng.permutation(directions)
    return scanner_for(positions, grid, rng.uniform(0.7, 2.5), speed, rng.uniform(0, 30)), grid


def tiny_sphere():
    scanner = rw.Scanner3D(positions=spiral(5, -0.5), sampling_rate=5, samples=9, speed_of_sound=1, start_time=0.1)
    return rw.SphereOperator(scanner, rw.Grid3D(shape=(2, 4, 6), voxel_size=0.15, center=(0.05, 0, 0)))
