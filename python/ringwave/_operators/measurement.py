"""Between the wave and the record lie the attenuation, and then the detectors' response."""

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import scipy.fft
import torch
from numpy.typing import ArrayLike, NDArray

from ringwave import _core, _upgrades
from ringwave._geometry import checks
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._operators import calls, convolution, inputs
from ringwave._operators.constant import Constant
from ringwave._operators.inputs import Array
from ringwave._operators.linear_map import LinearMap

FrequencyResponse = Callable[[NDArray[np.float64]], ArrayLike] | ArrayLike

_FORMAT = 2  # of a pickled Measurement. It dropped the FFT's length, which the gains tell.
_FINE = 16  # a response given as a function is sampled finer than the record resolves, so its tails barely alias


class Measurement(torch.nn.Module):
    """The linear map B takes ideal signals to recorded ones: it multiplies by exp(−attenuation·t), then filters.

    The filter is a plain convolution, with zeros before and after the record, and is not normalised. Signals are
    (..., detector, time), and arrays, tensors and types are treated as by RingOperator. `measurement @ op` is the
    operator BA, which the solvers take.

    Args:
        scanner: The detectors.
        attenuation: Per unit of time since the laser pulse.
        impulse_response: At the scanner's sampling rate: (taps,), or (detector, taps) for one each.
        time_zero: The index in `impulse_response` that means no delay. The default is the middle, taps // 2.
        frequency_response: In place of `impulse_response`: a function from frequencies (cycles per unit of time) to
            real or complex gains, or the gains at `np.fft.rfftfreq(samples, 1 / sampling_rate)`.
        keep_dtype: Whether float16 and bfloat16 come back as such.

    Example:
        >>> measurement = rw.Measurement(op.scanner, attenuation=0.1, impulse_response=[0.25, 0.5, 0.25])
        >>> image = rw.tv(measurement @ op, signals).image
    """

    __module__ = "ringwave"

    if TYPE_CHECKING:

        def __call__(self, signals: Array) -> Array: ...

    def __init__(
        self,
        scanner: Scanner | Scanner3D,
        attenuation: float = 0.0,
        impulse_response: ArrayLike | None = None,
        time_zero: int | None = None,
        frequency_response: FrequencyResponse | None = None,
        *,
        keep_dtype: bool = False,
    ) -> None:
        super().__init__()
        if not isinstance(scanner, Scanner | Scanner3D):
            raise TypeError(f"expected a Scanner or a Scanner3D, got {type(scanner).__name__}")
        attenuation = checks.not_negative("attenuation", attenuation)
        if impulse_response is not None and frequency_response is not None:
            raise ValueError("expected impulse_response or frequency_response, got both")
        if impulse_response is None and time_zero is not None:
            raise ValueError("time_zero is an index into impulse_response, but there is no impulse_response")
        if frequency_response is not None:
            impulse_response = _impulse_response_of(frequency_response, scanner)

        self._format, self._scanner, self._attenuation, self._shape = _FORMAT, scanner, attenuation, scanner.shape
        self._keep_dtype, gains = bool(keep_dtype), None
        if impulse_response is not None:
            taps = _checked_table("impulse_response", impulse_response, scanner, "iuf").astype(np.float64)
            spectrum = _padded_spectrum(taps, _checked_zero(time_zero, taps.shape[-1]), scanner.samples)
            gains = np.stack([spectrum.real, spectrum.imag])
        self._adopt(np.exp(-attenuation * scanner.times.clip(min=0)) if attenuation else None, gains)

    def _adopt(self, decay: NDArray[np.float64] | None, gains: NDArray[np.float64] | None) -> None:
        """Keep the factors and the gains, which are as the op `ringwave::convolve` takes them."""
        self._decay, self._gains = (None if table is None else Constant(table) for table in (decay, gains))
        self._growth = None if decay is None else Constant(_growth_against(decay))
        self._inverse_gains = None if gains is None else Constant(_wiener_gains(gains, self._shape[1]))

    @property
    def scanner(self) -> Scanner | Scanner3D:
        """The scanner has the detectors and their sampling."""
        return self._scanner

    def forward(self, signals: Array) -> Array:
        """Attenuate the signals, and then filter them."""
        return self._run("forward", signals, self._decay, self._gains, None)

    def adjoint(self, signals: Array) -> Array:
        """Apply the plain transpose: filter backwards in time, then attenuate."""
        return self._run("adjoint", signals, None, self._gains, self._decay)

    def _inverse(self, signals: Array) -> Array:
        return self._run("forward", signals, None, self._inverse_gains, self._growth)

    def __matmul__(self, op: Any) -> "MeasuredOperator":
        if not (hasattr(op, "forward") and hasattr(op, "adjoint")):
            raise TypeError(
                f"expected an operator after @, got {type(op).__name__}: for signals, call measurement(...)"
            )
        return MeasuredOperator(self, op)

    def _run(
        self, operation: str, given: Array, before: Constant | None, gains: Constant | None, after: Constant | None
    ) -> Array:
        """Multiply by a factor for each sample, filter, and multiply again."""
        values = _scaled(inputs.real(given, "signals", self._shape), before)
        if gains is not None:
            values = _filtered(values, gains, operation)
        elif before is None and after is None:
            values = values * 1  # A result is never the input itself.
        values = _scaled(values, after)
        return cast(Array, inputs.narrowed(values, given) if self._keep_dtype else values)

    def _taps(self) -> torch.Tensor | None:
        return None if self._gains is None else torch.from_numpy(_taps_of(self._gains.array, self._shape[1]))

    def _subset(self, detectors: NDArray[np.intp]) -> "Measurement":
        subset = Measurement(self._scanner._subset(detectors), self._attenuation, keep_dtype=self._keep_dtype)
        if self._gains is not None:
            gains = self._gains.array
            has_one_each = gains.shape[1:-1] == self._shape[:1]
            decay = None if self._decay is None else self._decay.array
            subset._adopt(decay, gains.take(detectors, axis=1) if has_one_each else gains)
        return subset

    def _apply(self, fn: Any, recurse: bool = True) -> Self:
        """Upload the tables in `.to(device)`, since a compiled graph would otherwise do so in every call."""
        device = fn(torch.empty(0, device="cpu")).device
        if device.type != "cpu":
            for table in filter(None, (self._decay, self._gains, self._growth, self._inverse_gains)):
                table.upload(device, torch.float32)
                table.upload(device, torch.float64)
        return self

    def extra_repr(self) -> str:
        return f"attenuation={self._attenuation:g}, {'no' if self._gains is None else 'with a'} response"

    def __getstate__(self) -> dict[str, Any]:
        state = {
            name: value for name, value in super().__getstate__().items() if name not in ("_growth", "_inverse_gains")
        }
        return state | {name: state[name] and state[name].tensor() for name in ("_decay", "_gains")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_format"] > _FORMAT:
            raise ValueError(f"this Measurement was saved in format {state['_format']}: upgrade ringwave")
        super().__setstate__(_upgrades.operator(state) | {"_format": _FORMAT})
        self._adopt(*(None if state[name] is None else state[name].numpy(force=True) for name in ("_decay", "_gains")))


class MeasuredOperator(LinearMap):
    """The map BA takes an image to recorded signals. `measurement @ op` makes it.

    It keeps float16 and bfloat16 if either part was made with `keep_dtype`, and rounds only its result.
    """

    __module__ = "ringwave"

    def __init__(self, measurement: Measurement, op: Any) -> None:
        super().__init__()
        ours, theirs = measurement.scanner, getattr(op, "scanner", measurement.scanner)
        for name in ("detectors", "samples", "sampling_rate", "start_time"):
            if not math.isclose(getattr(ours, name), getattr(theirs, name), rel_tol=1e-9):
                raise ValueError(
                    f"the measurement and the operator must agree on {name}, "
                    f"got {getattr(ours, name)} and {getattr(theirs, name)}"
                )
        self.measurement, self.op = measurement, op

    @property
    def scanner(self) -> Scanner | Scanner3D:
        """The scanner has the detectors and their sampling."""
        return getattr(self.op, "scanner", self.measurement.scanner)

    @property
    def grid(self) -> Grid | Grid3D:
        """The grid has the image's pixels or voxels."""
        return cast(Grid | Grid3D, self.op.grid)

    def forward(self, image: Array, **geometry: Any) -> Array:
        """Simulate: (..., y, x) -> (..., detector, time). A RayOperator's `positions` and `start_time` pass through.

        The attenuation stays that of the scanner's own times.
        """
        return self._chained(lambda values: self.op.forward(values, **geometry), self.measurement.forward, image)

    def adjoint(self, signals: Array) -> Array:
        """Apply the plain transpose: (..., detector, time) -> (..., y, x)."""
        return self._chained(self.measurement.adjoint, self.op.adjoint, signals)

    def inverse(self, signals: Array) -> Array:
        """Undo the response and the attenuation, then apply `op.inverse`: (..., detector, time) -> (..., y, x).

        The response is undone by Wiener's filter, with a floor at 0.001 of its peak power. The attenuation is undone
        down to that same share of the power.
        """
        return self._undone("inverse", signals)

    def balanced(self, signals: Array) -> Array:
        """Undo the response and the attenuation, then apply `op.balanced`: (..., detector, time) -> (..., y, x)."""
        return self._undone("balanced", signals)

    def _undone(self, name: str, signals: Array) -> Array:
        if not hasattr(self.op, name):
            raise TypeError(f"{type(self.op).__name__} has no {name}, so neither has measurement @ op: try rw.nnls")
        return self._chained(self.measurement._inverse, getattr(self.op, name), signals)

    def subset(self, detectors: Any) -> "MeasuredOperator":
        """Return the operator for some of the detectors, each with its own response: a slice, indices or a mask."""
        if not hasattr(self.op, "subset"):
            raise TypeError(f"{type(self.op).__name__} has no subset, so neither has measurement @ op")
        chosen = inputs.detector_indices(detectors, self.scanner.detectors)
        return MeasuredOperator(self.measurement._subset(chosen), self.op.subset(chosen))

    @property
    def _keep_dtype(self) -> bool:
        return self.measurement._keep_dtype or getattr(self.op, "_keep_dtype", False)

    def _chained(self, first: Callable[[Any], Any], second: Callable[[Any], Any], values: Array) -> Array:
        if self._keep_dtype:
            return cast(Array, inputs.narrowed(second(first(inputs.widened(values))), values))
        return cast(Array, second(first(values)))


def moved_to(operator: Any, scanner: Scanner | Scanner3D, grid: Grid | Grid3D) -> Any:
    """Return the same kind of operator, with the same measurements, for another geometry."""
    if not isinstance(operator, MeasuredOperator):
        return operator._moved_to(scanner, grid)
    old = operator.measurement
    measurement = Measurement(scanner, old._attenuation, old._taps(), keep_dtype=old._keep_dtype)
    return measurement @ moved_to(operator.op, scanner, grid)


def _scaled(values: Any, factors: Constant | None) -> Any:
    if factors is None:
        return values
    if isinstance(values, torch.Tensor):
        return values * factors.like(values)
    return values * factors.array.astype(values.dtype, copy=False)


def _filtered(values: Any, gains: Constant, operation: str) -> Any:
    if not isinstance(values, torch.Tensor):
        return convolution.convolved_by_parts(values, gains.array, operation == "adjoint", torch.get_num_threads())
    # On the CPU the gains stay in double, so that a tensor gives what an array gives.
    parts = gains.tensor() if values.device.type == "cpu" else gains.like(values)
    return calls.call("convolve", values, parts, operation)


def _growth_against(decay: NDArray[np.float64]) -> NDArray[np.float64]:
    least = max(
        math.sqrt(_core.wiener_floor) * decay.max(), np.finfo(np.float32).tiny
    )  # All of the decay may have underflowed.
    return np.asarray(1 / decay.clip(min=least))


def _taps_of(gains: NDArray[np.float64], samples: int) -> NDArray[np.float64]:
    """Return the impulse response at every delay that the record can feel, with time zero in the middle."""
    length = 2 * (gains.shape[-1] - 1)
    reach = min(length - samples, samples - 1)
    return np.fft.irfft(gains[0] + 1j * gains[1], length)[..., np.arange(-reach, reach + 1)]


def spectrum_of_centred(taps: NDArray[np.float64], length: int) -> NDArray[np.complex128]:
    """Return the real FFT of that length, for an odd number of taps that have time zero in their middle."""
    reach = taps.shape[-1] // 2
    kernel = np.zeros((*taps.shape[:-1], length))
    kernel[..., np.arange(-reach, reach + 1)] = taps
    return np.asarray(scipy.fft.rfft(kernel))


def _wiener_gains(response: NDArray[np.float64], samples: int) -> NDArray[np.float64]:
    """Return the gains of the Wiener filter that undoes `response`, exactly where that is strongest."""
    taps = _taps_of(response, samples)
    # It rings for longer than the response does. With a whole record of zeros, the end cannot ring into the start.
    spectrum = spectrum_of_centred(taps, convolution.fast_length(2 * samples))
    peak = np.abs(spectrum).max() or 1.0
    gains = _core.undoing(spectrum / peak) * ((1 + _core.wiener_floor) / peak)
    return np.stack([gains.real, gains.imag])


def _padded_spectrum(taps: NDArray[np.float64], zero: int, samples: int) -> NDArray[np.complex128]:
    """Return the response's spectrum, at an FFT length at which no delay wraps around into the record."""
    delays = np.arange(taps.shape[-1]) - zero
    felt = np.abs(delays) < samples
    length = convolution.fast_length(samples + int(np.abs(delays[felt]).max()))
    kernel = np.zeros((*taps.shape[:-1], length))
    kernel[..., delays[felt]] = taps[..., felt]
    return np.asarray(scipy.fft.rfft(kernel))


def _impulse_response_of(response: FrequencyResponse, scanner: Scanner | Scanner3D) -> NDArray[np.float64]:
    """Return an impulse response with its time zero in the middle."""
    length = scanner.samples * (_FINE if callable(response) else 1)
    frequencies = scipy.fft.rfftfreq(length, 1 / scanner.sampling_rate)
    gains = _checked_table(
        "frequency_response", response(frequencies) if callable(response) else response, scanner, "biufc"
    )
    if gains.shape[-1] != len(frequencies):
        raise ValueError(
            f"frequency_response must give {len(frequencies)} gains, one a frequency, got {gains.shape[-1]}"
        )
    taps = scipy.fft.fftshift(scipy.fft.irfft(gains.astype(np.complex128), length), axes=-1)
    if length % 2 == 0:  # the first tap is as much the earliest as the latest: sharing it keeps real gains zero-phase
        taps[..., 0] /= 2
        taps = np.concatenate([taps, taps[..., :1]], axis=-1)
    return np.asarray(taps)


def _checked_table(name: str, values: Any, scanner: Scanner | Scanner3D, kinds: str) -> NDArray[Any]:
    if isinstance(values, torch.Tensor) and values.requires_grad:
        raise TypeError(f"{name} is a constant and gets no gradient: pass it with .detach()")
    table = values.numpy(force=True) if isinstance(values, torch.Tensor) else np.asarray(values)
    if table.dtype.kind not in kinds:
        raise TypeError(f"{name} must hold {'numbers' if 'c' in kinds else 'real numbers'}, got {table.dtype}")
    if table.ndim == 2 and table.shape[1] == 1 and len(table) != scanner.detectors:  # a column, as MATLAB saves it
        table = table[:, 0]
    if table.size == 0 or table.ndim == 0 or table.shape[:-1] not in ((), (1,), (scanner.detectors,)):
        raise ValueError(f"{name} must have shape (n,) or ({scanner.detectors}, n), got {table.shape}")
    if not np.isfinite(table).all():
        raise ValueError(f"{name} must be finite, got {table[~np.isfinite(table)][0]}")
    if not table.any():
        raise ValueError(f"{name} must not be all zero")
    return table


def _checked_zero(time_zero: int | None, taps: int) -> int:
    try:
        index = taps // 2 if time_zero is None else operator.index(time_zero)
    except TypeError:
        raise TypeError(f"time_zero must be an index into impulse_response, got {time_zero!r}") from None
    if not 0 <= index < taps:
        raise ValueError(f"time_zero must be from 0 to {taps - 1}, got {index}")
    return index
