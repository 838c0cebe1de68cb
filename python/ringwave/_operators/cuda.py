"""The CUDA back end is loaded at the first CUDA tensor, and runs on Torch's stream with Torch's memory."""

import contextlib
import ctypes
import functools
import importlib
import importlib.util
import math
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch

from ringwave._operators.engine import TRANSPOSES, Engine, kept_engine_for

_MODULE = "ringwave._cuda_core"
_CUFFT_OF_CUDA = {"13": "libcufft.so.12", "12": "libcufft.so.11"}  # Both have every function that the module calls.


def _unavailable(cause: str) -> RuntimeError:
    return RuntimeError(f"CUDA is unavailable, because {cause}")


def _load_cufft() -> None:
    """Load cuFFT. The CUDA module links none, so that it can use Torch's own, whichever CUDA it was built with."""
    torchs = _CUFFT_OF_CUDA.get((torch.version.cuda or "").partition(".")[0])
    for name in dict.fromkeys(filter(None, (torchs, *_CUFFT_OF_CUDA.values()))):
        # The bare name finds the one that Torch has loaded, or the system's.
        for place in (name, *(path for folder in sys.path for path in Path(folder).glob(f"nvidia/*/lib/{name}"))):
            with contextlib.suppress(OSError):
                ctypes.CDLL(str(place), ctypes.RTLD_GLOBAL)
                return
    raise _unavailable("cuFFT is missing: install a CUDA build of Torch, or pip install 'nvidia-cufft>=12,<13'")


@functools.cache
def _module() -> Any:
    if importlib.util.find_spec(_MODULE) is None:
        raise _unavailable(
            "this ringwave was built without it. In its source run pip install . -C cmake.define.RINGWAVE_CUDA=ON, "
            "which fetches a compiler if there is none"
        )
    _load_cufft()
    try:
        return importlib.import_module(_MODULE)
    except ImportError as error:
        raise _unavailable(f"its module does not load ({error}): install ringwave again") from error


@functools.cache
def _core() -> Any:
    """Return the CUDA module, once it is known to have a driver and a device."""
    module = _module()
    try:
        module.count_devices()
    except RuntimeError as error:
        raise _unavailable(str(error)) from None
    return module


def count_devices() -> int:
    """Return how many GPUs both ringwave and Torch can use. If there is none, the error says what is missing."""
    count: int = _core().count_devices()
    if not torch.cuda.is_available():
        raise _unavailable(f"Torch {torch.__version__} sees no GPU: install a CUDA build from https://pytorch.org")
    return min(count, torch.cuda.device_count())


def check_generation(index: int) -> None:
    """Raise unless the kernels were built for that GPU."""
    try:
        _core().check_device(index)
    except RuntimeError as error:
        raise _unavailable(str(error)) from None


def index_of(device: torch.device) -> int:
    """Return a GPU's number. Plain "cuda" is the calling thread's current one."""
    return torch.cuda.current_device() if device.index is None else device.index


@contextlib.contextmanager
def _queue(device: torch.device) -> Iterator[tuple[int, int]]:
    """Give the device's index and its current stream. Torch's guard, unlike CUDA's, makes no context on leaving."""
    with torch.cuda.device(device):
        yield device.index, torch.cuda.current_stream(device).cuda_stream


def _address(tensor: torch.Tensor) -> int:
    return tensor.data_ptr()


def _dense(tensor: torch.Tensor) -> torch.Tensor:
    """Return a tensor's values in plain memory, since Torch may keep a sign to one side."""
    return tensor.resolve_neg().contiguous()


_operators: weakref.WeakKeyDictionary[Engine, Any] = weakref.WeakKeyDictionary()
_operators_lock = threading.Lock()


def operator_for(engine: Engine) -> Any:
    """Return the back end's operator of an engine, which lives as long as that does."""
    with _operators_lock:
        if engine not in _operators:
            _operators[engine] = _core().Operator(**engine.arguments)
        return _operators[engine]


