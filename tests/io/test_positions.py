"""Positions in each form that labs keep them."""

import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ringwave as rw
import samples
from ringwave._io import positions
from ringwave._io.options import Options

ANGLES = samples.ANGLES * 0.75 + 0.3
POINTS = samples.positions(ANGLES)
X, Y = POINTS.T[:2]
SHUFFLE = np.random.default_rng(0).permutation(48)
CHANNELS = np.arange(48)


@pytest.fixture
def load(tmp_path):
    np.save(tmp_path / "signals.npy", samples.sinogram())
    return lambda name=None, **more: (
        rw.load(tmp_path / "signals.npy", positions=name and tmp_path / name, sampling_rate=1e7, **more).scanner
    )


def write(path, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*(np.asarray(column).tolist() for column in columns), strict=True)]
    path.write_text("\n".join([header, *rows]))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("channel,x,y", [CHANNELS + 1, X, Y]),
        ("x,y,Ch", [X, Y, 2 * CHANNELS]),
        ("element,channel,x,y", [SHUFFLE, CHANNELS, X, Y]),
        ("", [CHANNELS, X, Y]),
        ("", [CHANNELS, X, Y, 0 * X]),
        ("name,x,y", [[f"E{index}" for index in CHANNELS], X, Y]),
        ("id,angle (deg),r (mm)", [CHANNELS, np.degrees(ANGLES), 0 * X + 10]),
    ],
)
def test_rows_follow_their_channels(tmp_path, load, header, columns):
    write(tmp_path / "p.csv", header, *(np.asarray(column)[SHUFFLE] for column in columns))
    assert_allclose(load("p.csv").positions, POINTS[:, :2], atol=1e-12)


def test_an_emptied_column_does_not_make_the_channels_a_coordinate(tmp_path, load):
    write(tmp_path / "p.csv", "channel,x,y", CHANNELS, X, [""] * 48)
    with pytest.raises(ValueError, match="needs x and y"):
        load("p.csv")


def test_a_channel_that_has_two_rows(tmp_path, load):
    write(tmp_path / "p.csv", "channel,x,y", CHANNELS.clip(max=46), X, Y)
    with pytest.raises(ValueError, match="channel 46 has 2 rows"):
        load("p.csv")


@pytest.mark.parametrize("header", ["", "," + ",".join(map(str, CHANNELS)) + "\n"])
def test_rows_labelled_y_then_x(tmp_path, load, header):
    rows = [",".join([name, *map(str, (1e3 * row).tolist())]) for name, row in (("y (mm)", Y), ("x (mm)", X))]
    (tmp_path / "p.csv").write_text(header + "\n".join(rows))
    assert_allclose(load("p.csv").positions, POINTS[:, :2], atol=1e-12)


@pytest.mark.parametrize(
    "variables",
    [
        {"y": Y, "x": X, "fs": 1e7},
        {"sensor": {"xpos": X[:, None], "ypos": Y[:, None], "zpos": 0 * X[:, None]}},
        {"det_x": X, "det_y": Y, "t": np.arange(160.0)},
        {"theta": ANGLES, "r": 0 * X + 0.01},
    ],
)
def test_separate_variables(tmp_path, load, variables):
    scipy.io.savemat(tmp_path / "p.mat", variables)
    assert_allclose(load("p.mat").positions, POINTS[:, :2], atol=1e-12)


def test_angles_alone(tmp_path, load):
    write(tmp_path / "named.csv", "angle [°]", np.degrees(ANGLES))
    write(tmp_path / "bare.csv", "", np.degrees(ANGLES))
    np.save(tmp_path / "radians.npy", ANGLES)
    assert_allclose(load("named.csv", radius=0.01).angles, ANGLES)
    assert_allclose(load("radians.npy", radius=0.01).angles, ANGLES)
    assert_allclose(load("bare.csv", radius=0.01, angle_unit="deg").angles, ANGLES)
    with pytest.warns(UserWarning, match="taken as degrees: `angle_unit`"):
        assert_allclose(load("bare.csv", radius=0.01).angles, ANGLES)
    with pytest.raises(ValueError, match="`radius`"):
        load("named.csv")


def test_polar_columns_with_no_names(tmp_path, load):
    write(tmp_path / "p.csv", "", ANGLES, 0 * X + 0.01)
    with pytest.warns(UserWarning, match="a radius and an angle"):
        assert_allclose(load("p.csv").positions, POINTS[:, :2], atol=1e-12)


def test_angles_in_scanner_toml(tmp_path, load):
    def angles(values, more=""):
        (tmp_path / "s.toml").write_text(f"radius = 0.01\nangles = {values.tolist()}\n{more}")
        return load(scanner=tmp_path / "s.toml").angles

    with pytest.warns(UserWarning, match="taken as degrees"):
        assert_allclose(angles(np.degrees(ANGLES)), ANGLES)
    assert_allclose(angles(np.degrees(ANGLES), 'angle_unit = "deg"'), ANGLES)
    assert_allclose(angles(3 * ANGLES), 3 * ANGLES)
    with pytest.warns(UserWarning, match="radians all the same"):
        assert_allclose(angles(5 * ANGLES), 5 * ANGLES)


