"""`measure` and `export`, and the manual's recipes."""

import re
import shlex
import zipfile
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import blood
import ringwave as rw
import samples
from ringwave._io import regions
from ringwave._io.outputs.table import colour_of
from ringwave._io.stream import Stream
from ringwave._study.steps.outlines import pixels_in

FLAGS = (*samples.GRID_FLAGS, "--method", "inverse", "-q")
ROWS, COLUMNS = slice(11, 18), slice(26, 35)  # round the blob, on the grid of 41 x 41


@pytest.fixture
def scan(tmp_path):
    return blood.write_study(tmp_path / "blood.hdf5")


@pytest.fixture
def labels():
    values = np.zeros((41, 41), np.uint8)
    values[ROWS, COLUMNS] = 3
    return values


@pytest.fixture
def maps(ringwave, scan):
    ringwave("unmix", scan, *FLAGS, "-o", "maps.h5")
    with h5py.File("maps.h5") as file:
        return {name: file[name][()] for name in ("images", "so2", "thb", "hb", "x", "y")}


def test_the_table_has_each_regions_means(ringwave, scan, labels, maps):
    np.save("labels.npy", labels)
    ringwave("measure", scan, *FLAGS, "--regions", "labels.npy", "-o", "table.csv", "--plot", "plot.svg")
    table = pd.read_csv("table.csv")
    signal, inside = table[table.quantity == "signal"], maps["images"][..., ROWS, COLUMNS]
    assert_allclose(signal["mean"], inside.mean(axis=(2, 3)).ravel(), rtol=1e-5)
    assert_allclose(signal.sd, inside.std(axis=(2, 3)).ravel(), rtol=1e-5)
    assert_array_equal(signal.wavelength_nm, np.tile(blood.NANOMETRES, 3))
    so2 = table[table.quantity == "so2"]
    assert_allclose(so2["mean"], [0.2, 0.5, 0.9], atol=1e-4)
    row = so2[["scan", "frame", "z_mm", "region", "pixels", "moving"]].iloc[1]
    assert row.tolist() == ["blood", 1, 50.5, 3, 63, 0]
    assert "sO₂ (%)" in read("plot.svg")
    assert_allclose(pd.DataFrame(rw.measure("maps.h5", labels))["mean"], table["mean"], rtol=1e-5)


def imagej(name):
    corners = [(26, 41 - 18), (35, 41 - 18), (35, 41 - 11), (26, 41 - 11)]  # Its rows count from the top.
    return roifile.ImagejRoi.frompoints(np.array(corners), name=name)


@pytest.mark.parametrize("kind", ["tif", "nii.gz", "roi", "zip", "hdf5"])
def test_every_format_of_regions_gives_the_same_pixels(ringwave, labels, maps, kind):
    path = Path(f"regions.{kind}")
    if kind == "tif":
        tifffile.imwrite(path, labels[::-1])
    elif kind == "nii.gz":
        nibabel.save(nibabel.Nifti1Image(labels.T[::-1, :, None], np.diag([-1, 1, 1, 1])), path)
    elif kind == "roi":
        imagej("3").tofile(path)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("3.roi", imagej("3").tobytes())
            archive.writestr("__MACOSX/._3.roi", b"junk")
    else:
        (left, right), (bottom, top) = maps["x"][[26, 34]] + (-7e-5, 7e-5), maps["y"][[11, 17]] + (-7e-5, 7e-5)
        with h5py.File(path, "w") as file:
            file["rois/3/0"] = [(left, bottom), (right, bottom), (right, top), (left, top)]
    found, expected = rw.measure("maps.h5", path), rw.measure("maps.h5", labels)
    for name in ("region", "pixels", "mean"):
        assert_array_equal(found[name], expected[name])


def test_regions_that_cannot_be_right_are_refused_and_no_table_is_left(ringwave, labels, maps):
    np.save("small.npy", labels[1:])
    np.save("fractions.npy", labels / 2)
    for name, words in (("small.npy", "the labels have the shape (40, 41)"), ("fractions.npy", "whole numbers")):
        assert words in ringwave("measure", "maps.h5", "--regions", name, "-o", "table.csv", fails=True).err
    assert not Path("table.csv").exists()
    with pytest.raises(ValueError, match="'liver' misses the images"):
        rw.measure("maps.h5", {"liver": [(1, 1), (2, 1), (2, 2)]})


