"""From raw signals to images, maps, tables and trained weights on a GPU, against the CPU.

The same tests run under the emulation and on hardware.
"""

import csv
import shlex

import h5py
import numpy as np
import pytest
import torch

import ringwave as rw
import samples
from geometries import relative_error
from ringwave import _core, learned
from ringwave._apps.command import main
from ringwave._operators import convolution, gpu_imaging
from ringwave._study import solving
from small_scans import RING, blob_sinograms, many_detectors, write_slices, write_volume

GRID = "--pixels 31 --pixel-size 0.2mm"
BOUND = 1e-4


@pytest.fixture
def on_both(gpu, tmp_path, monkeypatch):
    """Runs a command on the CPU and on the GPU, and returns the two files that it wrote."""
    monkeypatch.chdir(tmp_path)

    def run(command, suffix):
        assert main([*shlex.split(command), "-q", "-o", f"cpu{suffix}"]) == 0
        with gpu() as device:
            assert main([*shlex.split(command), "-q", "-o", f"gpu{suffix}", "--device", device]) == 0
        return tmp_path / f"cpu{suffix}", tmp_path / f"gpu{suffix}"

    return run


def assert_alike(paths, name="images", bound=BOUND):
    with h5py.File(paths[0]) as expected, h5py.File(paths[1]) as got:
        assert got[name].shape == expected[name].shape
        assert np.abs(expected[name][()]).max() > 0
        for place in np.ndindex(expected[name].shape[:2]) if name == "images" else [()]:
            assert relative_error(got[name][place], expected[name][place]) <= bound, place


@pytest.mark.parametrize("method", ["inverse", "balanced", "nnls", "tv", "das", "filtered-das"])
def test_every_method_on_a_measured_study(on_both, tmp_path, method):
    write_slices(tmp_path / "scan.hdf5")
    assert_alike(on_both(f"reconstruct scan.hdf5 {GRID} --method {method}", ".h5"))


