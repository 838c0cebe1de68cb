"""Other people's arrays in space: their tables of positions, their rasters of signals, and their IPASC fields."""

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
import samples
import volumes
from ringwave._geometry import vessels
from ringwave._geometry.layout import fills_space
from ringwave._io import geometry, positions
from ringwave._io.formats import ipasc
from ringwave._io.options import Options

BOWL = 40 * vessels.bowl(60)  # in millimetres
X, Y, Z = BOWL.T
R, AZIMUTH, POLAR = 40 + 0 * X, np.degrees(np.arctan2(Y, X)), np.degrees(np.arccos(Z / 40))
RECORD = {"sampling_rate": 1e7, "speed_of_sound": 1500}


def matrix(columns, rows, across, along):
    """x changes slowest."""
    x, y = np.meshgrid(across * np.arange(columns), along * np.arange(rows), indexing="ij")
    return np.c_[x.ravel(), y.ravel(), 0 * x.ravel()]


def read(tmp_path, header, *columns):
    np.savetxt(
        tmp_path / "p.csv", np.column_stack(columns), delimiter=",", header=header, comments="", encoding="utf-8"
    )
    return positions.read(tmp_path / "p.csv", Options())


def load(tmp_path, places, signals=None, **more):
    np.save(tmp_path / "s.npy", np.ones((len(places), 400), "f4") if signals is None else signals)
    return rw.load(tmp_path / "s.npy", positions=places, **RECORD | more)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("r (mm),theta (deg),phi (deg)", [R, POLAR, AZIMUTH]),
        ("R [mm],Theta [°],Phi [°]", [R, AZIMUTH, POLAR]),
        ("theta,phi,r_mm", [np.radians(AZIMUTH), np.radians(90 - POLAR), R]),
        ("azimuth (deg),elevation (deg),radius (mm)", [AZIMUTH, 90 - POLAR, R]),
        ("az (deg),el,r (mm)", [AZIMUTH, 90 - POLAR, R]),
        ("polar angle (rad),azimuth (deg),r (mm)", [np.radians(POLAR), AZIMUTH, R]),
        ("r (mm),angle (deg),z (mm)", [np.hypot(X, Y), AZIMUTH, Z]),
        ("height (mm),phi (deg),rho (mm)", [Z, AZIMUTH, np.hypot(X, Y)]),
        ("x direction (mm),y direction (mm),z direction (mm)", [X, Y, Z]),
        ("depth (mm),x (mm),y (mm)", [Z, X, Y]),
        ("azimuth (mm),elevation (mm),depth (mm)", [X, Y, Z]),
    ],
)
def test_every_kind_of_coordinates_gives_the_bowl(tmp_path, header, columns):
    found = read(tmp_path, header, *columns)
    assert found.position_unit == "mm"
    assert_allclose(found.positions, BOWL, atol=1e-9)


def test_spherical_coordinates_as_separate_variables(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"r": R, "theta": np.radians(POLAR), "phi": np.radians(AZIMUTH)})
    assert_allclose(positions.read(tmp_path / "p.mat", Options()).positions, BOWL, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        (
            "r,theta (deg),phi (deg)",
            [R, AZIMUTH, 180 - POLAR],
            r"'theta \(deg\)' and 'phi \(deg\)' could be read in two",
        ),
        ("azimuth (deg),elevation (deg)", [AZIMUTH, 90 - POLAR], "need a column r"),
        ("angle (deg),z", [AZIMUTH, Z], "'z' need a column r"),
        ("x,y,Tiefe", [X, Y, Z], "'tiefe' could be a coordinate"),
        ("r,angle (deg),lift", [R, AZIMUTH, Z], "'lift' could be a coordinate"),
    ],
)
def test_a_column_that_is_unclear_is_refused_by_its_name(tmp_path, header, columns, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, header, *columns)


def test_other_columns_are_named_as_unused(tmp_path):
    with pytest.warns(UserWarning, match="not used: 'normal x', 'score'"):
        assert_allclose(read(tmp_path, "normal x,x,y,z,score", Y, X, Y, Z, R).positions, BOWL)


def test_a_slices_directions_are_no_coordinates(tmp_path):
    with pytest.warns(UserWarning, match="not used: 'dir_x', 'dir_y'"):
        assert_allclose(read(tmp_path, "x,y,dir_x,dir_y", X, Y, -X, -Y).positions, BOWL[:, :2])


