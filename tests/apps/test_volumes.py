"""Volumes through the commands. Every signal here is a closed form, which no operator has made."""

import re
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import signal

import blood
import ringwave as rw
import samples
import volumes
from ringwave._apps.viewer import layers
from ringwave._apps.viewer.study import Study
from ringwave._calibration import volume
from ringwave._geometry import vessels
from ringwave._geometry.layout import fills_space

RADIUS, RATE = 0.015, 10e6
BLOBS = np.array([(1.2e-3, -0.6e-3, 0.9e-3, 4e-4, 1), (-1.5e-3, 0.9e-3, -0.6e-3, 5e-4, 0.5)])
GRID = rw.Grid3D(shape=(23, 25, 27), voxel_size=3e-4)
FLAGS = "--pixels", "23x25x27", "--pixel-size", "0.3mm"
TRUTH = volumes.blob_volume(BLOBS, GRID)
PEAK = np.unravel_index(TRUTH.argmax(), GRID.shape)
SPHERE, BOWL = RADIUS * volumes.spiral(1600), RADIUS * vessels.bowl(400)
ARRAYS = {
    "sphere": SPHERE,
    "bowl": BOWL,
    "turned arc": RADIUS * volumes.turned_arc(28, 56, 0.1, 3.04),
    "plane": volumes.plane(24, 1e-3, -8e-3),
    "cylinder": volumes.cylinder(40, 16, 1.5e-3) * (0.01, 0.01, 1),
}


def signals_at(positions, blobs=BLOBS, speed=1500, rate=RATE):
    scanner = rw.Scanner3D(positions=positions, sampling_rate=rate, samples=round(rate * 20e-6), speed_of_sound=speed)
    return volumes.blob_signals(blobs, scanner).astype(np.float32)


def write(positions, signals=None, offset=0, rate=RATE, **meta):
    """`signals` are (frame, wavelength, detector, time)."""
    signals = signals_at(positions)[None, None] if signals is None else signals
    meta |= {"ad_sampling_rate": rate, "speed_of_sound": 1500.0}
    return samples.write_ipasc(Path("scan.hdf5"), samples.as_ipasc(signals), positions + offset, **meta)


def error(found, truth=TRUTH):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(
    ("array", "method", "bound"),
    [
        ("sphere", "inverse", 0.01),
        ("turned arc", "inverse", 0.02),
        ("bowl", "inverse", 0.2),
        ("bowl", "balanced", 0.1),
        ("bowl", "nnls", 0.05),
        ("bowl", "tv", 0.05),
        ("cylinder", "nnls", 0.1),
        ("plane", "tv", 0.1),
    ],
)
def test_each_array_gives_the_true_volume(ringwave, array, method, bound):
    ringwave(
        "reconstruct", write(ARRAYS[array]), *FLAGS, "--center-z", "0", "--no-clean", "--method", method, "-o", "x.npy"
    )
    assert error(np.load("x.npy")[0, 0]) < bound


def test_an_array_with_a_table_of_positions_in_any_order_and_about_any_centre(ringwave):
    order = np.random.default_rng(0).permutation(len(SPHERE))
    np.save("signals.npy", signals_at(SPHERE)[order])
    np.savetxt("cup.csv", 1e3 * SPHERE[order] + (10, -20, 5), delimiter=",", header="x_mm,y_mm,z_mm", comments="")
    record = "--positions", "cup.csv", "--sampling-rate", "10MHz", "--speed-of-sound", "1500"
    assert "about (10 mm, -20 mm, 5 mm)" in ringwave("reconstruct", "signals.npy", *record, *FLAGS, "-vo", "x.npy").out
    assert error(np.load("x.npy")) < 0.01


@pytest.mark.parametrize("array", ARRAYS)
def test_the_default_grid_holds_the_object_where_it_is(ringwave, array):
    ringwave("reconstruct", write(ARRAYS[array]), "-o", "x.h5")
    with h5py.File("x.h5") as file:
        place = np.unravel_index(file["images"][0, 0].argmax(), file["images"].shape[2:])
        assert_allclose([file[axis][at] for axis, at in zip("xyz", place[::-1], strict=True)], BLOBS[0, :3], atol=3e-4)


