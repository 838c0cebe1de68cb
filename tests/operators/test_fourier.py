import subprocess
import sys

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import samples
from ringwave._operators import fourier

SIZES, TYPES = st.integers(1, 40), st.sampled_from([np.float32, np.float64])


@given(st.integers(1, 10**5))
def test_fast_lengths_are_scipys(least):
    assert fourier.fast_length(least) == scipy.fft.next_fast_len(least, real=True)


@given(SIZES, st.integers(2, 40), TYPES)
def test_transforms_are_scipys(size, length, dtype):
    real = np.random.default_rng(size).random((5, size), dtype)
    for name, values in ("rfft", real), ("irfft", real + 1j), ("fft", real + 1j), ("ifft", real + 1j):
        found, expected = (getattr(module, name)(values, length) for module in (fourier, scipy.fft))
        assert found.dtype == expected.dtype
        assert_allclose(found, expected, atol=500 * np.finfo(dtype).eps)


@given(SIZES, SIZES, st.integers(1, 20), TYPES)
def test_filters_are_scipys(rows, columns, size, dtype):
    picture = np.random.default_rng(size).random((rows, columns), dtype)
    assert_allclose(fourier.blurred(picture, size / 3), ndimage.gaussian_filter(picture, size / 3), atol=1e-6)
    assert_allclose(fourier.running_mean(picture, size), ndimage.uniform_filter1d(picture, size), atol=1e-6)
    assert_array_equal(fourier.running_maximum(picture, size), ndimage.maximum_filter1d(picture, size))


@pytest.mark.parametrize("output", ["x.npy", "x.png"])
def test_a_first_picture_waits_for_no_slow_import(tmp_path, output):
    scan = samples.write_patato(tmp_path / "scan.hdf5", samples.digitised(samples.sinogram("thin-slice")[None, None]))
    program = "import sys; from ringwave._apps.command import main; assert not main(sys.argv[1:]); print(*sys.modules)"
    words = "reconstruct", scan, "--speed-of-sound", "auto", "-q", "-o", tmp_path / output
    loaded = subprocess.check_output([sys.executable, "-c", program, *words], text=True).split()
    assert {"scipy", "torch", "matplotlib", "pandas"}.isdisjoint(loaded)
