"""The operators against closed forms, direct sums and other people's data."""

import functools

import numpy as np
import pytest

import oracle
import ringwave as rw
from geometries import MODELS, paper, random_geometry, relative_error

BLOB_SIGNALS = {"wave2d": oracle.blob_signals, "thin-slice": oracle.blob_slice_signals}
PRECISIONS = [(1e-2, np.float32), (1e-3, np.float32), (1e-4, np.float32), (1e-6, np.float64), (1e-12, np.float64)]


def test_the_papers_case(backend, data):
    image = np.load(data / "torch-tat" / "micro_two_257.npy").astype(np.float32)
    signals = np.load(data / "torch-tat" / "accurate_full_data.npy").T.astype(np.float32)
    op = paper()
    assert relative_error(backend.run(op, "forward", image), signals) <= 1e-4
    assert relative_error(backend.run(op, "inverse", signals), image) <= 1e-4
    assert relative_error(backend.run(paper(samples=300), "inverse", signals[:, :300]), image) <= 1e-4


@functools.cache
def noise_case(seed, model):
    scanner, grid = random_geometry(seed, model)
    image = np.random.default_rng(seed).standard_normal(grid.shape)
    return scanner, grid, image, oracle.direct_signals(image, scanner, grid)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(24))
def test_white_noise_meets_the_tolerance(backend, seed, model):
    scanner, grid, image, signals = noise_case(seed, model)
    for tolerance, dtype in PRECISIONS:
        got = backend.run(rw.RingOperator(scanner, grid, tolerance), "forward", image.astype(dtype))
        assert relative_error(got, signals) <= tolerance


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("pixels", [16, 41, 100])
def test_a_corner_pixel_meets_the_tolerance(backend, model, pixels):
    scanner = rw.Scanner(
        radius=1, angles=[0, 2, 3], sampling_rate=pixels, samples=2 * pixels, speed_of_sound=1, model=model
    )
    grid = rw.Grid(shape=(pixels, pixels), pixel_size=1 / pixels)
    image = np.zeros(grid.shape)
    image[0, 0] = 1
    alone = rw.Grid(shape=(1, 1), pixel_size=grid.pixel_size, center_x=grid.x[0], center_y=grid.y[0])
    signals = oracle.direct_signals(np.ones((1, 1)), scanner, alone)
    for tolerance, dtype in PRECISIONS[:3]:
        got = backend.run(rw.RingOperator(scanner, grid, tolerance), "forward", image.astype(dtype))
        assert relative_error(got, signals) <= tolerance


@functools.cache
def blob_case(model, shape, center, uneven=False):
    """In SI units, with a delay that is no whole number of samples."""
    pixel, radius = 0.4e-3, 40.5e-3
    angles = 0.1 + 2 * np.pi * np.arange(203) / 203
    if uneven:
        angles = np.append(angles + 0.002 * np.sin(3 * angles), angles[:20] + 0.002 * np.sin(3 * angles[:20]))
    scanner = rw.Scanner(
        radius=radius,
        angles=angles,
        sampling_rate=8e6,
        samples=420,
        speed_of_sound=1510,
        start_time=2.53e-6,
        model=model,
    )
    grid = rw.Grid(shape=shape, pixel_size=pixel, center_x=center[0], center_y=center[1])
    blobs = [(4e-3, -5e-3, 3 * pixel, 1.0), (-2e-3, 1e-3, 4 * pixel, -0.5)]
    placed = [(x + center[0], y + center[1], sigma, height) for x, y, sigma, height in blobs]
    signals = BLOB_SIGNALS[model](placed, radius, scanner.angles, scanner.times, scanner.speed_of_sound)
    return scanner, grid, oracle.blob_image(blobs, shape, pixel), signals


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("shape", "center", "uneven"),
    [((71, 71), (0, 0), False), ((70, 81), (3e-3, -2.1e-3), False), ((72, 72), (0, 0), True)],
)
def test_blobs_there_and_back(backend, model, shape, center, uneven):
    scanner, grid, image, signals = blob_case(model, shape, center, uneven)
    op = rw.RingOperator(scanner, grid)
    assert relative_error(backend.run(op, "forward", image.astype(np.float32)), signals) <= 1e-4
    assert relative_error(backend.run(op, "inverse", signals.astype(np.float32)), image) <= 2e-4


