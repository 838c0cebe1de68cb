import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from PIL import Image

import oracle
import ringwave as rw
import samples

TRUTH = oracle.blob_image([samples.BLOB], samples.GRID.shape, samples.GRID.pixel_size)
BARE = ["sinogram.npy", *samples.FLAGS, *samples.GRID_FLAGS]


@pytest.fixture(autouse=True)
def sinogram(tmp_path):
    np.save(tmp_path / "sinogram.npy", samples.sinogram().T)


def test_a_bare_array_with_its_geometry_in_flags(ringwave):
    said = ringwave("reconstruct", *BARE, "--verbose", "-o", "out.npy").out
    assert_allclose(np.load("out.npy"), TRUTH, atol=1e-3)
    for choice in ("wave2d", "41 x 41 pixels of 150 um", "1480 m/s", "preprocessing:    none", "inverse"):
        assert choice in said


@pytest.mark.parametrize(
    "spacing", [["--angle-step=-7.5deg"], ["--angle-step", "-7.5deg"], ["--last-angle", "-262.5deg"]]
)
def test_a_clockwise_ring_with_a_delay(ringwave, spacing):
    np.save("sinogram.npy", samples.sinogram(angles=np.pi / 2 - samples.ANGLES, start_time=1.5e-6))
    ringwave("reconstruct", *BARE, "--first-angle", "90deg", *spacing, "--start-time", "1.5us", "-o", "out.npy")
    assert_allclose(np.load("out.npy"), TRUTH, atol=1e-3)


def test_a_ring_whose_first_and_last_detectors_coincide(ringwave):
    np.save("sinogram.npy", samples.sinogram(angles=np.linspace(0, 2 * np.pi, 48)))
    ringwave("reconstruct", *BARE, "--first-angle", "0", "--last-angle", "360deg", "-o", "out.npy")
    assert_allclose(np.load("out.npy"), TRUTH, atol=1e-3)


def test_a_k_wave_mask_with_its_sensors_snapped_to_the_grid_and_in_its_order(ringwave):
    axis = 0.2e-3 * np.arange(-55, 56)
    x, y = (axis[indices] for indices in np.nonzero(np.abs(np.hypot(axis, axis[:, None]) - samples.RADIUS) < 0.1e-3))
    times, (*center, width, _) = np.arange(samples.SAMPLES) / samples.RATE, samples.BLOB
    distances = np.hypot(x - center[0], y - center[1])
    signals = [oracle.blob_signals([(0, 0, width, 1)], way, np.zeros(1), times, samples.SPEED)[0] for way in distances]
    scipy.io.savemat("run.mat", {"sensor_data": signals, "sensor_xy": [x, y], "t_array": times})
    flags = ["--positions", "run.mat", "--sampling-rate", "10MHz", "--speed-of-sound", "1480", *samples.GRID_FLAGS]
    assert "in no order of angle" in ringwave("reconstruct", "run.mat", *flags, "-v", "-o", "out.npy").out
    assert_allclose(np.load("out.npy"), TRUTH, atol=0.03)  # a sensor is up to a fifth of the blob's width off the ring


def test_scanner_toml_holds_any_flag(ringwave):
    np.savetxt("ring.csv", samples.positions()[:, [0, 2, 1]] + 0.2, delimiter=";")
    keys = (
        'positions = "ring.csv"\nsampling_rate = "10 MHz"\nspeed_of_sound = 1400\npixels = "41x41"\npixel_size = 150e-6'
    )
    Path("scanner.toml").write_text(keys)
    outcome = ringwave(
        "reconstruct", "sinogram.npy", "--scanner", "scanner.toml", "--speed-of-sound", 1480, "-v", "-o", "out.npy"
    )
    assert_allclose(np.load("out.npy"), TRUTH, atol=1e-3)
    assert "in the x-z plane, about (200 mm, 200 mm)" in outcome.out


def test_the_papers_case(ringwave, data):
    ringwave("reconstruct", data / "torch-tat/accurate_full_data.npy", "--scanner", "paper", "-o", "out.npy")
    truth = np.load(data / "torch-tat/micro_two_257.npy")
    assert np.linalg.norm(np.load("out.npy") - truth) < 1e-4 * np.linalg.norm(truth)


