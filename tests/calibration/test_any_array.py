"""Arrays on no circle and bodies with a speed of their own, from the file to the image."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import ringwave as rw
import scenes
import waves
from geometries import relative_error
from ringwave._apps.command import main
from ringwave._geometry.medium import body_map, water_speed

RECORD = {"sampling_rate": 40e6, "samples": 2030, "speed_of_sound": 1500}
LINE = np.stack([3e-4 * (np.arange(128) - 63.5), np.zeros(128)], axis=1)


def reconstructed(tmp_path, signals, positions, *flags):
    np.save(tmp_path / "scan.npy", signals)
    np.save(tmp_path / "places.npy", positions)
    command = ["reconstruct", tmp_path / "scan.npy", "--positions", tmp_path / "places.npy", "-o", tmp_path / "out.h5"]
    assert main([*map(str, [*command, *flags])]) == 0
    with h5py.File(tmp_path / "out.h5") as file:
        return {name: file[name][()] for name in file}


def assert_points_in_place(tmp_path, positions, places, *flags):
    scanner = rw.Scanner.anywhere(positions[:, :2], **RECORD)
    signals = scenes.Scene([(place, 1.5e-4, 1) for place in places], balls=True).signals(scanner)
    result = reconstructed(tmp_path, signals, positions, "--sampling-rate", "40MHz", *flags)
    points, picture = result["x"] + 1j * result["y"][:, None], ndimage.gaussian_filter(result["images"], 1)
    for place in places:
        near = picture * (np.abs(points - place) < 1e-3)
        top = (near - 0.7 * near.max()).clip(min=0)
        assert abs(np.sum(top * points) / top.sum() - place) < np.diff(result["x"])[0] / 2


@pytest.mark.parametrize("method", ["inverse", "tv"])
def test_a_linear_array(tmp_path, method):
    flags = ["--speed-of-sound", 1500, "--method", method, *["--pixel-size", "0.15mm"] * (method == "tv")]
    assert_points_in_place(tmp_path, LINE, [0.01j, 0.007 + 0.02j, -0.004 + 0.03j], *flags)


def test_the_multisegment_array(tmp_path, data):
    with h5py.File(data / "pyoat/multisegmentCup.mat") as file:
        positions = file["transducerPos"][()].T
    assert_points_in_place(tmp_path, positions, [0j, 0.007 + 0.005j, -0.004 + 0.01j], "--speed-of-sound", 1500)


def test_a_bent_ring_is_focused_and_keeps_its_coordinates(tmp_path, capsys):
    ring = scenes.ring(256, 270)
    positions = ring.positions * (1 + 0.015 * np.cos(3 * ring.angles))[:, None] + (0.05, 0.02)
    assert_points_in_place(tmp_path, positions, [0.05 + 0.02j, 0.056 + 0.023j, 0.045 + 0.027j])
    assert "automatic focus (sure" in capsys.readouterr().out


def test_a_2d_wave_is_turned_into_a_slice():
    ring, grid = (
        scenes.ring(256, model="wave2d", sampling_rate=10e6, samples=500),
        rw.Grid(shape=(81, 81), pixel_size=2e-4),
    )
    truth = np.exp(-(np.hypot(grid.x - 2e-3, grid.y[:, None]) ** 2) / 1.5e-3**2)
    scan = rw.Scan(signals=rw.RingOperator(ring, grid)(truth), scanner=ring)
    assert relative_error(rw.reconstruct(scan, grid, speed_map=np.full(grid.shape, 1500)), truth) < 3e-3


@pytest.fixture(scope="module")
def oval():
    return waves.oval_body(seed=10)


def test_two_speeds_against_a_wave_solver(oval):
    scan, grid, truth, _ = oval
    said = {}
    two = rw.reconstruct(scan, grid, "nnls", body_speed="auto", report=said.__setitem__)
    assert float(said["speed of sound"].split()[0]) == pytest.approx(1580, abs=10)
    ones = (
        rw.reconstruct(scan.replace(scanner=scan.scanner.replace(speed_of_sound=speed)), grid, "nnls")
        for speed in (1510, 1520, 1530)
    )
    assert relative_error(two, truth) < min(relative_error(one, truth) for one in ones) / 2


def test_a_result_holds_the_outline_and_repeats_its_run(oval, tmp_path):
    scan, grid, _, speeds = oval
    flags = [
        "--sampling-rate",
        "20MHz",
        "--speed-of-sound",
        1490,
        "--body-speed",
        "auto",
        "--report",
        tmp_path / "a.png",
    ]
    result = reconstructed(tmp_path, scan.signals, scan.scanner.positions, *flags)
    found = body_map(result["outline"] @ [1, 1j], grid, 1580, 1490) > 1535
    assert np.sum(found != (speeds > 1535)) < 0.1 * found.sum()
    assert (
        main(
            [
                "reconstruct",
                str(tmp_path / "scan.npy"),
                "--scanner",
                str(tmp_path / "out.h5"),
                "-o",
                str(tmp_path / "again.npy"),
            ]
        )
        == 0
    )
    assert_allclose(np.load(tmp_path / "again.npy"), result["images"], atol=1e-6)


def test_a_map_from_a_file(oval, tmp_path, capsys):
    scan, grid, _, speeds = oval
    flags = [
        "--sampling-rate",
        "20MHz",
        "--model",
        "wave2d",
        "--pixels",
        grid.shape[0],
        "--pixel-size",
        "0.1mm",
        "--center-x",
        0,
        "--center-y",
        0,
        "--position-tolerance",
        "1um",
        "--speed-map",
    ]
    np.savetxt(tmp_path / "map.csv", speeds, delimiter=",")
    result = reconstructed(tmp_path, scan.signals, scan.scanner.positions, *flags, tmp_path / "map.csv")
    assert relative_error(result["images"], rw.reconstruct(scan, grid, speed_map=speeds)) < 1e-4
    for bad, cause in (speeds / 1e3, "unit"), (speeds[1:], "shape"):
        np.save(tmp_path / "map.npy", bad)
        with pytest.raises(AssertionError):
            reconstructed(tmp_path, scan.signals, scan.scanner.positions, *flags, tmp_path / "map.npy")
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("degrees", "why"), [(270, "do not focus better"), (150, "opposite detectors")])
def test_one_speed_is_kept_where_two_cannot_be_shown_to_help(degrees, why):
    scanner, rng = scenes.ring(256, degrees), np.random.default_rng(3)
    scan = rw.Scan(signals=scenes.noisy(scenes.scene("body", rng).signals(scanner, 3e6), 0.1, rng), scanner=scanner)
    with pytest.warns(UserWarning, match=why):
        picture = rw.reconstruct(scan, method="inverse", body_speed="auto")
    assert np.corrcoef(picture.ravel(), rw.reconstruct(scan, method="inverse").ravel())[0, 1] > 0.99


def test_the_water_follows_the_temperature(data):
    assert (water_speed(20), water_speed(37), water_speed(0)) == (
        pytest.approx(1482.3, abs=0.15),
        pytest.approx(1523.6, abs=0.15),
        None,
    )
    assert rw.load(data / "patato/invision_scan.hdf5").water_speed == pytest.approx(1516.5, abs=1)
    assert rw.load(data / "patato/invision_scan.hdf5", speed_of_sound=1500).water_speed is None


def test_a_study_by_rays_gives_each_frame_the_image_that_it_has_alone():
    """Its frames share their rays, and under a line they start from coarser pixels."""
    line = np.c_[np.linspace(-4e-3, 4e-3, 24), np.zeros(24)]
    scanner = rw.Scanner.anywhere(line, sampling_rate=20e6, samples=200, speed_of_sound=1500)
    grid = rw.Grid(shape=(50, 51), pixel_size=1e-4, center_y=5e-3)
    places, rng = 5e-3j + 3e-4 * np.arange(-3, 4), np.random.default_rng(0)
    signals = np.array([scenes.Scene([(place, 4e-4, 1.0)]).signals(scanner) for place in places])
    signals += np.abs(signals).max() * rng.normal(0, 1, signals.shape) * np.linspace(0.01, 0.1, 7)[:, None, None]
    scan = rw.Scan(signals=signals, scanner=scanner)
    reconstructor = rw.Reconstructor(rw.calibrate(scan, grid, method="tv", clean=True, phase=0))
    together = reconstructor(scan).images.reshape(7, *grid.shape)
    for raw, image, place in zip(signals, together, places, strict=True):
        np.testing.assert_array_equal(image, reconstructor.frame(raw))
        row, column = ndimage.center_of_mass(image > 0.5 * image.max())
        assert abs(grid.x[0] + 1j * grid.y[0] + (column + 1j * row) * grid.pixel_size - place) < 1e-4
