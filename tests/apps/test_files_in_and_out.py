"""Images for `simulate`, studies with runs and slices, and disks that fill up."""

import shutil
import subprocess
import sys
from types import SimpleNamespace

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import ringwave as rw
import samples
from ringwave._apps.command import main
from ringwave._io import images

STACK = np.random.default_rng(0).integers(0, 255, (5, 24, 24), np.uint8)


def run(*arguments):
    assert main(list(map(str, arguments))) == 0


def picture_in(path):
    return np.asarray(images.read(path, None))[:, 0]


@pytest.mark.parametrize("stack", [STACK, STACK[:3] / 2, np.tile(STACK, (8, 1, 1)), STACK[:, :20]], ids=np.shape)
def test_matlab_stacks_in_either_order(tmp_path, stack):
    scipy.io.savemat(tmp_path / "last.mat", {"p0": np.moveaxis(stack, 0, -1)})
    samples.write_matlab_73(tmp_path / "last73.mat", p0=np.moveaxis(stack, 0, -1))
    scipy.io.savemat(tmp_path / "first.mat", {"p0": stack})
    for path in tmp_path.iterdir():
        assert_array_equal(picture_in(path), stack)


def test_a_colour_array_is_one_image(tmp_path):
    np.save(tmp_path / "a.npy", np.moveaxis(STACK[:3], 0, -1))
    with pytest.warns(UserWarning, match="colours"):
        assert_allclose(picture_in(tmp_path / "a.npy"), STACK[:3].mean(axis=0, keepdims=True))


def test_masks_and_compressed_tiffs(tmp_path):
    mask = STACK[0] > 99
    scipy.io.savemat(tmp_path / "a.mat", {"disc": mask, "n": 24})
    samples.write_matlab_73(tmp_path / "b.mat", disc=mask)
    Image.fromarray(mask[::-1]).save(tmp_path / "fax.tif", compression="group4")
    Image.fromarray(mask[::-1].astype(np.uint8)).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    Image.fromarray(np.dstack([mask[::-1].astype(np.uint8)] * 3)).save(tmp_path / "rgb.tif", compression="tiff_lzw")
    for path in tmp_path.iterdir():
        assert_array_equal(picture_in(path), [mask])


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"imagej": True, "resolution": (0.005, 0.005), "metadata": {"unit": "micron"}}, 200e-6),
        ({"resolution": (50, 50), "resolutionunit": "CENTIMETER"}, 200e-6),
        ({"ome": True, "metadata": {"PhysicalSizeX": 200, "PhysicalSizeY": 200}}, 200e-6),
        ({"resolution": (72, 72)}, 20e-3 / 23),
    ],
)
def test_simulate_keeps_the_calibration_and_the_support(tmp_path, options, size):
    tifffile.imwrite(tmp_path / "a.tif", np.pad(STACK[0, :6, :6], 9), **options)
    run("simulate", tmp_path / "a.tif", *samples.FLAGS, "--support-radius", "5mm", "-o", tmp_path / "a.h5")
    settings = rw.load(tmp_path / "a.h5").settings
    assert (settings["pixel_size"], settings["support_radius"]) == (pytest.approx(size), 5e-3)


@pytest.mark.parametrize(("repeats", "lost"), [(1, 0), (2, 0), (1, 1)])
def test_a_study_of_runs_by_positions(tmp_path, repeats, lost):
    """Two runs down three slices."""
    runs, slices, shots = (axis.ravel()[: axis.size - lost] for axis in np.indices((2, 3, repeats)))
    strengths = 1.0 + np.arange(2 * len(runs)).reshape(-1, 2)
    tables = {"Z-POS": 50 - 0.5 * slices + 0.004 * runs, "timestamp": 6e10 + 30 * (runs * repeats + shots) + slices}
    tables = {name: np.stack([values] * 2, axis=1) for name, values in tables.items()}
    path = samples.write_patato(tmp_path / "a.h5", strengths[..., None, None] * samples.sinogram(), **tables)
    for name in ("a.npy", "a.tif", "a.nii.gz"):
        run("reconstruct", path, *samples.GRID_FLAGS, "-q", "-o", tmp_path / name)
    flat = np.load(tmp_path / "a.npy")
    expected = np.zeros((2 * repeats, 3, 2, 41, 41), np.float32)
    expected[runs * repeats + shots, slices] = flat
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.series[0].axes == "TZCYX"
        assert_array_equal(file.asarray()[..., ::-1, :], expected)
        assert_allclose([file.imagej_metadata[key] for key in ("spacing", "finterval")], [0.5, 30], rtol=0.01)
    volume = nibabel.load(tmp_path / "a.nii.gz")
    assert_array_equal(volume.get_fdata(), expected.transpose(4, 3, 1, 0, 2))
    assert_allclose([*volume.affine[2, 2:], volume.header.get_zooms()[3]], [-0.5, 50, 30], rtol=0.01)


@pytest.mark.parametrize("limit", [600, 9000])
@pytest.mark.parametrize("output", ["simulated.h5", "a.h5", "a.npy", "a.tif", "a.nii", "a.nii.gz", "a.png"])
def test_a_disk_that_fills_up_keeps_the_old_output(tmp_path, output, limit):
    """A limit on a file's size makes writes fail as a full disk does."""
    resource = pytest.importorskip("resource")
    np.save(tmp_path / "in.npy", STACK if "simulated" in output else samples.counts(3, 1))
    (tmp_path / output).write_text("old")
    job = ["simulate"] if "simulated" in output else ["reconstruct", *samples.GRID_FLAGS]
    script = "import sys, matplotlib.font_manager, resource; from ringwave._apps.command import main; "
    script += f"resource.setrlimit({resource.RLIMIT_FSIZE}, ({limit}, {limit})); sys.exit(main())"
    command = [sys.executable, "-B", "-c", script, *job, "in.npy", *samples.FLAGS, "-o", output]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(f"ringwave: error: {output}: File too large, so it was not written")
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(["in.npy", output])
    assert (tmp_path / output).read_text() == "old"


def test_the_room_needed_follows_the_type(tmp_path, monkeypatch, capsys):
    np.save(tmp_path / "in.npy", samples.sinogram())
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=41 * 41 * 6))
    job = ["reconstruct", str(tmp_path / "in.npy"), *samples.FLAGS, *samples.GRID_FLAGS, "-o"]
    assert [main([*job, str(tmp_path / name)]) for name in ("a.tif", "a.npy")] == [0, 1]
    assert "the disk is too full" in capsys.readouterr().err


def test_the_longest_name(tmp_path):
    np.save(tmp_path / "in.npy", samples.sinogram())
    run("reconstruct", tmp_path / "in.npy", *samples.FLAGS, "-o", tmp_path / ("鼠" * 84 + ".h5"))
    with h5py.File(tmp_path / ("鼠" * 84 + ".h5")) as file:
        assert file["images"].ndim == 2


def test_info_lists_the_variables_and_draws_with_no_flag(tmp_path, capsys):
    scipy.io.savemat(tmp_path / "a.mat", {"raw": samples.sinogram().T, "filtered": samples.sinogram(), "fs": 1e7})
    run("info", tmp_path / "a.mat")
    assert "raw (160, 48), filtered (48, 160)" in capsys.readouterr().out
    run("info", tmp_path / "a.mat", "--dataset", "raw", "-o", tmp_path / "a.png")
    assert "axis 0 as the time" in capsys.readouterr().out
    assert (tmp_path / "a.png").stat().st_size > 1e4
