"""Filters in time, by FFT. On the CPU the engine's own FFT takes half of SciPy's time: see benchmarks/filters.py."""

import dataclasses
import functools
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from ringwave import _core


def fast_length(least: int) -> int:
    """The shortest length from `least` on that a Filter takes."""
    return 2 * int(scipy.fft.next_fast_len((least + 1) // 2, real=True))


@dataclasses.dataclass(frozen=True, eq=False)
class Filter:
    """Linear steps along the last axis, in this order. csrc/cpu/convolution.hpp describes them.

    Attributes:
        gains: Of a real FFT: (frequency,), or (detector, frequency) for values of (..., detector, time).
        output: The samples that are kept at the end. The default is as many as came in.
        instruction_set: Only tests name one.
    """

    samples: int
    first: int = 0
    drifts: ArrayLike = ()
    fade: ArrayLike = ()
    bridges: bool = False
    gains: ArrayLike = ()
    output: range | None = None
    instruction_set: str | None = None
    _cores: dict[Any, list[Any]] = dataclasses.field(default_factory=dict, repr=False)

    def __call__(
        self, values: NDArray[Any], threads: int, out: NDArray[Any] | None = None, rows: Any = None, scale: float = 1.0
    ) -> NDArray[Any]:
        """It computes in the type of `out`, or else of `values`. `rows` chooses some detectors of one sinogram."""
        output = self.output or range(self.samples)
        out = np.empty((*values.shape[:-1], len(output)), values.dtype) if out is None else out
        raw = np.require(values, values.dtype if values.dtype in (np.int16, np.uint16) else out.dtype, ("C", "A"))
        if out.dtype not in self._cores:
            kind = _core.Filter32 if out.dtype == np.float32 else _core.Filter64
            steps, span = (
                (self.samples, self.first, self.drifts, self.fade, self.bridges),
                (output.start, output.step, len(output)),
            )
            self._cores[out.dtype] = [
                kind(*steps, gains, span, self.instruction_set) for gains in np.atleast_2d(self.gains)
            ]
        if len(cores := self._cores[out.dtype]) == 1:
            cores[0].run(raw.reshape(-1, self.samples), rows, out.reshape(-1, len(output)), scale, threads)
            return out
        for detector, core in enumerate(cores):
            part = np.ascontiguousarray(raw[..., detector if rows is None else rows[detector], :]).reshape(
                -1, self.samples
            )
            core.run(part, None, filtered := np.empty((len(part), len(output)), out.dtype), scale, threads)
            out[..., detector, :] = filtered.reshape(*out.shape[:-2], len(output))
        return out


def convolved(values: NDArray[Any], gains: NDArray[Any], samples: int, threads: int) -> NDArray[Any]:
    """irfft(rfft(values, length) · gains)[..., :samples]."""
    if gains.size > gains.shape[-1]:  # The core would make a table for each detector.
        length = 2 * (gains.shape[-1] - 1)
        spectrum = scipy.fft.rfft(values, length, workers=threads)
        spectrum *= gains.astype(spectrum.dtype, copy=False)
        return np.ascontiguousarray(scipy.fft.irfft(spectrum, length, workers=threads)[..., :samples])
    return _kept_filter(values.shape[-1], gains.tobytes(), gains.dtype, samples)(values, threads)


def convolved_by_parts(values: NDArray[Any], parts: NDArray[Any], transposed: bool, threads: int) -> NDArray[Any]:
    """The op `ringwave::convolve` on arrays."""
    gains = parts[0] if len(parts) == 1 else parts[0] + (-1j if transposed else 1j) * parts[1]
    return convolved(values, gains, values.shape[-1], threads)


@functools.lru_cache(maxsize=16)  # A model has a few filters, each with its transpose.
def _kept_filter(samples: int, gains: bytes, dtype: np.dtype[Any], kept_samples: int) -> Filter:
    """Found by its gains, since they are all that a Torch op is given."""
    return Filter(samples, gains=np.frombuffer(gains, dtype), output=range(kept_samples))
