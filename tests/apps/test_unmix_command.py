import tracemalloc
from pathlib import Path

import h5py
import matplotlib.colors
import matplotlib.image
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import blood
import ringwave as rw
import samples
from ringwave._io.outputs.sheet import SO2_COLOURS

FLAGS = samples.GRID_FLAGS
AT_BLOB = (..., *blood.BLOB_PIXEL)


@pytest.fixture
def scan(tmp_path):
    return blood.write_study(tmp_path / "blood.hdf5")


def contents(path):
    with h5py.File(path) as file:
        return {name: item[()] for name, item in file.items()}


@pytest.mark.parametrize(("degrees", "flags"), [(360, []), (270, ["--non-negative"])])
def test_tubes_have_their_saturation_within_two_points(ringwave, tmp_path, degrees, flags):
    ringwave("unmix", blood.write_tubes(tmp_path / "tubes.hdf5", degrees), *flags, "-o", "maps.h5")
    found = contents("maps.h5")
    places, outside = found["x"] + 1j * found["y"][:, None], True
    for place, radius, _, so2 in blood.TUBES:
        errors = found["so2"][0][abs(places - place) < 0.8 * radius] - so2
        print(so2, errors.mean(), np.sqrt(np.mean(errors**2)), np.abs(errors).max())
        assert np.sqrt(np.mean(errors**2)) < 0.02  # over the pixels, which bounds the tube's mean too
        outside &= abs(places - place) > radius + 0.3e-3
    assert np.isnan(found["so2"][0][outside]).mean() > 0.97


def test_a_result_has_the_images_the_maps_and_how_they_came_about(ringwave, scan):
    before = scan.read_bytes()
    Path("dye.csv").write_text("nm,Dye/α\n650,0\n780,1\n900,0\n", encoding="utf-8")
    ringwave("reconstruct", scan, *FLAGS, "-o", "pictures.h5")
    ringwave("unmix", scan, *FLAGS, "--spectra", "dye.csv", "--non-negative", "--threshold", "30%", "-o", "maps.h5")
    pictures, found = contents("pictures.h5"), contents("maps.h5")
    for name, values in pictures.items():
        assert_array_equal(found[name], values)
    expected = rw.unmix(pictures["images"], blood.WAVELENGTHS, spectra="dye.csv", non_negative=True, threshold=0.3)
    for name in ("hb", "hbo2", "thb", "so2", "residual"):
        assert_array_equal(found[name], getattr(expected, name))
    assert_array_equal(found["others"][:, 0], expected.others["dye/α"])
    assert_allclose(found["so2"][AT_BLOB], [0.2, 0.5, 0.9], atol=1e-4)
    assert_allclose(found["spectra"][:, :2], blood.SPECTRA)
    with h5py.File("maps.h5") as file:
        record = file["spectra"].attrs
        assert (list(record["names"]), record["non_negative"], record["threshold"]) == (["hb", "hbo2", "dye/α"], 1, 0.3)
    assert scan.read_bytes() == before


@pytest.mark.parametrize("layout", ["ringwave", "patato"])
def test_a_stored_result_gives_what_its_scan_gives(ringwave, scan, layout):
    flags, choice = [*FLAGS, "--center-x", "1mm", "--rotate", "90deg"], ["--wavelengths", "850nm,700nm"]
    ringwave("reconstruct", scan, *flags, "--frames", "1:", "--layout", layout, "-o", "pictures.h5")
    before = Path("pictures.h5").read_bytes()
    ringwave("unmix", "pictures.h5", "--frames", "1", *choice, "-o", "stored.h5")
    ringwave("unmix", scan, *flags, "--frames", "2", *choice, "-o", "direct.h5")
    stored, direct = contents("stored.h5"), contents("direct.h5")
    assert stored.keys() == direct.keys()
    for name in direct.keys() - {"settings"}:
        assert_allclose(stored[name], direct[name], rtol=1e-6, err_msg=name)
    assert_allclose(np.nanmedian(stored["so2"]), 0.9, atol=1e-4)
    assert Path("pictures.h5").read_bytes() == before


@pytest.mark.parametrize("frames", [0, slice(1)])
def test_a_bare_array_is_told_its_wavelengths(ringwave, scan, frames):
    np.save("signals.npy", contents(scan)["raw_data"][frames])
    flags, listed = [*samples.FLAGS, *FLAGS], ["--wavelengths", "700nm,730,760nm,800nm,0.85um"]
    assert "names no wavelengths: list all 5" in ringwave("unmix", "signals.npy", *flags, "-o", "a.h5", fails=True).err
    ringwave("unmix", "signals.npy", *flags, *listed, "-o", "direct.h5")
    ringwave("reconstruct", "signals.npy", *flags, "-o", "pictures.h5")
    ringwave("unmix", "pictures.h5", *listed, "-o", "stored.h5")
    for name in ("direct.h5", "stored.h5"):
        assert_allclose(contents(name)["so2"][AT_BLOB], [0.2], atol=1e-4)


