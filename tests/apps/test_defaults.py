"""With no flag the values are the true ones: one method, one scale, and lines that a biologist can act on."""

import tomllib
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import blood
import bodies
import motion
import oracle
import ringwave as rw
import samples
import scenes
import volumes
from ringwave._apps.viewer.study import Study

BLOB = (0.5e-3, -0.3e-3, 0.4e-3, 1.0)
TRUTH = oracle.blob_image([BLOB], samples.GRID.shape, samples.GRID.pixel_size)
ARC = np.radians(np.linspace(-45, 225, 48))
LINEAR = [*samples.GRID_FLAGS, "--method", "inverse"]


def stored(path):
    with h5py.File(path) as file:
        found = {name: item[()] for name, item in file.items()}
    return found | {"settings": tomllib.loads(found["settings"].decode())}


def method_of(scan, **options):
    said = {}
    rw.reconstruct(scan, samples.GRID, report=said.__setitem__, **options)
    return said["method"].partition(",")[0]


def write_mouse(name, energy, angles=samples.ANGLES, is_recorded=True):
    """One animal at five wavelengths, under a laser of that energy."""
    signals = energy * np.multiply.outer(blood.SPECTRA @ (0.3, 0.7), samples.sinogram("thin-slice", angles))
    energies = np.full((1, 5), energy) if is_recorded else None
    fields = {"GEOMETRY": samples.positions(angles), "wavelengths": blood.NANOMETRES, "POWER": energies}
    return samples.write_patato(Path(name), signals[None].astype(np.float32), **fields)


@pytest.fixture
def labels(tmp_path):
    np.save(path := tmp_path / "labels.npy", np.ones(samples.GRID.shape, np.uint8))
    return path


def haemoglobin(table="table.csv"):
    return pd.read_csv(table).query("quantity == 'thb'")["mean"].to_numpy()


@pytest.mark.parametrize("model", ["wave2d", "thin-slice"])
def test_a_simulation_on_an_arc_is_right(model):
    scan = rw.Scan(signals=samples.sinogram(model, ARC, blob=BLOB), scanner=samples.scanner(angles=ARC, model=model))
    assert np.linalg.norm(rw.reconstruct(scan, samples.GRID) - TRUTH) < 0.01 * np.linalg.norm(TRUTH)


@pytest.mark.filterwarnings("ignore:dead channels")
def test_the_method_follows_the_signals_and_the_options():
    ring = rw.Scan(signals=samples.sinogram("thin-slice"), scanner=samples.scanner(model="thin-slice"))
    padded = ring.replace(signals=ring.signals * (np.arange(48) < 36)[:, None])
    measured = ring.replace(signals=samples.digitised(ring.signals))
    assert [method_of(each) for each in (ring, padded, measured)] == ["inverse", "balanced", "tv"]
    assert method_of(rw.clean(measured)) == method_of(ring, band=(1e5, 4e6)) == method_of(ring, weight=0.1) == "tv"
    assert method_of(measured, aliases="keep") == "balanced"


def test_the_commands_python_and_the_viewer_make_one_image(ringwave, tmp_path, labels):
    counts = samples.digitised(np.multiply.outer([[1, 0.5]], samples.sinogram("thin-slice", ARC)))
    path = samples.write_patato(tmp_path / "scan.hdf5", counts, GEOMETRY=samples.positions(ARC))
    scan = rw.load(path, pixels=41, pixel_size=150e-6)
    images = rw.reconstruct(scan)
    for command in ("reconstruct", "unmix"):
        ringwave(command, path, *samples.GRID_FLAGS, "-o", "result.h5")
        assert stored("result.h5")["settings"]["method"] == "tv"
        assert_array_equal(stored("result.h5")["images"], images)
    assert_array_equal(Study(path, scan).drawing(0, 1).image, images[0, 1])
    table = rw.measure(scan, labels)
    assert_allclose(table["mean"][table["quantity"] == "signal"], images.mean(axis=(0, 2, 3)), rtol=1e-5)


