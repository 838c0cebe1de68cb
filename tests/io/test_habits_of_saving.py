"""Files as labs save them give the plain file's scan."""

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
import samples
import scenes
from ringwave._geometry.units import show

COUNTS = samples.digitised(np.arange(1, 4)[:, None, None] * samples.sinogram("thin-slice"))
LINE = {"sampling_rate": 10e6, "speed_of_sound": 1480}
ACROSS = (np.arange(48) - 23.5) * 3e-4


@pytest.mark.parametrize(
    "names",
    [
        [f"mouse3.{n}" for n in range(1, 13)],
        [f"mouse3.{n}" for n in range(5, 65, 5)],
        ["mouse3", *(f"mouse3.{n}" for n in range(1, 12))],
        [f"z{z:g}" for z in np.arange(12) / 4],
        [f"z{z:g}" for z in np.arange(5, 16) / 100],
    ],
)
def test_a_point_in_a_name_marks_decimals_or_separates_two_counts(tmp_path, names):
    for number, name in enumerate(names):
        np.save(tmp_path / f"{name}.npy", np.full(COUNTS.shape[1:], number))
    assert_array_equal(rw.load(tmp_path, **samples.GEOMETRY).signals[:, 0, 0], np.arange(len(names)))


def cell_of(parts):
    cell = np.empty((1, len(parts)), object)
    for index, part in enumerate(parts):
        cell[0, index] = part
    return cell


def test_a_cell_of_channels_and_an_array_of_structs(tmp_path):
    structs = np.array([[(each, 700) for each in COUNTS]], [("signals", object), ("wavelength", object)])
    for value, expected in (cell_of(COUNTS[0, :, :, None]), COUNTS[0]), (structs, COUNTS):
        scipy.io.savemat(tmp_path / "a.mat", {"data": value, "xyz": samples.positions()})
        assert_array_equal(rw.load(tmp_path / "a.mat", **samples.GEOMETRY).signals, expected)


