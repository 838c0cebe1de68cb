"""Whatever is missing, the error names it and says how to get it."""

import importlib
import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch

import emulated_gpu
from geometries import tiny
from ringwave._operators import cuda, devices

BUILT = importlib.util.find_spec("ringwave._cuda_core")
needs_module = pytest.mark.skipif(BUILT is None, reason="ringwave was built without CUDA")


@pytest.fixture
def importing(monkeypatch):
    """Sets what the import of the module gives or raises."""

    def set_to(outcome):
        def import_module(name):
            if isinstance(outcome, Exception):
                raise outcome
            return outcome

        util = SimpleNamespace(find_spec=lambda name: None if isinstance(outcome, ModuleNotFoundError) else name)
        monkeypatch.setattr(cuda, "importlib", SimpleNamespace(import_module=import_module, util=util))
        monkeypatch.setattr(cuda, "_load_cufft", lambda: None)
        monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
        for name in ("_module", "_core"):
            monkeypatch.setattr(cuda, name, getattr(cuda, name).__wrapped__)

    return set_to


def assert_unavailable(message):
    with pytest.raises(RuntimeError, match=message):
        devices.checked("cuda")
    with pytest.raises(RuntimeError, match=message):
        emulated_gpu.apply(torch.ones(5, 6), tiny(samples=14)._description, "forward")
    assert tiny()(torch.ones(5, 6)).any()


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (ModuleNotFoundError(), r"built without it.*pip install \. -C cmake\.define\.RINGWAVE_CUDA=ON"),
        (ImportError("undefined symbol: x"), r"does not load \(undefined symbol: x\)"),
    ],
)
def test_a_missing_module_or_library(importing, error, message):
    importing(error)
    assert_unavailable(message)


@pytest.mark.parametrize(
    ("driver", "devices", "message"),
    [
        (0, 0, "no NVIDIA driver: install"),
        (12040, 1, "for CUDA 12, and ringwave was built with CUDA 13: .* CUDA 12's nvcc"),
        (11080, 1, "for CUDA 11: install one for CUDA 13"),
        (13000, 0, "no CUDA-cap"),
    ],
)
def test_a_missing_driver_or_device(machine, importing, driver, devices, message):
    importing(machine.module)
    machine.library.emulation_set_machine(driver, devices, 80)
    try:
        assert_unavailable(message)
    finally:
        machine.library.emulation_set_machine(13000, 2, 80)


def test_an_old_gpu_is_refused_before_any_work(machine, importing, monkeypatch):
    importing(machine.module)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    machine.library.emulation_set_machine(13000, 2, 70)
    try:
        with pytest.raises(RuntimeError, match=r"compute capability 7\.0.*CUDA 12's nvcc"):
            devices.checked("cuda")
    finally:
        machine.library.emulation_set_machine(13000, 2, 80)


@pytest.mark.parametrize(("version", "first"), [("12.6", "libcufft.so.11"), ("13.0", "libcufft.so.12")])
def test_the_cufft_of_torchs_cuda_comes_first(monkeypatch, version, first):
    tried = []

    def refuse(name, mode):
        tried.append(Path(name).name)
        raise OSError

    monkeypatch.setattr(torch.version, "cuda", version)
    monkeypatch.setattr(cuda.ctypes, "CDLL", refuse)
    with pytest.raises(RuntimeError, match=r"cuFFT is missing.*pip install"):
        cuda._load_cufft()
    assert (tried[0], len(set(tried))) == (first, 2)


def test_the_devices_are_those_that_torch_sees_too(machine, importing, monkeypatch):
    importing(machine.module)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(RuntimeError, match=r"Torch .* sees no GPU"):
        devices.checked("cuda")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert devices.checked("cuda:1") == torch.device("cuda", 1)
    with pytest.raises(ValueError, match="cuda:0 to cuda:1"):
        devices.checked("cuda:2")


@pytest.mark.parametrize("name", ["gpu", "meta", "cuda:-1", ""])
def test_a_bad_device_name(name):
    with pytest.raises(ValueError, match="cpu, cuda or cuda:N"):
        devices.checked(name)


@needs_module
def test_the_real_module_loads_with_the_real_cufft():
    try:
        cuda._load_cufft()
    except RuntimeError:
        pytest.skip("cuFFT is not installed, as beside a CPU build of Torch")
    op = tiny()
    operator = cuda._module().Operator(**op.scanner._fields(), **op.grid._fields(), tolerance=op.tolerance)
    assert operator.prepare("forward", 4, 0, 0, 0) == 0
    assert "libcufft.so" in Path("/proc/self/maps").read_text()
    if not torch.cuda.is_available():
        with pytest.raises(RuntimeError, match=r"CUDA is unavailable, because .*(driver|device|GPU)"):
            cuda.count_devices()


@needs_module
def test_the_real_module_keeps_its_runtime_to_itself():
    symbols = subprocess.run(["nm", "-D", BUILT.origin], capture_output=True, text=True, check=True).stdout
    assert " U cufftExecC2R" in symbols
    assert " cudaMalloc" not in symbols


def test_the_cpu_needs_no_part_of_cuda():
    script = """
import sys, ringwave._operators.cuda, torch
from geometries import tiny
from ringwave._operators import torch_op
assert torch_op.op(torch.ones(5, 6), tiny()._description, "forward").any()
assert "ringwave._cuda_core" not in sys.modules
"""
    path = os.pathsep.join([str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])])
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"PYTHONPATH": path})