@pytest.mark.filterwarnings("error")
def test_unmixing_in_python_gives_the_commands_so2_with_no_warning(ringwave, tmp_path):
    body = bodies.body(9, 0).scan
    path = samples.write_scan(tmp_path / "body.hdf5", body.replace(pulse_energy=np.full((1, 5), 20.0)))
    assert not ringwave("unmix", path, "-o", "maps.h5").err
    scan = rw.load(path)
    so2, maps = rw.unmix(rw.reconstruct(scan), scan.wavelengths).so2, stored("maps.h5")
    in_both = np.isfinite(so2) & (maps["body"] > 0)  # The command knows the body, and defines sO2 there alone.
    assert in_both.sum() > 0.95 * np.isfinite(so2).sum()
    assert_allclose(so2[in_both], maps["so2"][in_both], atol=1e-6)
    assert not ringwave("unmix", path, "--light", "none", "-o", "linear.h5").err
    assert_allclose(so2, stored("linear.h5")["so2"], atol=1e-6)


@settings(max_examples=10)
@given(
    energies=st.lists(st.floats(1e-3, 1e4), min_size=2, max_size=2),
    passed=st.lists(st.floats(0.2, 1), min_size=2, max_size=2),
)
def test_neither_the_laser_nor_the_bath_changes_a_value(energies, passed):
    light = np.array([energies]) * passed
    scan = rw.Scan(
        signals=np.multiply.outer(light, samples.sinogram(blob=BLOB)),
        scanner=samples.scanner(),
        pulse_energy=[energies],
        bath_transmission=passed,
    )
    assert_allclose(rw.reconstruct(scan, samples.GRID)[0], [TRUTH, TRUTH], atol=1e-3)


def test_a_reference_energy_scales_to_that_energy_even_over_a_results_settings(ringwave):
    ringwave("reconstruct", write_mouse("a.hdf5", 20.0), *LINEAR, "-o", "absolute.h5")
    expected = stored("absolute.h5")["images"]
    for flags, energy in (["--reference-energy", 5], 5), (["--pulse-energy", "relative"], 20):
        ringwave("reconstruct", "a.hdf5", "--scanner", "absolute.h5", *flags, "-o", "out.npy")
        assert_allclose(np.load("out.npy"), energy * expected, atol=1e-5 * energy * expected.max())


@pytest.mark.parametrize("flags", [[], ["--pulse-energy", "relative"]])
@pytest.mark.parametrize("angles", [np.delete(samples.ANGLES, 17), samples.ANGLES[::2]], ids=["one less", "half"])
def test_scans_with_other_detectors_and_energies_are_on_one_scale(ringwave, labels, angles, flags):
    scans = write_mouse("a.hdf5", 20.0), write_mouse("b.hdf5", 30.0, angles)
    assert not ringwave("measure", *scans, *LINEAR, *flags, "--regions", labels, "-o", "table.csv").err
    first, second = haemoglobin()
    assert second == pytest.approx(first, rel=0.01)


def test_a_file_that_lacks_a_detector_shares_the_cohorts_grid(ringwave):
    for name, angles, blob in ("a", samples.ANGLES, BLOB), ("b", samples.ANGLES[1:], (6e-3, 0, 4e-4, 1)):
        counts = samples.digitised(samples.sinogram("thin-slice", angles, blob=blob))[None, None]
        samples.write_patato(f"{name}.hdf5", counts, GEOMETRY=samples.positions(angles))
    for flag, is_shared in ("--no-cohort", False), ("--cohort", True):
        ringwave("reconstruct", "a.hdf5", "b.hdf5", flag, "--method", "inverse", "-o", "{name}.npy")
        assert (np.load("a.npy").shape == np.load("b.npy").shape) == is_shared


def test_results_on_their_own_scales_are_compared_on_the_absolute_one(ringwave, labels):
    for name, energy in ("a", 20.0), ("b", 30.0):
        scan = write_mouse(f"{name}.hdf5", energy)
        ringwave("unmix", scan, *LINEAR, "--pulse-energy", "relative", "-o", f"{name}.h5")
    ringwave("unmix", "a.hdf5", *LINEAR, "-o", "absolute.h5")
    expected = stored("absolute.h5")
    for files in (["a.h5", "b.h5"], ["b.h5", "absolute.h5"], ["b.h5", "a.hdf5"]):
        Path("scanner.toml").write_text('pixels = 41\npixel_size = "150um"')
        flags = ["--scanner", "scanner.toml", "--regions", labels]
        said = ringwave("measure", *files, *flags, "-o", "table.csv")
        assert (said.err, "divided by its pulse's energy" in said.out) == ("", True)
        assert_allclose(haemoglobin(), expected["thb"].mean(), rtol=1e-4)
    for flags, name, scale in ([], "images", expected["images"].max()), (["--map", "thb"], "thb", 1):
        assert "different scales" in ringwave("export", "a.h5", "b.h5", *flags, "-o", "{name}.npy").out
        assert_allclose(np.load("b.npy").ravel(), expected[name].ravel(), atol=1e-5 * scale)
    ringwave("export", "a.h5", "b.h5", "--map", "so2", "-o", "{name}.npy")
    assert np.nanmedian(np.load("b.npy")) == pytest.approx(0.7, abs=1e-3)
    ringwave("export", "b.h5", "-o", "alone.npy")
    assert_array_equal(np.load("alone.npy"), stored("b.h5")["images"])


