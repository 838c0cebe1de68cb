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
