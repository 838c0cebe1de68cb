"""The signals decide where a volume lies. They are closed forms, which no operator has made."""

import re
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ringwave as rw
import samples
import volume_scenes
import volumes
from ringwave._calibration.estimators.coarse_volume import Sound
from ringwave._geometry import vessels
from ringwave._geometry.region import Region
from ringwave._io import volume_geometry
from ringwave._io.options import Options

CUP, BOWL = 0.04 * volumes.spiral(256, 0.7), 0.04 * vessels.bowl(256)
PLANE, CYLINDER = volumes.plane(20, 8e-4, 0.0), volumes.cylinder(32, 12, 2e-3) * (0.02, 0.02, 1)


def scan_of(blobs, positions, length=0.06, rate=10e6, first=0.0, speed=1500):
    """The record holds the sound that has travelled from `first` on, and for `length` more."""
    record = {"sampling_rate": rate, "samples": round(length / speed * rate), "start_time": first / speed}
    scanner = rw.Scanner3D(positions=positions, speed_of_sound=speed, **record)
    signals = vessels.signals_of(np.array(blobs), scanner)
    return rw.Scan(signals=volume_scenes.measured(np.random.default_rng(0), signals, 2), scanner=scanner)


def calibrated(scan, **options):
    """The calibration, and its warnings as one text, less the one about the probe's band."""
    with warnings.catch_warnings(record=True, action="always") as warned:
        warnings.filterwarnings("ignore", "the probe passes little")
        found = rw.calibrate(scan, phase=0, **options)
    return found, "\n".join(str(each.message) for each in warned)


def assert_fits(blobs, grid):
    held, excess = volume_scenes.held_and_excess(np.array(blobs), grid)
    assert held == 1
    assert excess <= 8


def test_a_coarse_volume_shows_each_sources_height():
    blobs = np.array([(0, 0, 2e-3, 3e-4, 1), (4e-3, 0, 9e-3, 6e-4, 0.5)])
    scanner = rw.Scanner3D(positions=PLANE, sampling_rate=20e6, samples=400, speed_of_sound=1500)
    projector = Sound(vessels.signals_of(blobs, scanner).astype("f4"), scanner).for_voxels_of(1e-4, 1500, 400)
    for *place, _, height in blobs:
        sums = projector.sums(rw.Grid3D(shape=(1, 1, 1), voxel_size=1e-4, center=place))
        assert sums.item() / projector.chance_and_weight(np.array([place]))[1] == pytest.approx(height, rel=0.15)


@pytest.mark.parametrize(
    ("positions", "blobs"),
    [
        (PLANE, [(0, 0, 1e-3, 3e-4, 1), (3e-3, 0, 8e-3, 4e-4, 1)]),
        (CUP, [(18e-3, 0, 0, 4e-4, 0.34), (0, 0, 0, 4e-4, 1)]),
        (CYLINDER, [(5e-3, 0, 11e-3, 3e-4, 1), (9e-3, 3e-3, 13e-3, 3e-4, 0.5)]),
    ],
    ids=["just under a plane", "far beside a cup's axis", "at a cylinder's end"],
)
def test_the_grid_holds_the_sources_wherever_they_are(positions, blobs):
    found, warned = calibrated(scan_of(blobs, positions))
    assert_fits(blobs, found.grid)
    assert not warned


def test_the_grid_ends_at_a_plane():
    grid = calibrated(scan_of([(0, 0, 1e-3, 3e-4, 1)], PLANE, 0.02))[0].grid
    assert grid.z[0] == pytest.approx(0, abs=grid.voxel_size)


@pytest.mark.parametrize("size", [{"pixels": 32}, {"pixels": 64, "pixel_size": 4e-4}])
def test_a_given_number_of_voxels_ends_at_a_plane_too(size):
    """Behind it, a solver would put half of each source."""
    blobs = np.array([(-4e-3, 0, 1.5e-3, 4e-4, 1), (3e-3, 1e-3, 2e-3, 4e-4, 1)])
    scan = scan_of(blobs, PLANE, 0.02)
    grid = calibrated(scan, **size)[0].grid
    assert grid.shape == (size["pixels"],) * 3
    assert grid.z[0] == pytest.approx(grid.voxel_size / 2, rel=0.01)
    assert volume_scenes.held_and_excess(blobs, grid)[0] == 1
    assert calibrated(scan, center_z=0, **size)[0].grid.center[2] == 0