def test_every_output_has_the_volume_at_its_place(ringwave):
    signals = np.arange(1, 5, dtype=np.float32).reshape(2, 2, 1, 1) * signals_at(SPHERE)
    scan = write(SPHERE, signals, acquisition_wavelengths=np.array([7e-7, 8e-7]))
    flags = *FLAGS, "--center-x", "0.3mm", "--no-clean"
    for name in "x.h5", "x.nii.gz", "x.tif", "x.npy":
        ringwave("reconstruct", scan, *flags, "-o", name)
    found = np.load("x.npy")
    assert error(found[1, 0], 3 * volumes.blob_volume(BLOBS, GRID.replace(center=(3e-4, 0, 0)))) < 0.01
    with h5py.File("x.h5") as file:
        assert_array_equal(file["images"], found)
        assert_allclose(file["z"], GRID.z, atol=1e-12)
    nifti = nibabel.load("x.nii.gz")
    assert_array_equal(np.asarray(nifti.dataobj).transpose(3, 4, 2, 1, 0), found)
    brightest = np.unravel_index(np.asarray(nifti.dataobj).argmax(), nifti.shape)[:3]
    assert_allclose(nibabel.affines.apply_affine(nifti.affine, brightest), 1e3 * BLOBS[0, :3], atol=1e-5)
    with tifffile.TiffFile("x.tif") as tiff:
        assert (tiff.series[0].axes, tiff.imagej_metadata["spacing"]) == ("TZCYX", pytest.approx(0.3))
        assert_array_equal(tiff.asarray().transpose(0, 2, 1, 3, 4)[..., ::-1, :], found)
    ringwave("export", "x.h5", "-o", "again.nii.gz")
    assert_array_equal(np.asarray(nibabel.load("again.nii.gz").dataobj), np.asarray(nifti.dataobj))
    ringwave("reconstruct", scan, "--scanner", "x.h5", "-o", "again.npy")
    assert_array_equal(np.load("again.npy"), found)


def test_the_png_has_three_projections(ringwave):
    ringwave("reconstruct", write(SPHERE, signals_at(SPHERE, BLOBS[:1])[None, None]), *FLAGS, "-o", "x.png")
    grey = np.asarray(Image.open("x.png").convert("L"))
    dark = (grey < 40).mean(axis=0) > 0.3
    panels = np.flatnonzero(np.diff(np.r_[0, dark, 0])).reshape(-1, 2)
    panels = panels[np.ptp(panels, axis=1) > 100]
    assert len(panels) == 3
    for (left, right), (across, up) in zip(panels, [(0, 1), (0, 2), (1, 2)], strict=True):
        rows = np.flatnonzero((grey[:, left:right] < 40).mean(axis=1) > 0.5)
        panel = grey[rows[0] + 3 : rows[-1] - 2, left + 3 : right - 3]
        row, column = np.mean(np.nonzero(panel > 200), axis=1) / panel.shape - 0.5
        widths = GRID.voxel_size * np.array(GRID.shape[::-1])
        assert_allclose([column * widths[across], -row * widths[up]], BLOBS[0, [across, up]], atol=1.5e-4)


def measured(positions, speed, seed):
    """A probe's band, noise, a baseline and a dead channel."""
    rng = np.random.default_rng(seed)
    signals = signals_at(positions, vessels.tree(3e-3, 1.5e-4, rng), speed, 2 * RATE)
    signals = signal.sosfiltfilt(signal.butter(2, [2e5, 6e6], "band", fs=2 * RATE, output="sos"), signals)
    counts = 2048 + 1000 * signals / signals.max() + rng.normal(0, 30, signals.shape)
    counts[17] = 2048
    return write(positions, counts.astype(np.uint16)[None, None], rate=2 * RATE)


@pytest.mark.parametrize(
    ("array", "speed", "verdict", "within"),
    [("sphere", 1463, "sure", 2), ("bowl", 1541, "in doubt", 8), ("cylinder", 1470, "in doubt", 8)],
)
def test_a_measured_volume_is_cleaned_and_focused(ringwave, array, speed, verdict, within):
    flags = [*FLAGS, "--speed-of-sound", "auto", "--method", "inverse", "--verbose"]
    outcome = ringwave("reconstruct", measured(ARRAYS[array], speed, speed), *flags, "-o", "x.npy")
    found = re.search(rf"speed of sound: +([\d.]+) m/s, by automatic focus \({verdict}", outcome.out)
    assert abs(float(found[1]) - speed) < within
    assert "dead channels 17 left out" in outcome.out
    assert ("no clear focus" in outcome.err) == (verdict == "in doubt")


def test_a_grid_that_cuts_the_object_is_doubted(ringwave):
    scan, small = write(SPHERE), ("--pixels", "8", "--pixel-size", "0.1mm")
    assert "outside the volume" in ringwave("reconstruct", scan, *small, "-o", "x.npy").err
    assert not ringwave("reconstruct", scan, *FLAGS, "-o", "x.npy").err


def test_a_volume_that_is_too_large_is_refused_with_a_size_that_fits(ringwave, monkeypatch):
    monkeypatch.setattr("ringwave._io.memory.total", lambda: 2**26)
    scan = write(BOWL)
    message = ringwave("reconstruct", scan, "--pixels", "3000", "--pixel-size", "3um", "-o", "x.npy", fails=True).err
    assert not Path("x.npy").exists()
    ringwave("reconstruct", scan, *re.search(r"memory: (.*) would", message)[1].split(), "-o", "x.npy")
    assert np.load("x.npy").shape[-1] > 40