def test_a_cell_of_unequal_arrays_is_refused_for_that(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": cell_of([COUNTS[0], np.zeros((0, 0))]), "xyz": samples.positions()})
    with pytest.raises(ValueError, match="arrays in 'data' differ in shape"):
        rw.load(tmp_path / "a.mat", **samples.GEOMETRY)


def test_a_matlab_cell(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"signals": cell_of(COUNTS), "xyz": samples.positions()})
    with h5py.File(samples.write_matlab_73(tmp_path / "b.mat", xyz=samples.positions()), "a") as file:
        parts = [[file.create_dataset(f"#refs#/{index}", data=each.T).ref] for index, each in enumerate(COUNTS)]
        file.create_dataset("signals", data=parts, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
    for name in "a.mat", "b.mat":
        assert_array_equal(rw.load(tmp_path / name, **samples.GEOMETRY).signals, COUNTS)


@pytest.mark.parametrize(
    ("header", "scale", "given"), [("x", 1, {}), ("", 1, {}), ("X (mm)", 1e3, {}), ("", 1e3, {"position_unit": "mm"})]
)
def test_a_linear_arrays_positions_as_one_column(tmp_path, header, scale, given):
    np.save(tmp_path / "a.npy", COUNTS[0]), np.savetxt(tmp_path / "x.csv", ACROSS * scale, header=header, comments="")
    scanner = rw.load(tmp_path / "a.npy", positions=tmp_path / "x.csv", **LINE, **given).scanner
    assert_allclose(scanner.positions, np.c_[ACROSS, 0 * ACROSS], atol=1e-12)


@pytest.mark.parametrize("frames", [0, slice(None)])
def test_a_raw_file_with_time_first_or_a_trailer(tmp_path, frames):
    path, given = tmp_path / "a.raw", samples.GEOMETRY | {"dtype": "u2", "samples": 160}
    path.write_bytes(COUNTS[frames].swapaxes(-1, -2).tobytes())
    for axis in None, "first", 0:
        assert_array_equal(rw.load(path, time_axis=axis, **given).signals, COUNTS[frames])
    path.write_bytes(COUNTS[frames].tobytes() + b"END OF SCAN 2026".ljust(64))
    assert_array_equal(rw.load(path, trailer_bytes=64, **given).signals, COUNTS[frames])
    with pytest.warns(UserWarning, match="left out as a trailer"):
        assert_array_equal(rw.load(path, **given).signals, COUNTS[frames])
    path.write_bytes(bytes(64) + COUNTS[frames].tobytes())
    with pytest.raises(ValueError, match="`header_bytes`"):
        rw.load(path, **given)


@pytest.mark.parametrize("number", range(8))
def test_the_layout_of_a_raw_file_is_told_for_any_probe(tmp_path, number):
    signals, path = scenes.case(11, number).signals[:, ::2], tmp_path / "a.raw"
    given = {"dtype": "f4", "samples": 1015, "detectors": len(signals), "radius": 0.04, "sampling_rate": 20e6}
    for stored in signals, signals.T:
        path.write_bytes(stored.tobytes())
        assert_array_equal(rw.load(path, **given).signals, signals)


@pytest.mark.parametrize("name", ["time (usecs)", "Time in micro-seconds", "t [mus]", "timeUs", "TIME (U SEC)"])
def test_times_in_microseconds(tmp_path, name):
    header = ",".join([name, *(f"ch{n}" for n in range(48))])
    np.savetxt(tmp_path / "a.csv", np.c_[np.arange(160) / 10, COUNTS[0].T], delimiter=",", header=header, comments="")
    assert rw.load(tmp_path / "a.csv", radius=0.01, detectors=48).scanner.sampling_rate == 10e6


def test_spectra_that_differ_in_their_brackets_or_speak_of_waves(tmp_path):
    (tmp_path / "a.csv").write_text("nm,ICG (bound),ICG (free),Microwave dye (1/cm)\n700,1,0,0\n800,0,1,0\n900,0,0,1\n")
    found = rw.unmix(np.ones((6, 2, 2)), np.linspace(700e-9, 900e-9, 6), spectra=tmp_path / "a.csv")
    assert list(found.others) == ["icg (bound)", "icg (free)", "microwave dye"]


def test_an_absorber_may_have_wavelength_in_its_name(tmp_path):
    (tmp_path / "a.csv").write_text("Long-wavelength dye,Wavelength (nm)\n0.0,700\n1.0,800\n0.0,900\n")
    found = rw.unmix(np.ones((6, 2, 2)), np.linspace(700e-9, 900e-9, 6), spectra=tmp_path / "a.csv")
    assert list(found.others) == ["long-wavelength dye"]


@pytest.mark.parametrize("option", ["positions", "impulse_response"])
def test_a_nan_in_a_table_is_blamed_on_the_table(tmp_path, option):
    table = samples.positions() if option == "positions" else np.hanning(9)
    table[4] = np.nan
    np.save(tmp_path / "scan.npy", COUNTS[0]), np.savetxt(tmp_path / "table.txt", table)
    with pytest.raises(ValueError, match=r"table\.txt.*(?i:nan)"):
        rw.load(tmp_path / "scan.npy", **samples.GEOMETRY | {option: tmp_path / "table.txt"})


def test_verasonics_wavelength_and_connector_come_from_trans(tmp_path):
    wavelength, wiring = 1480 / 5e6, np.arange(48, 0, -1)
    trans = {
        "ElementPos": samples.positions() / wavelength,
        "units": "wavelengths",
        "frequency": 5.0,
        "Connector": wiring,
    }
    others = {"Resource": {"Parameters": {"connector": 1}}}
    scipy.io.savemat(tmp_path / "t.mat", others | {"Trans": trans | {"spacingMm": 0.3, "spacing": 0.3e-3 / wavelength}})
    np.save(tmp_path / "a.npy", COUNTS[0])
    with pytest.warns(UserWarning, match=r"Trans\.Connector"):
        assert rw.load(tmp_path / "a.npy", positions=tmp_path / "t.mat", **LINE).scanner.radius == pytest.approx(0.01)


def test_verasonics_fields_as_variables_and_with_no_speed(tmp_path):
    wavelength = 1480 / 5e6
    trans = {"ElementPos": samples.positions() / wavelength, "units": "wavelengths", "frequency": 5.0}
    scipy.io.savemat(tmp_path / "t.mat", trans | {"radiusMm": 10.0, "radius": 0.01 / wavelength})
    np.save(tmp_path / "a.npy", COUNTS[0])
    assert rw.load(tmp_path / "a.npy", positions=tmp_path / "t.mat", **LINE).scanner.radius == pytest.approx(0.01)
    scipy.io.savemat(tmp_path / "t.mat", {"Trans": trans})
    with pytest.warns(UserWarning, match="taken at 1540 m/s"):
        rw.load(tmp_path / "a.npy", positions=tmp_path / "t.mat", **LINE)


@pytest.mark.filterwarnings("ignore:the mask's sensors")
@pytest.mark.parametrize(("order", "count"), [("C", 48), ("C", 33), ("F", 33)])
def test_a_mask_lists_its_sensors_as_its_writer_or_its_signals_tell(tmp_path, order, count):
    mask = np.zeros((221, 221), bool)
    mask[tuple(np.round(samples.positions()[:count, :2] / 1e-4).astype(int).T + 110)] = True
    x, y = np.subtract(np.unravel_index(np.flatnonzero(mask.ravel(order)), mask.shape, order), 110)
    np.save(tmp_path / "mask.npy", mask), np.save(tmp_path / "a.npy", samples.sinogram(angles=np.arctan2(y, x)))
    scanner = rw.load(tmp_path / "a.npy", positions=tmp_path / "mask.npy", position_unit="0.1mm", **LINE).scanner
    assert_allclose(scanner.positions, np.c_[x, y] * 1e-4, atol=2e-4)
    with h5py.File(tmp_path / "both.h5", "w") as file:
        file.update({"p": np.load(tmp_path / "a.npy"), "sensor_mask": mask, "dx": 1e-4})
    assert_allclose(rw.load(tmp_path / "both.h5", **LINE).scanner.positions, scanner.positions, atol=1e-9)


def test_a_quantity_is_shown_with_no_exponent():
    assert [show(value, "Hz", 2) for value in (213e3, 997e3, 21.3e3)] == ["210 kHz", "1 MHz", "21 kHz"]
