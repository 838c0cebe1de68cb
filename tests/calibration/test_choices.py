"""The automatic choices, on closed-form signals and on other labs' measurements."""

import re
import warnings

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

import oracle
import ringwave as rw
import samples
import scenes

GRID = rw.Grid(shape=(167, 167), pixel_size=150e-6)
DISCS = scenes.Scene([(3e-3 + 2e-3j, 1.5e-3, 1), (-4e-3 - 1e-3j, 1e-3, 1), (-5e-3j, 0.6e-3, 1)])
ARC = {"radius": "40.5mm", "detectors": 256, "first_angle": "-135deg", "last_angle": "135deg", "sampling_rate": 40e6}


def reconstructed(scan, grid=None, method="inverse", **options):
    """The image, its grid, and what was said."""
    said = {}
    picture = rw.reconstruct(scan, grid, method, report=said.__setitem__, **options)
    picture = picture.reshape(-1, *picture.shape[-2:])[0]
    size, unit = re.findall(r"pixels of ([\d.]+) (.)", said["grid"])[0]
    return picture, grid or rw.Grid(shape=picture.shape, pixel_size=float(size) * {"u": 1e-6, "m": 1e-3}[unit]), said


def speed_in(said):
    return float(said["speed of sound"].split()[0])


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def truth(scene, grid):
    return sum(value * (np.abs(grid.x + 1j * grid.y[:, None] - place) < size) for place, size, value in scene.absorbers)


def measured(scene, scanner, *probe, **fields):
    return rw.Scan(
        signals=scenes.noisy(scene.signals(scanner, *probe), 0.05, np.random.default_rng(0)), scanner=scanner, **fields
    )


def delay_and_sum(signals, scanner, grid):
    distances = np.abs(grid.x + 1j * grid.y[:, None] - (scanner.positions @ [1, 1j])[:, None, None])
    delays = distances / scanner.speed_of_sound
    return sum(np.interp(delay, scanner.times, trace, 0, 0) for delay, trace in zip(delays, signals, strict=True))


def spot(picture, grid, place):
    """Its height, and its width at half of that along y, from ten times finer pixels."""
    row, column = np.abs(grid.y - place.imag).argmin(), np.abs(grid.x - place.real).argmin()
    fine = ndimage.zoom(
        picture[row - 8 : row + 9, column - 8 : column + 9], 10, order=5, grid_mode=True, mode="nearest"
    )
    return fine.max(), (fine[:, fine.max(axis=0).argmax()] > fine.max() / 2).sum() * grid.pixel_size / 10


@pytest.mark.parametrize("number", range(12))
def test_a_scene_is_right_or_is_warned_of(number):
    case = scenes.case(77, number)
    scan = rw.Scan(signals=case.signals, scanner=case.scanner.replace(speed_of_sound=1500), assumed=("speed_of_sound",))
    with warnings.catch_warnings(record=True, action="always") as warned:
        speed = rw.calibrate(scan, GRID).scanner.speed_of_sound
    error = abs(speed - case.scanner.speed_of_sound)
    doubted = any("no clear focus" in str(one.message) for one in warned)
    # A doubt excuses no wild guess: the speed is then near the truth, or it is the one that was assumed.
    assert error < 15 or (doubted and speed == 1500)
    assert (error < 6 and not doubted) or case.degrees < 240 or case.scanner.detectors < 64


@pytest.mark.parametrize("degrees", [0, 70, 135, 180, 270])
def test_a_probe_of_any_phase_gives_filled_discs_in_focus(degrees):
    true = scenes.ring(128, speed=1470)
    weak_far_side = scenes.Scene(DISCS.absorbers, far_side=0.5)
    signals = measured(weak_far_side, true, 0.6e6, 2.5, np.radians(degrees)).signals
    scan = rw.Scan(signals=signals, scanner=true.replace(speed_of_sound=1500), assumed=("speed_of_sound",))
    picture, _, said = reconstructed(scan, GRID, clean=True)
    assert speed_in(said) == pytest.approx(1470, abs=5)
    assert correlation(picture, truth(DISCS, GRID)) > 0.85


def test_a_given_phase_and_a_given_polarity_win():
    scan = measured(DISCS, scenes.ring(128), 0.6e6, 2.5, np.radians(180 + 50))
    found = reconstructed(scan, GRID)[0]
    assert_allclose(reconstructed(scan, GRID, polarity="positive")[0], -found)
    assert correlation(reconstructed(scan, GRID, phase="230deg")[0], found) > 0.99
    assert correlation(reconstructed(scan, GRID, phase=0)[0], found) < -0.5
    assert correlation(reconstructed(rw.clean(scan), GRID)[0], found) > 0.999


def test_noise_is_not_turned():
    noise = np.random.default_rng(0).integers(0, 100, (64, 2030))
    assert "not turned" in reconstructed(rw.Scan(signals=noise, scanner=scenes.ring(64)), GRID)[2]["phase"]


