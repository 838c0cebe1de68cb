import json
import re
import subprocess
import sys

import matplotlib.image
import numpy as np
import pacfish
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import oracle
import ringwave as rw
import samples
from ringwave._apps import command

TRUTH = oracle.blob_image([samples.BLOB], (50, 60), 0.15e-3)
SIMULATE = ["simulate", *samples.FLAGS, "--samples", "160", "--pixel-size", "150um", "-o", "signals.hdf5"]


def test_python_runs_the_module():
    said = subprocess.run([sys.executable, "-m", "ringwave", "--version"], capture_output=True, text=True, check=True)
    assert said.stdout == f"ringwave {rw.__version__}\n"


@pytest.mark.parametrize("command", ["reconstruct", "info", "simulate", "demo", "train", "check"])
def test_help(ringwave, command):
    assert ringwave(command, "--help").out.startswith(f"usage: ringwave {command}")


def test_info_reads_no_signals(ringwave, study, monkeypatch):
    monkeypatch.delattr("ringwave._io.stored.Raw.read")
    said = ringwave("info", study).out
    for fact in ("PATATO", "3 x 2 x 48 x 160", "radius 10 mm", "10 MHz", "1480 m/s", "700, 750 nm", "nothing"):
        assert fact in said


def test_info_says_what_is_missing(ringwave):
    np.save("a.npy", samples.sinogram())
    missing = re.findall(r"missing: .*?(--[a-z-]+)", ringwave("info", "a.npy").out)
    assert missing == ["--positions", "--radius", "--sampling-rate", "--speed-of-sound"]


@pytest.mark.parametrize("flags", [samples.FLAGS, ["--detectors", "48"]])
def test_info_draws(ringwave, flags):
    np.save("a.npy", samples.sinogram())
    ringwave("info", "a.npy", *flags, "-o", "overview.png")
    assert matplotlib.image.imread("overview.png")[..., 0].std() > 0.1


@pytest.mark.parametrize("model", ["wave2d", "thin-slice"])
def test_a_simulation_is_exact_and_reads_back_with_its_model_and_delay(ringwave, model):
    np.save("blob.npy", TRUTH)
    ringwave(*SIMULATE, "blob.npy", "--model", model, "--start-time", "1.5us")
    theirs, exact = pacfish.load_data("signals.hdf5"), samples.sinogram(model, start_time=1.5e-6)
    assert_allclose(theirs.binary_time_series_data[:, :, 0, 0], exact, atol=2e-4 * exact.max())
    assert_allclose(theirs.get_detector_position(), samples.positions(), atol=1e-15)
    assert (theirs.get_sampling_rate(), theirs.get_speed_of_sound()) == (samples.RATE, samples.SPEED)
    assert pacfish.ConsistencyChecker().check_acquisition_meta_data(theirs.meta_data_acquisition)

    ringwave("reconstruct", "signals.hdf5", "-o", "back.npy")
    assert_allclose(np.load("back.npy")[0, 0], TRUTH, atol=5e-3)


def test_a_centred_blob_gives_equal_traces(ringwave):
    np.save("blob.npy", oracle.blob_image([(0, 0, 0.5e-3, 1)], (40, 41), 0.15e-3))
    ringwave(*SIMULATE, "blob.npy", "--first-angle", "3deg", "--angle-step", "5.3deg")
    signals = rw.load("signals.hdf5").signals[0, 0]
    assert np.ptp(signals, axis=0).max() < 2e-4 * signals.max()


def test_noise_has_its_level_and_its_seed(ringwave):
    np.save("blobs.npy", [TRUTH, 2 * TRUTH])
    runs = []
    for flags in ([], ["--noise", "30%"], ["--noise", "0.3"], ["--noise", "0.3", "--seed", "1"]):
        ringwave(*SIMULATE, "blobs.npy", *flags)
        runs.append(np.asarray(rw.load("signals.hdf5").signals))
    clean, noisy, same, other = runs
    assert_allclose(np.linalg.norm(noisy - clean, axis=(2, 3)) / np.linalg.norm(clean, axis=(2, 3)), [[0.3]] * 2, 1e-4)
    assert_array_equal(noisy, same)
    assert not np.allclose(noisy, other)


