"""Operators that the tests share."""

import numpy as np

import ringwave as rw

OPERATIONS = ("forward", "adjoint", "inverse")
MODELS = ("wave2d", "thin-slice")


def relative_error(got, want):
    return np.linalg.norm(np.asarray(got, float) - np.asarray(want)) / np.linalg.norm(np.asarray(want, float))


def input_shape(op, operation):
    return op.grid.shape if operation == "forward" or operation.endswith("_adjoint") else op.scanner.shape


def paper(tolerance=1e-4, samples=513):
    scanner = rw.Scanner.ring(detectors=360, radius=1, sampling_rate=128, samples=samples, speed_of_sound=1)
    return rw.RingOperator(scanner, rw.Grid(shape=(257, 257), pixel_size=1 / 128), tolerance)


def tiny(model="wave2d", **changes):
    fields = {"radius": 1, "sampling_rate": 5, "samples": 13, "speed_of_sound": 1, "start_time": 0.1, "model": model}
    scanner = rw.Scanner(angles=[0.3, 2.0, 4.4, 1.0], **(fields | changes))
    return rw.RingOperator(scanner, rw.Grid(shape=(5, 6), pixel_size=0.2, center_x=0.05))


def random_angles(rng, count):
    kind = rng.integers(5)
    if kind == 0:  # a full ring
        angles = 2 * np.pi * np.arange(count) / count
    elif kind == 1:  # an arc on no lattice
        angles = np.linspace(0, rng.uniform(0.5, 6), count)
    elif kind == 2:  # a lattice with gaps and duplicates
        angles = 2 * np.pi * rng.integers(0, 48, count) / 48
    elif kind == 3:  # both ends of a turn
        angles = np.linspace(0, 2 * np.pi, count)
    else:
        angles = rng.uniform(-10, 10, count)
    return rng.permutation(angles + rng.uniform(-7, 7))


def random_geometry(seed, model, most_pixels=28, most_detectors=9):
    """Any units, angles, delay, sampling rate, shape, centre and support, with a record that hears the grid."""
    rng = np.random.default_rng(seed)
    radius, speed = 10 ** rng.uniform(-2, 1), 10 ** rng.uniform(-1, 3)
    shape = tuple(rng.integers(1, most_pixels + 1, 2))
    pixel = rng.uniform(0.4, 2.4) / max(*shape, 10)
    center = rng.uniform(-0.3, 0.3, 2) * rng.integers(2)
    support = rng.choice([None, radius * rng.uniform(0.7, 1)])
    step = pixel * 2 ** rng.uniform(-2, 1.3)
    start = rng.choice([0, rng.uniform(-0.4, 0.5)])
    scanner = rw.Scanner(
        radius=radius,
        angles=random_angles(rng, rng.integers(1, most_detectors + 1)),
        sampling_rate=speed / (step * radius),
        samples=int((rng.choice([1.6, 2.3, 7]) - start) / step) + 1,
        speed_of_sound=speed,
        start_time=start * radius / speed,
        model=model,
    )
    center_x, center_y = radius * center
    return scanner, rw.Grid(
        shape=shape, pixel_size=pixel * radius, center_x=center_x, center_y=center_y, support_radius=support
    )


def random_rays(seed):
    """Detectors anywhere, even among the pixels. An odd seed has a map, and every third a width."""
    rng = np.random.default_rng(seed)
    grid = rw.Grid(shape=tuple(rng.integers(1, 40, 2)), pixel_size=0.03, support_radius=rng.choice([0.4, 9]))
    record = {"sampling_rate": rng.uniform(15, 90), "samples": int(rng.integers(120, 200)), "speed_of_sound": 1}
    scanner = rw.Scanner.anywhere(
        rng.uniform(-1, 1, (rng.integers(2, 22), 2)), start_time=rng.uniform(-0.2, 0.2), **record
    )
    speeds = rng.uniform(0.7, 1.4, grid.shape) if seed % 2 else None
    return rw.RayOperator(scanner, grid, speeds, element_width=0.1 * (seed % 3 == 0))