@given(st.integers(3, 130), st.integers(4, 12), st.floats(0.3, 3), st.integers(0, 99))
def test_any_matrix_sees_a_volume_however_it_lies(columns, rows, aspect, seed):
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    assert fills_space(matrix(max(columns, 5), rows, 1e-3, aspect * 1e-3) @ turn)


@pytest.mark.parametrize("shape", [(6, 6, 2e-3, 2e-3), (32, 6, 1e-3, 1e-3), (128, 5, 3e-4, 1e-3), (128, 3, 3e-4, 5e-4)])
def test_a_narrow_matrix_is_a_volume(tmp_path, shape):
    assert isinstance(load(tmp_path, matrix(*shape)).scanner, rw.Scanner3D)


def test_arrays_round_a_slice_stay_slices():
    line = np.linspace(-1, 1, 64)[:, None] * (1, 0, 0)
    top, side = line + np.array((0, 1.1, 0)), line[:, [1, 0, 2]] + np.array((1.1, 0, 0))
    for points in np.r_[top, -top], np.r_[top, side], np.r_[top, side, -side], np.r_[top, side, -top, -side]:
        assert not fills_space(points)
    assert not fills_space(np.r_[line, line + np.array((2.1, 0.05, 0))])


def test_rings_that_are_close_together_are_a_volume_about_their_middle(tmp_path):
    rings = volumes.cylinder(64, 5, 2.5e-4) * (0.04, 0.04, 1)
    scan = load(tmp_path, rings + np.array((0, 0, 5e-3)))
    assert_allclose(scan.scanner.positions, rings, atol=1e-6)
    assert isinstance(load(tmp_path, rings, position_tolerance=1e-3).scanner, rw.Scanner)


@pytest.mark.parametrize("unused", [0, np.nan])
@pytest.mark.parametrize(
    "places", [BOWL / 1e3, volumes.cylinder(12, 5, 3e-3) * (0.02, 0.02, 1), matrix(10, 6, 1e-3, 1e-3)]
)
def test_listed_dead_channels_may_be_anywhere(tmp_path, places, unused):
    places = places + np.array((0, 0, 0.01))
    spoilt, live = places.copy(), np.delete(np.arange(60), [7, 30])
    spoilt[[7, 30]] = unused
    true, found = (load(tmp_path, each, dead_channels=[7, 30]).scanner for each in (places, spoilt))
    assert_allclose(found.positions[live], true.positions[live], atol=1e-9)
    assert_allclose(true.positions[7] - true.positions[0], places[7] - places[0], atol=1e-9)
    assert_array_equal(found.positions[7], found.positions[0])


class TestRasters:
    PLACES = matrix(6, 8, 1e-3, 1e-3)
    SIGNALS = np.random.default_rng(0).normal(size=(48, 40)).astype("f4")
    RASTER = SIGNALS.reshape(6, 8, 40)

    @pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1), (2, 1, 0), (0, 2, 1)])
    def test_two_axes_of_detectors_in_any_order(self, tmp_path, order):
        signals = load(tmp_path, self.PLACES, self.RASTER.transpose(order)).signals
        assert_array_equal(signals, self.SIGNALS)
        assert_array_equal(signals[5:40:3, 2:9], self.SIGNALS[5:40:3, 2:9])

    def test_frames_lead_or_in_matlab_follow(self, tmp_path):
        frames, expected = np.array([self.RASTER, 2 * self.RASTER]), [self.SIGNALS, 2 * self.SIGNALS]
        assert_array_equal(load(tmp_path, self.PLACES, frames).signals, expected)
        scipy.io.savemat(tmp_path / "s.mat", {"p": np.moveaxis(frames, 0, -1)})
        assert_array_equal(rw.load(tmp_path / "s.mat", positions=self.PLACES, **RECORD).signals, expected)

    def test_a_square_raster_follows_its_files_language(self, tmp_path):
        places, raster = matrix(6, 6, 1e-3, 1e-3), self.RASTER[:, :6]
        assert_array_equal(load(tmp_path, places, raster).signals, raster.reshape(36, 40))
        scipy.io.savemat(tmp_path / "s.mat", {"p": raster})
        scan = rw.load(tmp_path / "s.mat", positions=places[:, [1, 0, 2]], **RECORD)
        assert_array_equal(scan.signals, raster.reshape(36, 40, order="F"))
        with pytest.warns(UserWarning, match="x runs along the second"):
            rw.load(tmp_path / "s.mat", positions=places, **RECORD)

    @pytest.mark.parametrize("kind", ["npy", "time first", "csv", "bin"])
    def test_a_file_for_each_step(self, tmp_path, kind):
        for step, signals in enumerate(self.RASTER):
            path = tmp_path / f"step{step}"
            if kind == "csv":
                np.savetxt(path.with_suffix(".csv"), signals.T, delimiter=",")
            elif kind == "bin":
                signals.tofile(path.with_suffix(".bin"))
            else:
                np.save(path, signals if kind == "npy" else signals.T)
        raw = {"dtype": "float32", "samples": 40} if kind == "bin" else {}
        assert_allclose(rw.load(tmp_path, positions=self.PLACES, **RECORD, **raw).signals, self.SIGNALS)

    def test_a_time_axis_as_long_as_the_detectors_must_be_named(self, tmp_path):
        places, raster = matrix(6, 40, 1e-3, 1e-3), np.random.default_rng(0).normal(size=(6, 40, 40))
        with pytest.raises(ValueError, match="`time_axis`"):
            load(tmp_path, places, raster)
        assert_array_equal(load(tmp_path, places, raster, time_axis=1).signals, raster.mT.reshape(240, 40))


