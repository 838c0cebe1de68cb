"""The CUDA back end: loaded at the first CUDA tensor, and run on Torch's stream with Torch's memory."""

import contextlib
import ctypes
import functools
import importlib
import math
import re
import sys
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch

from ringwave._operators.engine import TRANSPOSES, Engine, kept_engine_for

_MODULE = "ringwave._cuda_core"
_CUFFT_PACKAGES = {"libcufft.so.11": "nvidia-cufft-cu12", "libcufft.so.12": "'nvidia-cufft>=12,<13'"}


def _unavailable(cause: str) -> RuntimeError:
    return RuntimeError(f"CUDA is unavailable, because {cause}")


def _import_with_cufft(library: str) -> Any:
    """The module finds a cuFFT that is installed beside ringwave by itself. This looks on the rest of Python's path."""
    for path in (path for folder in sys.path for path in Path(folder).glob(f"nvidia/*/lib/{library}")):
        with contextlib.suppress(OSError, ImportError):
            ctypes.CDLL(str(path))  # not global: Torch may use another version
            return importlib.import_module(_MODULE)
    raise _unavailable(f"cuFFT ({library}) is missing: pip install {_CUFFT_PACKAGES.get(library, 'nvidia-cufft')}")


@functools.cache
def _module() -> Any:
    try:
        return importlib.import_module(_MODULE)
    except ModuleNotFoundError:
        raise _unavailable(
            "this ringwave was built without it: put nvcc (CUDA 12 or later) on the PATH, and in ringwave's source run "
            "pip install '.[cuda]' -C cmake.define.RINGWAVE_CUDA=ON"
        ) from None
    except ImportError as error:
        if missing := re.match(r"libcufft\.so\.\d+", str(error)):
            return _import_with_cufft(missing[0])
        raise _unavailable(f"its module does not load ({error}): reinstall ringwave with its cuda extra") from error


@functools.cache
def _core() -> Any:
    """The module, once it is known to have a driver and a device."""
    module = _module()
    try:
        module.count_devices()
    except RuntimeError as error:
        raise _unavailable(str(error)) from None
    return module


def count_devices() -> int:
    """How many GPUs both ringwave and Torch can use. If none, the error says what is missing."""
    count: int = _core().count_devices()
    if not torch.cuda.is_available():
        raise _unavailable(f"Torch {torch.__version__} sees no GPU: install a CUDA build from https://pytorch.org")
    return min(count, torch.cuda.device_count())


@contextlib.contextmanager
def _queue(device: torch.device) -> Iterator[tuple[int, int]]:
    """The device's index and its current stream. Torch's guard, unlike CUDA's, makes no context on leaving."""
    with torch.cuda.device(device):
        yield device.index, torch.cuda.current_stream(device).cuda_stream


def _address(tensor: torch.Tensor) -> int:
    return tensor.data_ptr()


def _dense(tensor: torch.Tensor) -> torch.Tensor:
    """The same values in plain memory: Torch may keep a sign to one side."""
    return tensor.resolve_neg().contiguous()


_operators: weakref.WeakKeyDictionary[Engine, Any] = weakref.WeakKeyDictionary()
_operators_lock = threading.Lock()


def _operator_for(engine: Engine) -> Any:
    with _operators_lock:
        if engine not in _operators:
            _operators[engine] = _core().Operator(**engine.arguments)
        return _operators[engine]


def apply(values: torch.Tensor, description: str, operation: str) -> torch.Tensor:
    """The op `ringwave::apply` on CUDA tensors."""
    engine = kept_engine_for(description)
    # The kernels get bare addresses, and an exported program reaches this op without the operator's checks.
    shape = engine.output_shape(TRANSPOSES[operation])
    if values.shape[-2:] != shape:
        raise ValueError(f"expected the shape (..., {shape[0]}, {shape[1]}), got {tuple(values.shape)}")
    if values.dtype not in (torch.float32, torch.float64):
        raise TypeError(f"expected float32 or float64, got {values.dtype}")

    operator = _operator_for(engine)
    call = operation, values.element_size(), math.prod(values.shape[:-2])
    with _queue(values.device) as queue:
        size = operator.prepare(*call, *queue)
        values = _dense(values)
        result = values.new_empty((*values.shape[:-2], *engine.output_shape(operation)))
        # Torch hands freed memory only to later work on the same stream, so this may go before the kernels have run.
        workspace = values.new_empty(size, dtype=torch.uint8)
        operator.run(*call, _address(values), _address(result), _address(workspace), size, *queue)
    return result


def denoise(
    values: torch.Tensor, weights: torch.Tensor, step_factors: torch.Tensor, dual: torch.Tensor, iterations: int
) -> torch.Tensor:
    """`ringwave._solvers.prox.denoise` on CUDA tensors."""
    batch, rows, columns = values.shape
    with _queue(values.device) as queue:
        values = _dense(values)
        weights = _dense(weights.to(values).expand(batch))
        step_factors = _dense(step_factors.to(values).expand(rows, columns))
        field = _dense(dual.to(values).expand(batch, 2, rows, columns))
        scratch, result = field.new_empty(field.shape), values.new_empty(values.shape)
        addresses = map(_address, (values, weights, step_factors, field, scratch, result))
        _core().total_variation(values.element_size(), *addresses, batch, rows, columns, iterations, *queue)
    if field.data_ptr() != dual.data_ptr():
        dual.copy_(field)
    return result
