import contextlib
import gc

import pytest
import torch

import emulated_gpu


@pytest.fixture
def machine():
    if not emulated_gpu.FOLDER:
        pytest.skip("RINGWAVE_EMULATION is not set: .ci/cuda builds the emulation")
    return emulated_gpu.machine()


@pytest.fixture(params=["emulation"] + ["cuda"] * torch.cuda.is_available())
def gpu(request):
    """`with gpu() as device` gives the name of a GPU. Outside that block, all work is the CPU's."""
    if request.param == "cuda":
        return lambda: contextlib.nullcontext("cuda")
    machine = request.getfixturevalue("machine")

    @contextlib.contextmanager
    def emulated():
        before = machine.count("launches")
        with emulated_gpu.as_cuda():
            yield "cuda"
        assert machine.count("launches") > before

    return emulated


@pytest.fixture
def new_stream(machine):
    streams = []
    yield lambda device=1: streams.append(emulated_gpu.Stream(device)) or streams[-1]
    for stream in streams:
        stream.call("cudaDeviceSynchronize")
        stream.free()


@pytest.fixture
def stream(new_stream):
    return new_stream()


@pytest.fixture
def held(machine):
    """The bytes and cuFFT plans in use, after the back end has let go of all it can."""

    def count():
        gc.collect(1)
        machine.module.release_unused()
        return machine.count("bytes in use"), machine.count("plans in use")

    gc.collect()
    return count