def test_the_general_model(on_both, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", False)
    write_slices(tmp_path / "scan.hdf5", frames=1)
    results = on_both(f"reconstruct scan.hdf5 {GRID} --method lpd --wavelengths 750nm", ".h5")
    assert_alike(results, bound=2e-2)  # Rounding can move the step at which its first image stops.


@pytest.mark.parametrize("method", ["nnls", "tv"])
def test_the_solvers_on_simulated_signals(gpu, tmp_path, method):
    signals = samples.sinogram()
    np.save(
        tmp_path / "signals.npy", signals + 0.1 * signals.std() * np.random.default_rng(0).normal(size=signals.shape)
    )
    scan = rw.load(tmp_path / "signals.npy", **samples.GEOMETRY, model="wave2d")
    grid = rw.Grid(shape=(21, 21), pixel_size=3e-4)
    expected = rw.reconstruct(scan, grid, method, clean=False)
    with gpu() as device:
        assert relative_error(rw.reconstruct(scan, grid, method, clean=False, device=device), expected) <= BOUND


def test_two_speeds_and_a_given_weight(on_both, tmp_path):
    write_slices(tmp_path / "scan.hdf5", frames=1)
    np.save(tmp_path / "speeds.npy", np.where(np.hypot(*np.mgrid[-15:16, -15:16]) < 12, 1540.0, samples.SPEED))
    assert_alike(on_both(f"reconstruct scan.hdf5 {GRID} --method tv --weight 20 --speed-map speeds.npy", ".h5"))


def test_a_study_of_several_batches_with_an_empty_frame(on_both, tmp_path, monkeypatch):
    """Two workers take turns, the last batch is short, and an empty sinogram leaves its batch before the first step."""
    monkeypatch.setattr(solving, "_MOST_SINOGRAMS", 4)
    with h5py.File(write_slices(tmp_path / "scan.hdf5", frames=5), "r+") as file:
        file["raw_data"][2, 0] = 0
    expected, got = map(np.load, on_both(f"reconstruct scan.hdf5 {GRID} --method tv", ".npy"))
    assert not got[2, 0].any()
    np.testing.assert_allclose(got, expected, atol=BOUND * expected.max(), rtol=0)


def test_a_frame_of_more_wavelengths_than_a_batch(on_both, tmp_path, monkeypatch):
    monkeypatch.setattr(solving, "_MOST_SINOGRAMS", 1)
    write_slices(tmp_path / "scan.hdf5", frames=1)
    results = on_both(f"reconstruct scan.hdf5 {GRID} --method tv", ".h5")
    assert_alike(results)
    assert_alike(results, "tv_weight")


def test_unmix(on_both, tmp_path):
    write_slices(tmp_path / "scan.hdf5", frames=1)
    results = on_both(f"unmix scan.hdf5 {GRID}", ".h5")
    assert_alike(results, "thb")
    assert_alike(results, "hbo2")


def test_measure(on_both, tmp_path):
    write_slices(tmp_path / "scan.hdf5", frames=1)
    labels = np.zeros((31, 31), int)
    labels[8:13, 20:25], labels[18:23, 8:13] = 1, 2
    np.save(tmp_path / "labels.npy", labels)
    tables = on_both(f"measure scan.hdf5 {GRID} --regions labels.npy", ".csv")
    rows = [list(csv.DictReader(table.read_text("utf-8-sig").splitlines())) for table in tables]
    expected, got = (np.array([float(row["mean"]) for row in each]) for each in rows)
    assert "so2" in {row["quantity"] for row in rows[1]}
    np.testing.assert_allclose(got, expected, rtol=10 * BOUND)  # Unmixing magnifies the images' rounding.


@pytest.mark.parametrize("method", ["balanced", "tv"])
@pytest.mark.parametrize("tolerance", ["1e-3", "1e-2"], ids=["sphere", "rays"])
def test_a_volume(on_both, tmp_path, method, tolerance):
    """The CPU skips Legendre functions that are far below the tolerance, so the two agree only to a part of it."""
    write_volume(tmp_path / "cup.hdf5")
    flags = f"--pixels 7x8x9 --pixel-size 0.4mm --speed-of-sound 1480 --method {method} --tolerance {tolerance}"
    assert_alike(on_both(f"reconstruct cup.hdf5 {flags}", ".h5"))


def test_training_steps(gpu, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", False)
    op = rw.RingOperator(RING, rw.Grid(shape=(17, 15), pixel_size=3e-4))
    architecture = learned.Architecture(
        iterations=2, primal_channels=(4, 8), dual_channels=(4,), network="light", patch=2, tv_iterations=2
    )
    settings = learned.Settings(
        architecture=architecture, steps=3, batch_size=2, validation_phantoms=2, validate_every=1
    )
    signals = op(np.random.default_rng(0).random(op.grid.shape, np.float32))
    learned.train(op, tmp_path / "first.pt", settings.replace(steps=1))
    learned.train(op, tmp_path / "cpu.pt", settings)
    with gpu() as device:
        learned.train(op, tmp_path / "gpu.pt", settings, device=device)
    first, expected, got = (learned.load(tmp_path / f"{name}.pt")(signals) for name in ("first", "cpu", "gpu"))
    assert relative_error(got, expected) <= 0.05 * relative_error(first, expected)


@pytest.mark.parametrize("seed", range(12))
def test_small_preprocessing_of_every_kind(gpu, seed):
    """The last seeds' records are too long for shared memory."""
    rng = np.random.default_rng(seed)
    count, length = int(rng.integers(1, 6)), int(rng.integers(20, 400)) + 7000 * (seed >= 10)
    dtype, bound = [(np.float32, 1e-5), (np.float64, 1e-12)][seed % 2]
    frames = rng.integers(20000, 30000, (2, count + 1, length)).astype([np.int16, np.uint16, dtype][seed % 3])
    live = rng.permutation(count + 1)[:count]
    response = rng.standard_normal([(0, 0), (1, 9), (count, 8)][seed // 2 % 3])
    probe = _core.Probe(*((0, np.inf) if seed < 2 else (0.01, 0.3)), response, 0.3 * (seed > 5), True)
    steps = probe.cleanup_steps(length, 1.0, 0.0, float(seed % 5), seed % 4 > 0, rng.uniform(1, 2, length * (seed > 6)))
    expected = np.empty((2, count, length), dtype)
    for frame, scale, out in zip(frames, (1.0, -0.5), expected, strict=True):
        convolution.Filter(steps)(frame, 1, out, live.astype(np.intc), scale)
    with gpu() as device:
        batch = gpu_imaging.GpuSinograms(steps, count + 1, live.tolist(), np.dtype(dtype), torch.device(device))
        batch.preprocess(list(frames), [1.0, -0.5])
        # The rounding follows the baseline, which is larger than what is left of the signals.
        assert np.linalg.norm(np.asarray(batch) - expected) <= bound * np.linalg.norm(frames[:, live].astype(float))


def misfit_near_the_detectors():
    engine = rw.RingOperator(RING, rw.Grid(shape=(13, 12), pixel_size=1.3e-3), 1e-3)._engine
    return _core.WeightedMisfit(engine.core, _core.Probe(1e4, 1e6, np.zeros((0, 0)), 0, False), RING.sampling_rate)


@pytest.mark.parametrize(("dtype", "bound"), [(np.float32, BOUND), (np.float64, 1e-9)])
@pytest.mark.parametrize("is_tv", [True, False])
def test_small_batches_give_what_each_sinogram_gives_alone(gpu, dtype, bound, is_tv):
    """The sinograms end at different steps, and the grid comes so near the detectors that some steps are refused."""
    misfit = misfit_near_the_detectors()
    signals = blob_sinograms(dtype)
    signals[1] = np.random.default_rng(0).standard_normal(RING.shape)
    expected, got = np.empty((2, 4, 13, 12), dtype)
    alone = (_core.Solver32 if dtype == np.float32 else _core.Solver64)(misfit, is_tv, None, 1, 1)
    outcomes = [alone.run(*pair, 1, None)[0] for pair in zip(signals[:, None], expected[:, None], strict=True)]
    with gpu() as device:
        together = gpu_imaging.GpuSolver(misfit, is_tv, None, torch.device(device))(signals, got, None)
    assert len({outcome[0] for outcome in outcomes}) > 1
    np.testing.assert_allclose(together, outcomes, rtol=10 * bound)
    assert max(map(relative_error, got, expected)) <= bound


def test_a_refused_or_interrupted_batch_leaves_no_trace(gpu):
    def interrupt():
        raise KeyboardInterrupt

    signals, (first, second) = blob_sinograms()[:2], np.empty((2, 2, 13, 12), np.float32)
    with gpu() as device:
        solver = gpu_imaging.GpuSolver(misfit_near_the_detectors(), True, None, torch.device(device))
        solver(signals, first, None)
        with pytest.raises(ValueError, match="NaN or infinity"):
            solver(np.where(signals == signals.max(), np.nan, signals), second, None)
        with pytest.raises(KeyboardInterrupt):
            solver(signals[::-1], second, interrupt)
        solver(signals, second, None)
    np.testing.assert_array_equal(first, second)


def test_the_measured_mouse(on_both, data):
    results = on_both(f"reconstruct {shlex.quote(str(data / 'patato/invision_scan.hdf5'))} --method tv", ".h5")
    assert_alike(results)
    with h5py.File(results[0]) as expected, h5py.File(results[1]) as got:
        print(f"the mouse differs by {relative_error(got['images'][()], expected['images'][()]):.1e}")


@pytest.mark.parametrize(("dtype", "bound"), [(np.float32, BOUND), (np.float64, 1e-9)])
def test_small_lines_start_from_coarser_pixels(gpu, dtype, bound):
    line = np.c_[np.linspace(-1, 1, 6), np.zeros(6)]
    scanner = rw.Scanner.anywhere(line, sampling_rate=32, samples=100, speed_of_sound=1)
    op = rw.RayOperator(scanner, rw.Grid(shape=(48, 49), pixel_size=1 / 32, center_y=1.2))
    misfit = _core.WeightedMisfit(op._engine.core, _core.Probe(0.1, 12, np.zeros((0, 0)), 0, False), 32)
    blob = np.exp(-((op.grid.x - 0.1) ** 2 + (op.grid.y[:, None] - 1) ** 2) / 0.02)
    signals = (op(blob) + np.random.default_rng(0).normal(0, 0.05, (2, *scanner.shape))).astype(dtype)
    expected, got = np.empty((2, 2, *op.grid.shape), dtype)
    steps = []
    on_cpu = (_core.Solver32 if dtype == np.float32 else _core.Solver64)(misfit, True, None, 2, 1)
    outcomes = on_cpu.run(signals, expected, 1, lambda: steps.append(1))
    assert len(steps) > max(outcome[0] for outcome in outcomes)  # The others were on the coarser pixels.
    with gpu() as device:
        gpu_imaging.GpuSolver(misfit, True, None, torch.device(device))(signals, got, None)
    assert max(map(relative_error, got, expected)) <= bound


def test_a_volume_starts_from_fewer_detectors(gpu):
    misfit, signals, volume = many_detectors()
    expected, got = np.empty((2, 2, *volume.shape), np.float32)
    _core.Solver32(misfit, True, None, 2, 1).run(signals, expected, 1, None)
    with gpu() as device:
        gpu_imaging.GpuSolver(misfit, True, None, torch.device(device))(signals, got, None)
    assert max(map(relative_error, got, expected)) <= BOUND
