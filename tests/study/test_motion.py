"""Gating, drift, averages and a focus for each slice, on studies with known curves."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bodies
import motion
import ringwave as rw
import samples
from ringwave._apps.command import main
from ringwave._io.stream import MOVED, STILL, UNTESTED, Frame, Stream
from ringwave._study.steps import average, gate, register

QUICK = {"frames": 32, "views": 96}
GRID = {"pixels": 161, "pixel_size": 150e-6}


def column(table, name, quantity="so2", region="tumour"):
    return table[name][(table["quantity"] == quantity) & (table["region"] == region)]


@pytest.mark.filterwarnings("ignore:.*low frequencies")
@pytest.mark.parametrize(("number", "breaths"), [(0, 0.25), (3, 0.25), (2, 0)])
def test_breaths_are_found_and_neither_oxygen_nor_a_dye_is_taken_for_one(number, breaths):
    study = motion.study(1, number, breaths=breaths, **QUICK)
    table = rw.measure(study.scan, motion.REGIONS, gate="auto", method="inverse", **GRID)
    assert_array_equal(column(table, "moving"), study.moving)


def test_the_default_method_gives_the_true_so2_through_jitter_and_a_dye():
    study = motion.study(1, 0, frames=3, breaths=0)
    table = rw.measure(study.scan, motion.REGIONS, spectra={"dye": bodies.DYE}, **GRID)
    assert_allclose(column(table, "mean"), study.so2, atol=0.02)
    assert_allclose(column(table, "mean", region="kidney"), (0.8 + 0.07) / 1.1, atol=0.02)


def test_an_average_takes_only_the_still_frames():
    study = motion.study(1, 0, **QUICK)
    each = rw.reconstruct(study.scan, method="inverse", **GRID).reshape(2, 16, 5, 161, 161)
    expected = [half[~moving].mean(axis=0) for half, moving in zip(each, study.moving.reshape(2, 16), strict=True)]
    assert_allclose(
        rw.reconstruct(study.scan, method="inverse", gate="auto", average=16, **GRID), expected, atol=1e-5 * each.max()
    )


def test_an_average_keeps_the_scans_own_axes():
    study = motion.study(1, 0, frames=4, breaths=0, views=96).scan
    scan = rw.Scan(signals=np.asarray(study.signals)[:, 0], scanner=study.scanner)
    each = rw.reconstruct(scan, **GRID)
    assert_allclose(rw.reconstruct(scan, average=2, **GRID), (each[::2] + each[1::2]) / 2, atol=1e-5 * each.max())


def test_a_drift_is_taken_out_of_every_wavelength():
    study = motion.study(1, 0, frames=6, breaths=0, drift=1e-3, views=128)
    pictures, grid = rw.reconstruct(study.scan, register=True, **GRID), rw.calibrate(study.scan, **GRID).grid
    points = grid.x + 1j * grid.y[:, None]
    weights = pictures * (np.abs(points - motion.KIDNEY[0]) < 3e-3)
    weights = weights > 0.5 * np.quantile(weights, 0.99, axis=(2, 3), keepdims=True)
    centres = (weights * points).sum(axis=(2, 3)) / weights.sum(axis=(2, 3))
    assert np.abs(centres - centres[0]).max() < 5e-5


@pytest.mark.filterwarnings("ignore:some frames")
def test_each_slice_gets_its_own_speed_and_an_empty_one_its_neighbours(tmp_path):
    scan, speeds = motion.whole_body(1, slices=14)
    path = samples.write_scan(tmp_path / "body.hdf5", scan)
    assert main(["reconstruct", str(path), "--focus", "slice", "-o", str(tmp_path / "out.h5")]) == 0
    with h5py.File(tmp_path / "out.h5") as file:
        assert_allclose(file["speed_of_sound"], speeds, atol=3)
        alone = rw.load(path, scanner=tmp_path / "out.h5", speed_of_sound=file["speed_of_sound"][1], focus="study")
        assert_allclose(file["images"][1:2], rw.reconstruct(alone, frames=[1]), atol=1e-5 * file["images"][1].max())


def smooth_organs(shifts, heights=None, noise=0.03, wavelengths=3):
    """Images of three Gaussians, each frame moved by x + iy. A dye fills the faintest one halfway through."""
    grid, rng = rw.Grid(shape=(120, 140), pixel_size=150e-6), np.random.default_rng(3)
    points, frames = grid.x + 1j * grid.y[:, None], []
    for index, shift in enumerate(shifts):
        turn = 1 if heights is None else np.exp(2e3j * heights[index])  # Each slice has its organs elsewhere.
        organs = [
            np.exp(-(abs(points - shift - turn * at) ** 2) / 2e-6) for at in (-4e-3j, 3e-3 + 3e-3j, -4e-3 + 1e-3j)
        ]
        dye = 0.1 + 3 * (index >= len(shifts) / 2)
        pictures = np.tensordot([(1, 1.2 - 0.2 * each, dye) for each in range(wavelengths)], organs, 1)
        frames.append(Frame([], images=(pictures + rng.normal(0, noise, pictures.shape)).astype("f4")))
    chosen = [range(len(shifts)), range(wavelengths)]
    return Stream(frames=frames, dtype=np.dtype("f4"), grid=grid, chosen=chosen, settings={}, slice_positions=heights)


def fact(result, name):
    return np.array([frame.facts[name] for frame in result.frames])


def test_small_breaths_of_smooth_organs_are_found_in_noise():
    moving = np.arange(32) % 8 > 5
    assert_array_equal(fact(gate.gated(smooth_organs(2.5e-4 * moving, noise=0.06)), "moving"), moving)


def test_a_dye_in_an_organ_like_another_does_not_pull_the_image_and_a_slip_is_followed():
    drifts = (0.6e-3 + 0.8e-3j) * np.linspace(0, 1, 12) - 1.2e-3 * (np.arange(12) > 8)
    assert np.abs(fact(register.registered(smooth_organs(drifts)), "drift") @ [1, 1j] - drifts).max() < 5e-5


@pytest.mark.parametrize("heights", [np.tile([0, 1e-3], 12), np.repeat(1e-3 * np.arange(8), 3)], ids=["turns", "stays"])
def test_frames_are_compared_and_averaged_only_with_those_at_their_position(heights):
    moving = np.isin(np.arange(24), (3, 10, 20))
    study = smooth_organs(5e-4j * moving, heights)
    assert_array_equal(fact(gate.gated(study), "moving"), moving)
    means, pictures = average.averaged(gate.gated(study), 12), np.array([each.images for each in study.frames])
    assert_allclose(means.slice_positions, np.unique(heights))
    expected = [pictures[(heights == each) & ~moving].mean(axis=0) for each in np.unique(heights)]
    assert_allclose([each.images for each in means.frames], expected, atol=1e-5)


def test_a_frame_with_nothing_to_be_compared_with_is_untested_and_not_still():
    heights = np.array([0, 0, 0, 1e-3, 2e-3, 2e-3])
    gated = gate.gated(smooth_organs(np.zeros(6), heights, wavelengths=1))
    assert_array_equal(fact(gated, "moving"), [STILL, STILL, STILL, UNTESTED, STILL, STILL])


def spots(seed, moves, wavelengths=1):
    """Frames of 14 small spots. Each move is a turn in radians and a shift x + iy, or one shift for each wavelength."""
    grid, rng = rw.Grid(shape=(165, 165), pixel_size=75e-6), np.random.default_rng(seed)
    points, frames = grid.x + 1j * grid.y[:, None], []
    places, sizes = rng.uniform(-4e-3, 4e-3, (14, 2)) @ [1, 1j], rng.uniform(1.5e-4, 3e-4, 14)
    for turn, shift in moves:
        moved = np.exp(1j * turn) * places + np.broadcast_to(shift, wavelengths)[:, None]
        pictures = np.exp(-0.5 * (np.abs(points[..., None] - moved[:, None, None]) / sizes) ** 2).sum(axis=-1)
        frames.append(Frame([], images=(pictures + rng.normal(0, 0.03, pictures.shape)).astype("f4")))
    chosen = [range(len(moves)), range(wavelengths)]
    return Stream(frames=frames, dtype=np.dtype("f4"), grid=grid, chosen=chosen, settings={})


@pytest.mark.parametrize("wavelengths", [1, 3])
@pytest.mark.parametrize(("shift", "mark"), [(0, STILL), (3e-4j, MOVED), (2e-3, MOVED)])
def test_two_frames_are_compared_with_each_other(shift, mark, wavelengths):
    assert_array_equal(fact(gate.gated(spots(0, [(0, 0), (0, shift)], wavelengths)), "moving"), [mark, mark])


def test_of_two_frames_only_the_one_that_moved_between_its_wavelengths_is_marked():
    assert_array_equal(fact(gate.gated(spots(0, [(0, 0), (0, [0, 0, 5e-4])], 3)), "moving"), [STILL, MOVED])


def test_an_empty_frame_is_nothing_to_be_compared_with():
    study = spots(0, [(0, 0), (0, 0)])
    empty = Frame([], images=0 * study.frames[1].images, facts={"odd": np.ones(1, "u1")})
    assert fact(gate.gated(study.replace(frames=[study.frames[0], empty])), "moving")[0] == UNTESTED


@pytest.mark.parametrize("seed", range(8))
def test_a_slip_of_any_size_is_followed_and_a_turn_is_marked(seed):
    rng = np.random.default_rng([seed, 1])
    slip = rng.uniform(1.5e-3, 4e-3) * np.exp(2j * np.pi * rng.random())
    moves = [(0, 0), (0, slip), (rng.uniform(0.7, 3), slip), (0, slip)]
    done = register.registered(spots(seed, moves))
    done = done.replace(frames=list(done.frames))
    assert_array_equal(fact(done, "moving"), [STILL, STILL, MOVED, STILL])
    assert_allclose(fact(done, "drift")[1:] @ [1, 1j], slip, atol=3e-5)


@pytest.mark.filterwarnings("ignore:some frames", "ignore:.*low frequencies")
def test_an_empty_frame_is_spoilt_and_not_moving():
    scan = motion.study(1, 0, frames=12, breaths=0, views=96).scan
    signals = np.array(scan.signals)
    signals[4] = np.random.default_rng(0).normal(30000, 30, signals[4].shape)
    table = rw.measure(scan.replace(signals=signals), motion.REGIONS, gate="auto", method="inverse", **GRID)
    assert_array_equal(column(table, "spoilt"), np.arange(12) == 4)
    assert not table["moving"].any()


def test_the_command_does_not_call_untested_frames_still(tmp_path, capsys):
    scan = motion.study(1, 0, frames=2, breaths=0, views=64).scan
    stack = rw.Scan(signals=np.asarray(scan.signals)[:, :1], scanner=scan.scanner, slice_positions=[0, 1e-3])
    path, result = samples.write_scan(tmp_path / "stack.hdf5", stack), tmp_path / "out.h5"
    assert main(["reconstruct", str(path), "--method", "inverse", "--gate", "auto", "-o", str(result)]) == 0
    assert "2 are marked as untested" in capsys.readouterr().out
    with h5py.File(result) as file:
        assert_array_equal(file["moving"], [UNTESTED, UNTESTED])