def test_a_spreadsheet_is_to_be_saved_as_csv(tmp_path, load):
    with zipfile.ZipFile(tmp_path / "p.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    (tmp_path / "p.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(range(256)))
    for name in ("p.xlsx", "p.xls"):
        with pytest.raises(ValueError, match="save it as CSV"):
            load(name)


@pytest.mark.parametrize("write_file", ["v5", "v7.3"])
@pytest.mark.parametrize(("unit", "size"), [("mm", 1e-3), ("wavelengths", 1540 / 5e6)])
def test_verasonics(tmp_path, load, unit, size, write_file):
    elements = np.column_stack([POINTS[:, [0, 2, 1]] / size, ANGLES, 0 * X])
    if write_file == "v5":
        trans = {
            "ElementPos": elements,
            "units": unit,
            "frequency": 5.0,
            "Connector": CHANNELS + 1,
            "Bandwidth": [3, 7],
        }
        scipy.io.savemat(tmp_path / "p.mat", {"Trans": trans})
    else:
        fields = {"ElementPos": elements, "units": unit, "frequency": np.array([[5.0]])}
        samples.write_matlab_73(tmp_path / "p.mat", **{f"Trans/{name}": value for name, value in fields.items()})
    assert_allclose(load("p.mat").positions, POINTS[:, :2], atol=1e-12)


def test_five_columns_and_grid_points(tmp_path, load):
    write(tmp_path / "p.csv", "", 1e4 * X, 0 * X, 1e4 * Y, ANGLES, 0 * X)
    with pytest.warns(UserWarning, match="not used: number 4, number 5"):
        assert_allclose(load("p.csv", position_unit="0.1mm").positions, POINTS[:, :2], atol=1e-12)


def test_a_huge_table_is_refused_without_being_parsed(tmp_path, load, monkeypatch):
    (tmp_path / "p.csv").write_text("1 mm,2 mm\n" * 4_300_000)
    monkeypatch.setattr("ringwave._io.table._Body", None)
    with pytest.raises(ValueError, match="too large"):
        load("p.csv")


@given(st.permutations("xyz"), st.sampled_from(",;\t "), st.booleans(), st.integers(0, 99))
def test_any_order_of_rows_and_columns(tmp_path_factory, axes, delimiter, on_its_side, seed):
    order = np.random.default_rng(seed).permutation(48)
    columns = [[axis, *POINTS[order, "xyz".index(axis)].tolist()] for axis in axes]
    columns.insert(seed % 4, ["channel", *order.tolist()])
    path = tmp_path_factory.mktemp("p") / "p.txt"
    rows = columns if on_its_side else zip(*columns, strict=True)
    path.write_text("\n".join(delimiter.join(map(str, row)) for row in rows))
    assert_allclose(positions.read(path, Options()).positions, POINTS, atol=1e-15)


class TestKWave:
    """The sensors are the grid points nearest to a circle, and record in the order of MATLAB's `find`."""

    STEP = 1e-4

    @pytest.fixture
    def workspace(self):
        mask = np.zeros((221, 240), bool)
        mask[tuple(np.round(POINTS[:, :2] / self.STEP).astype(int).T + np.array([[110], [120]]))] = True
        rows, columns = np.unravel_index(np.flatnonzero(mask.ravel("F")), mask.shape, "F")
        return mask, samples.sinogram(angles=np.arctan2(columns - 120, rows - 110))

    def assert_shows_the_blob(self, scan):
        picture = rw.reconstruct(scan, samples.GRID)
        assert_allclose(samples.centroid(picture, samples.GRID.x, samples.GRID.y), samples.BLOB[:2], atol=1e-4)

    @pytest.mark.parametrize(
        "times", [{"kgrid": {"dx": STEP, "dt": 1e-7}}, {"dx": STEP, "t_array": np.arange(160) / 1e7}]
    )
    def test_a_saved_workspace_needs_no_flag(self, tmp_path, workspace, times):
        mask, signals = workspace
        others = {"medium": {"sound_speed": 1480.0}, "source": {"p0": np.ones((48, 60))}, "sensor": {"mask": mask}}
        scipy.io.savemat(tmp_path / "a.mat", {"sensor_data": signals} | times | others)
        self.assert_shows_the_blob(rw.load(tmp_path / "a.mat"))

    @pytest.mark.parametrize("kind", [bool, float])
    def test_a_mask_by_itself(self, tmp_path, workspace, kind):
        scipy.io.savemat(tmp_path / "m.mat", {"circle": workspace[0].astype(kind)})
        scipy.io.savemat(tmp_path / "a.mat", {"p": workspace[1], "dt": 1e-7})
        given = {"positions": tmp_path / "m.mat", "speed_of_sound": 1480}
        self.assert_shows_the_blob(rw.load(tmp_path / "a.mat", position_unit="0.1mm", **given))
        with pytest.raises(ValueError, match=r"`position_unit='0\.1mm'`"):
            rw.load(tmp_path / "a.mat", **given)

    def test_a_late_start(self, tmp_path):
        scipy.io.savemat(
            tmp_path / "a.mat", {"p": samples.sinogram(), "dt": 1e-7, "sensor": {"record_start_index": 11}}
        )
        assert rw.load(tmp_path / "a.mat", radius=0.01, detectors=48).scanner.start_time == pytest.approx(1e-6)
