"""Batches, types, units, options and bad input."""

import io
import sys

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import ringwave as rw


def distance(got, expected):
    return np.linalg.norm(np.asarray(got, float) - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("method", ["fista", "paper"])
def test_each_item_of_a_batch_converges_as_if_alone(solve, op, truth, signals, method):
    batch = np.stack([signals, 0 * signals, 1e4 * signals[::-1], (signals + 3 * op(truth)) / 50]).astype(float)
    options = {"method": method, "max_iterations": 60}
    together = solve(op, batch.reshape(2, 2, *signals.shape), **options)
    assert len(set(together.iterations.flat)) > 1
    assert together.residuals.shape == (2, 2, together.iterations.max())
    for index, item in zip(np.ndindex(2, 2), batch, strict=True):
        alone = solve(op, item, **options)
        np.testing.assert_allclose(together.image[index], alone.image, atol=1e-8 * alone.image.max())
        np.testing.assert_allclose(together.residuals[index][: alone.iterations], alone.residuals)
        assert together.residuals[index][-1] == pytest.approx(alone.residuals[-1])
        assert (together.iterations[index], together.converged[index]) == (alone.iterations, alone.converged)
        assert together.weight[index] == pytest.approx(alone.weight)


def test_an_empty_batch_gives_an_empty_result(solve, op):
    solution = solve(op, np.zeros((0, 3, *op.scanner.shape)))
    assert (solution.image.shape, solution.iterations.shape) == ((0, 3, *op.grid.shape), (0, 3))


@pytest.mark.parametrize("method", ["fista", "paper"])
def test_zero_data_gives_a_zero_image(solve, op, truth, method):
    for start in (None, truth):
        solution = solve(op, np.zeros(op.scanner.shape), start=start, method=method)
        assert solution.converged is True
        assert not solution.image.any()


@settings(max_examples=4)
@given(exponent=st.floats(-25, 25))
@pytest.mark.parametrize("name", ["nnls", "tv"])
def test_scaling_the_data_scales_the_result(name, op, signals, exponent):
    scale, solve = 10.0**exponent, getattr(rw, name)
    plain, scaled = solve(op, signals), solve(op, signals * np.float32(scale))
    assert scaled.iterations == plain.iterations
    assert scaled.weight == pytest.approx(scale * plain.weight, rel=1e-3)
    assert distance(scaled.image.astype(float) / scale, plain.image) < 1e-3


@pytest.mark.parametrize("gain", [1e-9, 1e9])
def test_scaling_the_operator_scales_the_result(solve, op, signals, gain):
    plain, scaled = solve(op, signals), solve(rw.Measurement(op.scanner, impulse_response=[gain]) @ op, signals)
    assert scaled.iterations == plain.iterations
    assert distance(scaled.image * gain, plain.image) < 1e-3


def test_units_change_nothing(solve, op, signals):
    scanner = op.scanner.replace(radius=0.04, speed_of_sound=1500, sampling_rate=op.scanner.sampling_rate * 1500 / 0.04)
    grid = op.grid.replace(pixel_size=op.grid.pixel_size * 0.04, support_radius=op.grid.support_radius * 0.04)
    plain, metric = solve(op, signals), solve(rw.RingOperator(scanner, grid), signals)
    assert metric.iterations == plain.iterations
    assert distance(metric.image, plain.image) < 1e-3


def test_kinds_and_types(solve, op, signals):
    whole = np.rint(signals / abs(signals).max() * 2000)
    expected = solve(op, whole).image
    assert expected.dtype == np.float32
    assert solve(op, whole.astype(np.float64)).image.dtype == np.float64
    for values in (whole.astype(np.int16), whole.astype(np.float16), np.asfortranarray(whole), whole.astype(">f4")):
        np.testing.assert_array_equal(solve(op, values).image, expected, strict=True)
    for values in (torch.tensor(whole), torch.tensor(whole).half()):
        torch.testing.assert_close(solve(op, values).image, torch.from_numpy(expected), rtol=0, atol=0)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["signals", "start", "weight"])
def test_a_gradient_that_is_dropped_is_named(op, signals, truth, name):
    given = {"signals": torch.tensor(signals), "start": torch.tensor(truth), "weight": torch.tensor(0.01)}
    for solve in (rw.tv, rw.nnls)[: 1 if name == "weight" else 2]:
        plain = {key: value for key, value in given.items() if key != "weight" or solve is rw.tv}
        learned = plain | {name: torch.nn.Parameter(plain[name])}
        with pytest.warns(UserWarning, match=f"{name} is taken as a constant.*LearnedPrimalDual") as caught:
            image = solve(op, **learned, max_iterations=2).image
        assert [warning.filename for warning in caught] == [__file__]
        assert torch.equal(image, solve(op, **plain, max_iterations=2).image)
        with torch.no_grad():
            assert torch.equal(image, solve(op, **learned, max_iterations=2).image)


def test_each_sinogram_takes_its_own_weight(op, signals):
    batch = np.stack([signals, 30 * signals[::-1]])[:, None]
    weights = rw.tv(op, batch, max_iterations=8).weight
    assert weights[1, 0] > 2 * weights[0, 0] > 0
    for each in (weights, torch.tensor(weights), weights.tolist()):
        again = rw.tv(op, batch, each, max_iterations=8)
        np.testing.assert_allclose(again.weight, weights)
    for item, weight, image in zip(batch[:, 0], weights[:, 0], again.image[:, 0], strict=True):
        assert distance(image, rw.tv(op, item, weight, max_iterations=8).image) < 1e-5
    with pytest.raises(ValueError, match=r"one for each sinogram in the shape \(2, 1\), got shape \(3,\)"):
        rw.tv(op, batch, [1, 2, 3])
    with pytest.raises(ValueError, match="weight must not be negative"):
        rw.tv(op, batch, -weights)