@pytest.mark.parametrize("method", ["nnls", "tv"])
def test_the_solvers_have_the_phase_in_their_model(method):
    scan = measured(DISCS, scenes.ring(64, sampling_rate=10e6, samples=508), 0.6e6, 2.5, np.radians(80))
    found, ignored = (reconstructed(scan, GRID, method=method, phase=phase)[0] for phase in ("auto", 0))
    assert correlation(found, truth(DISCS, GRID)) > max(0.94, correlation(ignored, truth(DISCS, GRID)))


@pytest.mark.parametrize("views", [16, 32])
def test_few_views_show_the_object(views):
    scan = measured(DISCS, scenes.ring(views), 1e6, 2.5)
    picture, _, said = reconstructed(scan, GRID)
    assert said["streak filter"].startswith("off")
    swirls = reconstructed(scan, GRID, aliases="drop")[0]
    inside = ndimage.binary_erosion(truth(DISCS, GRID))
    turned = reconstructed(scan, GRID, method="das", phase="90deg")[0]  # The inverse is nearly this.
    assert picture[inside].mean() / picture.max() == pytest.approx(turned[inside].mean() / turned.max(), rel=0.02)
    assert abs(correlation(picture, turned)) > 0.95 > abs(correlation(swirls, turned))


def test_equal_points_come_out_equal_far_from_the_centre():
    scan = measured(scenes.Scene([(0j, 30e-6, 1), (9.975e-3 + 0j, 30e-6, 1)]), scenes.ring(256, 270), 5e6, 0.8)
    picture, grid, _ = reconstructed(scan)
    assert_allclose(spot(picture, grid, 9.975e-3 + 0j), spot(picture, grid, 0j), rtol=0.15)


def test_the_band_and_the_pixels_follow_a_probe_that_is_barely_sampled():
    scan = measured(scenes.Scene([(0j, 30e-6, 1)]), scenes.ring(sampling_rate=20e6, samples=1015), 5e6, 0.8)
    picture, grid, said = reconstructed(scan)
    assert "finer" in said["grid"]
    assert "wider" in said["preprocessing"]
    assert spot(picture, grid, 0j)[1] < 150e-6


def test_a_small_spot_in_a_large_2d_ring_keeps_its_height():
    scanner = rw.Scanner.ring(detectors=16, radius=0.025, sampling_rate=40e6, samples=1400, speed_of_sound=1500)
    trace = oracle.blob_signals([(0, 0, 50e-6, 1)], 0.025, scanner.angles[:1], scanner.times, 1500)
    picture, _, said = reconstructed(rw.Scan(signals=np.repeat(trace, 16, axis=0).astype(np.float32), scanner=scanner))
    assert picture.max() == pytest.approx(1, abs=0.05)
    assert "finer" in said["grid"]


@pytest.mark.parametrize("method", ["inverse", "nnls", "tv"])
def test_a_grid_that_cuts_the_object_gives_a_warning_and_the_right_crop(method):
    wide = scenes.Scene([(2e-3 + 0j, 1e-3, 1), (-8e-3 + 3e-3j, 1.5e-3, 1), (4e-3 - 9e-3j, 1.5e-3, 1)])
    scan, whole = (
        measured(wide, scenes.ring(128, sampling_rate=10e6, samples=508)),
        GRID.replace(shape=(101, 101), pixel_size=3e-4),
    )
    with pytest.warns(UserWarning, match="the grid cuts the object"):
        crop = reconstructed(scan, whole.replace(shape=(31, 31)), method=method)[0]
    assert correlation(crop, reconstructed(scan, whole, method=method)[0][35:66, 35:66]) > 0.97


def test_the_field_of_view_of_an_ipasc_file(tmp_path):
    path = samples.write_ipasc(tmp_path / "a.h5", samples.sinogram("thin-slice"), samples.positions() + 0.1)
    with h5py.File(path, "a") as file:
        file["meta_data_device/general/field_of_view"] = 0.1 + np.array([-1e-3, 5e-3, -3e-3, 1e-3, 0, 0])
    picture, grid, said = reconstructed(rw.load(path))
    assert "centred at x = 2 mm, y = -1 mm" in said["grid"]
    assert_allclose(np.multiply(picture.shape, grid.pixel_size), [4e-3, 6e-3], atol=2 * grid.pixel_size)


@pytest.mark.parametrize("level", [0, 0.3])
@pytest.mark.parametrize("dtype", ["f8", "i2"])
def test_a_2d_simulation_is_told_in_any_file(tmp_path, dtype, level):
    signals = (1e4 * scenes.noisy(samples.sinogram(), level, np.random.default_rng(0))).astype(dtype)
    picture, _, said = reconstructed(rw.load(samples.write_ipasc(tmp_path / "a.h5", signals)), samples.GRID)
    assert (said["model"].split(":")[0], said["preprocessing"]) == ("wave2d (simulated", "none")
    assert_allclose(picture, rw.RingOperator(samples.scanner(), samples.GRID).inverse(signals), atol=1)


