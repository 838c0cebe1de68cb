"""The back ends that the operator's numbers are tested on."""

import weakref

import numpy as np
import pytest
import torch

import emulated_gpu
from ringwave import _core
from ringwave._operators import torch_op


class InstructionSet:
    """The CPU engine, held to one SIMD path."""

    device = "cpu"

    def __init__(self, name):
        self.name = name
        self._cores = weakref.WeakKeyDictionary()

    def run(self, op, operation, array):
        engine = op._engine
        if engine not in self._cores:
            self._cores[engine] = engine.core.with_instruction_set(self.name)
        result = np.full(engine.result_shape(operation, array.shape), np.nan, array.dtype)
        self._cores[engine].run(operation, np.ascontiguousarray(array), result, 2)
        return result


class Gpu:
    name = device = "cuda"

    def run(self, op, operation, array):
        return torch_op.op(torch.tensor(array, device="cuda"), op._description, operation).cpu().numpy()


class Emulation:
    name = "emulation"

    def run(self, op, operation, array):
        with emulated_gpu.plugged_in():
            return emulated_gpu.apply(torch.tensor(array), op._description, operation).numpy()


GPUS = [Gpu()] * torch.cuda.is_available() + [Emulation()] * bool(emulated_gpu.FOLDER)
BACKENDS = [InstructionSet(name) for name in _core.instruction_sets()] + GPUS


@pytest.fixture(params=BACKENDS, ids=lambda backend: backend.name, scope="session")
def backend(request):
    return request.param


@pytest.fixture(params=["cpu"] + [gpu.name for gpu in GPUS])
def device(request):
    if request.param == "emulation":
        with emulated_gpu.for_cpu_tensors():
            yield "cpu"
    else:
        yield request.param
