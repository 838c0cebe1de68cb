"""rw.reconstruct, against exact signals and against the faults that users of other programs have met."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import oracle
import ringwave as rw
import samples

TRUTH = oracle.blob_image([samples.BLOB], samples.GRID.shape, samples.GRID.pixel_size)


def picture(signals, grid=samples.GRID, method=None, scanner=None, **options):
    return rw.reconstruct(rw.Scan(signals=signals, scanner=scanner or samples.scanner()), grid, method, **options)


def error(image, truth=TRUTH):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


@pytest.mark.parametrize("fields", [{"shape": (41, 41)}, {"shape": (40, 46)}, {"center_x": 1e-3, "center_y": -4e-4}])
def test_an_off_centre_blob_keeps_its_centroid(fields):
    grid = samples.GRID.replace(**fields)
    found = samples.centroid(picture(samples.sinogram(), grid), grid.x, grid.y)
    assert_allclose(found, samples.BLOB[:2], atol=0.02 * grid.pixel_size)


def test_shuffling_signals_and_positions_together_changes_nothing(tmp_path):
    raw, order = samples.digitised(samples.sinogram("thin-slice")), np.random.default_rng(0).permutation(48)
    plain = rw.load(samples.write_ipasc(tmp_path / "a.h5", raw))
    shuffled = rw.load(samples.write_ipasc(tmp_path / "b.h5", raw[order], samples.positions()[order]))
    assert error(*(rw.reconstruct(scan, samples.GRID, "inverse") for scan in (shuffled, plain))) < 1e-4


@pytest.mark.parametrize("model", ["wave2d", "thin-slice"])
@pytest.mark.parametrize("start_time", [0, 1.53e-6, -0.4e-6])
def test_the_arrival_is_at_distance_over_speed_with_any_delay(model, start_time):
    scanner = samples.scanner(model=model, start_time=start_time)
    assert error(picture(samples.sinogram(model, start_time=start_time), scanner=scanner)) < 1e-3


def test_dead_channels_give_the_image_of_a_scanner_without_them():
    scanner, whole = samples.scanner(model="thin-slice"), samples.digitised(samples.sinogram("thin-slice"))
    broken, live = whole.copy(), np.delete(np.arange(48), [5, 20])
    broken[[5, 20]] = 37000
    with pytest.warns(UserWarning, match="5, 20"):
        mended = picture(broken, scanner=scanner)
    assert_array_equal(mended, picture(whole[live], scanner=scanner.replace(angles=samples.ANGLES[live])))
    reference, streaked = picture(whole, scanner=scanner), picture(broken, scanner=scanner, dead_channels="none")
    assert error(mended, reference) < error(streaked, reference) / 2


def test_a_cleaned_scan_is_not_cleaned_twice():
    scan = rw.Scan(
        signals=samples.digitised(samples.sinogram()), scanner=samples.scanner(), impulse_response=[0.2, 1, 0.3]
    )
    assert_array_equal(*(rw.reconstruct(each, samples.GRID, "inverse") for each in (rw.clean(scan), scan)))


@pytest.mark.parametrize(
    ("choice", "frames", "wavelengths"),
    [
        ({"frames": "2,0", "wavelengths": "750nm"}, [2, 0], [1]),
        ({"frames": "::2", "wavelengths": [750e-9, 700]}, [0, 2], [1, 0]),
        ({"frames": -1, "wavelengths": 0}, [2], [0]),
        ({"frames": slice(1, None)}, [1, 2], [0, 1]),
    ],
)
def test_a_choice_of_frames_and_wavelengths(tmp_path, choice, frames, wavelengths):
    energy = np.arange(1.0, 7).reshape(3, 2)
    scan = rw.load(samples.write_patato(tmp_path / "a.h5", samples.counts(), OverallCorrectionFactor=energy))
    everything = rw.reconstruct(scan, samples.GRID)
    chosen = rw.reconstruct(scan, samples.GRID, **choice)
    assert_allclose(chosen, everything[np.ix_(frames, wavelengths)], atol=1e-5 * np.abs(everything).max())


@pytest.mark.parametrize("method", ["nnls", "tv"])
def test_the_solvers_have_the_impulse_response_in_their_model(method):
    response = np.array([0, 0, 0, 0, 0.1, 0.2, 0.4, 0.2, 0.1])  # a delay of two pixels, and a blur
    recorded = ndimage.convolve1d(samples.sinogram(), response, mode="constant")
    assert error(picture(recorded, method=method, impulse_response=response)) < 0.02
    assert error(picture(recorded, method=method)) > 0.2


def test_a_nan_is_located():
    signals = np.tile(samples.sinogram(), (3, 2, 1, 1))
    signals[2, 1, 17, 100] = np.nan
    for clean in (True, False):
        with pytest.raises(ValueError, match="frame 2, wavelength 1, detector 17, sample 100"):
            picture(signals, clean=clean)
    assert error(picture(signals, frames=[1])[0, 1]) < 1e-3
    without = picture(signals, dead_channels=[17])
    assert error(without[2, 1], without[0, 0]) < 1e-12


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"method": "fbp"}, ValueError, "inverse or nnls or tv or lpd"),
        ({"method": "lpd", "checkpoint": __file__}, ValueError, "not a checkpoint"),
        ({"method": "nnls", "weight": 1}, ValueError, "belongs to `method='tv'`"),
        ({"time_axis": "first"}, TypeError, "pass it to rw.load"),
        ({"frames": [1]}, ValueError, "from 0 to 0"),
        ({"wavelengths": "700nm"}, ValueError, "no wavelength axis"),
    ],
)
def test_bad_arguments(options, kind, cause):
    with pytest.raises(kind, match=cause):
        picture(samples.sinogram(), **options)


@pytest.mark.parametrize(("options", "least"), [({"band": ("5kHz", "7MHz")}, 0.99), ({}, 0.98)])
def test_the_measured_scan_matches_the_image_from_patato(data, options, least):
    path = data / "patato/invision_scan.hdf5"
    with h5py.File(path) as file:
        stored = file["recons/Reference Backprojection/0"][0, :, 0]
    images = rw.reconstruct(rw.load(path), method="inverse", **options)
    assert images.shape == (1, 2, 333, 333)
    assert min(map(correlation, images[0], stored)) >= least


@pytest.mark.parametrize("response", ["none", "Scan_9/Scan_9.irf"])
def test_the_three_copies_of_the_measured_scan_give_one_image(data, response):
    def first_picture(name):
        chosen = response if response == "none" else data / "patato" / response
        scan = rw.load(data / "patato" / name, speed_of_sound=1468, impulse_response=chosen)
        return rw.reconstruct(scan, method="inverse", pulse_energy="none", bath_absorption="keep")[0, 0]

    with pytest.warns(UserWarning, match="cut off"):
        ithera = first_picture("Scan_9")
    assert error(first_picture("invision_scan.hdf5"), ithera) < 1e-6
    assert error(first_picture("invision_scan_ipasc.hdf5"), ithera) < 1e-6


@pytest.mark.parametrize("method", ["nnls", "tv", "lpd"])
def test_half_the_detectors_give_the_measured_image(data, method):
    scan = rw.load(data / "patato/invision_scan.hdf5")
    whole = rw.reconstruct(scan, method="inverse", wavelengths=[0])[0, 0]
    half = rw.reconstruct(scan, method=method, wavelengths=[0], dead_channels=range(1, 256, 2))[0, 0]
    assert correlation(*(image - ndimage.gaussian_filter(image, 6) for image in (half, whole))) > 0.8