def test_a_scan_that_records_no_energy_cannot_be_compared(ringwave, labels):
    scans = write_mouse("a.hdf5", 20.0), write_mouse("b.hdf5", 30.0, samples.ANGLES[::2], is_recorded=False)
    ringwave("reconstruct", *scans, *LINEAR, "-o", "{name}.h5")
    said = [
        ringwave("measure", *scans, *LINEAR, "--regions", labels, "-o", "table.csv"),
        ringwave("measure", "a.h5", "b.h5", "--regions", labels, "-o", "table.csv"),
        ringwave("export", "a.h5", "b.h5", "-o", "figure.png"),
    ]
    assert all("does not record the laser's energy" in each.err for each in said)


def through_a_narrow_probe():
    rng, scanner = np.random.default_rng(0), scenes.ring(64, 270)
    signals = scenes.noisy(scenes.scene("discs", rng).signals(scanner, 4e6), 0.05, rng)
    return rw.Scan(signals=signals[None, None], scanner=scanner)


def test_reused_settings_keep_the_warning_about_the_probe(ringwave, tmp_path):
    path = samples.write_scan(tmp_path / "scan.hdf5", through_a_narrow_probe())
    first = ringwave("reconstruct", path, "--clean", "-o", "first.h5").err
    assert "the probe passes" in first
    assert ringwave("reconstruct", path, "--scanner", "first.h5", "-o", "again.h5").err == first


def test_a_cohort_keeps_each_scans_warnings():
    scan = through_a_narrow_probe()
    square = {"square": [(0, 0), (3e-3, 0), (3e-3, 3e-3), (0, 3e-3)]}
    with pytest.warns(UserWarning, match="the probe passes") as warned:
        rw.measure([scan, scan], square, clean=True, pixels=101)
    named = [str(each.message).partition(":")[0] for each in warned if "the probe passes" in str(each.message)]
    assert named == ["scan 1", "scan 2"]


@pytest.mark.filterwarnings("ignore:the probe passes")
def test_a_calibration_cleans_a_volume_to_the_commands_values():
    grid = rw.Grid3D(shape=(21, 21, 21), voxel_size=3e-4)
    scanner = volumes.scanner_for(0.02 * volumes.spiral(128), grid, speed=1500)
    blobs = [(3e-4, -3e-4, 0, 5e-4, 1)]
    scan = rw.Scan(signals=volumes.blob_signals(blobs, scanner), scanner=scanner)
    found = rw.calibrate(scan, grid)
    assert_allclose(found.clean(scan), scan.signals, atol=1e-6 * scan.signals.max())
    measured = rw.calibrate(scan, grid, clean=True, phase=0)
    expected = measured.operator(volumes.blob_volume(blobs, grid))
    assert np.linalg.norm(measured.clean(scan) - expected) < 0.05 * np.linalg.norm(expected)


def test_technical_lines_wait_for_verbose(ringwave, data):
    def topics(*flags):
        said = ringwave("reconstruct", data / "patato/invision_scan.hdf5", *flags, "-o", "out.npy").out
        assert "the bath's absorption of up to 1.9% is undone" in said
        return [line.partition(":")[0] for line in said.splitlines()]

    assert topics() == ["file", "speed of sound", "grid", "light", "method", "wrote"]
    assert {"detectors", "preprocessing", "TV weight", *topics()} <= set(topics("--verbose"))


