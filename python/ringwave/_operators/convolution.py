"""Filters in time run on the engine's own FFT, which takes half of SciPy's time: see benchmarks/filters.py."""

import functools
import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave import _core


def fast_length(least: int) -> int:
    """Return the shortest length from `least` on that a Filter takes: twice one of SciPy's fast lengths."""
    return 2 * int(scipy.fft.next_fast_len(math.ceil(least / 2), real=True))


def readable(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return the values as a filter that computes in `dtype` can read them: in that type, or in a digitiser's."""
    return np.require(values, values.dtype if values.dtype in (np.int16, np.uint16) else dtype, ("C", "A"))


class Filter:
    """A filter applies linear steps along each detector's record. csrc/plan/filters.hpp describes the steps.

    Only tests name an instruction set.
    """

    def __init__(self, steps: _core.FilterSteps, instruction_set: str | None = None) -> None:
        self._steps, self._instruction_set = steps, instruction_set
        self._cores: dict[np.dtype[Any], _core.Filter32] = {}

    def __call__(
        self, values: NDArray[Any], threads: int, out: NDArray[Any] | None = None, rows: Any = None, scale: float = 1.0
    ) -> NDArray[Any]:
        """Filter the values in the type of `out`, or else in their own.

        `rows` chooses some detectors of one sinogram.
        """
        out = np.empty((*values.shape[:-1], self._steps.output_samples), values.dtype) if out is None else out
        raw = readable(values, out.dtype)
        if out.dtype not in self._cores:
            kind = _core.Filter32 if out.dtype == np.float32 else _core.Filter64
            self._cores[out.dtype] = kind(self._steps, self._instruction_set)
        given, result = (each.reshape(-1, each.shape[-1]) for each in (raw, out))
        self._cores[out.dtype].run(given, rows, result, scale, threads)
        return out


def convolved(values: NDArray[Any], gains: NDArray[Any], threads: int) -> NDArray[Any]:
    """Return irfft(rfft(values, length) · gains)[..., :samples], for gains of ([detector,] frequency)."""
    return _kept_filter(values.shape[-1], gains.tobytes(), gains.dtype, gains.shape[-1])(values, threads)


def convolved_by_parts(values: NDArray[Any], parts: NDArray[Any], transposed: bool, threads: int) -> NDArray[Any]:
    """Apply the op `ringwave::convolve` to arrays."""
    return convolved(
        values, parts[0] if len(parts) == 1 else parts[0] + (-1j if transposed else 1j) * parts[1], threads
    )


@functools.lru_cache(maxsize=16)  # A model has a few filters, each with its transpose.
def _kept_filter(samples: int, gains: bytes, dtype: np.dtype[Any], frequencies: int) -> Filter:
    """Return the filter with these gains, which are all that a Torch op is given."""
    return Filter(_core.FilterSteps(samples, np.frombuffer(gains, dtype).reshape(-1, frequencies), samples))