@pytest.mark.parametrize("field", ["position", "z_position"])
def test_an_imagej_region_stays_on_its_slice(maps, field):
    roi = imagej("3")
    setattr(roi, field, 2)
    roi.tofile("region.roi")
    assert set(rw.measure("maps.h5", "region.roi")["z_mm"]) == {50.5}


def test_a_polygon_of_another_slice_is_not_laid_on_the_one_that_is_chosen(maps):
    with h5py.File("regions.hdf5", "w") as file:
        for name, z in (("tumour", 50), ("kidney", 51)):
            file[f"rois/{name}/0"] = [(0, 0), (2e-3, 0), (0, -2e-3)]
            file[f"rois/{name}/0"].attrs["z"] = z
    table = rw.measure("maps.h5", "regions.hdf5")
    assert set(zip(table["region"], table["z_mm"], strict=True)) == {("tumour", 50), ("kidney", 51)}
    with pytest.raises(ValueError, match="'kidney' misses"):
        rw.measure("maps.h5", "regions.hdf5", frames=[0])


def test_polygons_in_a_scan_count_from_its_own_origin(scan):
    square = np.array([(1, -1.4), (2, -1.4), (2, -0.4), (1, -0.4)]) * 1.01e-3
    options = {"method": "inverse", "grid": rw.Grid(shape=(41, 41), pixel_size=150e-6)}
    expected = rw.measure(scan, {"blob": square}, **options)
    with h5py.File(scan, "a") as file:
        file["GEOMETRY"][:, 0] += 2e-3
        file["rois/blob/0"] = square + np.array([2e-3, 0])
    assert_allclose(rw.measure(scan, scan, **options)["mean"], expected["mean"], rtol=1e-3)


def test_the_viewers_regions_hold_under_a_flip_and_a_turn(ringwave, scan, maps):
    regions.write(Path("regions.json"), [regions.Outline("1", [1.01e-3 * np.array([(1, -2), (2, -1), (1, 0)])])])
    ringwave("unmix", scan, *FLAGS, "--flip-x", "--rotate", "90deg", "-o", "turned.h5")
    assert_allclose(*(rw.measure(name, "regions.json")["mean"] for name in ("maps.h5", "turned.h5")), rtol=1e-5)


def test_a_region_that_is_cut_gets_a_warning(maps):
    with pytest.warns(UserWarning, match="'flank' is partly outside"):
        rw.measure("maps.h5", {"flank": [(0, 0), (9e-3, 0), (0, -2e-3)]})


def test_imagej_regions_on_a_cohorts_wider_grid_get_a_warning(ringwave, scan):
    imagej("3").tofile("region.roi")
    scans = [rw.load(scan, pixels=count, pixel_size=150e-6) for count in (41, 61)]
    with pytest.warns(UserWarning, match="these regions count in pixels"):
        rw.measure(scans, "region.roi", method="inverse")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[]", "no regions from"),
        ('{"format": 1, "regions": []}', "expected 1 to"),
        ('{"format": 1, "regions": [{"name": "a", "polygon_m": [[0, 0], [1, 1]]}]}', "'a' has no area"),
        ('{"format": 2, "regions": []}', "upgrade"),
        ('{"format": 1, "regi', "cut off"),
    ],
)
def test_a_wrong_file_of_regions_is_named(tmp_path, content, words):
    (path := tmp_path / "regions.json").write_text(content)
    with pytest.raises(ValueError, match=f"regions.json.*{words}"):
        regions.read(path)


def test_names_lose_stray_spaces_and_a_region_without_one_gets_its_number():
    found = regions.read(dict.fromkeys((" left\xa0kidney\n", ""), np.eye(3)[:, :2]))
    assert [each.name for each in found] == ["left kidney", "2"]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 2**32), st.integers(5, 30), st.integers(5, 30))
def test_any_polygon_holds_the_pixels_that_matplotlib_finds_in_it(seed, rows, columns):
    rng = np.random.default_rng(seed)
    grid = rw.Grid(shape=(rows, columns), pixel_size=1e-4, center_x=rng.normal(0, 1e-3))
    corners = rng.uniform((grid.x[0], grid.y[0]), (grid.x[-1], grid.y[-1]), (rng.integers(3, 9), 2))
    result = Stream(frames=(), dtype=np.dtype("f4"), grid=grid, chosen=[], settings={})
    inside = Polygon(corners).contains_points(np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2))
    assert_array_equal(pixels_in(regions.Outline("any", [corners]), result), np.flatnonzero(inside))


