"""Each format has the right orientation and scale when its usual library reads it back."""

import os
import signal
import tomllib

import h5py
import matplotlib.image
import nibabel
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import samples
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.outputs.page import Page

FLAGS = ["--no-clean", "--pixels", "36x45", "--pixel-size", "150um", "--center-x", "1mm", "--center-y", "-0.3mm"]
STRENGTHS = np.arange(1, 7).reshape(3, 2)
X, Y = 1e-3 + 150e-6 * (np.arange(45) - 22), -0.3e-3 + 150e-6 * (np.arange(36) - 17.5)


def assert_is_the_study(images, x, y):
    assert images.shape == (3, 2, 36, 45)
    assert_allclose(images.max(axis=(2, 3)), STRENGTHS, rtol=0.03)
    assert_allclose(samples.centroid(images[2, 1], x, y), samples.BLOB[:2], atol=5e-6)


def test_npy(ringwave, study):
    ringwave("reconstruct", study, *FLAGS, "-o", "out.npy")
    assert_is_the_study(np.load("out.npy"), X, Y)


def test_hdf5(ringwave, study):
    ringwave("reconstruct", study, *FLAGS, "-o", "out.h5")
    with h5py.File("out.h5") as file:
        assert_is_the_study(file["images"][()], file["x"][()], file["y"][()])
        assert [axis.label for axis in file["images"].dims] == ["frame", "wavelength", "y", "x"]
        assert_allclose(file["wavelength"], [7e-7, 7.5e-7])
        assert file.attrs["ringwave_format"] == 2
        assert tomllib.loads(file["settings"][()].decode())["speed_of_sound"] == samples.SPEED


def test_an_hdf5_result_repeats_its_run(ringwave, study):
    np.savetxt("response.txt", [0.2, 1, 0.4, 0.1])
    steps = [
        "--impulse-response",
        "response.txt",
        "--impulse-zero",
        "1",
        "--dead-channels",
        "3,9",
        "--first-angle",
        "9deg",
    ]
    ringwave(
        "reconstruct", study, *FLAGS[1:], *steps, "--start-time", "0.1us", "--polarity", "negative", "-o", "one.h5"
    )
    os.remove("response.txt")
    ringwave("reconstruct", study, "--scanner", "one.h5", "-o", "two.h5")
    with h5py.File("one.h5") as one, h5py.File("two.h5") as two:
        assert_array_equal(one["images"], two["images"])
        assert one["settings"][()] == two["settings"][()]


