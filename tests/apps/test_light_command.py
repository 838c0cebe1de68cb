"""The light's flags and outputs, on the demo's lit bodies and on the measured scans."""

import csv

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageColor

import ringwave as rw
from ringwave._apps.viewer import layers
from ringwave._apps.viewer.study import Study
from ringwave._io.outputs.sheet import OUTLINE_COLOUR

SCAN = "control_2.hdf5"


@pytest.fixture
def cohort(ringwave, tmp_path):
    assert ringwave("demo", "--study", "cohort").status == 0
    return tmp_path


def test_the_flag_asks_for_corrected_images_only_of_reconstruct_and_settings_repeat(ringwave, cohort):
    ringwave("reconstruct", SCAN, "-o", "plain.h5")
    assert "fluence:          corrected" in ringwave("reconstruct", SCAN, "--light", "auto", "-o", "lit.h5").out
    ringwave("unmix", SCAN, "--light", "auto", "--tissue-scattering", "8/cm", "-o", "maps.h5")
    ringwave("unmix", SCAN, "--light", "none", "-o", "linear.h5")
    plain, lit, maps = map(rw.open_result, ("plain.h5", "lit.h5", "maps.h5"))
    assert_array_equal(maps.images, plain.images)
    assert_allclose(lit.images[:, 3] * lit.maps["fluence"], plain.images[:, 3], rtol=1e-5)
    assert lit.maps["fluence"].min() < 0.7
    for command, name in ("reconstruct", "lit.h5"), ("unmix", "maps.h5"), ("unmix", "linear.h5"):
        ringwave(command, SCAN, "--scanner", name, "-o", "again.h5")
        first, again = rw.open_result(name), rw.open_result("again.h5")
        assert_array_equal(again.images, first.images)
        assert again.map_names == first.map_names
        assert all(np.array_equal(again.maps[key], values, equal_nan=True) for key, values in first.maps.items())


def test_every_format_has_the_new_maps_after_the_others(ringwave, cohort):
    flags = "--spectra", "icg", "--baseline", "0"
    for output in ["maps.h5"], ["maps.tif"], ["patato.h5", "--layout", "patato"]:
        assert ringwave("unmix", SCAN, *flags, "-o", *output).status == 0
    maps = rw.open_result("maps.h5").maps
    names = ["hb", "hbo2", "thb", "so2", "icg", "so2_uncorrected", "body", "depth", "fluence", "hb_change"]
    channels = tifffile.imread("maps.tif")
    for index, name in enumerate(names):
        assert_array_equal(channels[:, index, ::-1], maps[name])
        assert_array_equal(rw.open_result("patato.h5").maps[name], maps[name])


@pytest.mark.parametrize("name", ["thb", "fluence", "so2_change"])
def test_figures_draw_the_outline(ringwave, cohort, name):
    ringwave("unmix", SCAN, "--frames", "0:2", "--baseline", "0", "-o", "maps.h5")
    assert ringwave("export", "maps.h5", "--map", name, "-o", "map.png").status == 0
    with Image.open("map.png") as figure:
        distances = np.abs(np.asarray(figure.convert("RGB"), int) - ImageColor.getrgb(OUTLINE_COLOUR)).max(axis=2)
    assert (distances < 25).sum() > 200


def test_measure_with_no_regions_measures_the_body(ringwave, cohort):
    assert ringwave("measure", SCAN, "--wavelengths", "800nm", "-o", "table.csv").status == 0
    with open("table.csv", encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert row["region"] == "body"
    assert int(row["pixels"]) == pytest.approx(np.pi * 0.91 * 70 * 0.86 * 70, rel=0.05)  # the demo's ellipse


def test_the_viewer_shows_the_commands_maps_with_the_outline_and_the_fluence(cohort):
    scan = rw.load(SCAN)
    study, expected = Study(cohort / SCAN, scan), rw.Reconstructor(rw.calibrate(scan))(scan).unmix().maps
    shown = {looks["name"].removeprefix("control_2 "): images[2, 0] for images, looks, _ in layers.of(study)}
    assert_allclose(shown["sO2 (%)"], 100 * expected["so2"][2], atol=0.01)
    assert_allclose(shown["fluence"], expected["fluence"][2], rtol=1e-4)
    assert_allclose(expected["depth"][2][np.isfinite(shown["outline"])], 50e-6)


def test_the_measured_mouse_has_no_so2_in_its_bath_and_no_new_bright_centre(data):
    scan = rw.load(data / "patato/invision_scan.hdf5")
    images = rw.Reconstructor(rw.calibrate(scan))(scan)
    maps, linear = images.unmix().maps, rw.unmix(images.images, scan.wavelengths)
    inside, centre = maps["body"] > 0, maps["depth"] > 5e-3
    assert np.isnan(maps["so2"][~inside]).all()
    assert np.isfinite(maps["so2"][inside]).mean() > 0.95
    assert maps["thb"][centre].mean() < 1.05 * linear.thb[centre].mean()
