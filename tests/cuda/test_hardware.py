"""Torch's streams, graphs and devices. These need a GPU; test_runtime.py has their counterparts on the emulation."""

import gc

import pytest
import torch
from torch.testing import assert_close

from geometries import tiny

pytestmark = [pytest.mark.gpu, pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")]


def images(seed=0):
    return torch.rand(3, 5, 6, generator=torch.Generator().manual_seed(seed))


def test_every_device_on_a_side_stream():
    op = tiny()
    for index in range(torch.cuda.device_count()):
        with torch.cuda.stream(torch.cuda.Stream(index)):
            assert_close(op.inverse(op(images().cuda(index))).cpu(), op.inverse(op(images())))
        assert_close(op(images().cuda(index)).cpu(), op(images()))
        assert torch.cuda.current_device() == 0


def test_a_graph_outlives_its_operator():
    op, values, graph = tiny(samples=15), images().cuda(), torch.cuda.CUDAGraph()
    want = op.adjoint(op(images(1)))
    op.adjoint(op(values))
    with torch.cuda.graph(graph):
        result = op.adjoint(op(values))
    del op
    gc.collect()
    tiny(samples=16)(values)  # a set-up frees the tables that nothing holds
    values.copy_(images(1))
    graph.replay()
    assert_close(result.cpu(), want)


def test_the_compilers_own_graphs():
    op = tiny()
    compiled = torch.compile(lambda x: op(x).square().sum(), mode="reduce-overhead", fullgraph=True)
    for seed in range(4):
        values = images(seed).cuda().requires_grad_()
        compiled(values).backward()
        assert_close(values.grad.cpu(), 2 * op.adjoint(op(images(seed))))
