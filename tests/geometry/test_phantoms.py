import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringwave as rw
from ringwave._geometry import phantoms

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(24, 70), st.integers(24, 70), st.floats(1e-6, 1e3))
def test_ellipses_are_seeded_peak_at_one_and_keep_inside(seed, rows, columns, unit):
    grid = rw.Grid(shape=(rows, columns), pixel_size=unit, center_x=5 * unit)
    image = phantoms.random_ellipses(grid, 11.3 * unit, np.random.default_rng(seed))
    assert (image.dtype, image.shape, image.min(), image.max()) == (np.float32, (rows, columns), 0, 1)
    assert not image[np.hypot(grid.x - grid.center_x, grid.y[:, None]) > 11.3 * unit].any()
    plain = rw.Grid(shape=(rows, columns), pixel_size=1)
    np.testing.assert_allclose(phantoms.random_ellipses(plain, 11.3, np.random.default_rng(seed)), image, atol=1e-4)


def test_ellipses_have_edges_of_varying_smoothness():
    class OneEllipse:
        def __init__(self, seed):
            self.rng = np.random.default_rng(seed)
            self.random, self.uniform = self.rng.random, self.rng.uniform

        def integers(self, low, high):
            return 1

    grid = rw.Grid(shape=(257, 257), pixel_size=1 / 128)
    images = [phantoms.random_ellipses(grid, 1, OneEllipse(seed)) for seed in range(40)]
    widths = [1.5 / np.hypot(*np.gradient(image)).max() for image in images]  # a smooth step's slope peaks at 1.5
    assert 1.9 < min(widths) < 4
    assert 14 < max(widths) < 20


def test_showcase_is_one_smooth_function_on_every_grid():
    fine = phantoms.showcase(rw.Grid(shape=(257, 257), pixel_size=1 / 128), 0.9)
    coarse = phantoms.showcase(rw.Grid(shape=(129, 65), pixel_size=1e-3 / 64, center_y=1e-4), 0.9e-3)
    np.testing.assert_allclose(coarse, fine[::2, 64:193:2], atol=1e-5)
    assert fine.min() == 0
    assert 0.95 < fine.max() < 1.001
    spectrum, frequency = np.abs(np.fft.fft2(fine)), np.fft.fftfreq(257)
    assert np.linalg.norm(spectrum[np.hypot(frequency, frequency[:, None]) > 0.375]) < 1e-4 * np.linalg.norm(spectrum)


@given(seeds, st.floats(0.01, 3), st.sampled_from([np.float32, np.float64]))
def test_noise_has_its_level_in_each_sinogram(seed, level, dtype):
    clean = (np.random.default_rng(1).random((3, 20, 30)) * np.array([1e-25, 1, 1e25])[:, None, None]).astype(dtype)
    noisy = phantoms.with_noise(clean, level, np.random.default_rng(seed))
    assert noisy.dtype == dtype
    noise = noisy.astype(float) - clean
    ratios = np.linalg.norm(noise, axis=(1, 2)) / np.linalg.norm(clean.astype(float), axis=(1, 2))
    np.testing.assert_allclose(ratios, level, rtol=1e-4)
    assert abs(np.corrcoef(noise[1].ravel(), noise[2].ravel())[0, 1]) < 0.2


@pytest.mark.parametrize("level", [-0.1, np.nan])
def test_bad_noise_is_refused(level):
    with pytest.raises(ValueError, match="noise level"):
        phantoms.with_noise(np.ones((2, 3)), level, np.random.default_rng(0))