@given(st.integers(0, 2), st.sampled_from([-1, 1]), st.floats(1e-4, 0.02), st.integers(8, 99))
def test_no_voxel_lies_behind_a_plane_however_it_faces(axis, side, depth, pixels):
    scanner = rw.Scanner3D(positions=np.roll(PLANE, axis + 1, 1), sampling_rate=1e7, samples=9, speed_of_sound=1500)
    place = side * depth * np.eye(3)[axis]
    settings = Options(pixels=pixels, pixel_size=2e-4)
    grid = volume_geometry.grid_over(Region(place, np.zeros(3)), 1, settings, scanner)
    assert (side * getattr(grid, "xyz"[axis]) > 0).all()
    assert Region.of(grid).holds(place)


@pytest.mark.parametrize("number", range(5))
def test_the_grid_fits_a_random_scene(number):
    scene = volume_scenes.scene(2, number, sizes=(2e-3, 8e-3))
    assert_fits(scene.blobs, calibrated(scene.scan)[0].grid)


def test_the_order_of_the_detectors_does_not_matter():
    scan = scan_of([(2e-3, 0, 5e-3, 3e-4, 1)], volumes.plane(36, 4e-4, 0.0), 0.02)
    order = np.random.default_rng(0).permutation(scan.scanner.detectors)
    shuffled = rw.Scan(
        signals=scan.signals[order], scanner=scan.scanner.replace(positions=scan.scanner.positions[order])
    )
    assert calibrated(shuffled)[0].grid == calibrated(scan)[0].grid


def test_a_lasers_spike_does_not_widen_the_grid():
    blobs = [(2e-3, -1e-3, 1e-3, 3e-4, 1), (-3e-3, 2e-3, 0, 3e-4, 0.4)]
    scan = scan_of(blobs, BOWL)
    spike = 2e5 * np.exp(-np.arange(scan.scanner.samples) / 5)
    assert_fits(blobs, calibrated(scan.replace(signals=scan.signals + spike), clean=True)[0].grid)


def test_the_grid_holds_what_shows_at_only_one_wavelength():
    blobs = [(0, 0, 0, 3e-4, 1), (9e-3, 0, 0, 3e-4, 1)]
    first, last = scan_of(blobs[:1], CUP), scan_of(blobs, CUP)
    scan = first.replace(signals=np.array([[first.signals, last.signals]]))
    grid = calibrated(scan)[0].grid
    assert_fits(blobs, grid)
    assert calibrated(scan, wavelengths=[0])[0].grid == grid


def test_a_small_object_gets_fine_voxels_and_its_speed():
    turns = np.linspace(0, 4 * np.pi, 100)
    blobs = np.c_[1.2e-4 * turns, 4e-4 * np.cos(turns), 4e-4 * np.sin(turns), 0 * turns + 2.5e-5, 0 * turns + 1]
    scan = scan_of(blobs, 0.75 * CUP, 0.01, 80e6, first=0.025, speed=1475)
    scan = scan.replace(scanner=scan.scanner.replace(speed_of_sound=1500), assumed=("speed_of_sound",))
    found = calibrated(scan)[0]
    assert found.scanner.speed_of_sound == pytest.approx(1475, abs=4)
    assert found.grid.voxel_size < 4e-5
    assert_fits(blobs, found.grid)


def test_a_given_size_keeps_the_spheres_centre_unless_the_object_is_elsewhere():
    size = {"pixels": 32, "pixel_size": 2e-4}
    assert calibrated(scan_of([(1e-3, 0, 0, 3e-4, 1)], CUP), **size)[0].grid.center == (0, 0, 0)
    assert_allclose(calibrated(scan_of([(9e-3, 0, 0, 3e-4, 1)], CUP), **size)[0].grid.center, (9e-3, 0, 0), atol=5e-4)


def test_a_given_size_that_is_smaller_than_the_object_holds_its_brightest_part():
    scan = scan_of([(9e-3, 0, 0, 3e-4, 1), (-7e-3, 0, 0, 3e-4, 0.5)], CUP)
    assert_allclose(calibrated(scan, pixels=24, pixel_size=2e-4)[0].grid.center, (9e-3, 0, 0), atol=5e-4)


