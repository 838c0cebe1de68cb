"""The library as a notebook uses it: Calibration.replace, Reconstructor, Result and open_result."""

import concurrent.futures
import pickle
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import ringwave as rw
import samples
from ringwave._apps import studies
from ringwave._io.options import Options, keywords
from ringwave._io.options.unmixing import UnmixOptions

WAVELENGTHS = [700e-9, 850e-9]
STRENGTHS = np.arange(1.0, 9).reshape(4, 2)
BLOB = oracle.blob_image([samples.BLOB], samples.GRID.shape, samples.GRID.pixel_size)
SQUARE = 1e-3 * np.array([(1, -1.5), (2, -1.5), (2, -0.5), (1, -0.5)])


class Counted:
    """Signals that count how often they are read."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.reads = values, values.shape, values.dtype, 0

    def __getitem__(self, key):
        self.reads += 1
        return self.values[key]


def scan_of(signals=None, **fields):
    signals = STRENGTHS[..., None, None] * samples.sinogram() if signals is None else signals
    return rw.Scan(signals=signals, scanner=samples.scanner(), wavelengths=WAVELENGTHS, **fields)


@pytest.fixture(scope="module")
def scan():
    return scan_of(frame_times=[0, 0.5, 1, 1.5])


@pytest.fixture(scope="module")
def calibration(scan):
    return rw.calibrate(scan, samples.GRID)


@pytest.fixture
def result(calibration, scan):
    return rw.Reconstructor(calibration)(scan)


def test_a_result_has_the_true_images_and_their_axes(result):
    assert_allclose(result.images, STRENGTHS[..., None, None] * BLOB, atol=0.01)
    assert_allclose(samples.centroid(result.images[0, 0], result.x, result.y), samples.BLOB[:2], atol=1e-5)
    assert (result.wavelengths.tolist(), result.times.tolist()) == (WAVELENGTHS, [0, 0.5, 1, 1.5])
    assert (result.moving, result.maps, result.settings["method"]) == (None, {}, "inverse")


def test_the_short_way_and_a_live_frame_give_the_same_images(calibration, scan, result):
    assert_array_equal(rw.reconstruct(scan, samples.GRID), result.images)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        live = list(pool.map(rw.Reconstructor(calibration).frame, scan.signals[:, 1]))
    assert_allclose(live, result.images[:, 1], atol=1e-9)


def test_a_live_frame_is_divided_by_its_pulses_energy():
    scan = scan_of(pulse_energy=STRENGTHS)
    reconstructor = rw.Reconstructor(rw.calibrate(scan, samples.GRID))
    assert_allclose(reconstructor.frame(20 * samples.sinogram(), pulse_energy=20), BLOB, atol=0.002)


def test_replace_changes_one_setting_and_keeps_the_others(calibration):
    changed = calibration.replace(speed_of_sound="1500 m/s")
    assert (changed.scanner.speed_of_sound, calibration.scanner.speed_of_sound) == (1500, samples.SPEED)
    differing = [name for name, value in changed.settings.items() if np.any(value != calibration.settings[name])]
    assert differing == ["speed_of_sound"]
    assert changed.replace(speed_of_sound=samples.SPEED) == calibration


def test_a_speed_can_be_corrected_without_loading_again():
    slow = rw.Scan(signals=samples.sinogram(), scanner=samples.scanner(speed_of_sound=1400))
    corrected = rw.calibrate(slow, samples.GRID).replace(speed_of_sound=samples.SPEED)
    assert_allclose(rw.Reconstructor(corrected)(slow).images, BLOB, atol=0.002)
    assert_allclose(rw.reconstruct(slow, samples.GRID, speed_of_sound=samples.SPEED), BLOB, atol=0.002)


def test_a_pickled_calibration_serves_another_scan(calibration):
    other = scan_of(3 * samples.sinogram()[None, None].repeat(2, axis=1))
    images = rw.Reconstructor(pickle.loads(pickle.dumps(calibration)))(other).images
    assert_allclose(images[0, 1], 3 * BLOB, atol=0.01)


def test_nothing_is_read_until_it_is_wanted_and_gathered_images_are_not_made_again(scan):
    signals = Counted(scan.signals)
    lazy = scan_of(signals)
    reconstructor = rw.Reconstructor(rw.calibrate(lazy, samples.GRID))
    before, result = signals.reads, reconstructor(lazy)
    assert result.gate().register().average(2).unmix().shape == (2, 2, 41, 41)
    assert signals.reads == before
    assert result.images.any()
    gathered = signals.reads
    assert result.unmix().maps["thb"].any()
    assert signals.reads == gathered > before


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4, unique=True), st.sampled_from([[0], [1], [1, 0]]))
def test_choosing_before_or_after_gives_the_same_images(calibration, scan, frames, wavelengths):
    reconstructor, wanted = rw.Reconstructor(calibration), STRENGTHS[np.ix_(frames, wavelengths)]
    for part in reconstructor(scan, frames, wavelengths), reconstructor(scan).select(frames, wavelengths):
        assert_allclose(part.images, wanted[..., None, None] * BLOB, atol=0.01)
        assert (part.frames.tolist(), part.times.tolist()) == (frames, [frame / 2 for frame in frames])
        assert part.wavelengths.tolist() == [WAVELENGTHS[index] for index in wavelengths]


def test_a_saved_result_opens_with_its_maps_and_axes(result, tmp_path):
    maps = result.unmix()
    maps.save(tmp_path / "maps.h5")
    opened = rw.open_result(tmp_path / "maps.h5")
    with h5py.File(tmp_path / "maps.h5") as file:
        assert_array_equal(file["so2"], maps.maps["so2"])
    assert_array_equal(opened.maps["so2"], maps.maps["so2"])
    assert_array_equal(opened.images, result.images)
    assert (opened.grid, opened.times.tolist()) == (samples.GRID, result.times.tolist())
    with pytest.raises(ValueError, match=r"maps\.h5"):
        opened.save(tmp_path / "maps.h5")


@pytest.mark.parametrize("suffix", ["h5", "npy", "tif", "nii.gz", "png"])
def test_ones_own_images_are_saved_in_any_format(tmp_path, suffix):
    own = rw.Result(STRENGTHS[..., None, None] * BLOB, samples.GRID, WAVELENGTHS, times=range(4))
    own.save(tmp_path / f"own.{suffix}")
    assert (tmp_path / f"own.{suffix}").stat().st_size > 1000


def test_ones_own_images_are_measured():
    images = np.random.default_rng(0).random((3, 2, *samples.GRID.shape))
    mask = (np.abs(samples.GRID.x - 1.5e-3) < 5e-4) & (np.abs(samples.GRID.y[:, None] + 1e-3) < 5e-4)
    for region in mask, SQUARE:
        table = rw.Result(images, samples.GRID, wavelengths=WAVELENGTHS).measure({"spot": region})
        assert_allclose(table["mean"], images[..., mask].mean(axis=-1).ravel())


def test_a_volume_is_a_result_like_any_other(tmp_path):
    grid, volumes = rw.Grid3D(shape=(3, 4, 5), voxel_size=1e-4), np.random.default_rng(0).random((2, 2, 3, 4, 5))
    rw.Result(volumes, grid, WAVELENGTHS).unmix().save(tmp_path / "volume.h5")
    opened = rw.open_result(tmp_path / "volume.h5")
    assert (opened.grid, opened.maps["so2"].shape) == (grid, (2, 3, 4, 5))
    assert_array_equal(opened.project().images, volumes.max(axis=2))


def test_a_figure_and_a_dataset_have_the_axes(result):
    maps = result.unmix()
    assert sum(bool(axis.images) for axis in maps.plot("so2").axes) >= 4
    pytest.importorskip("xarray")
    dataset = maps.to_xarray()
    peak = dataset.images.sel(x=samples.BLOB[0], y=samples.BLOB[1], wavelength=850e-9, method="nearest")
    assert_allclose(peak, STRENGTHS[:, 1], rtol=0.01)
    assert dataset.so2.dims == ("frame", "y", "x")


@pytest.mark.parametrize(
    ("call", "kind", "cause"),
    [
        (lambda calibration, scan: rw.Reconstructor(scan), TypeError, "rw.calibrate"),
        (lambda calibration, scan: rw.Reconstructor(calibration)("scan.h5"), TypeError, "rw.load"),
        (lambda calibration, scan: rw.Reconstructor(calibration).frame(scan.signals), ValueError, "one sinogram"),
        (lambda calibration, scan: calibration.replace(speed=1500), TypeError, "did you mean speed_of_sound"),
        (lambda calibration, scan: rw.Result(np.ones((2, 5, 5)), samples.GRID), ValueError, r"\(41, 41\)"),
        (lambda calibration, scan: rw.Result(BLOB, samples.GRID, WAVELENGTHS), ValueError, "wavelengths"),
        (lambda calibration, scan: rw.Result(BLOB, samples.GRID).plot("so2"), ValueError, "no map named 'so2'"),
        (lambda calibration, scan: rw.open_result(__file__), ValueError, "no result"),
    ],
)
def test_a_mistake_is_named(calibration, scan, call, kind, cause):
    with pytest.raises(kind, match=cause):
        call(calibration, scan)


def test_a_warning_has_our_class_names_a_keyword_and_points_at_the_caller():
    signals = samples.sinogram()
    signals[5] = 0
    with warnings.catch_warnings(record=True, action="always") as caught:
        rw.reconstruct(rw.Scan(signals=signals, scanner=samples.scanner()), samples.GRID)
    (warning,) = caught
    assert (warning.category, warning.filename) == (rw.RingwaveWarning, __file__)
    assert "`dead_channels='none'`" in str(warning.message)


def test_the_typed_keywords_are_the_declared_settings():
    assert keywords.FileSettings.__optional_keys__ == set(Options.declared)
    assert keywords.UnmixSettings.__optional_keys__ == set(UnmixOptions.declared)


def test_the_steps_find_the_breaths_and_the_oxygen_of_a_study(tmp_path):
    studies.write("time-course", tmp_path)
    scan = rw.load(tmp_path / "challenge.hdf5")
    result = rw.Reconstructor(rw.calibrate(scan), method="inverse")(scan, frames=slice(10, 30)).gate()
    assert_array_equal(result.moving, np.arange(10, 30) % 4 == 2)
    maps = result.register().average(10).unmix(spectra=[tmp_path / "dye.csv"])
    table = maps.measure({"tumour": np.load(tmp_path / "organs.npy") == 1})
    assert_allclose(table["mean"][table["quantity"] == "so2"], [0.4, 0.6], atol=0.02)


@pytest.mark.slow
def test_a_type_checker_finds_a_wrong_keyword(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    lines = [
        "import ringwave as rw",
        "scan = rw.load('scan.h5', radius='40 mm', time_axis='first')",
        "calibration = rw.calibrate(scan, bath='water').replace(speed_of_sound=1470)",
        "rw.Reconstructor(calibration)(scan).gate().unmix(non_negative=True).save('maps.h5')",
        "rw.load('scan.h5', raduis=0.04)  # wrong",
        "rw.reconstruct(scan, bath='oil')  # wrong",
        "calibration.replace(speed=1470)  # wrong",
        "rw.open_result('maps.h5').unmix(spectrum='dye.csv')  # wrong",
        "scan.scanner.raduis  # wrong",
    ]
    if "site-packages" not in rw.__file__:
        monkeypatch.setenv("MYPYPATH", str(Path(rw.__file__).parents[1]))
    monkeypatch.chdir(tmp_path)
    report = api.run(["--strict", "--follow-imports=silent", "-c", "\n".join(lines)])[0]
    found = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert found == {number for number, line in enumerate(lines, 1) if line.endswith("# wrong")}, report
