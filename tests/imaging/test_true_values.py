"""The numbers in an image: wide organs, any grid, cohorts, and what the user gives."""

import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import blood
import bodies
import ringwave as rw
import samples
import scenes
from ringwave._apps.command import main
from ringwave._geometry.medium import water_speed

pytestmark = pytest.mark.filterwarnings("ignore:the grid cuts", "ignore:the probe passes")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        assert main([*map(str, arguments)]) == 0, capsys.readouterr().err
        return capsys.readouterr()

    return command


def stored(path):
    with h5py.File(path) as file:
        found = {name: item[()] for name, item in file.items()}
    return found | {"settings": tomllib.loads(found["settings"].decode())}


def mouse_at(data, name, energy=1.0, dead=()):
    with h5py.File(shutil.copyfile(data / "patato/invision_scan.hdf5", name), "a") as file:
        raw = file["raw_data"][()]
        levels = np.median(raw, axis=-1, keepdims=True)
        raw = (levels + energy * (raw - levels)).clip(0, 65535)
        raw[..., dead, :] = 30000
        file["raw_data"][...] = raw
        file["OverallCorrectionFactor"][...] = energy * file["OverallCorrectionFactor"][()]
    return name


@pytest.mark.parametrize(("seed", "number"), [(9, 0), (9, 3), (2718, 9)])
def test_unmix_is_right_in_wide_organs_by_default(run, seed, number):
    body = bodies.body(seed, number)
    np.save("a.npy", body.scan.signals), np.savetxt("dye.txt", np.c_[blood.NANOMETRES, bodies.DYE])
    np.savetxt("at.txt", body.scan.scanner.positions)
    flags = ["--positions", "at.txt", "--sampling-rate", "40MHz", "--wavelengths", "700nm,730nm,760nm,800nm,850nm"]
    if body.scan.impulse_response is not None:
        np.save("irf.npy", body.scan.impulse_response)
        flags += ["--impulse-response", "irf.npy"]
    assert not run("unmix", "a.npy", *flags, "--speed-of-sound", 1500, "--spectra", "dye.txt", "-o", "a.h5").err
    maps = stored("a.h5")
    found = rw.Unmixed(
        **{name: maps[name] for name in ("hb", "hbo2", "thb", "so2", "residual")}, others={"dye": maps["others"][:, 0]}
    )
    so2, dye = bodies.errors(
        body, found, rw.Grid(shape=maps["hb"].shape[1:], pixel_size=maps["settings"]["pixel_size"])
    )
    assert (so2.max() < 3, dye.max() < 0.05) == (True, True)


def test_images_without_their_low_frequencies_are_warned_of(run, data):
    path = data / "patato/invision_scan.hdf5"
    assert "--method balanced" in run("reconstruct", path, "--method", "inverse", "-o", "a.h5").out
    assert "lack their low frequencies" in run("unmix", "a.h5", "-o", "b.h5").err
    run("unmix", path, "--scanner", "a.h5", "-o", "c.h5")
    np.testing.assert_array_equal(stored("c.h5")["images"], stored("a.h5")["images"])
    with pytest.warns(UserWarning, match="lack their low frequencies"):
        rw.unmix(stored("a.h5")["images"], [700e-9, 730e-9])


@pytest.mark.parametrize("method", ["balanced", "nnls", "tv"])
def test_a_regions_mean_is_the_same_on_any_grid(data, method):
    scan, means = rw.load(data / "patato/invision_scan.hdf5"), []
    for pixels, size in (201, 75e-6), (333, 75e-6), (533, 75e-6), (150, 200e-6):
        grid = rw.Grid(shape=(pixels, pixels), pixel_size=size)
        picture = rw.reconstruct(scan, grid, method, wavelengths=[0])[0, 0]
        means.append(picture[np.hypot(grid.x - 3.5e-3, grid.y[:, None] - 3.5e-3) < 3.7e-3].mean())
    assert np.ptp(means) < 0.01 * np.mean(means)


def test_a_cohort_has_one_scale(run, data):
    names = [mouse_at(data, f"{energy}.h5", energy) for energy in (0.8, 1.1)]
    assert "--cohort" in run("reconstruct", *names, "--pulse-energy", "relative", "-o", "apart/").err
    said = run("reconstruct", *names, "--cohort", "--method", "tv", "--weight", "study", "-o", "together/")
    assert (said.err, "share every setting" in said.out) == ("", True)
    one, other = (stored(Path("together", name)) for name in names)
    assert one["images"].mean() == pytest.approx(other["images"].mean(), rel=0.01)
    assert np.unique([one["tv_weight"], other["tv_weight"]]) == pytest.approx(one["settings"]["weight"])


def test_a_cohorts_table_shows_what_differs(run, data):
    said = run("reconstruct", mouse_at(data, "a.h5"), mouse_at(data, "b.h5", dead=[5]), "--cohort", "-o", "out/").out
    assert [line.split()[1:] for line in said.splitlines()[-3:]] == [
        ["scan", "dead", "channels"],
        ["a.h5", "none"],
        ["b.h5", "5"],
    ]


