"""The engine's filter in time, against NumPy's FFT."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringwave import _core
from ringwave._operators import convolution


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
@pytest.mark.parametrize(("dtype", "bound"), [(np.float32, 1e-5), (np.float64, 1e-13)])
@given(rows=st.integers(0, 35), inputs=st.integers(1, 700), outputs=st.integers(1, 700), threads=st.integers(1, 3))
def test_it_is_a_product_of_spectra(instruction_set, dtype, bound, rows, inputs, outputs, threads):
    rng, length = np.random.default_rng(inputs), convolution.fast_length(max(inputs, outputs))
    values, gains = rng.standard_normal((rows, inputs)), rng.standard_normal(length + 2).view(complex)
    result = np.full((rows, outputs), np.nan, dtype)
    steps = convolution.Filter(_core.FilterSteps(inputs, gains[None], outputs), instruction_set)
    steps(values.astype(dtype), threads, result)
    want = np.fft.irfft(np.fft.rfft(values, length) * gains)[:, :outputs]
    np.testing.assert_allclose(result, want, rtol=0, atol=bound)


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
@given(st.sampled_from(["i2", "u2", "i4", "f4"]), st.integers(12, 99), st.integers(0, 9), st.booleans(), st.booleans())
def test_every_step(instruction_set, dtype, samples, first, baseline, for_each_row):
    rng, length, kept = np.random.default_rng(samples), convolution.fast_length(samples + 3), samples - first
    raw, rows = rng.integers(0, 999, (23, samples)).astype(dtype), rng.permutation(23)[:19].astype(np.intc)
    gains, ramp = rng.standard_normal((19 if for_each_row else 1, length + 2)).view(complex), np.linspace(-1, 1, kept)
    want = raw[rows, first:].astype(float)
    if baseline:
        want -= np.polynomial.polynomial.polyval(ramp, np.polynomial.polynomial.polyfit(ramp, want.T, 1))
        want[:, [0, -1]] *= 0.25
    gap = np.linspace(want[:, -1], want[:, 0], length - kept + 2, axis=1)[:, 1:-1] * (not baseline)
    want = np.fft.irfft(np.fft.rfft(np.roll(np.hstack([want, gap]), first, axis=1)) * gains)[:, 2:samples:3]
    steps = _core.FilterSteps(samples, gains, want.shape[1])
    steps.drifts, steps.fade = (ramp / np.linalg.norm(ramp), [0.25]) if baseline else ((), ())
    steps.first, steps.bridges, steps.output_first, steps.output_step = first, not baseline, 2, 3
    got = convolution.Filter(steps, instruction_set)(raw, 2, np.empty(want.shape), rows, -2)
    np.testing.assert_allclose(got, -2 * want, atol=1e-9)


def test_a_nan_stays_in_its_row():
    values = np.ones((3, 2, 10), np.float32)
    values[1, 0, 4] = np.nan
    result = convolution.convolved(values, np.ones(7), threads=2)
    assert np.argwhere(np.isnan(result).any(axis=-1)).tolist() == [[1, 0]]


@pytest.mark.parametrize("gains", [1, 5, 8])
def test_a_length_that_is_short_or_slow_is_refused(gains):
    with pytest.raises(ValueError, match="fast FFT length"):
        convolution.convolved(np.ones((2, 10)), np.ones(gains), threads=1)
