"""What happens between the wave and the record: attenuation, then the detectors' response."""

import math
import operator
import weakref
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import scipy.fft
import torch
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import checks
from ringwave._geometry.values import Grid, Scanner
from ringwave._operators import convolution, inputs
from ringwave._operators.ring import Array

FrequencyResponse = Callable[[NDArray[np.float64]], ArrayLike] | ArrayLike

_FORMAT = 1  # of a pickled Measurement
_FILTERS: "weakref.WeakKeyDictionary[Measurement, list[convolution.Filter]]" = weakref.WeakKeyDictionary()
_FINE = 16  # a response given as a function is sampled finer than the record resolves, so its tails barely alias


class Measurement(torch.nn.Module):
    """The linear map B from ideal signals to recorded ones: multiply by exp(−attenuation·t), then filter in time.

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

    Example:
        >>> measurement = rw.Measurement(op.scanner, attenuation=0.1, impulse_response=[0.25, 0.5, 0.25])
        >>> image = rw.tv(measurement @ op, signals).image
    """

    __module__ = "ringwave"

    def __init__(
        self,
        scanner: Scanner,
        attenuation: float = 0.0,
        impulse_response: ArrayLike | None = None,
        time_zero: int | None = None,
        frequency_response: FrequencyResponse | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(scanner, Scanner):
            raise TypeError(f"expected a Scanner, got {type(scanner).__name__}")
        attenuation = checks.finite("attenuation", attenuation)
        if attenuation < 0:
            raise ValueError(f"attenuation must not be negative, got {attenuation:g}")
        if impulse_response is not None and frequency_response is not None:
            raise ValueError("expected impulse_response or frequency_response, got both")
        if impulse_response is None and time_zero is not None:
            raise ValueError("time_zero is an index into impulse_response, but there is no impulse_response")
        if frequency_response is not None:
            impulse_response = _impulse_response_of(frequency_response, scanner)

        self._format, self._scanner, self._attenuation, self._shape = _FORMAT, scanner, attenuation, scanner.shape
        # The tables are no buffers: a model's .half() must not round them, and they follow the input to its device.
        self._decay = torch.from_numpy(np.exp(-attenuation * scanner.times.clip(min=0))) if attenuation else None
        self._length, self._gains = 0, None
        if impulse_response is not None:
            taps = _checked_table("impulse_response", impulse_response, scanner, "iuf").astype(np.float64)
            self._length, gains = _padded_spectrum(taps, _checked_zero(time_zero, taps.shape[-1]), scanner.samples)
            self._gains = torch.from_numpy(np.stack([gains.real, gains.imag]))

    @property
    def scanner(self) -> Scanner:
        """The detectors."""
        return self._scanner

    def forward(self, signals: Array) -> Array:
        """Attenuate, then filter."""
        return self._attenuate_and_filter(signals, transposed=False)

    def adjoint(self, signals: Array) -> Array:
        """Apply the plain transpose: filter backwards in time, then attenuate."""
        return self._attenuate_and_filter(signals, transposed=True)

    def __matmul__(self, op: Any) -> "MeasuredOperator":
        if not (hasattr(op, "forward") and hasattr(op, "adjoint")):
            raise TypeError(
                f"expected an operator after @, got {type(op).__name__}: for signals, call measurement(...)"
            )
        return MeasuredOperator(self, op)

    def _attenuate_and_filter(self, signals: Array, transposed: bool) -> Array:
        values: Any
        if isinstance(signals, torch.Tensor):
            values = inputs.real_tensor(signals, "signals", self._shape)
        else:
            values = inputs.real_array(signals, "signals", self._shape)
        if self._gains is None or 0 in values.shape:  # Torch's FFT refuses an empty batch
            return cast(Array, values * (1 if self._decay is None else _like(self._decay, values)))
        if self._decay is not None and not transposed:
            values = values * _like(self._decay, values)
        if isinstance(values, np.ndarray) and self._gains.ndim == 2:
            values = _filters_of(self)[transposed](values, torch.get_num_threads())
        else:
            values = _filtered(values, _like(self._gains, values), self._length, transposed)
        if self._decay is not None and transposed:
            values = values * _like(self._decay, values)
        return cast(Array, values)

    def _taps(self) -> torch.Tensor | None:
        """The impulse response at every delay that the record can feel, with time zero in the middle."""
        if self._gains is None:
            return None
        real, imaginary = self._gains.numpy()
        reach = min(self._length - self._scanner.samples, self._scanner.samples - 1)
        return torch.from_numpy(np.fft.irfft(real + 1j * imaginary, self._length)[..., np.arange(-reach, reach + 1)])

    def extra_repr(self) -> str:
        return f"attenuation={self._attenuation:g}, {'no' if self._gains is None else 'with a'} response"

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_format"] > _FORMAT:
            raise ValueError(f"this Measurement was saved in format {state['_format']}: upgrade ringwave")
        super().__setstate__(state)


class MeasuredOperator(torch.nn.Module):
    """The map BA from an image to recorded signals, as `measurement @ op` makes it."""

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
    def scanner(self) -> Scanner:
        """The detectors."""
        return getattr(self.op, "scanner", self.measurement.scanner)

    @property
    def grid(self) -> Grid:
        """The pixels."""
        return cast(Grid, self.op.grid)

    def forward(self, image: Array) -> Array:
        """Simulate: (..., y, x) -> (..., detector, time)."""
        return cast(Array, self.measurement.forward(self.op.forward(image)))

    def adjoint(self, signals: Array) -> Array:
        """Apply the plain transpose: (..., detector, time) -> (..., y, x)."""
        return cast(Array, self.op.adjoint(self.measurement.adjoint(signals)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle names only what is public, so that this class is free to move."""
        return operator.matmul, (self.measurement, self.op), self.__getstate__()


def moved_to(operator: Any, scanner: Scanner, grid: Grid) -> Any:
    """The same kind of operator, with the same measurements, for another geometry."""
    if not isinstance(operator, MeasuredOperator):
        return type(operator)(scanner, grid, operator.tolerance, **operator._engine.options)
    attenuation, taps = operator.measurement._attenuation, operator.measurement._taps()
    return Measurement(scanner, attenuation, taps) @ moved_to(operator.op, scanner, grid)


def _filters_of(measurement: Measurement) -> list[convolution.Filter]:
    """The core's, for one response and for its transpose. They are no part of a pickle."""
    if measurement not in _FILTERS:
        real, imaginary = cast(torch.Tensor, measurement._gains).numpy()
        _FILTERS[measurement] = [
            convolution.Filter(measurement._shape[1], gains=real + sign * imaginary) for sign in (1j, -1j)
        ]
    return _FILTERS[measurement]


def _like(table: torch.Tensor, values: Any) -> Any:
    if isinstance(values, torch.Tensor):
        return table.to(values.device, values.dtype, non_blocking=True)
    return table.numpy().astype(values.dtype, copy=False)


def _filtered(values: Any, gains: Any, length: int, transposed: bool) -> Any:
    real, imaginary = gains[0], -gains[1] if transposed else gains[1]
    if isinstance(values, torch.Tensor):
        spectrum = torch.fft.rfft(values, length) * torch.complex(real, imaginary)
        return torch.fft.irfft(spectrum, length)[..., : values.shape[-1]].contiguous()
    return convolution.convolved(values, real + 1j * imaginary, values.shape[-1], torch.get_num_threads())


def _padded_spectrum(taps: NDArray[np.float64], zero: int, samples: int) -> tuple[int, NDArray[np.complex128]]:
    """An FFT length at which no delay wraps around into the record, and the response's spectrum at that length."""
    delays = np.arange(taps.shape[-1]) - zero
    felt = np.abs(delays) < samples
    length = convolution.fast_length(samples + int(np.abs(delays[felt]).max()))
    kernel = np.zeros((*taps.shape[:-1], length))
    kernel[..., delays[felt]] = taps[..., felt]
    return length, scipy.fft.rfft(kernel)


def _impulse_response_of(response: FrequencyResponse, scanner: Scanner) -> NDArray[np.float64]:
    """With its time zero in the middle."""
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


def _checked_table(name: str, values: Any, scanner: Scanner, kinds: str) -> NDArray[Any]:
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