def test_a_cohort_of_single_frames_is_plotted_by_scan_in_colours_that_differ(ringwave, labels, maps):
    np.save("labels.npy", labels)
    Path("twin.h5").write_bytes(Path("maps.h5").read_bytes())
    ringwave(
        "measure", "maps.h5", "twin.h5", "--frames", 0, "--regions", "labels.npy", "-o", "t.csv", "--plot", "p.svg"
    )
    assert {"scan", "1: maps", "2: twin", "sO₂ (%), region 3"} <= set(re.findall(">(.*)</text", read("p.svg")))
    assert len({colour_of(index) for index in range(40)}) == 40


def test_ten_scans_print_their_choices_and_their_warning_once(ringwave, tmp_path):
    for number in range(10):
        blood.write_study(tmp_path / f"{number}.hdf5", OverallCorrectionFactor=np.full((3, 5), 1.0 + number))
    said = ringwave("reconstruct", "?.hdf5", *samples.GRID_FLAGS, "--pulse-energy", "relative", "-o", "out/")
    topics = [line.partition(":")[0] for line in said.out.splitlines()]
    assert {topic for topic in topics if topics.count(topic) > 1} == {"file", "light", "wrote"}
    assert said.err.count("--cohort") == 1


def read(name):
    return Path(name).read_text(encoding="utf-8")


def test_one_wavelength_is_measured_without_unmixing(ringwave, scan, labels, maps):
    np.save("labels.npy", labels)
    ringwave("measure", scan, *FLAGS, "--wavelengths", "850nm", "--regions", "labels.npy", "-o", "table.csv")
    assert_allclose(pd.read_csv("table.csv")["mean"], maps["images"][:, -1, ROWS, COLUMNS].mean(axis=(1, 2)), rtol=1e-5)


def test_an_array_of_wavelengths_names_those_of_a_bare_scan(scan, labels):
    loaded, grid = rw.load(scan), rw.Grid(shape=(41, 41), pixel_size=150e-6)
    bare = rw.Scan(signals=np.asarray(loaded.signals), scanner=loaded.scanner)
    table = rw.measure(bare, labels, wavelengths=loaded.wavelengths, grid=grid, method="inverse")
    assert_allclose(table["mean"][table["quantity"] == "so2"], [0.2, 0.5, 0.9], atol=1e-4)


def test_wavelengths_beyond_the_haemoglobin_table_still_give_their_signal(labels, maps):
    with h5py.File("maps.h5", "a") as file:
        file["wavelength"][...] += 600e-9
        del file["spectra"]
    with pytest.warns(UserWarning, match="only the signal is measured"):
        assert set(rw.measure("maps.h5", labels)["quantity"]) == {"signal"}


def test_a_result_is_measured_with_the_fit_that_made_its_maps(ringwave, scan, labels):
    np.save("labels.npy", labels)
    ringwave("unmix", scan, *FLAGS, "--non-negative", "-o", "maps.h5")
    assert "non-negative" in ringwave("measure", "maps.h5", "--regions", "labels.npy", "-o", "table.csv").out


def test_a_name_is_never_a_formula(ringwave, maps):
    imagej('=cmd|"/c calc"!A1, $x$ é').tofile("region.roi")
    Path("maps.h5").rename("@sum.h5")
    ringwave("measure", "@sum.h5", "--regions", "region.roi", "-o", "table.csv", "--plot", "plot.pdf")
    assert pd.read_csv("table.csv").loc[0, ["scan", "region"]].tolist() == ["'@sum", '\'=cmd|"/c calc"!A1, $x$ é']


def test_a_bad_scan_costs_a_cohort_only_its_own_rows(ringwave, scan, labels):
    np.save("labels.npy", labels)
    Path("broken.hdf5").write_bytes(scan.read_bytes()[:2000])
    ringwave("measure", "broken.hdf5", scan, *FLAGS, "--regions", "labels.npy", "-o", "table.csv", fails=True)
    assert set(pd.read_csv("table.csv").scan) == {"blood"}


