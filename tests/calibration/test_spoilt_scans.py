"""No single frame, artefact or habit of saving spoils an image."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import blood
import oracle
import ringwave as rw
import samples
import scenes
from ringwave._imaging.methods.inverse import Inverse
from ringwave._imaging.methods.method import Solved

RING = scenes.ring(64, 270, 1480)
NOISE = np.random.default_rng(0).standard_normal((5, *RING.shape))
STUDY = scenes.scene("discs", np.random.default_rng(1)).signals(RING, 3e6, phase=2)
STUDY = (STUDY + 0.05 * STUDY.std() * NOISE).astype("f4")
GRID = rw.Grid(shape=(167, 167), pixel_size=150e-6)


def unknown(signals, scanner=RING):
    return rw.Scan(
        signals=signals,
        scanner=scanner.replace(speed_of_sound=1500),
        assumed=("speed_of_sound",),
        undecided=("model", "clean"),
    )


def inverse_of(scan, grid=None, **options):
    return rw.reconstruct(scan, grid, "inverse", **options)


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


@pytest.mark.parametrize("kind", scenes.SPOILS)
def test_a_spoilt_middle_frame_is_named_and_changes_no_other(kind):
    spoilt = STUDY.copy()
    spoilt[2] = scenes.SPOILS[kind](STUDY[2], np.random.default_rng(2))
    with pytest.warns(UserWarning, match=rf"frame 2 \(.*{kind}.*\)$"):
        pictures = inverse_of(unknown(spoilt))
    assert correlation(pictures[0], inverse_of(unknown(STUDY))[0]) > 0.995


@pytest.mark.parametrize("kind", scenes.SPOILS)
def test_a_spoilt_first_wavelength_changes_no_other(kind):
    spoilt = STUDY[None].copy()
    spoilt[0, 0] = scenes.SPOILS[kind](STUDY[0], np.random.default_rng(2))
    with pytest.warns(UserWarning, match=f"unlike the rest.*{kind}"):
        pictures = inverse_of(unknown(spoilt))
    assert correlation(pictures[0, 3], inverse_of(unknown(STUDY[None]))[0, 3]) > 0.995


def test_late_frames_that_are_most_of_those_first_sampled_change_no_other():
    study = np.concatenate([STUDY] * 3)[:12]
    for frame, delay in (3, 30), (6, 90), (8, 170):
        study[frame] = np.roll(study[frame], delay, axis=1)
    with pytest.warns(UserWarning, match=r"frame 3, 6, 8 \(late or early\)$"):
        pictures = inverse_of(unknown(study))
    assert correlation(pictures[0], inverse_of(unknown(STUDY))[0]) > 0.995


def test_a_spike_that_is_no_louder_than_a_mouse_is_named(data):
    scan = rw.load(data / "patato/invision_scan.hdf5")
    study = np.stack([scan.signals[0, 0]] * 3)
    study[1, :, 1100] = 65535
    with pytest.warns(UserWarning, match=r"frame 1 \(struck by a spike\)$"):
        inverse_of(rw.Scan(signals=study, scanner=scan.scanner))


def test_a_channel_that_is_dead_only_in_the_chosen_frames_is_found():
    study = np.concatenate([STUDY] * 3)
    study[:2, 9] = 0
    with pytest.warns(UserWarning, match="left out: 9 "):
        rw.calibrate(unknown(study), frames=[0, 1])


def test_clean_focuses_a_speed_that_is_only_assumed():
    assert rw.clean(unknown(STUDY[0])).scanner.speed_of_sound == pytest.approx(1480, abs=3)
    with pytest.warns(UserWarning, match="only assumed"):
        rw.clean(unknown(STUDY[0]), defaults=False)


def test_two_speeds_that_are_declined_leave_the_choices_of_one():
    scan = rw.Scan(signals=STUDY[0], scanner=RING.replace(speed_of_sound=1470), settings={"start_time": 0})
    with pytest.warns(UserWarning, match="one speed of sound is kept"):
        declined = inverse_of(scan, GRID, body_speed="auto")
    assert_array_equal(declined, inverse_of(scan, GRID))


@pytest.mark.parametrize(
    ("place", "samples_", "noise"), [(10.5e-3, 1000, 1e-6), (10.5e-3, 1000, 0.01), (8e-3, 400, 1e-6), (8e-3, 400, 0.01)]
)
def test_a_2d_simulation_that_reaches_the_ring_or_is_cut_short(place, samples_, noise):
    scanner = rw.Scanner.ring(detectors=32, radius=0.011, sampling_rate=40e6, samples=samples_, speed_of_sound=1500)
    signals = oracle.blob_signals(
        [(place, 0, 1e-3, 1), (-3e-3, 2e-3, 1.5e-3, 0.6)], 0.011, scanner.angles, scanner.times, 1500
    )
    scan = rw.Scan(
        signals=scenes.noisy(signals, noise, np.random.default_rng(0)), scanner=scanner, undecided=("model", "clean")
    )
    settings = rw.calibrate(scan).settings
    assert (settings["model"], settings["clean"]) == ("wave2d", False)


@pytest.mark.filterwarnings("ignore:there is no clear focus", "ignore:the probe passes")
@pytest.mark.parametrize(("seed", "number"), [(2026, 262), (2026, 291), (1, 155), (2, 33)])
def test_a_probe_that_also_passes_the_lowest_frequencies_is_no_2d_simulation(seed, number):
    case = scenes.case(seed, number)
    settings = rw.calibrate(unknown(case.signals, case.scanner)).settings
    assert (settings["model"], settings["clean"]) == ("thin-slice", True)


def test_channels_of_zeros_in_a_simulation_are_no_measurement():
    signals = samples.sinogram()
    signals[30:42] = 0
    with pytest.warns(UserWarning, match="left out: 30, "):
        picture = rw.reconstruct(rw.Scan(signals=signals, scanner=samples.scanner()), samples.GRID, "tv")
    truth = oracle.blob_image([samples.BLOB], picture.shape, samples.GRID.pixel_size)
    assert np.linalg.norm(picture - truth) < 0.05 * np.linalg.norm(truth)


@pytest.mark.filterwarnings("ignore:the probe passes")
@pytest.mark.parametrize("method", ["inverse", "nnls"])
def test_zeros_that_pad_a_record_on_a_baseline_change_nothing(method):
    counts = samples.digitised(STUDY[0, :, :1300])
    plain, padded = (
        rw.Scan(signals=np.pad(counts, ((0, 0), (0, more))), scanner=RING.replace(samples=1300 + more))
        for more in (0, 748)
    )
    assert_array_equal(rw.reconstruct(padded, GRID, method), rw.reconstruct(plain, GRID, method))


@pytest.mark.parametrize("zeros", [np.s_[:, :650], np.s_[:, -8:], np.s_[::2, 1500:]])
@pytest.mark.parametrize(("dtype", "baseline"), [("u2", 30000), ("f4", 0)])
def test_padding_may_be_in_front_or_short_or_of_some_channels(zeros, dtype, baseline):
    plain = (baseline + 1000 * STUDY[0] / STUDY.max() + 500 * np.abs(NOISE[0, :, :1])).astype(dtype)
    padded = plain.copy()
    padded[zeros] = 0
    assert correlation(*(inverse_of(unknown(each)) for each in (plain, padded))) > 0.995


@pytest.mark.filterwarnings("ignore:the probe passes")
def test_a_faint_deep_target_is_held_at_a_high_speed():
    across = (np.arange(32) - 15.5) * 3e-4
    scanner = rw.Scanner.anywhere(np.c_[across, 0 * across], sampling_rate=40e6, samples=1600, speed_of_sound=1600)
    signals = scenes.Scene([(5e-3j, 1e-4, 1), (40e-3j, 1e-4, 0.5)], True).signals(scanner, 5e6)
    scan = rw.Scan(signals=scenes.noisy(signals, 0.003, np.random.default_rng(0)), scanner=scanner)
    assert rw.calibrate(scan, clean=True).grid.y[-1] > 40e-3


@pytest.mark.parametrize(("seed", "number"), [*((3, number) for number in range(5)), (31415, 1), (31415, 43)])
def test_a_linear_array_holds_its_deepest_target_and_guesses_no_wrong_speed(seed, number):
    scanner, signals, places = scenes.line_case(seed, number)
    with pytest.warns(UserWarning, match="no clear focus"):
        found = rw.calibrate(unknown(signals, scanner))
    speed = found.scanner.speed_of_sound
    assert speed == 1500 or speed == pytest.approx(scanner.speed_of_sound, abs=15)
    assert -1e-3 < found.grid.y[0] < places.imag.max() * speed / scanner.speed_of_sound < found.grid.y[-1]


@pytest.mark.parametrize(("place", "samples_", "noise"), [(2e-3 + 8e-3j, 450, 0.01), (-15e-3 + 5e-3j, 500, 0.003)])
def test_channels_that_the_sound_never_reached_are_not_dead(place, samples_, noise):
    across = (np.arange(128) - 63.5) * 315e-6
    scanner = rw.Scanner.anywhere(np.c_[across, 0 * across], sampling_rate=40e6, samples=samples_, speed_of_sound=1540)
    signals = scenes.noisy(
        scenes.Scene([(place, 1e-4, 1)], True).signals(scanner, 5e6), noise, np.random.default_rng(0)
    )
    signals[60] = 0
    with pytest.warns(UserWarning, match="left out: 60 "):
        rw.clean(rw.Scan(signals=signals, scanner=scanner))


@pytest.mark.parametrize("number", [94, 162, 246])
def test_channels_that_a_vessel_faces_end_on_are_not_dead(number):
    case = scenes.case(2026, number)
    assert rw.clean(rw.Scan(signals=case.signals, scanner=case.scanner)).scanner.detectors == case.scanner.detectors


def test_a_speed_map_gets_the_grid_of_the_image_that_it_was_drawn_on():
    wide = scenes.Scene([(15e-3 + 0j, 1e-3, 1), (0j, 1e-3, 1)]).signals(RING, 3e6)
    scan = rw.Scan(signals=scenes.noisy(wide, 0.05, np.random.default_rng(0)), scanner=RING)
    first = rw.calibrate(scan, pixels=100).grid
    assert first.x[-1] > 15e-3
    assert rw.calibrate(scan, pixels=100, speed_map=np.full(first.shape, 1480.0)).grid == first


def test_echoes_round_a_mouse_are_not_the_mouse(data):
    with warnings.catch_warnings(action="ignore"):
        found = rw.calibrate(rw.load(data / "hankel-solver/mouse.npy", scanner="invision-256"))
    assert (np.ptp(found.grid.x), found.settings["blank"]) == (pytest.approx(25e-3, abs=3e-3), pytest.approx(9e-6))


@pytest.mark.parametrize(("value", "misfit", "cause"), [(np.nan, 0.5, "not finite"), (1, 1.5, "worse than a black")])
def test_a_ruined_image_is_an_error(monkeypatch, value, misfit, cause):
    monkeypatch.setattr(
        Inverse,
        "bound_to",
        lambda self, choices: lambda _: Solved(np.full((1, *GRID.shape), value), {"misfit": [misfit]}),
    )
    with pytest.raises(ValueError, match=cause):
        inverse_of(rw.Scan(signals=STUDY[0], scanner=RING), GRID)


def test_an_empty_wavelength_leaves_so2_undefined():
    images = np.ones((2, 5, 8, 8)) * blood.SPECTRA.mean(axis=1)[:, None, None]
    images[1, 0] = 0
    with pytest.warns(UserWarning, match="no image at one of its wavelengths"):
        so2 = rw.unmix(images, blood.WAVELENGTHS).so2
    assert_allclose(so2[0], 0.5)
    assert np.isnan(so2[1]).all()