def _with_room(set_up: Callable[[], Any]) -> Any:
    """Return `set_up()`, after a second try with Torch's cache emptied if memory runs out.

    That cache may hold all the memory that is free, and tables and cuFFT's plans cannot use it.
    """
    with contextlib.suppress(_core().OutOfMemory):
        return set_up()
    torch.cuda.empty_cache()
    try:
        return set_up()
    except _core().OutOfMemory as error:
        raise torch.OutOfMemoryError(f"CUDA is out of memory for ringwave's tables and buffers: {error}") from None


def made(name: str, *arguments: Any) -> Any:
    """Return a new object of one of the module's classes that take memory on a GPU."""
    return _with_room(lambda: getattr(_core(), name)(*arguments))


def apply(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    """Apply the op `ringwave::apply` to a CUDA tensor."""
    engine = kept_engine_for(description)
    # The kernels get bare addresses, and an exported program reaches this op without the operator's checks.
    shape = engine.output_shape(TRANSPOSES[operation])
    if values.shape[-len(shape) :] != shape:
        raise ValueError(f"expected the shape (..., {', '.join(map(str, shape))}), got {tuple(values.shape)}")
    if values.dtype not in (torch.float32, torch.float64):
        raise TypeError(f"expected float32 or float64, got {values.dtype}")

    operator = operator_for(engine)
    call = operation, values.element_size(), math.prod(values.shape[: -len(shape)])
    with _queue(values.device) as queue:
        size = _with_room(lambda: operator.prepare(*call, *queue))
        values = _dense(values)
        result = values.new_empty(engine.result_shape(operation, values.shape))
        # Torch hands freed memory only to later work on the same stream, so this may go before the kernels have run.
        workspace = values.new_empty(size, dtype=torch.uint8)
        operator.run(*call, _address(values), _address(result), _address(workspace), size, *queue)
    return result


def _addresses(*tensors: torch.Tensor | None) -> list[int]:
    return [0 if tensor is None else _address(tensor) for tensor in tensors]


def _all_dense(*tensors: torch.Tensor | None) -> list[Any]:
    return [None if tensor is None else _dense(tensor) for tensor in tensors]


def descend(
    now: torch.Tensor, before: Any, factors: Any, gradient: Any, inertia: Any, steps: Any, projects: bool
) -> Any:
    """Run `ringwave._solvers.passes.descend` on CUDA tensors."""
    with _queue(now.device) as queue:
        tensors = *_all_dense(now, before, factors, gradient), now.new_empty(now.shape)
        _core().descend(now.element_size(), now.shape, *_addresses(*tensors), inertia, steps, projects, *queue)
    return tensors[-1]


def arrive(now: torch.Tensor, before: Any, factors: Any, values: Any, subtracted: Any, inertia: Any) -> tuple[Any, Any]:
    with _queue(now.device) as queue:
        arrived = None if subtracted is None else now.new_empty(now.shape)
        sums = now.new_empty((len(now), *_core().sums_shape), dtype=torch.float64)
        tensors = *_all_dense(now, before, factors, values, subtracted), arrived, sums
        _core().arrive(now.element_size(), now.shape, *_addresses(*tensors), inertia, *queue)
    return values if arrived is None else arrived, sums


def denoise(
    values: torch.Tensor,
    weights: Any,
    factors: torch.Tensor,
    dual: torch.Tensor,
    iterations: int,
    softness: float = 0.0,
) -> Any:
    with _queue(values.device) as queue:
        scratch, result = values.new_empty((_core().denoising_scratch, *values.shape)), values.new_empty(values.shape)
        tensors = _all_dense(values, factors, dual, result, scratch)
        _core().denoise(
            values.element_size(), values.shape, *_addresses(*tensors), weights, iterations, softness, *queue
        )
    if tensors[2].data_ptr() != dual.data_ptr():
        dual.copy_(tensors[2])
    return result
