"""The native kernel against its whole-array twin, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringwave import _core
from ringwave._solvers import passes


@given(
    shape=st.tuples(st.integers(0, 3), st.integers(1, 20), st.integers(1, 40))
    | st.tuples(st.integers(1, 2), st.integers(1, 9), st.integers(1, 9), st.integers(1, 20)),
    iterations=st.integers(0, 25),
    dtype=st.sampled_from([np.float32, np.float64]),
    seed=st.integers(0, 2**16),
)
def test_the_kernel_is_the_plain_version(shape, iterations, dtype, seed):
    rng = np.random.default_rng(seed)
    weights, step_factors = (
        rng.choice([0, 1e-30, 0.05, 0.5, 5], shape[0]).astype(dtype),
        rng.uniform(-0.2, 1.5, shape[1:]),
    )
    step_factors = step_factors.clip(0, 1).astype(dtype)
    dual, plain_dual = np.zeros((2, shape[0], len(shape) - 1, *shape[1:]), dtype)
    for _ in range(2):  # the second call starts warm
        values = rng.normal(0.5, 1, shape).astype(dtype)
        got = passes.denoise(values, weights, step_factors, dual, iterations)
        expected = passes.denoise_plain(values, weights, step_factors, plain_dual, iterations)
        assert (got.shape, got.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_allclose(got, expected, atol=2000 * np.finfo(dtype).eps)


@pytest.mark.parametrize("denoise", [passes.denoise, passes.denoise_plain])
@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (0, 1, 2, 3), (0, 1, 3, 2), (0, 3, 1, 2)])
def test_a_step_shrinks_by_the_weight_over_each_sides_width(denoise, axes):
    def step(low, high):
        shape = (1, 5, 12) if len(axes) == 3 else (1, 3, 5, 12)
        return np.broadcast_to(np.where(np.arange(12) < 4, low, high), shape).transpose(axes).copy()

    values = step(1.0, 3.0)
    dual = np.zeros((1, len(axes) - 1, *values.shape[1:]))
    got = denoise(values, np.array([0.8]), np.ones(values.shape[1:]), dual, 3000)
    np.testing.assert_allclose(got, step(1 + 0.8 / 4, 3 - 0.8 / 8), atol=1e-5)


@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 90), st.integers(1, 20))
    | st.tuples(st.just(1), st.integers(1, 60), st.integers(1, 5), st.integers(1, 12)),
    iterations=st.integers(0, 6),
    threads=st.integers(2, 7),
)
def test_threads_change_no_bit(shape, iterations, threads):
    rng = np.random.default_rng(0)
    alone, together = np.zeros((2, shape[0], len(shape) - 1, *shape[1:]))
    for _ in range(2):
        values, weights, factors = rng.normal(0.5, 1, shape), np.full(shape[0], 2.0), rng.random(shape[1:])
        expected = _core.denoise(values, factors, alone, weights, iterations, 0.1, 1)
        np.testing.assert_array_equal(
            _core.denoise(values, factors, together, weights, iterations, 0.1, threads), expected
        )
        np.testing.assert_array_equal(together, alone)


def test_the_kernel_refuses_shapes_that_do_not_fit():
    with pytest.raises(ValueError, match=r"dual of \(item, 2, y, x\)"):
        _core.denoise(np.ones((1, 4, 5)), np.ones((4, 5)), np.zeros((1, 2, 5, 4)), np.ones(1), 1, 0, 1)
