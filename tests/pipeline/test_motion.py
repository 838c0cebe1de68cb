"""Gating, drift, averages and a focus for each slice, on studies with known curves."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bodies
import motion
import ringwave as rw
import samples
from ringwave._apps.command import main

QUICK = {"frames": 32, "views": 96}
GRID = {"pixels": 161, "pixel_size": 150e-6}


def column(table, name, quantity="so2", region="tumour"):
    return table[name][(table["quantity"] == quantity) & (table["region"] == region)]


@pytest.mark.filterwarnings("ignore:.*low frequencies")
@pytest.mark.parametrize(("number", "breaths"), [(0, 0.25), (3, 0.25), (2, 0)])
def test_breaths_are_found_and_neither_oxygen_nor_a_dye_is_taken_for_one(number, breaths):
    study = motion.study(1, number, breaths=breaths, **QUICK)
    table = rw.measure(study.scan, motion.REGIONS, gate="auto", method="inverse", **GRID)
    assert_array_equal(column(table, "moving"), study.moving)


def test_the_default_method_gives_the_true_so2_through_jitter_and_a_dye():
    study = motion.study(1, 0, frames=3, breaths=0)
    table = rw.measure(study.scan, motion.REGIONS, spectra={"dye": bodies.DYE}, **GRID)
    assert_allclose(column(table, "mean"), study.so2, atol=0.02)
    assert_allclose(column(table, "mean", region="kidney"), (0.8 + 0.07) / 1.1, atol=0.02)


def test_an_average_takes_only_the_still_frames():
    study = motion.study(1, 0, **QUICK)
    each = rw.reconstruct(study.scan, **GRID).reshape(2, 16, 5, 161, 161)
    expected = [half[~moving].mean(axis=0) for half, moving in zip(each, study.moving.reshape(2, 16), strict=True)]
    assert_allclose(rw.reconstruct(study.scan, gate="auto", average=16, **GRID), expected, atol=1e-5 * each.max())


def test_a_drift_is_taken_out_of_every_wavelength():
    study = motion.study(1, 0, frames=6, breaths=0, drift=1e-3, views=128)
    pictures, grid = rw.reconstruct(study.scan, register=True, **GRID), rw.calibrate(study.scan, **GRID).grid
    points = grid.x + 1j * grid.y[:, None]
    weights = pictures * (np.abs(points - motion.KIDNEY[0]) < 3e-3)
    weights = weights > 0.5 * np.quantile(weights, 0.99, axis=(2, 3), keepdims=True)
    centres = (weights * points).sum(axis=(2, 3)) / weights.sum(axis=(2, 3))
    assert np.abs(centres - centres[0]).max() < 5e-5


@pytest.mark.filterwarnings("ignore:some frames")
def test_each_slice_gets_its_own_speed_and_an_empty_one_its_neighbours(tmp_path):

    scan, speeds = motion.whole_body(1, slices=14)
    path = samples.write_scan(tmp_path / "body.hdf5", scan)
    assert main(["reconstruct", str(path), "--focus", "slice", "-o", str(tmp_path / "out.h5")]) == 0
    with h5py.File(tmp_path / "out.h5") as file:
        assert_allclose(file["speed_of_sound"], speeds, atol=3)
        alone = rw.load(path, scanner=tmp_path / "out.h5", speed_of_sound=file["speed_of_sound"][1], focus="study")
        assert_allclose(file["images"][1:2], rw.reconstruct(alone, frames=[1]), atol=1e-5 * file["images"][1].max())
