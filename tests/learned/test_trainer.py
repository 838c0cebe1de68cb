import dataclasses
import sys

import numpy as np
import pytest
import torch

import ringwave as rw
from ringwave import learned
from ringwave._geometry import phantoms
from ringwave.learned._data import Examples


def stop_at(last):
    def callback(step, loss):
        if step == last:
            raise KeyboardInterrupt

    return callback


def test_a_short_run_beats_tv_on_unseen_phantoms(op, tmp_path):
    op = rw.RingOperator(
        op.scanner.replace(angles=np.radians(np.linspace(30, 150, 16)), sampling_rate=16, samples=40),
        rw.Grid(shape=(32, 32), pixel_size=1 / 16),
    )
    rough_start = dataclasses.replace(learned.Settings().architecture, tv_iterations=6, data_steps=2)
    recipe = {"optimizer": "soap", "learning_rate": 8e-3, "family": "ellipses", "validation_phantoms": 4}
    settings = learned.Settings(architecture=rough_start, steps=240, **recipe)
    training = learned.train(op, tmp_path / "model.pt", settings)
    assert training.errors["lpd"] < 0.75 * training.history[0]
    rng = np.random.default_rng(5)
    truth = np.stack([phantoms.random_ellipses(op.grid, 0.98, rng) for _ in range(8)])
    signals = phantoms.with_noise(op(truth), 0.3, rng)
    ours, tv = training.model(signals), rw.tv(op, signals).image
    assert np.linalg.norm(ours - truth) < 0.9 * np.linalg.norm(tv - truth)