def test_a_sinogram_may_be_as_large_as_memory_allows(monkeypatch):
    monkeypatch.setattr("ringwave._io.memory.total", lambda: 2**35)
    geometry.check_size(500_000, 2048)
    with pytest.raises(ValueError, match="32 GiB of memory"):
        geometry.check_size(500_000, 8192)
    with pytest.raises(ValueError, match="the limit is 500000 detectors"):
        geometry.check_size(500_001, 1)


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.filterwarnings("ignore")
def test_a_bowl_that_a_stage_moves_is_refused_unless_one_position_is_chosen(tmp_path, axis):
    poses = np.outer([0, 0, 1e-3], np.eye(6)[axis])
    path = samples.write_ipasc(
        tmp_path / "s.hdf5", np.ones((60, 400, 1, 3)), BOWL / 1e3, measurement_spatial_poses=poses
    )
    grid = rw.Grid3D(shape=(4, 4, 4), voxel_size=1e-3)
    with pytest.raises(ValueError, match=r"moved by 1 mm.*positions and no steps in time"):
        rw.reconstruct(rw.load(path), grid, "inverse")
    assert rw.reconstruct(rw.load(path), grid, "inverse", frames=[0, 1]).shape == (2, 1, 4, 4, 4)


def written_orientations(tmp_path, scanner, grid):
    ipasc.write(tmp_path / "s.hdf5", [np.zeros(scanner.shape)], 1, 1, scanner, grid)
    with h5py.File(tmp_path / "s.hdf5") as file:
        return np.array([each["detector_orientation"] for each in file["meta_data_device/detectors"].values()])


@pytest.mark.parametrize(
    ("places", "center", "expected"),
    [
        (matrix(5, 6, 1e-3, 1e-3), (0, 0, -5e-3), np.tile((0, 0, -1), (30, 1))),
        (matrix(5, 6, 1e-3, 1e-3) + np.array((0, 0, 2e-3)), (0, 0, 7e-3), np.tile((0, 0, 1), (30, 1))),
        (BOWL / 1e3, (0, 0, 0), -BOWL / 40),
        (volumes.cylinder(8, 5, 0.01) * (0.02, 0.02, 1), (0, 0, 0), -volumes.cylinder(8, 5, 0)),
    ],
)
def test_orientations_are_written_as_unit_normals(tmp_path, places, center, expected):
    scanner = rw.Scanner3D(positions=places, samples=8, **RECORD)
    grid = rw.Grid3D(shape=(2, 2, 2), voxel_size=1e-3, center=center)
    assert_allclose(written_orientations(tmp_path, scanner, grid), expected, atol=1e-9)


def test_a_linear_array_is_written_as_looking_at_its_image(tmp_path):
    scanner = rw.Scanner.anywhere(np.linspace(-0.01, 0.01, 16)[:, None] * (1, 0), samples=8, **RECORD)
    grid = rw.Grid(shape=(4, 4), pixel_size=1e-3, center_y=-0.01)
    assert_allclose(written_orientations(tmp_path, scanner, grid), np.tile((0, -1, 0), (16, 1)), atol=1e-9)