@pytest.mark.parametrize("name", ["blob.png", "blob.tif"])
def test_an_image_has_y_upwards(ringwave, name):
    Image.fromarray((255 * TRUTH[::-1]).round().astype(np.uint8)).convert("RGB").save("blob.png")
    tifffile.imwrite("blob.tif", TRUTH[::-1].astype(np.float32))
    ringwave(*SIMULATE, name)
    ringwave("reconstruct", "signals.hdf5", "-o", "back.npy")
    assert_allclose(np.load("back.npy")[0, 0], TRUTH, atol=0.01)


def test_a_tiff_that_is_cut_off_between_its_pages_is_reported(ringwave, tmp_path):
    pages = [Image.fromarray(TRUTH.astype(np.float32)) for _ in range(3)]
    pages[0].save("blob.tif", save_all=True, append_images=pages[1:])
    with tifffile.TiffFile("blob.tif") as file:
        end = file.pages[2].offset
    (tmp_path / "blob.tif").write_bytes((tmp_path / "blob.tif").read_bytes()[:end])
    assert re.fullmatch(r"ringwave: warning: blob.tif may be damaged: .*\n", ringwave(*SIMULATE, "blob.tif").err)


@pytest.mark.parametrize(
    ("image", "flags", "cause"),
    [
        (TRUTH[0], [], "expected an image"),
        (np.where(TRUTH > 0.9, np.nan, TRUTH), [], "nan at frame 0, row 18, column 39"),
        (TRUTH, ["--noise", "-1"], "--noise must be positive"),
        (TRUTH, ["--pixels", "50"], "has 50 x 60"),
        (TRUTH, ["--speed-of-sound", "auto"], "give a number"),
    ],
)
def test_bad_simulations(ringwave, tmp_path, image, flags, cause):
    np.save("blob.npy", image)
    assert cause in ringwave(*SIMULATE, "blob.npy", *flags, fails=True).err
    assert [path.name for path in tmp_path.iterdir()] == ["blob.npy"]


def test_the_demo_ranks_the_methods(ringwave):
    full_ring, inverse, nnls, tv = map(float, re.findall(r"error ([\d.e-]+)%", ringwave("demo").out))
    assert full_ring < 0.1
    assert tv < inverse / 3
    assert tv < nnls < inverse
    height, width, _ = matplotlib.image.imread("demo.png").shape
    assert width > 3 * height


@pytest.mark.parametrize("command", [["reconstruct", "blob.npy"], ["simulate", "blob.npy"], ["train"]])
def test_a_radius_ten_times_too_large_names_the_flags(ringwave, command):
    np.save("blob.npy", np.ones((48, 200)))
    geometry = ["--radius", "200mm", "--detectors", "48", "--sampling-rate", "10MHz", "--samples", "200"]
    geometry += ["--speed-of-sound", "1500", "--pixel-size", "0.1mm", "--pixels", "48x200"]
    (line,) = ringwave(*command, *geometry, "-o", "out.h5", fails=True).err.splitlines()
    assert "never meets the grid" in line
    assert "--radius" in line


def test_the_benchmark_writes_one_report(tmp_path, monkeypatch):
    monkeypatch.setattr("ringwave._apps.timings._SECONDS", 0)
    assert command.main(["check", "--device", "cpu", "--benchmark", "-o", str(tmp_path / "report.json")]) == 0
    times = json.loads((tmp_path / "report.json").read_text())["devices"]["cpu"]["times"]
    assert len(times) == 7
    assert set(times["inVision inverse"]["stages_ms"]) == {"spectrum", "gather", "harmonics", "detectors", "time"}
    assert all(ms > 0 for case in times.values() for ms in case["stages_ms"].values())
