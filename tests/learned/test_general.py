"""The model that ships, and what it is trained on."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import general_case
import ringwave as rw
from ringwave import learned
from ringwave._geometry import phantoms
from ringwave._solvers import methods
from ringwave.learned import _faults, _phantoms
from ringwave.learned._canvas import Canvas
from ringwave.learned._data import Examples


def arc(degrees, views, model):
    angles = np.radians(np.linspace(200, 200 + degrees, views))
    scanner = rw.Scanner(radius=1.6, angles=angles, sampling_rate=48, samples=170, speed_of_sound=1, model=model)
    return rw.RingOperator(scanner, rw.Grid(shape=(96, 96), pixel_size=1 / 48))


def stars(grid):
    """No family of the training has corners that point inwards."""
    image = np.zeros(grid.shape, np.float32)
    for center, size, value in (-0.3 + 0.2j, 0.4, 1), (0.4 - 0.3j, 0.3, 0.6):
        points = grid.x + 1j * grid.y[:, None] - center
        image += value * (np.abs(points) < size * (1 + 0.3 * np.abs(np.angle(points**5)) / math.pi))
    return ndimage.gaussian_filter(image, 0.8)


@pytest.fixture(scope="module")
def over_tvs_errors():
    ratios = []
    for *geometry, noise in (270, 48, "thin-slice", 0.2), (200, 96, "wave2d", 0.3), (130, 128, "thin-slice", 0.05):
        op = arc(*geometry)
        truth = stars(op.grid)
        signals = phantoms.with_noise(op(truth), noise, np.random.default_rng(0))
        ours, tv = learned.load().with_operator(op)(signals), rw.tv(op, signals).image
        ratios.append(np.linalg.norm(ours - truth) / np.linalg.norm(tv - truth))
    return ratios


def test_the_general_model_beats_tv_on_a_shape_that_it_has_not_seen(over_tvs_errors):
    assert max(over_tvs_errors) < 1


def test_the_general_model_is_15_percent_below_tv_there(over_tvs_errors):
    assert np.mean(over_tvs_errors) < 0.85


def test_a_general_runs_pairs_are_seeded_and_some_have_faults(op):
    settings = learned.Settings.preset("general")
    settings = settings.replace(ranges=learned.Ranges(pixels=(24, 32), views=(16, 32), noise=(1e-3, 1e-3)))
    misfits = []
    for number in range(20):
        drawn = Examples(op, settings).operator_for(number)
        signals, images = Examples(op, settings).training([number], drawn)
        np.testing.assert_array_equal(Examples(op, settings).training([number], drawn)[0], signals)
        misfits.append(np.linalg.norm(drawn(images) - signals) / np.linalg.norm(signals))
    faulty = [misfit for misfit in misfits if misfit > 1.1e-3]
    assert 3 <= len(faulty) <= 12
    assert all(0.04 < misfit < 0.9 for misfit in faulty)


@pytest.mark.parametrize("seed", range(5))
def test_a_plain_phantom_is_a_few_flat_shapes(seed):
    image = _phantoms.plain(rw.Grid(shape=(256, 256), pixel_size=1 / 128), 1, np.random.default_rng(seed))
    commonest = np.sort(np.unique(image[image > 0].round(5), return_counts=True)[1])[-7:]
    assert commonest.sum() > 0.7 * np.count_nonzero(image) > 0
    assert 0 <= image.min() < image.max() <= 1


@pytest.mark.parametrize("seed", range(5))
def test_faint_lines_brighten_a_little_of_the_tissue_and_nothing_outside_it(seed):
    canvas = Canvas(rw.Grid(shape=(192, 192), pixel_size=1 / 96), 1, 1 / 96)
    canvas.image[:, 60:] = 0.5
    _phantoms._faint_lines(canvas, np.random.default_rng(seed))
    assert not canvas.image[:, :60].any()
    assert canvas.image[:, 60:].min() == np.median(canvas.image[:, 60:]) == 0.5 < canvas.image.max()


@pytest.mark.parametrize("model", ["wave2d", "thin-slice"])
def test_an_evened_probe_hears_broad_and_fine_patterns_alike(model):
    op = arc(358, 180, model)
    evened = _faults.evened_probe(op.scanner, op.grid, np.random.default_rng(0)) @ op
    window = np.exp(-((op.grid.x**2 + op.grid.y[:, None] ** 2) / 0.2))
    broad, fine = (np.linalg.norm(evened(window * np.cos(waves * op.grid.x))) for waves in (12, 48))
    assert fine / broad == pytest.approx(1, abs=0.1)


def test_it_gives_the_image_that_it_gave_however_tv_is_tuned(monkeypatch):
    monkeypatch.setattr(methods, "USUAL", dataclasses.replace(methods.USUAL, weight_over_speckle=9, first_steps=1))
    stored = np.load(Path(__file__).with_name("general_output.npy"))
    assert np.linalg.norm(general_case.picture() - stored) < 1e-3 * np.linalg.norm(stored)


def test_it_warns_of_an_array_that_it_was_not_trained_for():
    grid, record = rw.Grid(shape=(32, 32), pixel_size=1 / 32), {"sampling_rate": 32, "samples": 90, "speed_of_sound": 1}
    for scanner, need in {
        rw.Scanner.anywhere(np.c_[np.linspace(-1, 1, 8), -np.ones(8)], **record): "detectors on a circle",
        rw.Scanner.arc(
            detectors=8, first_angle=0, last_angle=1, radius=1, model="thin-slice", **record
        ): "an arc of 100°.*16 det",
    }.items():
        with pytest.warns(UserWarning, match=need):
            learned.load().with_operator(rw.RayOperator(scanner, grid))


def test_a_thin_slices_grid_may_reach_the_ring():
    scanner = rw.Scanner.ring(
        detectors=64, radius=1, sampling_rate=48, samples=115, speed_of_sound=1, model="thin-slice"
    )
    grid = rw.Grid(shape=(65, 65), pixel_size=1 / 32)
    op = rw.Measurement(scanner, frequency_response=lambda f: f**2 / (f**2 + 1)) @ rw.RingOperator(scanner, grid)
    truth = stars(grid)
    signals = phantoms.with_noise(op(truth), 0.2, np.random.default_rng(0))
    assert np.linalg.norm(learned.load().with_operator(op)(signals) - truth) < 0.12 * np.linalg.norm(truth)