@pytest.mark.parametrize("flags", [("--method", "lpd"), ("--method", "das"), ("--body-speed", "auto"), ("--register",)])
def test_what_needs_a_slice_is_refused(ringwave, flags):
    assert "is for slices" in ringwave("reconstruct", write(BOWL), *flags, "-o", "x.npy", fails=True).err


def test_the_faster_operator_is_taken():
    scanner = rw.Scanner3D(positions=4 * BOWL, sampling_rate=2e7, samples=900, speed_of_sound=1500)
    cube = rw.Grid3D(shape=(128, 128, 128), voxel_size=1e-4)
    far_off = rw.Grid3D(shape=(32, 32, 32), voxel_size=1e-4, center=(0.02, 0, 0))
    assert not volume.is_faster_by_rays(scanner, cube, None)
    assert volume.is_faster_by_rays(scanner, far_off, None)
    assert not volume.is_faster_by_rays(scanner, far_off, 1e-6)


@pytest.fixture
def two_vessels(ringwave):
    """The two blobs are blood of 90% and 30%."""
    absorptions = blood.SPECTRA @ [[0.1, 0.7], [0.9, 0.3]]
    each = np.array([signals_at(BOWL, blob[None]) for blob in BLOBS])
    return write(
        BOWL, np.tensordot(absorptions, each, 1)[None].astype(np.float32), acquisition_wavelengths=blood.WAVELENGTHS
    )


def test_unmix_and_measure_find_each_vessels_saturation(ringwave, two_vessels):
    ringwave("unmix", two_vessels, *FLAGS, "-o", "maps.h5")
    labels = sum((1 + i) * (volumes.blob_volume(blob[None], GRID) > blob[-1] / 2) for i, blob in enumerate(BLOBS))
    with h5py.File("maps.h5") as file:
        so2, images = file["so2"][0], file["images"][()]
    assert_allclose([so2[labels == 1].mean(), so2[labels == 2].mean()], [0.9, 0.3], atol=0.01)
    assert_array_equal(rw.unmix(images, blood.WAVELENGTHS).so2[0], so2)
    np.save("labels.npy", labels.astype(np.uint8))
    for source, flags in (two_vessels, FLAGS), ("maps.h5", ()):
        ringwave("measure", source, *flags, "--regions", "labels.npy", "-o", "table.csv")
        table = pd.read_csv("table.csv")
        assert_allclose(table[table.quantity == "so2"]["mean"], [0.9, 0.3], atol=0.01)
    for name in "so2.png", "so2.nii":
        ringwave("export", "maps.h5", "--map", "so2", "-o", name)
    assert_array_equal(np.asarray(nibabel.load("so2.nii").dataobj).squeeze().T, so2)
    ringwave("unmix", two_vessels, *FLAGS, "-o", "maps.png")


def test_the_viewers_layers_are_the_volumes_at_their_place(two_vessels):
    scan = rw.load(two_vessels, pixels=GRID.shape, pixel_size=GRID.voxel_size, clean=False)
    (anatomy, looks, _), (so2, *_), *_ = layers.of(Study(two_vessels, scan))
    assert_array_equal(anatomy[0, 2], rw.reconstruct(scan)[0, 2])
    assert_allclose(so2[(0, 0, *PEAK)], 90, atol=3)
    assert_allclose((np.multiply(looks["scale"][2:], PEAK) + looks["translate"][2:]) / 1e3, BLOBS[0, 2::-1])


@pytest.mark.parametrize("array", ["bowl", "plane"])
def test_simulate_gives_the_closed_form_and_its_file_reads_back(ringwave, array):
    np.save("volume.npy", TRUTH)
    np.save("positions.npy", ARRAYS[array])
    record = "--sampling-rate", "10MHz", "--samples", "200", "--speed-of-sound", "1500", "--center-z", "0"
    ringwave("simulate", "volume.npy", "--positions", "positions.npy", "--pixel-size", "0.3mm", *record, "-o", "s.hdf5")
    scan = rw.load("s.hdf5")
    assert error(scan.signals[0, 0], signals_at(ARRAYS[array])) < 5e-3
    assert rw.calibrate(scan).grid == GRID


def test_rings_and_lines_stay_slices_however_they_lie_or_wobble():
    rng, angles = np.random.default_rng(0), np.linspace(0, 5, 128)
    ring, line = np.c_[np.cos(angles), np.sin(angles), 0 * angles], np.outer(angles, (1, 0, 0))
    for points in ring, ring * (1, 0.6, 1), line, np.r_[line, line[:, [1, 0, 2]] + (0, 0.5, 0)]:
        turned = points @ np.linalg.qr(rng.normal(size=(3, 3)))[0] + rng.normal(0, 1e-3, points.shape)
        assert not fills_space(points)
        assert not fills_space(turned)
    assert all(map(fills_space, ARRAYS.values()))


def test_the_demo_shows_that_tv_beats_the_inverse(ringwave):
    inverse, tv = map(float, re.findall(r"error ([\d.]+)%", ringwave("demo", "--volume").out))
    assert tv < 15 < inverse
