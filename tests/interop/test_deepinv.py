import copy
import re
import sys
from pathlib import Path

import pytest
import torch

import ringwave as rw
from ringwave.interop import deepinv_physics


def test_its_own_adjointness_test(deepinv, op):
    torch.manual_seed(0)
    for model in (op, rw.Measurement(op.scanner, 0.2, [1, -0.5]) @ op):
        physics = deepinv_physics(model)
        assert isinstance(physics, deepinv.physics.LinearPhysics)
        assert physics.adjointness_test(torch.zeros(2, 3, *op.grid.shape, dtype=torch.float64)) < 1e-10


def test_its_solvers_recover_the_image(deepinv, op, signals, error):
    physics, measured = deepinv_physics(op, max_iter=20), torch.tensor(signals, dtype=torch.float32)[None, None]
    assert error(physics.A_dagger(measured)) < 2e-3
    step = 1 / float(physics.compute_sqnorm(torch.rand(1, 1, *op.grid.shape), tol=1e-2, verbose=False))
    solver = deepinv.optim.PGD(
        deepinv.optim.L2(), deepinv.optim.Tikhonov(), lambda_reg=1e-4, stepsize=step, max_iter=40
    )
    assert error(solver(measured, physics)) < 1e-2


@pytest.mark.parametrize("step", [1, 4])
@pytest.mark.parametrize("noise", [0.05, 0.5])
def test_the_dagger_is_as_good_as_the_inverse(deepinv, op, signals, error, step, noise):
    op, clean = op.subset(slice(None, None, step)), torch.tensor(signals[::step], dtype=torch.float32)[None, None]
    measured = clean + noise * clean.std() * torch.randn(clean.shape, generator=torch.Generator().manual_seed(1))
    physics = deepinv_physics(op)
    assert error(physics.A_dagger(measured)) <= 1.01 * error(op.inverse(measured))
    assert error(physics.A_dagger(measured, solver="CG")) > 1.2 * error(op.inverse(measured))
    assert torch.equal(physics.A_dagger(measured, fbp=True), op.inverse(measured))


def test_the_dagger_treats_each_item_alone_and_has_a_gradient(deepinv, op, signals, error):
    measurement = rw.Measurement(op.scanner, 0.5, [0.2, 1, -0.4])
    physics, measured = deepinv_physics(measurement @ op), torch.tensor(measurement(signals))
    batch = torch.stack([measured, 0 * measured, 1e-30 * measured])[:, None].requires_grad_()
    images = physics.A_dagger(batch)
    assert max(error(images[0].detach()), error(1e30 * images[2].detach())) < 2e-3
    assert not images[1].any()
    (gradient,) = torch.autograd.grad(images.sum(), batch)
    assert gradient.isfinite().all()
    assert (gradient[0] * measured).sum().item() == pytest.approx(images[0].sum().item())  # It is homogeneous.


def test_a_mask_multiplies_the_signals_and_stays(deepinv, op, truth, signals, error):
    image, whole = torch.tensor(truth)[None, None], torch.tensor(signals)[None, None]
    mask = (torch.arange(80) % 2 == 0)[:, None]
    made, updated, called = deepinv_physics(op, mask=mask), deepinv_physics(op), deepinv_physics(op)
    assert not hasattr(updated, "mask")
    updated.update(mask=mask)
    called(image, mask=mask)
    for physics in (made, updated, called, made.clone()):
        torch.testing.assert_close(physics.A(image), whole * mask, rtol=0, atol=1e-4)
        torch.testing.assert_close(physics.A_adjoint(whole), op.adjoint(whole * mask))
    spoilt = whole + 100 * ~mask
    assert error(deepinv_physics(op).A_dagger(spoilt, mask=mask)) < 5e-3
    assert error(deepinv_physics(op).A_dagger(spoilt, mask=mask, fbp=True)) < 0.1
    assert error(deepinv_physics(op).prox_l2(0 * image, spoilt, 1e3, mask=mask)) < 0.05
    made.set_noise_model(deepinv.physics.GaussianNoise(1.0))
    assert torch.equal(made(image)[0, 0] != 0, mask.expand(80, 50))
    with pytest.raises(ValueError, match=r"\(\.\.\., 80, 1\) for whole detectors, got \(80,\)"):
        made.A(image, mask=mask[:, 0])


def test_noise_copies_and_gradients(deepinv, op, truth, signals):
    torch.manual_seed(0)
    physics = deepinv_physics(op, noise_model=deepinv.physics.GaussianNoise(0.01))
    image = torch.tensor(truth)[None, None].requires_grad_()
    noise = copy.deepcopy(physics)(image) - torch.tensor(signals)
    assert noise.std().item() == pytest.approx(0.01, rel=0.05)
    torch.testing.assert_close(torch.autograd.grad(noise.square().sum() / 2, image)[0], physics.A_adjoint(noise))


def test_a_missing_deepinv_is_named_with_its_install_command(op, monkeypatch):
    monkeypatch.setitem(sys.modules, "deepinv", None)
    with pytest.raises(ImportError, match=r"pip install 'ringwave\[deepinv\]'"):
        deepinv_physics(op)


def test_the_manuals_example(deepinv):
    page = (Path(__file__).parents[2] / "docs" / "neighbours.md").read_text(encoding="utf-8")
    problem, *blocks = re.findall(r"^```python.*?\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    (example,) = (block for block in blocks if "import deepinv" in block)
    torch.manual_seed(0)
    exec(problem + example, names := {})
    blob = torch.tensor(names["op"].inverse(names["signals"]))
    assert (names["image"][0, 0] - blob).norm() < 0.05 * blob.norm()
