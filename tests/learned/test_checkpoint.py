import os

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ringwave as rw
from ringwave import learned


def test_one_file_is_enough(trained, op):
    path, training = trained
    state = torch.get_rng_state()
    model = learned.load(path)
    assert torch.equal(state, torch.get_rng_state())
    assert (model.scanner, model.grid, model.training) == (op.scanner, op.grid, False)
    signals = op(np.ones(op.grid.shape, np.float32))
    np.testing.assert_array_equal(model(signals), training.model(signals))


@pytest.mark.parametrize(
    "fields",
    [
        {"attenuation": 0.3},
        {"impulse_response": [1.0, -0.5, 0.2, 0.1], "time_zero": 0},
        {"impulse_response": np.random.default_rng(0).random((9, 60)), "attenuation": 0.1},
        {"frequency_response": lambda frequency: np.exp(-frequency * (1 + 1j))},
    ],
)
def test_the_measurement_is_stored(op, tiny, tmp_path, fields):
    measured, settings = rw.Measurement(op.scanner, **fields) @ op, tiny.replace(steps=1, validation_phantoms=1)
    learned.train(measured, tmp_path / "model.pt", settings)
    image = np.random.default_rng(0).random(op.grid.shape)
    np.testing.assert_allclose(learned.load(tmp_path / "model.pt").operator(image), measured(image), atol=1e-12)
    for other in op, rw.Measurement(op.scanner, impulse_response=[1.0, 2.0]) @ op:
        with pytest.raises(ValueError, match="another measurement"):
            learned.train(other, tmp_path / "model.pt", settings)


@given(share=st.floats(0, 0.9999))
def test_a_cut_off_file_is_named(trained, share):
    whole, cut = trained[0].read_bytes(), trained[0].with_name("cut.pt")
    cut.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match=r"cut\.pt is cut off"):
        learned.load(cut)


@given(st.randoms(use_true_random=False))
def test_a_changed_byte_is_never_misread(trained, assert_same_weights, random):
    content, changed = bytearray(trained[0].read_bytes()), trained[0].with_name("changed.pt")
    content[random.randrange(len(content))] ^= 1 << random.randrange(8)
    changed.write_bytes(content)
    try:
        learned.load(changed)
    except ValueError as error:
        assert "changed.pt is " in str(error)  # noqa: PT017
    else:
        assert_same_weights(changed, trained[0])  # the byte was padding


def test_a_changed_weight_is_named(trained, tmp_path):
    weight = trained[1].model.log_tau.detach().numpy().tobytes()
    (tmp_path / "model.pt").write_bytes(trained[0].read_bytes().replace(weight, bytes(4)))
    with pytest.raises(ValueError, match="checksum"):
        learned.load(tmp_path / "model.pt")


def test_loading_runs_no_code(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    torch.save({"weights": MakesFolder()}, tmp_path / "model.pt")
    with pytest.raises(ValueError, match="could run code"):
        learned.load(tmp_path / "model.pt")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content.update(format=3), "format 3.*upgrade"),
        (lambda content: content.pop("kind"), "not a checkpoint"),
        (lambda content: content.pop("operator"), "lacks 'operator'"),
        (lambda content: content["architecture"].update(primal_channels=(4096,) * 8), "should have shape"),
        (lambda content: content["architecture"].update(iterations=10**9), "at most 100"),
        (lambda content: content["weights"]["log_tau"].fill_(np.nan), "log_tau is not finite"),
    ],
)
def test_wrong_content_is_named(trained, tmp_path, change, message):
    content = torch.load(trained[0], weights_only=True)
    change(content)
    torch.save(content, tmp_path / "model.pt")
    with pytest.raises(ValueError, match=message):
        learned.load(tmp_path / "model.pt")


def test_other_files_and_devices(trained, tmp_path):
    np.save(tmp_path / "image.npy", np.ones(3))
    np.savez(tmp_path / "image.npz", np.ones(3))
    for name in "image.npy", "image.npz":
        with pytest.raises(ValueError, match="not a checkpoint"):
            learned.load(tmp_path / name)
    with pytest.raises(FileNotFoundError):
        learned.load(tmp_path / "absent.pt")
    for device in "cuda:99", "gpu":
        with pytest.raises((ValueError, RuntimeError), match=r"(?i)cuda"):
            learned.load(trained[0], device)


def test_a_model_from_ones_own_loop_is_saved(op, tiny, tmp_path):
    model, path = learned.LearnedPrimalDual(op, tiny.architecture), tmp_path / "own.pt"
    signals = torch.randn(op.scanner.shape)
    model(signals).square().sum().backward()
    torch.optim.SGD(model.parameters(), 1e-3).step()
    learned.save(model, path)
    torch.testing.assert_close(learned.load(path)(signals), model(signals))
    with pytest.raises(ValueError, match="a saved model and no run"):
        learned.train(op, path, tiny)
    model.log_tau.data.fill_(torch.nan)
    with pytest.raises(ValueError, match="not finite"):
        learned.save(model, path)
    assert learned.load(path).log_tau.isfinite()


def test_a_run_does_not_resume_with_another_medium_or_element(op, tiny, tmp_path):
    scanner, once = op.scanner.replace(model="thin-slice"), tiny.replace(steps=1)
    learned.train(rw.RayOperator(scanner, op.grid, np.full(op.grid.shape, 1.05)), tmp_path / "a.pt", once)
    for name, other in {
        "speed_map": rw.RayOperator(scanner, op.grid, np.full(op.grid.shape, 1.02)),
        "element_width": rw.RayOperator(scanner, op.grid, np.full(op.grid.shape, 1.05), element_width=0.1),
    }.items():
        with pytest.raises(ValueError, match=f"holds another run .another {name}"):
            learned.train(other, tmp_path / "a.pt", once)