def test_reused_settings_still_find_dead_channels_and_say_what_they_impose(run, data):
    run("reconstruct", mouse_at(data, "a.h5"), "-o", "first.h5")
    said = run("reconstruct", mouse_at(data, "b.h5", dead=range(40, 52)), "--scanner", "first.h5", "-o", "second.h5")
    assert stored("second.h5")["settings"]["dead_channels"] == [*range(40, 52)]
    assert "and kept: pixels, band" in said.out
    run("reconstruct", "b.h5", "--dead-channels", "none", "-o", "kept.h5")
    run("reconstruct", "b.h5", "--scanner", "kept.h5", "-o", "again.h5")
    np.testing.assert_array_equal(stored("again.h5")["images"], stored("kept.h5")["images"])


def test_given_speeds_are_used_however_they_focus(data):
    with pytest.warns(UserWarning, match="focus worse"):
        found = rw.calibrate(rw.load(data / "patato/invision_scan.hdf5", speed_of_sound=1516), body_speed=1480)
    assert (found.settings["body_speed"], found.scanner.speed_of_sound) == (1480, 1516)


def test_heavy_water(data):
    assert (water_speed(20, "heavy-water"), water_speed(25, "heavy-water")) == pytest.approx((1384, 1399), abs=1)
    with pytest.warns(UserWarning, match="cut off"):
        assert rw.load(data / "patato/Scan_9").water_speed == pytest.approx(1420, abs=3)
    with pytest.warns(UserWarning, match="fits only if.*heavy-water"):
        rw.calibrate(rw.load(data / "patato/invision_scan.hdf5", speed_of_sound=1516), body_speed="auto")
    found = rw.calibrate(rw.load(data / "patato/invision_scan.hdf5", bath="heavy-water"), body_speed="auto")
    assert 1500 < found.settings["body_speed"] < 1590


def test_the_baths_absorption_is_undone_unless_it_is_kept(data):
    scan = rw.load(data / "patato/invision_scan.hdf5")
    plain, undone = (
        rw.reconstruct(scan, method="inverse", bath_absorption=choice)[0].max(axis=(1, 2)) for choice in ("keep", None)
    )
    np.testing.assert_allclose(undone / plain, np.exp(0.03 * np.array([0.647, 0.595])), rtol=1e-4)
    with pytest.raises(ValueError, match="what the bath absorbs"):
        rw.reconstruct(rw.Scan(signals=samples.sinogram(), scanner=samples.scanner()), bath_absorption="undo")


@pytest.mark.parametrize("kind", ["discs", "body"])
def test_a_solver_knows_where_the_signals_begin_and_is_stable(kind):
    rng, scanner = np.random.default_rng(0), scenes.ring(256, 270)
    signals = scenes.noisy(scenes.scene(kind, rng).signals(scanner, 4e6), 0.05, rng)
    with pytest.warns(UserWarning, match=r"passes little below [23]\.?\d* MHz.*cannot be trusted"):
        one, three = (
            rw.reconstruct(rw.Scan(signals=n * signals, scanner=scanner), method="nnls", clean=True, phase=0)
            for n in (1, 3)
        )
    assert np.linalg.norm(three - 3 * one) < 1e-4 * np.linalg.norm(three)


@pytest.mark.parametrize(("corner", "order"), [(100e3, 2), (1e6, 1)])
def test_a_probe_that_fades_gently_does_not_black_out_a_mouse(data, corner, order):
    scan = rw.load(data / "patato/invision_scan.hdf5")
    counts, frequencies = np.asarray(scan.signals[0, 0], np.float64), np.fft.rfftfreq(4096, 1 / 40e6)
    spectra = np.fft.rfft((counts - np.median(counts, axis=1, keepdims=True)) * (np.arange(2030) >= 300), 4096)
    signals = np.fft.irfft(spectra / (1 + (corner / (frequencies + 1)) ** order))[:, :2030]
    with pytest.warns(UserWarning, match="cannot be trusted"):
        picture = rw.reconstruct(rw.Scan(signals=signals, scanner=scan.scanner), method="tv", clean=True)
    whole = rw.reconstruct(scan, method="tv")[0, 0]
    assert (picture[whole > 0.2 * np.quantile(whole, 0.99)] == 0).mean() < 0.06


def test_a_stored_result_with_an_empty_wavelength_is_unmixed(run, data):
    with h5py.File(mouse_at(data, "a.h5"), "a") as file:
        file["raw_data"][0, 1] = 0
    run("reconstruct", "a.h5", "--method", "nnls", "-o", "pictures.h5")
    assert "its sO2 is undefined" in run("unmix", "pictures.h5", "-o", "maps.h5").err
    assert np.isnan(stored("maps.h5")["so2"]).all()


def test_a_scan_with_no_response_is_not_on_the_cohorts_scale(run, data):
    scans = data / "patato/invision_scan.hdf5", data / "patato/invision_scan_ipasc.hdf5"
    assert "impulse response differs" in run("reconstruct", *scans, "--cohort", "-o", "out/").err


def test_the_filtered_sum_is_like_patatos_image(data):
    with h5py.File(path := data / "patato/invision_scan.hdf5") as file:
        theirs = file["recons/Reference Backprojection/0"][0, 0, 0]
    ours = rw.reconstruct(rw.load(path), method="filtered-das", band=(5e3, 7e6))[0, 0]
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.9