@pytest.mark.filterwarnings("ignore:1 pulses have no usable energy")
def test_a_pulse_whose_energy_is_missing_gets_that_of_its_wavelength():
    energies = np.tile([10.0, 25.0, 40.0], (3, 1))
    signals = np.multiply.outer(energies, samples.sinogram(blob=BLOB))
    energies[1, 2] = np.nan
    scan = rw.Scan(signals=signals, scanner=samples.scanner(), pulse_energy=energies)
    assert_allclose(rw.reconstruct(scan, samples.GRID)[1, 2], TRUTH, atol=1e-3)


def as_an_earlier_release_stored_it(path, *unrecorded):
    with h5py.File(path, "a") as file:
        lines = file.pop("settings")[()].decode().splitlines()
        file["settings"] = text = "\n".join(line for line in lines if line.partition(" = ")[0] not in unrecorded)
    return text


def test_an_average_leaves_out_the_breaths_and_an_earlier_one_repeats(ringwave, tmp_path):
    study = motion.study(1, 0, frames=8, views=96)
    flags = [samples.write_scan(tmp_path / "study.hdf5", study.scan), "--wavelengths", "0"]
    ringwave("reconstruct", *flags, "--method", "inverse", "--pixels", 161, "-o", "each.h5")
    each = stored("each.h5")["images"]
    ringwave("reconstruct", *flags, "--scanner", "each.h5", "--average", 8, "-o", "still.h5")
    ringwave("reconstruct", *flags, "--scanner", "each.h5", "--average", 8, "--gate", "off", "-o", "all.h5")
    as_an_earlier_release_stored_it("all.h5", "gate")
    for name, frames in ("still.h5", ~study.moving), ("all.h5", slice(None)):
        ringwave("reconstruct", *flags, "--scanner", name, "-o", "again.npy")
        for image in (stored(name)["images"], np.load("again.npy")):
            assert_allclose(image[0], each[frames].mean(axis=0), atol=1e-5 * each.max())


def test_settings_from_before_the_bath_was_undone_repeat_their_images(ringwave, data):
    scan, earlier = data / "patato/invision_scan.hdf5", ["--pulse-energy", "relative", "--bath-absorption", "keep"]
    ringwave("reconstruct", scan, "--method", "inverse", *earlier, "-o", "earlier.h5")
    saved_by_the_viewer = as_an_earlier_release_stored_it("earlier.h5", "bath_absorption")
    Path("scanner.toml").write_text(f'{saved_by_the_viewer}\nangle_unit = "rad"')
    for name in ("earlier.h5", "scanner.toml"):
        ringwave("reconstruct", scan, "--scanner", name, "-o", "again.npy")
        assert_array_equal(np.load("again.npy"), stored("earlier.h5")["images"])


def test_a_time_course_lies_along_niftis_time_axis_and_its_labels_fit(ringwave, tmp_path):
    times = np.repeat([[0.0], [2.0], [4.0]], 5, axis=1)
    study = blood.write_study(tmp_path / "study.hdf5", **{"Z-POS": None, "timestamp": times})
    for name in ("out.nii", "out.npy"):
        assert not ringwave("reconstruct", study, *LINEAR, "-o", name).err
    volume, images = nibabel.load("out.nii"), np.load("out.npy")
    assert_array_equal(volume.get_fdata()[:, :, 0].transpose(2, 3, 1, 0), images)
    assert volume.header.get_zooms()[3] == 2
    inside = images[0, 0] > images[0, 0].max() / 2
    nibabel.Nifti1Image(inside.T[:, :, None].astype(np.uint8), volume.affine).to_filename("labels.nii")
    ringwave("measure", study, *LINEAR, "--regions", "labels.nii", "-o", "table.csv")
    means = pd.read_csv("table.csv").query("quantity == 'signal'")["mean"]
    assert_allclose(means, images[:, :, inside].mean(axis=2).ravel(), rtol=1e-5)


def test_a_cohorts_technical_differences_wait_for_verbose(ringwave):
    for name, sign in ("a", 1), ("b", -1):
        samples.write_patato(f"{name}.hdf5", samples.digitised(sign * samples.sinogram("thin-slice"))[None, None])
    command = ["reconstruct", "a.hdf5", "b.hdf5", "--cohort", *LINEAR, "-o", "out/"]
    assert "differ only in technical settings" in ringwave(*command).out
    assert "polarity" in ringwave(*command, "--verbose").out.splitlines()[-3]
