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
    _core.convolve(values.astype(dtype), gains, result, threads, instruction_set)
    want = np.fft.irfft(np.fft.rfft(values, length) * gains)[:, :outputs]
    np.testing.assert_allclose(result, want, rtol=0, atol=bound)


def test_a_nan_stays_in_its_row():
    values = np.ones((3, 2, 10), np.float32)
    values[1, 0, 4] = np.nan
    result = convolution.convolved(values, np.ones(7), 10, threads=2)
    assert np.argwhere(np.isnan(result).any(axis=-1)).tolist() == [[1, 0]]


@pytest.mark.parametrize("gains", [1, 5, 8])
def test_a_length_that_is_short_or_slow_is_refused(gains):
    with pytest.raises(ValueError, match="fast FFT length"):
        convolution.convolved(np.ones((2, 10)), np.ones(gains), 10, threads=1)
