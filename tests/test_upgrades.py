"""What earlier releases stored opens whole. The files in tests/released were written by those releases themselves."""

import pickle
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch
from numpy.testing import assert_array_equal

import ringwave as rw

RELEASED = Path(__file__).parent / "released"
RELEASES = sorted(path.parent for path in RELEASED.glob("*/expected.npz"))
RESULTS = sorted(RELEASED.glob("*/*.h5"))
FIRST, THIRD = RELEASED / "fd5c76a", RELEASED / "69a33ee"


def name_of(path):
    return path.relative_to(RELEASED).as_posix()


def assert_as_then(got, release, name):
    then = np.load(release / "expected.npz")[name]
    assert np.linalg.norm(got - then) <= 2e-3 * np.linalg.norm(then)


@pytest.mark.parametrize("path", RESULTS, ids=name_of)
def test_a_result_opens_whole_and_is_saved_whole(path, tmp_path):
    rw.open_result(path).save(tmp_path / "again.h5")
    with h5py.File(path) as file:
        images = file[file.attrs.get("images", "images")][()]
        settings = tomllib.loads(file["settings"][()].decode())
        maps = {name: file[name][()] for name in ("hb", "thb", "so2") if isinstance(file.get(name), h5py.Dataset)}
        x = file["x"][()]
    del settings["format"]
    for result in rw.open_result(path), rw.open_result(tmp_path / "again.h5"):
        assert_array_equal(result.images.ravel(), images.ravel())
        assert result.x == pytest.approx(x)
        for name, values in maps.items():
            assert_array_equal(result.maps[name], values)
        for name, value in settings.items():
            assert_array_equal(result.settings[name], value)


@pytest.mark.parametrize("release", RELEASES, ids=name_of)
def test_a_results_settings_repeat_its_images(release):
    scan = rw.load(release / "signals.npy", scanner=release / "result.h5")
    assert_as_then(rw.reconstruct(scan), release, "result")


def test_the_first_releases_settings_gain_what_it_did_not_record():
    settings = rw.open_result(FIRST / "result.h5").settings
    assert (settings["phase"], settings["aliases"], settings["bath_absorption"]) == (0, "drop", "keep")
    assert "phase" not in rw.load(FIRST / "signals.npy", scanner=FIRST / "scanner.toml").settings  # A user wrote it.


def test_a_calibration_of_format_1_has_all_of_todays_uses():
    calibration, scan = pickle.loads((THIRD / "calibration.pkl").read_bytes()), rw.load(THIRD / "study.hdf5")
    assert_as_then(calibration.clean(scan), THIRD, "calibration's signals")
    assert_as_then(calibration.operator(np.load(THIRD / "image.npy")), THIRD, "calibration's operator")
    assert calibration.replace(speed_of_sound=1500).grid == calibration.grid
    assert pickle.loads(pickle.dumps(calibration)) == calibration
    image = rw.Reconstructor(calibration)(scan).images[0, 0]
    assert np.corrcoef(image.ravel(), np.load(THIRD / "image.npy").ravel())[0, 1] > 0.8


@pytest.mark.parametrize("release", RELEASES, ids=name_of)
def test_operators_and_models_give_what_they_gave(release):
    _, _, op, measured = pickle.loads((release / "operators.pkl").read_bytes())
    image = np.load(release / "image.npy")
    assert_as_then(measured(image), release, "measurement")
    assert_as_then(rw.learned.load(release / "model.pt")(op(image)), release, "checkpoint")
    model = torch.load(release / "whole_model.pt", weights_only=False)
    assert_as_then(model(op(image)), release, "whole model")
    assert "inside" not in dict(model.named_buffers(recurse=False))


def test_deepinvs_physics_is_found_where_the_first_release_had_it(deepinv):
    op = pickle.loads((FIRST / "operators.pkl").read_bytes())[2]
    assert pickle.loads(b"cringwave._deepinv\nRingPhysics\n.") is type(rw.interop.deepinv_physics(op))