@pytest.mark.parametrize("method", ["nnls", "tv"])
def test_the_solvers(ringwave, method):
    ringwave("reconstruct", *BARE, "--method", method, "-o", "out.npy")
    assert np.load("out.npy").min() >= 0
    assert_allclose(np.load("out.npy"), TRUTH, atol=0.02)


def test_a_checkpoint_is_enough_for_a_bare_array(ringwave):
    from ringwave import learned

    op = rw.RingOperator(samples.scanner(), samples.GRID)
    model = learned.train(op, "model.pt", learned.Settings(steps=1, validation_phantoms=1, batch_size=1)).model
    lpd = ["reconstruct", "sinogram.npy", "--method", "lpd", "--checkpoint", "model.pt", "-o", "out.npy"]
    ringwave(*lpd)
    assert_allclose(np.load("out.npy"), model.eval()(samples.sinogram().astype(np.float32)), atol=1e-5)
    assert "radius" in ringwave(*lpd, "--radius", "11mm", fails=True).err
    Path("model.pt").write_bytes(Path("model.pt").read_bytes()[:5000])
    assert "model.pt" in ringwave(*lpd, fails=True).err


def test_several_files_and_a_bad_one_among_them(ringwave, study):
    Path("empty.hdf5").touch()
    shutil.copy(study, "again.hdf5")
    files = [study, "empty.hdf5", "again.hdf5", *samples.GRID_FLAGS]
    outcome = ringwave("reconstruct", *files, "-o", "out/{name}.npy", fails=True)
    assert outcome.err == "ringwave: error: empty.hdf5: the file is empty\n"
    assert sorted(path.name for path in Path("out").iterdir()) == ["again.npy", "study.npy"]
    assert "one output each" in ringwave("reconstruct", *files, "-o", "out.npy", fails=True).err
    assert "both be written" in ringwave("reconstruct", study, study, "-o", "out/", fails=True).err


def test_scans_of_one_name_are_told_apart_by_their_folders(ringwave, study):
    for day in ("day1", "day2"):
        Path(day).mkdir()
        shutil.copy(study, day)
    ringwave("reconstruct", *Path().glob("day*/study.hdf5"), *samples.GRID_FLAGS, "-o", "results")
    assert sorted(path.name for path in Path("results").iterdir()) == ["day1_study.h5", "day2_study.h5"]


def test_counts_that_were_saved_as_floats_give_the_image_of_the_counts(ringwave):
    counts = samples.digitised(samples.sinogram("thin-slice"))
    for name, values in ("counts", counts), ("floats", counts.astype(float)):
        np.save("sinogram.npy", values)
        outcome = ringwave("reconstruct", *BARE, "--verbose", "-o", f"{name}.npy")
        assert "thin-slice (measured: the signals sit on a baseline)" in outcome.out
        assert not outcome.err
    assert_allclose(np.load("floats.npy"), np.load("counts.npy"), atol=1e-4 * np.load("counts.npy").max())