def test_a_simulated_slice_is_not_cleaned(tmp_path):
    np.save(tmp_path / "a.npy", samples.sinogram("thin-slice"))
    picture = reconstructed(rw.load(tmp_path / "a.npy", **samples.GEOMETRY), samples.GRID)[0]
    assert_allclose(picture, oracle.blob_image([samples.BLOB], picture.shape, samples.GRID.pixel_size), atol=1e-3)


@pytest.mark.parametrize("fields", [{}, {"start_time": 1e-6, "samples": 90}, {"sampling_rate": 4e6, "samples": 64}])
@pytest.mark.parametrize("model", ["wave2d", "thin-slice"])
def test_delay_and_sum_is_the_direct_sum(model, fields):
    scanner = samples.scanner(model=model, **fields)
    signals = oracle.blob_signals([(1.5e-3, -0.9e-3, 0.9e-3, 1)], scanner.radius, scanner.angles, scanner.times, 1480)
    picture = rw.reconstruct(rw.Scan(signals=signals, scanner=scanner), samples.GRID, "das", clean=False)
    exact = delay_and_sum(signals, scanner, samples.GRID)
    assert correlation(picture, exact) > 0.999
    assert np.linalg.norm(picture - exact) < 0.03 * np.linalg.norm(exact)


def test_delay_and_sum_of_the_measured_scan(data):
    scan, grid = rw.load(data / "patato/invision_scan.hdf5"), rw.Grid(shape=(120, 120), pixel_size=75e-6, center_x=2e-3)
    cleaned = rw.clean(scan)
    with pytest.warns(UserWarning, match="cuts the object"):
        picture = rw.reconstruct(scan, grid, "das")[0, 0]
    assert correlation(picture, delay_and_sum(cleaned.signals[0, 0], cleaned.scanner, grid)) > 0.995


@pytest.mark.filterwarnings("ignore:dead channels")
@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("model", [None, "thin-slice"])
def test_the_cylinder_is_whole_and_in_focus(data, tmp_path, model, padded):
    signals, geometry = np.load(data / "circular-fft/cylinder.npy"), ARC
    if padded:  # as its lab stores it
        signals, geometry = (
            np.pad(signals, ((0, 84), (0, 1043))),
            ARC | {"detectors": 340, "last_angle": f"{339 * 270 / 255 - 135}deg"},
        )
    np.save(tmp_path / "a.npy", signals)
    picture, grid, said = reconstructed(rw.load(tmp_path / "a.npy", model=model, **geometry))
    assert 1480 <= speed_in(said) <= 1492
    assert "sure" in said["speed of sound"]
    assert 14.5e-3 < grid.x[-1] < 20e-3
    radii = np.hypot(grid.x, grid.y[:, None])
    assert (
        picture[radii < 4e-3].mean() > picture[(radii > 8e-3) & (radii < 12e-3)].mean() > picture[radii > 15e-3].mean()
    )


def test_the_acuity_phantom_has_no_focus_and_four_inclusions(data):
    path = data / "patato/acuity_phantom.npy"
    with pytest.warns(UserWarning, match="no clear focus.*1500 m/s is assumed"):
        reconstructed(rw.load(path, scanner="acuity"))
    picture, grid, _ = reconstructed(rw.load(path, scanner="acuity", speed_of_sound=1480))
    along = ndimage.gaussian_filter(picture, 8)[np.abs(grid.y + 6.7e-3).argmin()]
    places = grid.x[signal.find_peaks(along, prominence=0.1 * along.max())[0]]
    assert_allclose(places, [-14e-3, -5.3e-3, 3.4e-3, 12.4e-3], atol=1e-3)
    assert grid.x[0] < -17e-3


def test_zero_mean_floats_give_the_image_of_the_counts(data, tmp_path):
    counts = np.asarray(rw.load(data / "patato/invision_scan.hdf5").signals[0, 0])
    np.save(tmp_path / "counts.npy", counts)
    np.save(tmp_path / "floats.npy", counts - counts.mean(axis=1, keepdims=True))
    ours, theirs = (reconstructed(rw.load(tmp_path / name, **ARC))[0] for name in ("floats.npy", "counts.npy"))
    assert correlation(ours, theirs) > 0.9999


@pytest.mark.parametrize("views", [64, 512])
def test_equal_balls_whose_far_edges_are_lost_in_noise_do_not_collapse(views):
    true, rng = scenes.ring(views, speed=1490), np.random.default_rng(5)
    balls = scenes.Scene(
        [(3e-3 + 1e-3j, 1.5e-3, 1), (-2e-3 + 3e-3j, 1.5e-3, 0.8), (-1e-3 - 3e-3j, 1.5e-3, 0.9)], True, 0.3
    )
    signals = scenes.noisy(balls.signals(true, 1.5e6, 1.6, 1.4), 0.6, rng)
    scan = rw.Scan(signals=signals, scanner=true.replace(speed_of_sound=1500), assumed=("speed_of_sound",))
    with warnings.catch_warnings(action="ignore"):
        assert speed_in(reconstructed(scan, GRID)[2]) == pytest.approx(1490, abs=5)
