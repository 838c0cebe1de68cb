"""The three operators as Torch sees them."""

import copy
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.autograd import forward_ad
from torch.testing import assert_close

from geometries import OPERATIONS, input_shape, tiny
from ringwave._operators import torch_op
from volumes import tiny_sphere


class Case(torch.nn.Module):
    """One operation of a tiny operator, and its dense matrix from arrays, which never meet autograd."""

    def __init__(self, operation, device, make=tiny):
        super().__init__()
        self.op, self.operation, self.device = make(), operation, device
        self.shape = input_shape(self.op, operation)
        size = int(np.prod(self.shape))
        self.matrix = torch.tensor(self(np.eye(size).reshape(size, *self.shape)), device=device)

    def forward(self, values):
        return getattr(self.op, self.operation)(values)

    def random(self, *batch, dtype=torch.float64):
        return torch.randn(*batch, *self.shape, generator=torch.Generator().manual_seed(0)).to(self.device, dtype)

    def dense(self, values):
        return torch.tensordot(values.flatten(-len(self.shape)), self.matrix.to(values.dtype), 1)


@pytest.fixture(params=[*OPERATIONS, "sphere forward", "sphere inverse"])
def case(request, device):
    *sphere, operation = request.param.split()
    if sphere and request.node.callspec.params["device"] != "cpu":
        pytest.skip("devices agree on a volume only within the tolerance: tests/cuda compares them")
    return Case(operation, device, tiny_sphere if sphere else tiny)


def gradient(function, values):
    values = values.detach().requires_grad_()
    return torch.autograd.grad(function(values).sin().sum(), values)[0]


def test_opcheck(case):
    values = case.random(2, dtype=torch.float32).requires_grad_()
    report = torch.library.opcheck(torch_op.op, (values, case.op._description, case.operation))
    assert set(report.values()) == {"SUCCESS"}


def test_first_and_second_derivatives(case):
    values = case.random().requires_grad_()
    assert torch.autograd.gradcheck(case, values, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(lambda x: case(x).square(), values, check_fwd_over_rev=True, fast_mode=True)


def test_function_transforms(case):
    values, tangent = case.random(2, 3)
    assert_close(torch.func.grad(lambda x: case(x).sin().sum())(values), gradient(case.dense, values))
    assert_close(torch.func.jvp(case, (values,), (tangent,))[1], case.dense(tangent))
    assert_close(torch.func.vmap(case, in_dims=2)(values.movedim(0, 2)), case.dense(values))
    hessians = [torch.func.hessian(lambda x, f=f: f(x).sin().sum())(values[0]) for f in (case, case.dense)]
    assert_close(*hessians)


def test_forward_mode_without_a_gradient(case):
    values, tangent = case.random(2)
    with torch.no_grad(), forward_ad.dual_level():
        assert_close(forward_ad.unpack_dual(case(forward_ad.make_dual(values, tangent))).tangent, case.dense(tangent))


def test_compiles_once_for_any_batch(case):
    torch.compiler.reset()
    compiled = torch.compile(lambda x: case(2 * x), fullgraph=True, dynamic=True)
    for batch in (3, 7, 2):
        with torch.compiler.set_stance("default" if batch == 3 else "fail_on_recompile"):
            values = case.random(batch)
            assert_close(gradient(compiled, values), gradient(lambda x: case.dense(2 * x), values))


@pytest.mark.parametrize("imports", ["ringwave, torch", "torch, ringwave"])
def test_exports_into_a_new_process(tmp_path, device, imports):
    cases = [Case(operation, device) for operation in OPERATIONS] + [Case("adjoint", "cpu", tiny_sphere)]
    for number, case in enumerate(cases):
        program = torch.export.export(case, (case.random(2),), dynamic_shapes=({0: torch.export.Dim("batch")},))
        torch.export.save(program, tmp_path / f"{number}.pt2")
        values = case.random(5)
        torch.save((values, case.dense(values), gradient(case.dense, values)), tmp_path / f"{number}.pt")
    script = f"""
import {imports}
for name in map(str, range({len(cases)})):
    values, result, gradient = torch.load(name + ".pt")
    got = torch.export.load(name + ".pt2").module()(values.requires_grad_())
    got.sin().sum().backward()
    torch.testing.assert_close((got, values.grad), (result, gradient))
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
def test_half_precision_and_autocast_compute_in_float32(case, dtype):
    values = case.random(dtype=dtype).requires_grad_()
    with torch.autocast(case.device, dtype=torch.bfloat16):
        result = case(values)
    assert result.dtype == torch.float32
    assert torch.equal(result, case(values.float()))
    result.sum().backward()
    assert values.grad.dtype == dtype


def test_strided_inputs_and_gradients(case):
    values = case.random(4).movedim(-1, 0).contiguous().movedim(0, -1)[::2]
    assert_close(case(values), case.dense(values))
    assert_close(case(values[0].expand(3, *case.shape)), case.dense(values[[0, 0, 0]]))
    assert_close(*(gradient(lambda x, f=f: f(x).mT.contiguous()[:, ::2], values) for f in (case, case.dense)))


@pytest.mark.parametrize("batch", [(0,), (2, 0, 3)])
def test_empty_batches(case, batch):
    values = case.random(*batch)
    assert case(values).shape == case.dense(values).shape
    assert gradient(case, values).shape == values.shape


def test_results_are_new_and_inputs_unchanged(case):
    values = case.random()
    first = case(values)
    case(2 * values).zero_()
    assert torch.equal(values, case.random())
    assert_close(first, case.dense(values))
    with torch.inference_mode():
        assert torch.equal(case(values.clone()), first)


def test_meta_tensors_give_the_shape(case):
    assert case(case.random(3).to("meta")).shape == case.dense(case.random(3)).shape


def test_a_backward_pass_can_outlive_its_operator(device):
    values = torch.ones(5, 6, dtype=torch.float64, device=device, requires_grad=True)
    tiny(samples=17)(values).sum().backward()
    assert_close(values.grad, tiny(samples=17).adjoint(values.new_ones(4, 17)))


def test_copies(case):
    saved = io.BytesIO()
    torch.save(case.op, saved)
    saved.seek(0)
    for op in (copy.deepcopy(case.op), pickle.loads(pickle.dumps(case.op)), torch.load(saved, weights_only=False)):
        assert type(op) is type(case.op)
        assert (op.scanner, op.grid, op.tolerance) == (case.op.scanner, case.op.grid, case.op.tolerance)
        assert torch.equal(getattr(op, case.operation)(case.random()), case(case.random()))
