"""The preprocessing, the back-projections and the measured solver run on a GPU as in the C++ Reconstructor.

Arrays go in and come out. Each object has memory and a stream of its own, and serves one thread at a time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ringwave import _core
from ringwave._operators import cuda
from ringwave._operators.engine import Engine


class _Native:
    """This holds an object of the CUDA module, which is made for the first batch and anew for a larger one."""

    def __init__(self, kind: str, device: torch.device, *arguments: Any) -> None:
        self._kind, self._index, self._arguments = kind, cuda.index_of(device), arguments
        self._made: Any = None
        self._items, self._dtype = 0, np.dtype(np.float32)

    def for_batch(self, items: int, dtype: np.dtype[Any]) -> Any:
        if items > self._items or dtype != self._dtype:
            self._made, self._items = None, 0  # This frees its memory first.
            self._made = cuda.made(f"{self._kind}{8 * dtype.itemsize}", *self._arguments, items, self._index)
            self._items, self._dtype = items, dtype
        return self._made


class GpuSinograms:
    """This batch of preprocessed sinograms lies on a GPU. `np.asarray` brings it to the host."""

    def __init__(
        self, steps: _core.FilterSteps, detectors: int, live: Sequence[int], dtype: np.dtype[Any], device: torch.device
    ) -> None:
        self.dtype = dtype
        self._native, self._count = _Native("Sinograms", device, steps, detectors, live), 0
        self._on_host: NDArray[Any] | None = None

    @property
    def on_gpu(self) -> Any:
        """Return the CUDA module's object that holds the batch."""
        return self._native.for_batch(self._count, self.dtype)

    def preprocess(self, frames: Sequence[NDArray[Any]], scales: Sequence[float]) -> None:
        """Replace the batch with the signals of these raw frames, each times its scale."""
        self._count, self._on_host = len(frames), None
        self.on_gpu.preprocess(frames, scales)

    def __len__(self) -> int:
        return self._count

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if self._on_host is None:
            self._on_host = self.on_gpu.download()
        return self._on_host.astype(dtype or self.dtype, copy=bool(copy))


def _for_the_module(sinograms: GpuSinograms | NDArray[Any]) -> Any:
    return sinograms.on_gpu if isinstance(sinograms, GpuSinograms) else np.ascontiguousarray(sinograms)


class GpuBackprojection:
    """This applies an engine's "adjoint", "inverse" or whole "balanced" inverse to a batch of sinograms."""

    def __init__(self, engine: Engine, operation: str, device: torch.device) -> None:
        self._shape = engine.grid.shape
        self._native = _Native("Backprojection", device, cuda.operator_for(engine), operation)

    def __call__(self, sinograms: GpuSinograms | NDArray[Any]) -> NDArray[Any]:
        images = np.empty((len(sinograms), *self._shape), sinograms.dtype)
        self._native.for_batch(len(sinograms), sinograms.dtype).run(_for_the_module(sinograms), images)
        return images


class GpuSolver:
    """This solver runs NNLS or TV on a whole batch of measured sinograms."""

    def __init__(self, misfit: _core.WeightedMisfit, is_tv: bool, weight: float | None, device: torch.device) -> None:
        self._native = _Native("Solver", device, misfit, is_tv, weight)

    def __call__(
        self, sinograms: GpuSinograms | NDArray[Any], images: NDArray[Any], after_each_step: Callable[[], object] | None
    ) -> list[tuple[int, bool, float, float]]:
        """Fill `images`, and return each one's iterations, whether they converged, TV's weight and the misfit."""
        solver = self._native.for_batch(len(sinograms), sinograms.dtype)
        return list(solver.run(_for_the_module(sinograms), images, after_each_step))