@pytest.mark.parametrize("model", MODELS)
def test_a_tolerance_out_of_reach_gives_the_types_floor(backend, model):
    scanner, grid, image, signals = blob_case(model, (81, 81), (0, 0))
    op = rw.RingOperator(scanner, grid, tolerance=1e-20)
    assert relative_error(backend.run(op, "forward", image.astype(np.float32)), signals) <= 2e-6
    assert relative_error(backend.run(op, "forward", image), signals) <= 1e-10


@pytest.mark.parametrize(
    ("degrees", "shares", "harmonics"),
    [
        ([40], [360], 1),
        ([0, 20, 40, 60], [20, 20, 20, 20], 9),  # an end takes half a pitch from the gap
        ([350, 10, 30, 90, 110], [20, 20, 40, 40, 20], 9),  # across zero, with two dead detectors
        ([0, 20, 40, 200, 220], [20] * 5, 9),  # two gaps
        ([0, 90, 180, 270, 360], [45, 90, 90, 90, 45], 2),  # the ends coincide
        ([0, 0, 0, 30, 30, 60], [10, 10, 10, 15, 15, 30], 6),  # most coincide
    ],
)
@pytest.mark.parametrize("rate", [12, 25])
def test_the_inverse_weights_each_detector_by_its_share(backend, degrees, shares, harmonics, rate):
    scanner = rw.Scanner(
        radius=1, angles=np.radians(degrees), sampling_rate=rate, samples=2 * rate, speed_of_sound=1, model="thin-slice"
    )
    grid = rw.Grid(shape=(5, 4), pixel_size=0.06, center_x=0.2)
    signals = np.random.default_rng(0).standard_normal(scanner.shape)
    want = oracle.direct_slice_inverse(signals, scanner, grid, np.radians(shares), harmonics)
    assert relative_error(backend.run(rw.RingOperator(scanner, grid), "inverse", signals), want) <= 2e-4


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("rate", "samples", "start"), [(1e9, 7, 1.0), (0.9, 4, 0.0), (3, 9, -0.2), (20, 1, 0.97)])
def test_extreme_sampling_rates(backend, model, rate, samples, start):
    scanner = rw.Scanner(
        radius=1, angles=range(9), sampling_rate=rate, samples=samples, speed_of_sound=1, start_time=start, model=model
    )
    grid = rw.Grid(shape=(14, 15), pixel_size=0.04)
    image = np.random.default_rng(1).standard_normal(grid.shape)
    got = backend.run(rw.RingOperator(scanner, grid), "forward", image)
    assert relative_error(got, oracle.direct_signals(image, scanner, grid)) <= 1e-4


def test_the_inverse_that_keeps_its_aliases_is_the_direct_sum_with_all_harmonics(backend):
    scanner = rw.Scanner.ring(detectors=6, radius=1, sampling_rate=10, samples=20, speed_of_sound=1, model="thin-slice")
    op = rw.RingOperator(scanner, rw.Grid(shape=(9, 8), pixel_size=0.1), keep_aliases=True)
    signals = np.random.default_rng(0).standard_normal(scanner.shape)
    exact = oracle.direct_slice_inverse(signals, scanner, op.grid, np.full(6, np.pi / 3), harmonics=40)
    assert relative_error(backend.run(op, "inverse", signals), exact) < 3e-4


@pytest.mark.parametrize("seed", range(4))
def test_a_small_image_in_a_large_ring(backend, seed):
    """Its plan has outgoing rings."""
    rng = np.random.default_rng(seed)
    record = {"sampling_rate": rng.uniform(300, 700), "samples": 200, "start_time": rng.uniform(0.8, 0.9)}
    scanner = rw.Scanner(radius=1, angles=rng.uniform(0, 7, 3), speed_of_sound=1, model="thin-slice", **record)
    grid = rw.Grid(shape=(7, 6), pixel_size=1 / 400, center_x=rng.uniform(0, 0.05))
    image = rng.standard_normal(grid.shape)
    got = backend.run(rw.RingOperator(scanner, grid), "forward", image)
    assert relative_error(got, oracle.direct_signals(image, scanner, grid)) <= 1e-4