def test_memory_does_not_grow_with_the_study(ringwave, monkeypatch):
    monkeypatch.setattr("ringwave._io.signals._BLOCK_BYTES", 2**18)
    peaks = []
    for frames in (1, 30, 300):
        samples.write_patato(Path("study.h5"), samples.counts(frames))
        tracemalloc.start()
        ringwave("reconstruct", "study.h5", *samples.GRID_FLAGS, "-o", "out.npy")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert np.load("out.npy").shape == (300, 2, 41, 41)
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--radius", "10"], "millimetres, give --radius 10mm"),
        (["--radius", "10 MHz"], "radius must be a number with one of the units"),
        (["--radius", "-1mm"], "radius must be positive"),
        (["--sampling-rate", "10"], "--sampling-rate (10 Hz)"),
        (["--speed-of-sound", "1.48"], "--speed-of-sound (1.48 m/s)"),
        (["--start-time", "1.5"], "units of --start-time"),
        (["--pixel-size", "150"], "--pixel-size is 150 m"),
        (["--center-x", "1"], "--center-x is 1 m"),
        (["--pixels", "200000", "--pixel-size", "0.1um"], "limit"),
        (["--pixels", "3x4x5"], "rows x columns"),
        (["--detectors", "50"], "50 detectors"),
        (["--samples", "100"], "the signals have 160"),
        (["--positions", "absent.csv"], "absent.csv: No such file" if os.name == "posix" else "absent.csv: "),
        (["--scanner", "invisoin"], "invision-256, acuity, paper"),
        (["--device", "abacus"], "abacus"),
        (["--rotate", "45deg"], "multiple of 90deg"),
        (["--dead-channels", "9-3"], "must rise"),
        (["--colour"], "unrecognized arguments"),
        (["-o", "out.jpg"], "must end in .npy"),
        (["-o", "absent/out.npy"], "folder absent does not exist"),
        (["-o", "sinogram.npy"], "would overwrite the input"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(ringwave, tmp_path, flags, cause):
    before = Path("sinogram.npy").read_bytes()
    said = ringwave("reconstruct", *BARE, "-o", "out.npy", *flags, fails=True).err
    assert cause in said
    assert said.startswith("ringwave: error: ")
    assert said.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["sinogram.npy"]
    assert Path("sinogram.npy").read_bytes() == before


def test_an_input_is_not_overwritten_under_another_name(ringwave):
    np.save("ring.npy", samples.positions())
    (os.symlink if os.name == "posix" else os.link)("ring.npy", "link.npy")
    assert "overwrite" in ringwave("reconstruct", *BARE, "--positions", "ring.npy", "-o", "link.npy", fails=True).err


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], "numpy"), (["info", *BARE], "torch"), (["reconstruct", *BARE, "-o", "out.npy"], "torch")],
)
def test_slow_imports_wait_until_they_are_needed(tmp_path, arguments, absent):
    program = f"import sys, ringwave._apps.command as c; sys.exit(c.main({arguments}) or {absent!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("flags", "place"),
    [
        (["--flip-x"], lambda x, y: (-x, y)),
        (["--flip-y"], lambda x, y: (x, -y)),
        (["--rotate", "90deg"], lambda x, y: (-y, x)),
        (["--rotate", "-90deg", "--flip-x"], lambda x, y: (y, x)),
    ],
)
def test_flips_and_turns_move_the_image_with_its_axes(ringwave, flags, place):
    ringwave("reconstruct", *BARE, "--pixels", "40x46", "--center-x", "1mm", *flags, "-o", "out.h5")
    ringwave("reconstruct", "sinogram.npy", "--scanner", "out.h5", "-o", "again.npy")
    with h5py.File("out.h5") as file:
        assert_allclose(
            samples.centroid(*(file[name][()] for name in ("images", "x", "y"))), place(*samples.BLOB[:2]), atol=3e-6
        )
        assert_allclose(np.load("again.npy"), file["images"])


def test_dead_channels_in_ranges_have_no_say_in_the_circle(ringwave):
    points, signals = samples.positions(), samples.sinogram()
    points[:3], points[46:], signals[:3] = 0, np.nan, np.nan
    np.savetxt("ring.csv", points, delimiter=",")
    np.save("sinogram.npy", signals)
    flags = ["sinogram.npy", "--positions", "ring.csv", *samples.FLAGS[4:], *samples.GRID_FLAGS, "-o", "out.npy"]
    assert "finite" in ringwave("reconstruct", *flags, fails=True).err
    ringwave("reconstruct", *flags, "--dead-channels", "0-2,46-47", "--method", "inverse")
    live = rw.RingOperator(samples.scanner(angles=samples.ANGLES[3:46]), samples.GRID)
    assert_allclose(np.load("out.npy"), live.inverse(signals[3:46]), atol=1e-6)


def test_a_report_for_each_scan_and_each_scans_own_warnings(ringwave):
    signals = samples.digitised(samples.sinogram("thin-slice"))
    signals[7] = 0
    for name in "one", "two":
        np.save(name, signals)
    flags = [*samples.FLAGS[:6], *samples.GRID_FLAGS, "--report", "{name}.png"]
    said = ringwave("reconstruct", "one.npy", "two.npy", *flags, "-o", "out/").err
    for name in "one", "two":
        assert f"ringwave: warning: {name}.npy: dead channels are left out: 7" in said
        assert Image.open(f"{name}.png").width > 1500
    assert "another name" in ringwave("reconstruct", *BARE, "--report", "a.png", "-o", "a.png", fails=True).err


def test_several_scans_print_their_choices_once(ringwave):
    for name in "abc":
        np.save(f"{name}.npy", samples.sinogram())
    lines = ringwave("reconstruct", "a.npy", "b.npy", "c.npy", *samples.FLAGS, "-o", "out/").out.splitlines()
    topics = [line.split(":")[0] for line in lines]
    assert (topics.count("grid"), topics[-4:]) == (1, ["file", "wrote"] * 2)