@pytest.mark.parametrize("last", [1, 4, 5])
def test_a_stopped_run_resumes_to_the_same_weights(op, tiny, trained, assert_same_weights, tmp_path, last):
    path, steps = tmp_path / "model.pt", []
    with pytest.raises(KeyboardInterrupt):
        learned.train(op, path, tiny, callback=stop_at(last))
    with pytest.warns(UserWarning, match=f"unfinished run, at step {last // 2 * 2} of 6"):
        learned.load(path)
    resumed = learned.train(op, path, tiny, callback=lambda step, loss: steps.append(step))
    assert steps == list(range(last // 2 * 2 + 1, 7))
    assert (resumed.history, resumed.errors) == (trained[1].history, trained[1].errors)
    assert_same_weights(path, trained[0])


def test_a_refining_run_resumes_with_its_optimizers_axes(op, assert_same_weights, tmp_path):
    thorough = learned.Settings.preset("thorough")
    narrow = dataclasses.replace(thorough.architecture, iterations=2, primal_channels=(6, 7), tv_iterations=5)
    settings = thorough.replace(architecture=narrow, steps=13, validate_every=8, validation_phantoms=1)
    learned.train(op, tmp_path / "whole.pt", settings)
    with pytest.raises(KeyboardInterrupt):
        learned.train(op, tmp_path / "broken.pt", settings, callback=stop_at(9))
    learned.train(op, tmp_path / "broken.pt", settings)
    assert_same_weights(tmp_path / "broken.pt", tmp_path / "whole.pt")


def test_a_run_begins_with_its_starts_weights_and_leaves_the_start_alone(
    op, tiny, trained, assert_same_weights, tmp_path
):
    start = learned.load(trained[0])
    whole = learned.train(op, tmp_path / "whole.pt", tiny, start=start)
    assert whole.history[0] == pytest.approx(trained[1].errors["lpd"], rel=1e-6) != trained[1].history[0]
    torch.testing.assert_close(start.state_dict(), trained[1].model.state_dict(), rtol=0, atol=0)
    with pytest.raises(KeyboardInterrupt):
        learned.train(op, tmp_path / "broken.pt", tiny, start=start, callback=stop_at(3))
    for other in None, whole.model:
        with pytest.raises(ValueError, match=r"holds another run \(start with digest"):
            learned.train(op, tmp_path / "broken.pt", tiny, start=other)
    learned.train(op, tmp_path / "broken.pt", tiny, start=start)
    assert_same_weights(tmp_path / "broken.pt", tmp_path / "whole.pt")


def test_a_start_needs_the_same_networks_but_not_the_same_geometry(op, tiny, trained, tmp_path):
    path, start = tmp_path / "model.pt", trained[1].model
    with pytest.raises(ValueError, match=r"other networks \(iterations 2, got 3\)"):
        learned.train(
            op, path, tiny.replace(architecture=dataclasses.replace(tiny.architecture, iterations=3)), start=start
        )
    with pytest.raises(TypeError, match="start must be a model"):
        learned.train(op, path, tiny, start=trained[0])
    assert not path.exists()
    other = rw.RingOperator(op.scanner.replace(angles=np.arange(12) / 2), op.grid.replace(shape=(12, 12)))
    coarse = tiny.replace(architecture=dataclasses.replace(tiny.architecture, coarsening=2))
    learned.train(other, path, coarse, start=start)
    learned.load(path).check_geometry(other.scanner, other.grid)


def test_a_finished_run_is_left_alone(op, tiny, trained):
    before = trained[0].stat().st_mtime_ns
    assert learned.train(op, trained[0], tiny).errors == trained[1].errors
    assert trained[0].stat().st_mtime_ns == before


def test_other_files_are_kept_unless_overwritten(op, tiny, trained, tmp_path):
    path = tmp_path / "model.pt"
    path.write_bytes(trained[0].read_bytes())
    with pytest.raises(ValueError, match=r"steps 6, got 7; noise 0\.3, got 0\.1"):
        learned.train(op, path, tiny.replace(steps=7, noise=0.1))
    with pytest.raises(ValueError, match="images mixed phantoms, got 2 with digest"):
        learned.train(op, path, tiny, images=np.ones((2, 17, 15)))
    with pytest.raises(ValueError, match="samples 21, got 30"):
        learned.train(rw.RingOperator(op.scanner.replace(samples=30), op.grid), path, tiny)
    assert path.read_bytes() == trained[0].read_bytes()
    path.write_text("notes")
    with pytest.raises(ValueError, match="not a checkpoint"):
        learned.train(op, path, tiny)
    learned.train(op, path, tiny.replace(steps=1), overwrite=True)
    assert learned.load(path).grid == op.grid


def test_a_non_finite_loss_keeps_the_last_good_checkpoint(
    op, tiny, trained, assert_same_weights, tmp_path, monkeypatch
):
    path, sound = tmp_path / "model.pt", Examples.training

    def spoilt(self, numbers, operator):
        signals, images = sound(self, numbers)
        return signals * np.float32(np.nan if 6 in numbers else 1), images

    with monkeypatch.context() as patch:
        patch.setattr(Examples, "training", spoilt)
        with pytest.raises(FloatingPointError, match=r"not finite at step 4.*keeps step 2"):
            learned.train(op, path, tiny)
    learned.train(op, path, tiny)
    assert_same_weights(path, trained[0])


def test_weights_that_diverge_are_not_saved(op, tiny, tmp_path):
    with pytest.raises(FloatingPointError, match=r"validation loss is not finite at step 1.*keeps step 0"):
        learned.train(op, tmp_path / "model.pt", tiny.replace(learning_rate=1e30, validate_every=1))
    with pytest.warns(UserWarning, match="step 0"):
        assert np.isfinite(learned.load(tmp_path / "model.pt")(np.ones(op.scanner.shape))).all()


def test_a_failed_write_keeps_the_checkpoint(op, tiny, trained, tmp_path, monkeypatch):
    def full_disk(content, file):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    (tmp_path / "model.pt").write_bytes(trained[0].read_bytes())
    monkeypatch.setattr(torch, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        learned.train(op, tmp_path / "model.pt", tiny, overwrite=True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [trained[0].read_bytes()]


@pytest.mark.parametrize(
    "option", ["mixed_precision", "gradient_checkpointing", pytest.param("compile", marks=pytest.mark.slow)]
)
def test_options_train_alike(op, tiny, trained, tmp_path, option):
    history = learned.train(op, tmp_path / "model.pt", tiny, **{option: True}).history
    assert history == pytest.approx(trained[1].history, abs=1e-3)
    assert history[6] < history[0] - 2e-3
    assert option != "mixed_precision" or history != trained[1].history


def test_it_is_silent_and_leaves_the_random_state(op, tiny, tmp_path, capfd):
    state = torch.get_rng_state()
    learned.train(op, tmp_path / "model.pt", tiny.replace(steps=np.int64(1), noise=np.float32(0.1), seed=np.int64(0)))
    assert torch.equal(state, torch.get_rng_state())
    assert capfd.readouterr() == ("", "")
    assert learned.load(tmp_path / "model.pt").grid == op.grid


def test_tensorboard_has_each_step_once_after_a_resume(op, tiny, trained, tmp_path):
    reader = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    with pytest.raises(KeyboardInterrupt):
        learned.train(op, tmp_path / "model.pt", tiny, log_dir=tmp_path / "log", callback=stop_at(3))
    learned.train(op, tmp_path / "model.pt", tiny, log_dir=tmp_path / "log")
    log = reader.EventAccumulator(str(tmp_path / "log")).Reload()
    assert [event.step for event in log.Scalars("training/loss")] == [1, 2, 3, 4, 5, 6]
    cosine = 3e-3 * np.cos(np.arange(6) * np.pi / 12) ** 2
    np.testing.assert_allclose([event.value for event in log.Scalars("training/learning_rate")], cosine, rtol=1e-6)
    for method, error in trained[1].errors.items():
        assert log.Scalars(f"validation/{method}")[-1].value == pytest.approx(error)
    picture = log.Images(log.Tags()["images"][0])[-1]
    assert (picture.step, picture.height, picture.width) == (6, 2 * 17, 4 * 15)


def test_missing_tensorboard_names_its_command(op, tiny, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch.utils.tensorboard", None)
    with pytest.raises(ImportError, match=r"pip install 'ringwave\[train\]'"):
        learned.train(op, tmp_path / "model.pt", tiny, log_dir=tmp_path)


@pytest.mark.parametrize(
    "fields",
    [
        {"steps": 0},
        {"batch_size": 1.5},
        {"learning_rate": -1},
        {"noise": 30},
        {"warmup": 1},
        {"seed": -1},
        {"faults": 0.2},
        {"faults": 20, "ranges": learned.Ranges(pixels=(24, 32))},
        {"loss": "l1"},
    ],
)
def test_bad_settings(fields):
    with pytest.raises((ValueError, TypeError), match=next(iter(fields))):
        learned.Settings(**fields)


def test_a_wrong_word_is_told_every_right_one():
    with pytest.raises(ValueError, match="'relative' or 'squared' or 'logarithmic', got 'log'"):
        learned.Settings(loss="log")