def test_the_advice_for_a_grid_that_cuts_the_object_holds_it():
    blobs = [(9e-3, 0, -4e-3, 3e-4, 1), (6e-3, 2e-3, 0, 3e-4, 0.5)]
    scan = scan_of(blobs, BOWL)
    warned = calibrated(scan, pixels=16, pixel_size=3e-4, center_x=0)[1]
    advice = {name.replace("-", "_"): value for name, value in re.findall(r"--([\w-]+)[ =](\S+)", warned)}
    found, warned = calibrated(scan, **advice)
    assert_fits(blobs, found.grid)
    assert not warned


def test_a_cohorts_grid_holds_each_scans():
    scanner = rw.Scanner3D(positions=CUP, sampling_rate=1e7, samples=400, speed_of_sound=1500)
    one = rw.Grid3D(shape=(9, 11, 13), voxel_size=2e-4, center=(5e-3, 0, 0))
    other = rw.Grid3D(shape=(21, 21, 21), voxel_size=1e-4, center=(-2e-3, 1e-3, 3e-3))
    shared = volume_geometry.holding([one, other], Options(), scanner)
    assert shared.voxel_size == 1e-4
    assert Region.of(shared).holds(np.vstack([Region.of(one).ends, Region.of(other).ends]) * (1 - 1e-9)).all()


class TestMissingDelay:
    BLOBS = np.array([(2e-3, -1e-3, 1.5e-3, 3e-4, 1), (-3e-3, 2e-3, -1e-3, 3e-4, 0.5)])

    def without_delay(self, positions, first, length):
        scan = scan_of(self.BLOBS, positions, length, first=first)
        return scan.replace(scanner=scan.scanner.replace(start_time=0))

    @pytest.mark.parametrize(
        ("positions", "first", "length"),
        [(CUP, 0.031, 0.0186), (BOWL, 0.02, 0.03), (PLANE - (0, 0, 0.02), 0.015, 0.014)],
    )
    def test_a_record_that_does_not_reach_the_object_is_refused(self, positions, first, length):
        with pytest.raises(ValueError, match=r"does not reach the object.*`start_time`"):
            calibrated(self.without_delay(positions, first, length))

    def test_a_shorter_delay_is_named(self):
        warned = calibrated(self.without_delay(BOWL, 0.009, 0.05))[1]
        assert float(re.search(r"about ([\d.]+) us later.*`start_time`", warned)[1]) == pytest.approx(6, abs=0.3)

    def test_a_short_record_of_a_near_object_stands(self):
        blobs = self.BLOBS + np.array((0, 0, 0.024, 0, 0))
        assert_fits(blobs, calibrated(scan_of(blobs, CUP, 0.036))[0].grid)


class TestIpasc:
    """The plane lies at z = 2 mm and looks away from the origin."""

    BLOB = 1e-3, 0, 7e-3, 3e-4, 1

    def grid(self, tmp_path, orientation=None, view=None):
        scan = scan_of([self.BLOB], PLANE + np.array((0, 0, 2e-3)), 0.02)
        signals, positions = samples.as_ipasc(scan.signals[None, None]), scan.scanner.positions
        path = samples.write_ipasc(tmp_path / "s.hdf5", signals, positions, ad_sampling_rate=1e7, speed_of_sound=1500.0)
        with h5py.File(path, "r+") as file:
            for detector in file["meta_data_device/detectors"].values() if orientation else ():
                detector["detector_orientation"] = orientation
            if view:
                file["meta_data_device/general/field_of_view"] = 1e-3 * np.array(view)
        return calibrated(rw.load(path))[0].grid

    def test_the_orientations_give_the_side(self, tmp_path):
        assert_fits([self.BLOB], self.grid(tmp_path, (0.0, 0.0, 1.0), view=[0] * 6))

    @pytest.mark.parametrize(("orientation", "lowest"), [(None, 2), ((0.0, 0.0, 1.0), -12)])
    def test_the_field_of_view_before_the_plane_is_the_grid(self, tmp_path, orientation, lowest):
        grid = self.grid(tmp_path, orientation, view=[-5, 5, -4, 4, lowest, 12])
        assert_allclose(Region.of(grid).ends, [(-5e-3, -4e-3, 2e-3), (5e-3, 4e-3, 12e-3)], atol=grid.voxel_size)

    def test_a_field_of_view_that_misses_the_object_is_widened(self, tmp_path):
        grid = self.grid(tmp_path, view=[-5, -2, -4, 4, 3, 5])
        assert Region.of(grid).holds(np.array([self.BLOB[:3], (-4.8e-3, 0, 4e-3)])).all()
