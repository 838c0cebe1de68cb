"""What holds for every geometry, and the faults that users of similar software have met."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
import ringwave as rw
from geometries import MODELS, OPERATIONS, input_shape, paper, random_geometry, relative_error, tiny

seeds, models = st.integers(0, 2**32), st.sampled_from(MODELS)


def dot_test(backend, op, dtype, pair, rng):
    image, signals = (rng.standard_normal(shape).astype(dtype) for shape in (op.grid.shape, op.scanner.shape))
    there, back = backend.run(op, pair[0], image).astype(float), backend.run(op, pair[1], signals).astype(float)
    mismatch = abs(np.vdot(there, signals) - np.vdot(image, back))
    assert mismatch <= (1e-6 if dtype == np.float32 else 1e-13) * np.linalg.norm(there) * np.linalg.norm(signals)


@settings(max_examples=30)
@given(seeds, models, st.sampled_from([1e-2, 1e-4, 1e-9]), st.sampled_from([np.float32, np.float64]))
def test_the_adjoints_are_transposes(backend, seed, model, tolerance, dtype):
    op = rw.RingOperator(*random_geometry(seed, model, most_pixels=70, most_detectors=40), tolerance)
    for pair in (("forward", "adjoint"), ("inverse_adjoint", "inverse")):
        dot_test(backend, op, dtype, pair, np.random.default_rng(seed))


def test_the_adjoint_at_the_papers_size(backend):
    dot_test(backend, paper(), np.float32, ("forward", "adjoint"), np.random.default_rng(0))


@settings(max_examples=12)
@given(seeds, models)
def test_shuffling_the_detectors_changes_nothing(backend, seed, model):
    scanner, grid = random_geometry(seed, model, most_detectors=30)
    rng = np.random.default_rng(seed)
    order, image, signals = rng.permutation(scanner.detectors), rng.random(grid.shape), rng.random(scanner.shape)
    op, shuffled = rw.RingOperator(scanner, grid), rw.RingOperator(scanner.replace(angles=scanner.angles[order]), grid)
    assert relative_error(backend.run(shuffled, "forward", image), backend.run(op, "forward", image)[order]) < 1e-12
    want = backend.run(op, "inverse", signals)
    np.testing.assert_allclose(backend.run(shuffled, "inverse", signals[order]), want, atol=1e-11 * abs(want).max())


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_batch_is_its_items_and_a_nan_stays_in_its_own(backend, operation):
    op = tiny()
    batch = np.random.default_rng(0).standard_normal((5, 7, *input_shape(op, operation))).astype(np.float32)
    batch[2, 3, 2, 3] = np.nan
    result = backend.run(op, operation, batch)
    assert np.argwhere(np.isnan(result).any(axis=(2, 3))).tolist() == [[2, 3]]
    for index in [(0, 0), (2, 4), (4, 6)]:
        assert relative_error(result[index], backend.run(op, operation, batch[index])) < 1e-6


@pytest.mark.parametrize("model", MODELS)
def test_pixels_outside_the_support_are_ignored_and_come_back_as_zero(backend, model):
    scanner = rw.Scanner.ring(detectors=9, radius=1, sampling_rate=20, samples=50, speed_of_sound=1, model=model)
    grid = rw.Grid(shape=(37, 50), pixel_size=0.05, center_x=0.3, support_radius=0.6)
    op, inside = rw.RingOperator(scanner, grid), oracle.supported_pixels(scanner, grid)[0]
    signals = backend.run(op, "forward", np.where(inside, 1.0, np.nan))
    np.testing.assert_array_equal(signals, backend.run(op, "forward", inside.astype(float)))
    for operation in ("adjoint", "inverse"):
        np.testing.assert_array_equal(backend.run(op, operation, signals) != 0, inside)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("shape", [(41, 41), (40, 46)])
def test_an_off_centre_blob_keeps_its_place(backend, model, shape):
    scanner = rw.Scanner.ring(detectors=128, radius=1, sampling_rate=50, samples=130, speed_of_sound=1, model=model)
    grid = rw.Grid(shape=shape, pixel_size=0.025, center_x=0.1, center_y=-0.05)
    closed_form = oracle.blob_signals if model == "wave2d" else oracle.blob_slice_signals
    signals = closed_form([(0.25, -0.12, 0.06, 1)], 1, scanner.angles, scanner.times)
    mass = backend.run(rw.RingOperator(scanner, grid), "inverse", signals) ** 2
    centroid = np.array([mass.sum(axis=0) @ grid.x, mass.sum(axis=1) @ grid.y]) / mass.sum()
    np.testing.assert_allclose(centroid, [0.25, -0.12], atol=1e-3 * grid.pixel_size)


@pytest.mark.parametrize("start", [-3.1e-6, 0, 7.77e-6])
def test_a_centred_blob_arrives_everywhere_at_distance_over_speed(backend, start):
    scanner = rw.Scanner(
        radius=0.04,
        angles=np.arange(11) ** 2,
        sampling_rate=10e6,
        samples=400,
        speed_of_sound=1500,
        start_time=start,
        model="thin-slice",
    )
    grid = rw.Grid(shape=(24, 24), pixel_size=2e-4)
    signals = backend.run(
        rw.RingOperator(scanner, grid), "forward", oracle.blob_image([(0, 0, 4e-4, 1)], (24, 24), 2e-4)
    )
    assert abs(signals - signals[0]).max() < 1e-4 * abs(signals).max()
    assert signals[0] ** 2 @ scanner.times / (signals[0] @ signals[0]) == pytest.approx(0.04 / 1500, abs=1e-8)
