"""The CUDA back end on the emulation in tests/cuda. RINGWAVE_EMULATION names the folder of its build.

A CPU build of Torch has no CUDA tensors. So CPU tensors are sent to the op's CUDA implementation, and the two functions
through which `_operators.cuda` meets Torch's GPU side are replaced: they mirror each tensor in emulated memory.
"""

import contextlib
import ctypes
import functools
import importlib.util
import os
import threading
import warnings
from ctypes import byref, c_size_t, c_void_p
from pathlib import Path
from unittest import mock

import numpy as np
import torch

from ringwave._operators import cuda, devices, torch_op
from ringwave._solvers import passes, problem

FOLDER = os.environ.get("RINGWAVE_EMULATION")
FALLING = os.environ.get("RINGWAVE_THREAD_ORDER") == "falling"
UPLOAD, DOWNLOAD = 1, 2
NON_BLOCKING = 1


class Machine:
    def __init__(self):
        self.path = Path(FOLDER, "_cuda_core.so").resolve()
        spec = importlib.util.spec_from_file_location("_cuda_core", self.path)
        self.module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(self.module)
        self.library = library = ctypes.CDLL(str(self.path))
        for name in "cudaGetErrorString", "emulation_run_program", "emulation_trace", "emulation_list_launches":
            getattr(library, name).restype = ctypes.c_char_p
        library.emulation_count.restype = ctypes.c_longlong
        library.emulation_reverse_threads(FALLING)

    @contextlib.contextmanager
    def threads(self, falling):
        self.library.emulation_reverse_threads(falling)
        try:
            yield
        finally:
            self.library.emulation_reverse_threads(FALLING)

    def call(self, name, *arguments):
        if status := getattr(self.library, name)(*arguments):
            raise RuntimeError(f"{name}: {self.library.cudaGetErrorString(status).decode()}")

    def count(self, *names):
        return sum(self.library.emulation_count(name.encode()) for name in names)

    def operator(self, op):
        """A new operator of the back end, with the geometry of one of the package's."""
        return self.module.Operator(**op._engine.arguments)


@functools.cache
def machine():
    return Machine()


class Stream:
    """A non-blocking stream, and memory on its device. Device 0 is current between calls."""

    def __init__(self, device=1):
        self.device, self.handle, self.blocks = device, c_void_p(), []
        self.call("cudaStreamCreateWithFlags", byref(self.handle), NON_BLOCKING)
        self.queue = device, self.handle.value

    def call(self, name, *arguments):
        machine().call("cudaSetDevice", self.device)
        try:
            machine().call(name, *arguments)
        finally:
            machine().call("cudaSetDevice", 0)

    def allocate(self, size):
        self.blocks.append(block := c_void_p())
        self.call("cudaMalloc", byref(block), c_size_t(size))
        return block.value

    def copy(self, to, source, size, kind):
        self.call("cudaMemcpyAsync", c_void_p(to), c_void_p(source), c_size_t(size), kind, self.handle)

    def free(self):
        while self.blocks:
            machine().call("cudaFree", self.blocks.pop())

    @contextlib.contextmanager
    def capture(self):
        graph = c_void_p()
        self.call("emulation_begin_capture", self.handle)
        try:
            yield graph
        finally:
            self.call("cudaStreamEndCapture", self.handle, byref(graph))


class Job:
    """One call of the back end's own interface, in steps."""

    def __init__(self, op, operation, values, stream, operator=None):
        self.operator, self.stream = operator or machine().operator(op), stream
        self.output = np.empty(op._engine.result_shape(operation, values.shape), values.dtype)
        self.call = operation, values.itemsize, self.output.size // int(np.prod(op._engine.output_shape(operation)))
        self.addresses = stream.allocate(values.nbytes), stream.allocate(self.output.nbytes)
        self.upload(values)

    def upload(self, values):
        values = np.ascontiguousarray(values)
        self.stream.copy(self.addresses[0], values.ctypes.data, values.nbytes, UPLOAD)

    def prepare(self):
        self.size = self.operator.prepare(*self.call, *self.stream.queue)
        self.workspace = self.stream.allocate(self.size + 1) + 1  # it need not be aligned
        return self

    def queue(self):
        self.operator.run(*self.call, *self.addresses, self.workspace, self.size, *self.stream.queue)
        return self

    def result(self):
        self.stream.copy(self.output.ctypes.data, self.addresses[1], self.output.nbytes, DOWNLOAD)
        return self.output.copy()


class _Mirror(torch.overrides.TorchFunctionMode):
    """The tensors of one call. What Torch left uninitialised is not uploaded, and so stays NaN."""

    def __init__(self, stream):
        super().__init__()
        self.stream, self.empty, self.addresses = stream, [], []

    def __torch_function__(self, function, types, arguments=(), options=None):
        result = function(*arguments, **options or {})
        if function is torch.Tensor.new_empty:
            self.empty.append(result)
        return result

    def address(self, tensor):
        assert tensor.is_contiguous()
        assert not tensor.is_neg()
        if tensor.nbytes == 0:
            return 0
        address = self.stream.allocate(tensor.nbytes)
        if not any(tensor is empty for empty in self.empty):
            self.stream.copy(address, tensor.data_ptr(), tensor.nbytes, UPLOAD)
        if tensor.is_floating_point():
            self.addresses.append((tensor, address))
        return address


_thread = threading.local()


@contextlib.contextmanager
def _queue(device):
    stream = _thread.stream = getattr(_thread, "stream", None) or Stream()
    try:
        with _Mirror(stream) as _thread.mirror:
            yield stream.queue
        for tensor, address in _thread.mirror.addresses:  # inputs too, so that a change to one would show
            stream.copy(tensor.data_ptr(), address, tensor.nbytes, DOWNLOAD)
    finally:
        stream.call("cudaStreamSynchronize", stream.handle)
        stream.free()


def apply(values, description, operation):
    """The op's CUDA implementation, as Torch's dispatcher finds it. Call it inside `plugged_in`."""
    return torch_op.op.redispatch(torch.DispatchKeySet(torch.DispatchKey.CUDA), values, description, operation)


@contextlib.contextmanager
def plugged_in():
    """Puts the emulation behind `ringwave._operators.cuda`."""
    address = lambda tensor: _thread.mirror.address(tensor)  # noqa: E731
    with mock.patch.multiple(cuda, _core=lambda: machine().module, _queue=_queue, _address=address):
        yield


@contextlib.contextmanager
def for_cpu_tensors():
    """Every tensor goes through the emulation. Arrays still go to the CPU engine."""
    with plugged_in(), torch.library._scoped_library("ringwave", "IMPL") as library:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*Overriding a previously registered kernel")
            library.impl("apply", apply, "CPU", allow_override=True)
        with mock.patch.object(torch_op, "_on_cpu", torch_op._on_cuda):
            yield


@contextlib.contextmanager
def as_cuda():
    """The name "cuda" stands for the emulation: for the core's own buffers, tensors and the solvers' passes."""
    with (
        for_cpu_tensors(),
        mock.patch.object(devices, "checked", return_value=torch.device("cpu")),
        mock.patch.object(cuda, "index_of", return_value=1),
        mock.patch.object(problem, "_as_stack", torch.as_tensor),
        mock.patch.object(passes, "_has_kernels", return_value=True),
    ):
        yield
