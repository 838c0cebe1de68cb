"""The operators in space, against closed forms and direct sums. test_torch.py has their life as Torch ops."""

import io
import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_array_equal

import ringwave as rw
import volumes
from geometries import input_shape, relative_error
from ringwave._operators import engine
from volumes import blob_signals, blob_volume, direct_sum, random_case, scanner_for, some_blobs, spiral

BALL = rw.Grid3D(shape=(32, 33, 34), voxel_size=1 / 160, center=(0.01, 0, -0.02), support_radius=0.1)
BLOBS = some_blobs(BALL)


def noise(shape, dtype=np.float64):
    return np.random.default_rng(1).standard_normal(shape, dtype)


@pytest.mark.parametrize("seed", range(14))
def test_white_noise_meets_the_tolerance(backend, seed):
    scanner, grid = random_case(seed, most_voxels=6, most_detectors=8)
    tolerance, volume = 10.0 ** -(2 + seed % 7), noise(grid.shape)
    if backend.name == "emulation" and seed not in (0, 1, 2, 4):
        pytest.skip("the emulation would take a minute")
    op, exact = rw.SphereOperator(scanner, grid, tolerance), direct_sum(volume, scanner, grid)
    assert relative_error(backend.run(op, "forward", volume), exact) <= tolerance
    if tolerance >= 1e-4:
        assert relative_error(backend.run(op, "forward", volume.astype("f4")), exact) <= tolerance


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4, 1e-6, 1e-8])
def test_blobs_meet_the_tolerance(tolerance):
    grid = rw.Grid3D(shape=(47, 48, 50), voxel_size=1e-4, center=(1e-3, 2e-3, 3e-3))
    positions = 0.02 * spiral(300, 0) + (1.2e-3, 2e-3, 2.5e-3)
    scanner, blobs = scanner_for(positions, grid, speed=1500), some_blobs(grid, sigma=3)
    blobs = [(*(grid.center + 0.5 * (np.array(place) - grid.center)), sigma, height) for *place, sigma, height in blobs]
    got = rw.SphereOperator(scanner, grid, tolerance)(blob_volume(blobs, grid))
    assert relative_error(got, blob_signals(blobs, scanner)) <= tolerance