def test_an_image_has_the_saturations_colour_where_the_blood_is(ringwave, tmp_path):
    ringwave("unmix", blood.write_study(tmp_path / "blood.hdf5", [1.0]), *FLAGS, "-o", "out.png")
    picture = matplotlib.image.imread("out.png")[..., :3]
    red, blue = (np.abs(picture - matplotlib.colors.to_rgb(SO2_COLOURS[end])).max(axis=2) < 0.03 for end in (-1, 0))
    bar = np.nonzero(blue)[1].min() - 2
    assert bar > 0.8 * picture.shape[1]
    rows, columns = np.nonzero(red[:, :bar])
    assert rows.mean() > 0.55 * picture.shape[0]  # The blob is below the centre, and right of it.
    assert columns.mean() > 0.6 * bar


def test_memory_does_not_grow_with_the_study(ringwave, tmp_path, monkeypatch):
    monkeypatch.setattr("ringwave._io.signals._BLOCK_BYTES", 1)  # Such small frames would all fit into these buffers.
    monkeypatch.setattr("ringwave._study.ahead._WAITING", 0)
    peaks = []
    for frames in (2, 2, 40):
        scan = blood.write_study(tmp_path / "blood.hdf5", [0.5] * frames)
        ringwave("reconstruct", scan, "--pixels", "101", "--pixel-size", "150um", "-o", "pictures.h5")
        tracemalloc.start()
        ringwave("unmix", "pictures.h5", "-o", "maps.h5")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 38 * 101**2 * 4 / 2  # half of one map for each further frame


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("blood.hdf5 --wavelengths 800nm -o out.h5", "too few wavelengths"),
        ("blood.hdf5 -o out.npy", "must end in .h5 or .hdf5"),
        ("blood.hdf5 --layout patato -o out.png", "--layout patato is for HDF5"),
        ("blood.hdf5 --layout patato -o blood.hdf5", "would overwrite the input"),
        ("blood.hdf5 --spectra absent.csv -o out.h5", "absent.csv: No such file"),
        ("pictures.h5 -o pictures.h5", "would overwrite the input"),
        ("pictures.h5 --method tv -o out.h5", "--method is for a scan"),
        ("cut.h5 -o out.h5", "cut off or damaged"),
        ("newer.h5 -o out.h5", "upgrade ringwave"),
        ("cropped.h5 -o out.h5", "'x' does not fit"),
        ("empty.h5 -o out.h5", "holds no images"),
    ],
)
def test_errors_name_their_cause_and_leave_no_file(ringwave, scan, arguments, cause):
    ringwave("reconstruct", scan, *FLAGS, "-o", "pictures.h5")
    whole = Path("pictures.h5").read_bytes()
    for name in ("cut", "newer", "cropped", "empty"):
        Path(f"{name}.h5").write_bytes(whole[: 5000 if name == "cut" else None])
    with (
        h5py.File("newer.h5", "a") as newer,
        h5py.File("cropped.h5", "a") as cropped,
        h5py.File("empty.h5", "a") as empty,
    ):
        newer.attrs["ringwave_format"] = 99
        cropped["x"] = cropped.pop("x")[1:]
        del empty["images"]
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in ringwave("unmix", *arguments.split(), fails=True).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("layout", ["ringwave", "patato"])
def test_a_disk_that_fills_up_keeps_the_earlier_result(ringwave, scan, layout):
    resource = pytest.importorskip("resource")
    ringwave("unmix", scan, *FLAGS, "--layout", layout, "-o", "out.h5")
    before, limits = {path: path.read_bytes() for path in Path().iterdir()}, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (Path("out.h5").stat().st_size // 2, limits[1]))
    try:
        outcome = ringwave("unmix", scan, *FLAGS, "--layout", layout, "-o", "out.h5", fails=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "so it was not written" in outcome.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_patatos_layout(ringwave, scan):
    """tests/apps/test_patato.py opens such files with PATATO itself."""
    ringwave("unmix", scan, "--pixels", "41x51", "--pixel-size", "150um", "--layout", "patato", "-o", "out.hdf5")
    with h5py.File("out.hdf5") as file:
        images = {kind: file[f"{kind}/ringwave inverse/0"] for kind in ("recons", "unmixed", "so2", "thb")}
        assert [each.shape for each in images.values()] == [(3, layers, 1, 41, 51) for layers in (5, 2, 1, 1)]
        assert_allclose(images["so2"][:, 0, 0, 14, 35], [0.2, 0.5, 0.9], atol=1e-4)
        assert list(images["unmixed"].attrs["SPECTRA"]) == ["Hb", "HbO2"]
        assert_allclose(images["thb"].attrs["RECONSTRUCTION_FIELD_OF_VIEW_X"], 50 * 150e-6)
        assert_array_equal(file["wavelengths"], blood.NANOMETRES)
