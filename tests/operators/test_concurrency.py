"""Threads, forks and the lifetime of plans."""

import concurrent.futures
import gc
import weakref

import numpy as np
import pytest
import torch

import ringwave as rw
from geometries import MODELS, OPERATIONS, input_shape, random_geometry, tiny


def medium(model="wave2d", samples=200):
    scanner = rw.Scanner.ring(detectors=90, radius=1, sampling_rate=90, samples=samples, speed_of_sound=1, model=model)
    return rw.RingOperator(scanner, rw.Grid(shape=(96, 80), pixel_size=1 / 90))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("operation", OPERATIONS)
def test_the_bits_depend_on_neither_threads_nor_batch(model, operation):
    for op in (medium(model), rw.RingOperator(*random_geometry(3, model))):
        batch = np.random.default_rng(0).standard_normal((5, *input_shape(op, operation)), np.float32)
        alone = np.stack([op._engine.run(operation, item, 1) for item in batch])
        for threads in (1, 2, 3, 8):
            np.testing.assert_array_equal(op._engine.run(operation, batch, threads), alone)


def test_threads_share_an_operator_from_its_first_call():
    op = medium(samples=201)
    images = torch.rand(12, *op.grid.shape, generator=torch.Generator().manual_seed(0))
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda image: op.inverse(op(image)) + op.adjoint(op(image)), images))
    assert torch.equal(torch.stack(results), op.inverse(op(images)) + op.adjoint(op(images)))


class Simulated(torch.utils.data.Dataset):
    def __init__(self, op):
        self.op = op

    def __len__(self):
        return 4

    def __getitem__(self, index):
        signals = self.op._engine.run("forward", np.full(self.op.grid.shape, index, np.float32), 2)  # on the pool
        return self.op.inverse(torch.from_numpy(signals)).numpy()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_data_loader_worker_after_use():
    dataset = Simulated(medium())
    want = np.stack([dataset[index] for index in range(4)])
    loader = torch.utils.data.DataLoader(dataset, num_workers=2, multiprocessing_context="fork", timeout=120)
    np.testing.assert_array_equal(torch.cat(list(loader)), want)


def test_plans_end_with_their_operators():
    engines = []
    for samples in range(20, 60):
        op = tiny(samples=samples)
        op(torch.ones(op.grid.shape, requires_grad=True)).sum().backward()
        engines.append(weakref.ref(op._engine))
    del op
    gc.collect()
    assert not any(engine() for engine in engines)