@pytest.mark.parametrize("by_rays", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_operation_has_its_transpose(backend, seed, by_rays):
    if backend.name == "emulation" and seed > 1:
        pytest.skip("the emulation would take a minute")
    scanner, grid = random_case(20 + seed)
    op = rw.RayOperator(scanner, grid) if by_rays else rw.SphereOperator(scanner, grid, 1e-2)
    volume, signals = noise(op.grid.shape), noise(op.scanner.shape)
    for there in filter(engine.makes_signals, engine.TRANSPOSES):
        made, back = backend.run(op, there, volume), backend.run(op, engine.TRANSPOSES[there], signals)
        mismatch = abs(np.vdot(made, signals) - np.vdot(volume, back))
        assert mismatch <= 1e-13 * np.linalg.norm(made) * np.linalg.norm(signals), there


@pytest.mark.parametrize("kind", [rw.SphereOperator, rw.RayOperator])
def test_the_inverse_of_a_dense_sphere(kind):
    scanner = scanner_for(spiral(4000), BALL)
    got = kind(scanner, BALL).inverse(blob_signals(BLOBS, scanner).astype("f4"))
    assert relative_error(got, blob_volume(BLOBS, BALL)) <= 1e-3


def test_a_cap_counts_every_direction_once():
    """Without the balance, the directions that only one side hears would come out at half their strength."""
    scanner = scanner_for(spiral(2000, lowest=-0.4), BALL)
    op, signals = rw.SphereOperator(scanner, BALL), blob_signals(BLOBS, scanner).astype("f4")
    assert relative_error(op.inverse(signals), blob_volume(BLOBS, BALL)) <= 0.05
    assert relative_error(op.balanced(signals), blob_volume(BLOBS, BALL)) <= 0.01


@pytest.mark.parametrize(
    "positions",
    [volumes.plane(9, 0.03, 0.14), 0.2 * volumes.cylinder(12, 5, 0.2), 0.13 * spiral(50), spiral(50, 0)],
    ids=["plane", "cylinder", "a sphere that cuts the box", "half sphere"],
)
def test_rays_take_detectors_anywhere(positions):
    grid = BALL.replace(support_radius=None)
    scanner = scanner_for(positions, grid)
    got = rw.RayOperator(scanner, grid)(blob_volume(BLOBS, grid).astype("f4"))
    assert relative_error(got, blob_signals(BLOBS, scanner)) <= 1e-3


def test_rays_agree_with_the_sphere_on_white_noise(backend):
    grid = rw.Grid3D(shape=(9, 18, 20), voxel_size=0.01, center=(0.02, 0, 0.03), support_radius=0.1)
    scanner, volume = scanner_for(spiral(21, 0), grid), noise(grid.shape, np.float32)
    got = backend.run(rw.RayOperator(scanner, grid), "forward", volume)
    assert relative_error(got, rw.SphereOperator(scanner, grid)(volume)) <= 5e-3


@pytest.mark.parametrize("kind", [rw.SphereOperator, rw.RayOperator])
def test_threads_batches_and_voxels_outside_the_support_change_no_bit(kind):
    grid = rw.Grid3D(shape=(12, 17, 20), voxel_size=0.01, support_radius=0.07)
    op = kind(scanner_for(spiral(150, 0), grid), grid)
    outside = grid.x**2 + grid.y[:, None] ** 2 + grid.z[:, None, None] ** 2 > 0.07**2
    for operation in ("forward", "adjoint", "inverse"):
        batch = noise((2, *input_shape(op, operation)), np.float32)
        alone = np.stack([op._engine.run(operation, item, 1) for item in batch])
        if operation == "forward":
            batch[:, outside] = np.nan
        else:
            assert_array_equal(alone != 0, np.broadcast_to(~outside, alone.shape))
        assert_array_equal(op._engine.run(operation, batch, 3), alone)


def test_a_subset_gives_its_detectors_signals():
    op = rw.SphereOperator(*random_case(3), 1e-7)
    volume = noise(op.grid.shape)
    for chosen in ([2], [3, 0], slice(1, None)):
        assert relative_error(op.subset(chosen)(volume), op(volume)[chosen]) <= 1e-6


def test_a_measurement_filters_a_volumes_signals():
    op, taps = volumes.tiny_sphere(), [0.2, 1, -0.6]
    volume = noise(op.grid.shape)
    expected = [np.convolve(row, taps, "same") for row in op(volume)]
    assert relative_error((rw.Measurement(op.scanner, impulse_response=taps) @ op)(volume), expected) < 1e-12


def test_values_are_frozen_and_load_safely():
    op = volumes.tiny_sphere()
    assert {op.scanner, pickle.loads(pickle.dumps(op.scanner))} == {op.scanner}
    assert op.scanner != op.scanner.replace(positions=op.scanner.positions[::-1])
    with pytest.raises(ValueError, match="read-only"):
        op.scanner.positions[0, 0] = 1
    saved = io.BytesIO()
    torch.save(op, saved)
    loaded = torch.load(io.BytesIO(saved.getvalue()), weights_only=True)
    assert (type(loaded), loaded.scanner, loaded.grid) == (rw.SphereOperator, op.scanner, op.grid)


SCANNER = scanner_for(spiral(20), BALL)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SCANNER.replace(positions=SCANNER.positions.T), "try positions.T"),
        (lambda: SCANNER.replace(positions=[[0, 0, 1], [0, np.nan, 0]]), "finite, got .* at detector 1"),
        (lambda: BALL.replace(shape=(4, 4)), r"\(slices, rows, columns\)"),
        (lambda: BALL.replace(center=(0, 0)), r"center must be \(x, y, z\)"),
        (lambda: rw.SphereOperator(SCANNER, rw.Grid(shape=(4, 4), pixel_size=0.1)), "a Scanner3D and a Grid3D"),
        (lambda: rw.RingOperator(SCANNER, BALL), "a Scanner and a Grid"),
        (lambda: rw.SphereOperator(SCANNER.replace(positions=volumes.cylinder(9, 3, 0.3)), BALL), "need a RayOperator"),
        (lambda: rw.SphereOperator(SCANNER.replace(positions=volumes.plane(4, 0.1, 1)), BALL), "need a RayOperator"),
        (lambda: rw.SphereOperator(SCANNER.replace(sampling_rate=20e6, start_time=0), BALL), "never meets the grid"),
        (lambda: rw.SphereOperator(SCANNER, rw.Grid3D(shape=(5000,) * 3, voxel_size=1e-4)), "GiB"),
        (lambda: rw.learned.LearnedPrimalDual(rw.SphereOperator(SCANNER, BALL)), "not for volumes"),
        (lambda: rw.RayOperator(SCANNER, BALL, np.ones(BALL.shape)), "no speed_map"),
        (lambda: rw.SphereOperator(SCANNER, BALL)(np.zeros(BALL.shape[::-1])), r"z, y, x.*swapaxes\(-1, -3\)"),
    ],
)
def test_bad_arguments_name_their_cause(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