@pytest.mark.parametrize("layout", ["ringwave", "patato"])
def test_a_map_is_exported_with_its_values_and_its_spacing(ringwave, scan, maps, layout):
    ringwave("unmix", scan, *FLAGS, "--layout", layout, "-o", "maps.h5")
    for name in ("so2.nii.gz", "so2.tif"):
        ringwave("export", "maps.h5", "--map", "so2", "-o", name)
    image = nibabel.load("so2.nii.gz")
    assert_array_equal(image.get_fdata().T, maps["so2"])
    assert_allclose(image.header.get_zooms(), (0.15, 0.15, 0.5))
    assert_array_equal(tifffile.imread("so2.tif")[:, ::-1], maps["so2"])
    ringwave("export", "maps.h5", "--map", "hb", "--projection", "max", "-o", "hb.npy")
    assert_array_equal(np.load("hb.npy").squeeze(), maps["hb"].max(axis=0))
    assert "only hb, hbo2" in ringwave("export", "maps.h5", "--map", "icg", "-o", "icg.png", fails=True).err


def test_export_puts_a_time_series_on_the_time_axis(ringwave, tmp_path):
    times = np.repeat([[0.0], [2], [4]], 5, axis=1)
    scan = blood.write_study(tmp_path / "series.hdf5", **{"Z-POS": None, "timestamp": times})
    ringwave("unmix", scan, *FLAGS, "-o", "maps.h5")
    ringwave("export", "maps.h5", "--map", "thb", "-o", "thb.nii")
    header = nibabel.load("thb.nii").header
    assert (header.get_data_shape(), header.get_zooms()[3], header.get_xyzt_units()) == (
        (41, 41, 1, 3),
        2,
        ("mm", "sec"),
    )


def test_several_figures_share_one_scale_and_a_window_sets_it(ringwave, maps):
    with h5py.File("maps.h5") as file, h5py.File("dim.h5", "w") as dim:
        dim.attrs.update(file.attrs)
        for name in file:
            file.copy(name, dim)
        dim["thb"][...] = maps["thb"] / 2

    def brightest(name):
        page = np.asarray(Image.open(name))
        return int(page[150:700, 100:750, 0].max())

    ringwave("export", "maps.h5", "dim.h5", "--map", "thb", "--frames", "0", "-o", "{name}.png")
    assert brightest("maps.png") == 255
    assert_allclose(brightest("dim.png"), 128, atol=8)
    ringwave("export", "maps.h5", "--map", "thb", "--frames", "0", "--window", 0, 4 * maps["thb"].max(), "-o", "w.png")
    assert_allclose(brightest("w.png"), 64, atol=3)


def recipe(ringwave, heading):
    page = (Path(__file__).parents[2] / "docs/studies.md").read_text(encoding="utf-8")
    block = re.search(rf"^## {heading}\n.*?^```sh\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[1]
    for line in block.replace("\\\n", "").splitlines():
        assert "warning" not in ringwave(*shlex.split(line, comments=True)[1:]).err


def test_the_recipe_for_a_time_course(ringwave):
    recipe(ringwave, "A time course")
    table = pd.read_csv("curves.csv")
    so2, dye = (table[(table.quantity == name) & (table.region == at)] for name, at in (("so2", 1), ("dye", 2)))
    assert_array_equal(so2.moving, so2.frame % 4 == 2)
    assert_allclose(so2["mean"][so2.moving == 0], np.where(so2.time_s < 10, 0.4, 0.6)[so2.moving == 0], atol=0.02)
    assert dye.time_s[dye["mean"].idxmax()] == 20


def test_the_recipe_for_a_whole_body(ringwave):
    recipe(ringwave, "A whole body")
    with h5py.File("body.h5") as file:
        assert_allclose(file["speed_of_sound"], np.arange(1490, 1511), atol=1)
    assert_allclose(nibabel.load("thb.nii.gz").header.get_zooms(), (0.1, 0.1, 0.5))


def test_the_recipe_for_a_cohort(ringwave):
    recipe(ringwave, "A cohort")
    means = pd.read_csv("cohort.csv").query("region == 1").groupby(["quantity", "scan"])["mean"].mean()
    errors = np.subtract(means["so2"], [0.38, 0.4, 0.42, 0.58, 0.6, 0.62])
    assert np.abs(errors).max() < 0.02  # The bodies are lit, and the correction leaves a bias in all of them.
    assert errors[3:].mean() == pytest.approx(errors[:3].mean(), abs=0.005)
    signals = pd.read_csv("cohort.csv").query("region == 1 and wavelength_nm == 800").groupby("scan")["mean"].mean()
    assert_allclose(signals / signals.mean(), 1, atol=0.01)  # Each had another laser energy.
    assert_allclose(means["thb"] / means["thb"].mean(), 1, atol=0.05)  # Each has its own fit of the light.
