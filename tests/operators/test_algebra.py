"""The norm, the transpose, subsets, and the inverse of `measurement @ op`."""

import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import oracle
import ringwave as rw
from geometries import relative_error, tiny

IMAGE = np.random.default_rng(0).random((5, 6))


@pytest.fixture(params=["plain", "one response", "one each", "twice"])
def op(request):
    op, taps = tiny("thin-slice"), np.random.default_rng(1).standard_normal((4, 5))
    for response in {"plain": [], "one response": taps[:1], "one each": [taps], "twice": [taps, None]}[request.param]:
        op = rw.Measurement(op.scanner, 0.3, response) @ op
    return op


def matrix_of(op):
    pixels = np.prod(op.grid.shape)
    return op(np.eye(pixels).reshape(pixels, *op.grid.shape)).reshape(pixels, -1).T


def test_the_norm_is_the_largest_singular_value(op):
    assert op.norm() == op.T.norm() == pytest.approx(np.linalg.norm(matrix_of(op), 2), rel=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (21, 21)])
@pytest.mark.parametrize("gain", [1, 1e-20])
def test_the_norm_of_a_full_ring_at_any_size_and_scale(shape, gain):
    scanner = rw.Scanner.ring(detectors=64, radius=1, sampling_rate=16, samples=40, speed_of_sound=1)
    op = rw.Measurement(scanner, impulse_response=[gain]) @ rw.RingOperator(
        scanner, rw.Grid(shape=shape, pixel_size=0.07)
    )
    assert op.norm() / np.linalg.norm(matrix_of(op), 2) == pytest.approx(1, rel=1e-3)


def test_the_norm_of_a_record_that_has_died_away():
    op = tiny()
    assert (rw.Measurement(op.scanner, attenuation=1e6) @ op).norm() == 0


def test_the_transpose(op):
    signals, matrix = np.random.default_rng(2).random(op.scanner.shape), matrix_of(op)
    for transposed in (op.T, pickle.loads(pickle.dumps(op.T))):
        assert_allclose(transposed(signals).ravel(), matrix.T @ signals.ravel(), atol=1e-10)
        assert_allclose(transposed.adjoint(IMAGE).ravel(), matrix @ IMAGE.ravel(), atol=1e-10)
    assert op.T.T is op
    torch.compiler.reset()
    compiled = torch.compile(lambda image: op.T(op(image)), fullgraph=True, backend="aot_eager")
    for normal in (torch.nn.Sequential(op, op.T), compiled):
        assert_allclose(normal(torch.tensor(IMAGE)).ravel(), matrix.T @ matrix @ IMAGE.ravel(), atol=1e-10)


@pytest.mark.parametrize(
    "detectors", [slice(1, None, 2), [3, -4, 3], [2], range(3), [True, False, True, True], torch.tensor([2, 1])]
)
def test_a_subset_gives_those_rows(op, detectors):
    rows = op(IMAGE)[detectors if isinstance(detectors, slice) else np.asarray(detectors)]
    subset = op.subset(detectors)
    assert type(subset) is type(op)
    assert subset.scanner.shape == rows.shape
    assert relative_error(subset(IMAGE), rows) < 2e-4


def test_a_subset_keeps_the_options():
    op = rw.RingOperator(tiny().scanner, tiny().grid, 1e-2, keep_aliases=True, keep_dtype=True)
    assert repr(op.subset(slice(None))) == repr(op)
    assert "tolerance=0.01, keep_aliases=True, keep_dtype=True" in repr(op)


@pytest.mark.parametrize(
    ("detectors", "error", "message"),
    [
        (2, TypeError, "a slice, a list of indices or a boolean mask"),
        ([0.5], TypeError, "got float64"),
        ([True, False], ValueError, "each of the 4 detectors, got 2"),
        ([0, 4], IndexError, "from 0 to 3, got 4"),
        ([], ValueError, "at least one"),
        ([False] * 4, ValueError, "at least one"),
    ],
)
def test_bad_subsets(op, detectors, error, message):
    with pytest.raises(error, match=message):
        op.subset(detectors)


@pytest.fixture(scope="module")
def blobs():
    """An operator, an image, and its signals from the closed form."""
    scanner = rw.Scanner.ring(detectors=80, radius=1, sampling_rate=20, samples=80, speed_of_sound=1)
    op, blobs = rw.RingOperator(scanner, rw.Grid(shape=(33, 37), pixel_size=0.05)), [(0.25, -0.1, 0.13, 1.0)]
    return op, oracle.blob_image(blobs, (33, 37), 0.05), oracle.blob_signals(blobs, 1, scanner.angles, scanner.times)


@pytest.mark.parametrize("kind", [np.asarray, torch.tensor])
@pytest.mark.parametrize("each", [False, True])
def test_the_inverse_undoes_the_measurement(blobs, kind, each):
    op, truth, ideal = blobs
    taps = np.array([0, 0, 0, 0, 0.6, 0.9, -0.3]) * np.linspace(1, 1 + each, 80)[:, None]
    decayed = ideal * np.exp(-0.7 * op.scanner.times)
    signals = kind(np.array([np.convolve(trace, kernel)[:80] for trace, kernel in zip(decayed, taps, strict=True)]))
    measured = rw.Measurement(op.scanner, 0.7, taps if each else taps[0], time_zero=0) @ op
    assert relative_error(measured.inverse(signals), truth) < 0.01
    assert relative_error(op.inverse(signals), truth) > 0.5


def test_the_inverse_amplifies_no_more_than_its_floor_allows(blobs):
    op, noise = blobs[0], np.random.default_rng(0).standard_normal((80, 80))
    narrow = rw.Measurement(op.scanner, frequency_response=lambda f: np.exp(-((f - 2) ** 2)))
    for measurement, most in ((narrow, 1 / (2 * 1e-3**0.5)), (rw.Measurement(op.scanner, 100), 1 / 1e-3**0.5)):
        assert 1 < np.linalg.norm((measurement @ op).inverse(noise)) / np.linalg.norm(op.inverse(noise)) < 1.01 * most


def test_an_operator_of_ones_own_may_lack_these():
    class Own:
        forward = adjoint = None

    measured = rw.Measurement(tiny().scanner) @ Own()
    with pytest.raises(TypeError, match="Own has no inverse"):
        measured.inverse(np.ones((4, 13)))
    with pytest.raises(TypeError, match="Own has no subset"):
        measured.subset([0])