def test_an_operator_that_knows_only_tensors(solve, op, signals, dense):
    twin = dense(op)
    expected = solve(twin, signals.astype(float)).image
    twin.matrix = torch.tensor(twin.matrix, requires_grad=True)
    assert distance(solve(twin, torch.tensor(signals, dtype=torch.float64)).image, expected) < 1e-6


def test_the_image_is_not_negative_and_keeps_to_both_supports(solve, op, signals):
    support = np.broadcast_to(op.grid.x > -0.1, op.grid.shape)
    image = solve(op, signals, support=support).image
    assert image.min() == 0 < image.max()
    assert not image[~support | (np.hypot(op.grid.x, op.grid.y[:, None]) > op.grid.support_radius)].any()
    for same in (torch.tensor(support), support.astype(np.uint8), support.tolist()):
        np.testing.assert_array_equal(solve(op, signals, support=same).image, image)


def test_a_good_start_saves_iterations_and_is_not_changed(op, signals):
    cold = rw.tv(op, signals, 0.002, tolerance=1e-5)
    start = cold.image.copy()
    warm = rw.tv(op, np.stack([signals, signals]), 0.002, start=start, tolerance=1e-3)
    assert warm.iterations.max() < rw.tv(op, signals, 0.002, tolerance=1e-3).iterations
    assert distance(warm.image[1], cold.image) < 0.01
    np.testing.assert_array_equal(start, cold.image)


def test_the_history_and_the_callback_tell_the_truth(solve, op, signals):
    seen = []
    solution = solve(op, signals, callback=lambda state: seen.append(state) or "not a wish to stop")
    assert [state.iterations for state in seen] == list(range(1, solution.iterations + 1))
    assert [state.converged for state in seen] == [False] * (len(seen) - 1) + [True]
    np.testing.assert_allclose(solution.residuals, [distance(op(state.image), signals) for state in seen], rtol=1e-4)
    np.testing.assert_array_equal(seen[-1].image, solution.image)


def test_a_run_that_is_cut_short_has_not_converged(solve, op, signals):
    capped = solve(op, signals, tolerance=0, max_iterations=3)
    stopped = solve(op, signals, tolerance=0, callback=lambda state: state.iterations == 3)
    assert (capped.iterations, capped.converged) == (stopped.iterations, stopped.converged) == (3, False)
    np.testing.assert_array_equal(capped.image, stopped.image)


@pytest.mark.parametrize(
    ("terminal", "patience", "progress", "shown"),
    [(True, 0, True, True), (True, 60, True, False), (True, 0, False, False), (False, 0, True, False)],
)
def test_the_bar_shows_only_in_long_runs_on_a_terminal(op, signals, monkeypatch, terminal, patience, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("ringwave._operators.progress._PATIENCE", patience)
    rw.nnls(op, signals, max_iterations=2, progress=progress)
    assert bool(stream.getvalue()) == shown


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_non_finite_data_is_refused_with_its_place(solve, op, signals, value):
    bad = np.stack([signals, signals])
    bad[1, 7, 5] = value
    for values in (bad, torch.tensor(bad)):
        with pytest.raises(ValueError, match=r"signals must be finite.*\(1, 7, 5\)"):
            solve(op, values)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"support": np.zeros((33, 36), bool)}, ValueError, "support is empty"),
        ({"support": np.arange(33 * 36).reshape(33, 36) == 0}, ValueError, "support is empty within"),
        ({"support": np.ones((36, 33), bool)}, ValueError, r"shape \(33, 36\), got \(36, 33\)"),
        ({"support": np.full((33, 36), 0.5)}, TypeError, "boolean"),
        ({"start": np.full((33, 36), np.nan)}, ValueError, "start must be finite"),
        ({"start": np.ones((2, 33, 36))}, ValueError, "start must have shape"),
        ({"method": "cg"}, ValueError, "'fista' or 'paper'"),
        ({"tolerance": -1}, ValueError, "tolerance must not be negative"),
        ({"max_iterations": 0}, ValueError, "max_iterations must be positive"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_bad_options(solve, op, signals, options, error, message):
    with pytest.raises(error, match=message):
        solve(op, signals, **options)


@pytest.mark.parametrize(("weight", "message"), [(-0.1, "negative"), (np.nan, "finite"), ("best", "'auto' or")])
def test_bad_weights(op, signals, weight, message):
    with pytest.raises(ValueError, match=message):
        rw.tv(op, signals, weight)


def test_bad_operators_and_signals(solve, op, signals, dense):
    with pytest.raises(TypeError, match="forward and adjoint"):
        solve(signals, op)
    with pytest.raises(ValueError, match="transposed"):
        solve(op, signals.T)
    with pytest.raises(TypeError, match="complex"):
        solve(op, signals + 0j)
    broken = dense(op)
    broken.matrix[3, 600] = np.nan
    with pytest.raises(ValueError, match="non-finite"):
        solve(broken, signals)
