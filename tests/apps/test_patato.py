"""PATATO itself opens our results, and unmixes as we do. .ci/neighbours installs it."""

import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import blood
import ringwave as rw
import samples

pytestmark = pytest.mark.slow


@pytest.fixture
def patato():
    return pytest.importorskip("patato")


def square(patato, x, y, half, z, repetition=1):
    return patato.ROI(
        np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * half + (x, y), z, 1, repetition, "tumour", "left"
    )


@pytest.mark.parametrize("source", ["tubes", "mouse"])
def test_its_unmixing_of_our_images_is_ours(ringwave, patato, tmp_path, request, source):
    scan = tmp_path / "scan.hdf5"
    if source == "tubes":
        blood.write_tubes(scan)
    else:
        shutil.copy(request.getfixturevalue("data") / "patato" / "invision_scan.hdf5", scan)
    before = scan.read_bytes()
    ringwave("unmix", scan, "--layout", "patato", "-o", "out.hdf5")
    assert scan.read_bytes() == before
    opened = patato.PAData.from_hdf5("out.hdf5")
    opened.set_default_recon()
    pictures, ours = opened.get_scan_reconstructions(), opened.get_scan_unmixed()
    assert_array_equal(pictures.raw_data[:, :, 0], rw.reconstruct(rw.load(scan, scanner="out.hdf5")))

    theirs = patato.SpectralUnmixer(["Hb", "HbO2"], opened.get_wavelengths()).run(pictures, opened)[0]
    thb, so2 = (step().run(theirs, opened)[0].raw_data for step in (patato.THbCalculator, patato.SO2Calculator))
    assert list(ours.spectra) == list(theirs.spectra)
    is_defined = np.isfinite(our_so2 := opened.get_scan_so2().raw_data)
    assert is_defined.sum() > 1000
    errors = [
        np.abs(ours.raw_data - theirs.raw_data).max() / theirs.raw_data.max(),
        np.abs(opened.get_scan_thb().raw_data - thb).max() / thb.max(),
        np.abs(our_so2 - so2.clip(0, 1))[is_defined].max(),
    ]
    print(errors)
    assert max(errors) < 1e-4


@pytest.mark.parametrize("place", [[], ["--center-x", "1.2mm", "--center-y", "-0.3mm"]])
def test_a_region_measures_the_blob_in_its_own_slice(ringwave, patato, tmp_path, place):
    scan = blood.write_study(tmp_path / "scan.hdf5")
    ringwave("unmix", scan, "--pixels", "41x51", "--pixel-size", "150um", *place, "--layout", "patato", "-o", "out.h5")
    opened = patato.PAData.from_hdf5("out.h5", "r+")
    opened.set_default_recon()
    thb = opened.get_scan_thb()
    centroid = samples.centroid(thb.raw_data[0, 0, 0], thb.da.coords["x"].values, thb.da.coords["y"].values)
    assert_allclose(centroid, samples.BLOB[:2], atol=1e-5)
    assert (opened.get_scan_name(), opened.shape, opened.get_speed_of_sound()) == ("scan", (3, 5), samples.SPEED)
    assert_array_equal(opened[1:2].get_scan_thb().raw_data, thb.raw_data[1:2])

    opened.add_roi(square(patato, *samples.BLOB[:2], 0.3e-3, z=51.0))
    measured = opened.summary_measurements()
    assert_allclose(measured["so2_mean"][0], 0.9, atol=1e-4)
    assert measured["thb_mean"][0] > 0.7 * thb.raw_data[2].max()


def test_the_mouse_lies_where_patato_puts_it_and_keeps_its_regions(ringwave, patato, data):
    scan = patato.PAData.from_hdf5(shutil.copyfile(data / "patato" / "invision_scan.hdf5", "scan.hdf5"), "r+")
    scan.add_roi(square(patato, 6e-3, 4e-3, 1e-3, scan.get_z_positions()[0, 0]))
    scan.scan_reader.file.close()
    flags = ["--method", "inverse", "--band", "5kHz", "7MHz"]
    ringwave("reconstruct", "scan.hdf5", *flags, "--layout", "patato", "-o", "out.hdf5")
    scan, opened = patato.PAData.from_hdf5("scan.hdf5"), patato.PAData.from_hdf5("out.hdf5")
    for each in (scan, opened):
        each.set_default_recon()
    ours, theirs = opened.get_scan_reconstructions(), scan.get_scan_reconstructions()
    assert np.corrcoef(ours.raw_data.ravel(), theirs.raw_data.ravel())[0, 1] > 0.98
    assert_allclose(ours.extent, theirs.extent, rtol=0.004)  # Its own is one pixel wider.
    for question in ("scan_name", "scan_datetime", "timestamps", "z_positions", "run_number", "repetition_numbers"):
        assert_array_equal(getattr(opened, f"get_{question}")(), getattr(scan, f"get_{question}")())
    opened.external_roi_interface = scan
    assert_allclose(opened.summary_measurements(["recons"])["Area"], (2e-3 / 75e-6) ** 2, rtol=0.1)


def test_a_bare_sinogram_opens(ringwave, patato):
    np.save("signals.npy", samples.sinogram())
    flags = [*samples.FLAGS, *samples.GRID_FLAGS]
    ringwave("reconstruct", "signals.npy", *flags, "-o", "plain.h5")
    assert (
        "names no wavelengths" in ringwave("reconstruct", "signals.npy", *flags, "--layout", "patato", "-o", "p.h5").err
    )
    (pictures,) = patato.PAData.from_hdf5("p.h5").get_scan_reconstructions().values()
    with h5py.File("plain.h5") as plain:
        assert_array_equal(pictures.raw_data[0, 0, 0], plain["images"][()].astype(np.float32))


@pytest.mark.filterwarnings("ignore")
def test_its_regions_have_our_means(ringwave, patato, data):
    ringwave("unmix", data / "patato" / "invision_scan.hdf5", "--layout", "patato", "-o", "out.hdf5")
    opened, rng = patato.PAData.from_hdf5("out.hdf5", "r+"), np.random.default_rng(0)
    opened.set_default_recon()
    for number in range(5):
        middle = rng.uniform(-4e-3, 4e-3, 2) @ [1, 1j]
        points = middle + rng.uniform(1e-3, 3e-3, 9) * np.exp(2j * np.pi * np.arange(9) / 9)
        z = opened.get_z_positions()[0, 0]
        opened.add_roi(patato.ROI(np.c_[points.real, points.imag], z, 1, 1, f"organ{number}", "left"))
    theirs = opened.summary_measurements(metrics=["thb"])["thb_mean"].to_numpy(float)
    opened.close()
    table = rw.measure("out.hdf5", "out.hdf5")
    assert_allclose(table["mean"][table["quantity"] == "thb"], theirs, rtol=5e-3)