def test_imagej_tiff(ringwave, study):
    ringwave("reconstruct", study, *FLAGS, "-o", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_is_the_study(file.asarray(), X, Y[::-1])
        assert file.series[0].axes == "ZCYX"
        assert (file.imagej_metadata["unit"], file.imagej_metadata["spacing"]) == ("mm", pytest.approx(0.5))
        assert_allclose(file.pages[0].resolution, 1 / 0.15)


@pytest.mark.parametrize("name", ["out.nii", "out.nii.gz"])
def test_nifti(ringwave, study, name):
    ringwave("reconstruct", study, *FLAGS, "-o", name)
    volume = nibabel.load(name)
    x, y, z = (volume.affine[axis, 3] + volume.affine[axis, axis] * np.arange(volume.shape[axis]) for axis in range(3))
    assert_is_the_study(volume.get_fdata().transpose(2, 3, 1, 0), x / 1e3, y / 1e3)
    assert_allclose(z, [50, 50.5, 51])
    assert volume.header.get_xyzt_units()[0] == "mm"


@pytest.fixture
def figures(monkeypatch):
    saved, save = [], Page.save
    monkeypatch.setattr(Page, "save", lambda page, *rest: (saved.append(page), save(page, *rest)))
    return saved


@pytest.mark.parametrize("pixels", ["41", "40x46"])
def test_the_png_shows_the_blob_at_its_millimetres_with_y_upwards(ringwave, study, figures, pixels):
    path = study.rename("$^$ é.hdf5")
    ringwave("reconstruct", path, *FLAGS, "--pixels", pixels, "--frames", "0", "--wavelengths", "700", "-o", "out.png")
    axis, page = figures[0].axes[0], matplotlib.image.imread("out.png")[::-1, :, 0]  # Matplotlib counts rows upwards.
    left, bottom, right, top = axis.bbox.padded(-4).extents.round().astype(int)  # This is inside the frame.
    to_millimetres = axis.transData.inverted().transform
    x = to_millimetres([(column + 0.5, 0) for column in range(left, right)])[:, 0]
    y = to_millimetres([(0, row + 0.5) for row in range(bottom, top)])[:, 1]
    assert_allclose(samples.centroid(page[bottom:top, left:right], x, y), 1e3 * np.array(samples.BLOB[:2]), atol=0.02)
    assert y[0] < y[-1]
    assert axis.get_xlabel() == "x (mm)"


def test_a_users_matplotlibrc_does_not_change_a_figure(ringwave, study):
    ringwave("reconstruct", study, *FLAGS, "--frames", "0", "-o", "plain.png")
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 20, "image.origin": "upper", "font.size": 40}):
        ringwave("reconstruct", study, *FLAGS, "--frames", "0", "-o", "styled.png")
    assert np.array_equal(matplotlib.image.imread("plain.png"), matplotlib.image.imread("styled.png"))


def test_a_long_study_gives_a_contact_sheet_of_some_frames(ringwave, study, figures, monkeypatch):
    monkeypatch.setattr("ringwave._study.steps.maps._MOST_PANELS", 4)
    assert "one frame in 2" in ringwave("reconstruct", study, *FLAGS, "-o", "out.png").err
    titles = [axis.get_title() for axis in figures[0].axes if axis.images]
    assert titles == ["50 mm, 700 nm", "50 mm, 750 nm", "51 mm, 700 nm", "51 mm, 750 nm"]


@pytest.mark.parametrize(
    ("suffix", "stop"),
    [(suffix, signal.SIGINT) for suffix in ("npy", "h5", "tif", "nii.gz", "png")]
    + [("h5", signal.SIGTERM), ("npy", getattr(signal, "SIGHUP", signal.SIGTERM))],
)
def test_an_interrupted_run_keeps_the_earlier_result(ringwave, study, tmp_path, monkeypatch, suffix, stop):
    clean = Preprocessor.__call__

    def clean_until_frame_2(self, sinograms, places):
        if places[0][0] == 2:
            signal.raise_signal(stop)
        return clean(self, sinograms, places)

    monkeypatch.setattr("ringwave._study.solving._BATCH_VALUES", 1)
    monkeypatch.setattr(Preprocessor, "__call__", clean_until_frame_2)
    earlier = tmp_path / f"out.{suffix}"
    earlier.write_text("earlier")
    usual = signal.default_int_handler if stop == signal.SIGINT else signal.SIG_DFL
    before = signal.signal(stop, usual)  # a background job may start with it ignored
    outcome = ringwave("reconstruct", study, *FLAGS, "-o", earlier, fails=True)
    signal.signal(stop, before)
    assert (outcome.status, outcome.err) == (130, "ringwave: error: interrupted\n")
    assert earlier.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == {study, earlier}


@pytest.mark.parametrize("suffix", ["tif", "nii"])
def test_uneven_frames_are_warned_of_where_the_format_has_one_step(ringwave, suffix):
    np.save("a.npy", np.stack([samples.sinogram()] * 10))
    flags = ["a.npy", *samples.FLAGS, *samples.GRID_FLAGS, "-o", f"out.{suffix}"]
    assert "not evenly spaced in time" in ringwave("reconstruct", *flags, "--frames", "1,3,4,9").err
    assert "in time" not in ringwave("reconstruct", *flags, "--frames", "1::2").err
