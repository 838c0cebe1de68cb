"""An impulse response is read from a file, and is put onto the signals' own times."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._geometry.units import show
from ringwave._io import table, time_column
from ringwave._io.arrays import arrays_in
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError
from ringwave._io.formats import ithera
from ringwave._io.options import Options
from ringwave._io.time_column import TimeColumn

_MOST_VALUES = 2**22  # 1024 detectors with 4096 samples each
_SINC_REACH = 16  # samples of the slower rate, on either side


@dataclasses.dataclass(frozen=True)
class Timed:
    """A timed response has its samples along the last axis, and their times."""

    samples: NDArray[Any]
    times: TimeColumn


def read(path: Path) -> NDArray[Any] | Timed:
    """Return a file's impulse response: one row or column of numbers, or one for each detector.

    The times may stand beside them.
    """
    response = _read(path)
    if not np.isfinite(response.samples if isinstance(response, Timed) else response).all():
        raise FileError(path, "the impulse response must be finite, but holds NaN or infinity")
    return response


def _read(path: Path) -> NDArray[Any] | Timed:
    if path.suffix.lower() == ".irf":  # Bare numbers have no mark to be told by.
        return ithera.read_response(path)
    if found := arrays_in(path):
        if timed := _beside_its_times(found):
            return timed
        response = _without_times(found.whole(_name_in(found), _MOST_VALUES))
    else:
        numbers = table.read(path, "an impulse response", most_cells=_MOST_VALUES)
        response = _without_times(numbers.values, numbers)
    samples = np.squeeze(response.samples if isinstance(response, Timed) else response)
    if samples.ndim == 1 and (ramp := time_column.found_in(samples)) and ramp.error < 0.1 * ramp.step / len(samples):
        raise FileError(path, "its numbers only rise, as times do: the column of the response is empty or missing")
    return response


def _beside_its_times(found: Contents) -> Timed | None:
    """Return the response if a file holds just two vectors of one length, and one of them is times."""
    vectors = {name: found.whole(name, _MOST_VALUES).ravel() for name in found.vectors(least=3)}
    times = {name: column for name, values in vectors.items() if (column := time_column.found_in(values, name))}
    if len(vectors) != 2 or len(times) != 1 or len(set(map(len, vectors.values()))) != 1:
        return None
    (name,) = vectors.keys() - times.keys()
    return Timed(vectors[name], *times.values())


def _name_in(found: Contents) -> str:
    """Return the name of the array that is the response. A vector wins over a table, and a table over a number."""
    return found.choose(
        None,
        "the impulse response",
        lambda shape: math.prod(shape) > 1,
        lambda shape: sum(size > 1 for size in shape) == 1,
        advice="save it in a file of its own",
    )


def _without_times(values: NDArray[Any], named: table.Table | None = None) -> NDArray[Any] | Timed:
    """Return the response and its times if a row or a column holds times, and otherwise `values`."""
    if values.ndim != 2 or values.dtype.kind not in "iuf" or min(values.shape) < 2:
        return values
    numbers = named or table.Table(values, [""] * values.shape[1])
    for each in (numbers, numbers.transposed):
        found = {}
        for column in sorted({0, 1, len(each.names) - 1}):  # A column that counts the rows may come first.
            if times := time_column.found_in(each.values[:, column], each.names[column]):
                found[column] = times
        if 0 < len(found) < len(each.names):
            times = max(found.values(), key=lambda times: (times.is_named, times.step != 1))
            return Timed(np.delete(each.values, list(found), axis=1).T, times)
    return values


def centred(values: Any, zero: int | str | None, scanner: Scanner | Scanner3D) -> NDArray[np.float64]:
    """Return the response as (time,) or (detector, time) at the signals' rate, with time zero in the middle."""
    response = values if isinstance(values, Timed) else _without_times(np.atleast_1d(np.squeeze(values)))
    samples = _checked(response.samples if isinstance(response, Timed) else response, scanner.detectors)
    strength = np.abs(samples).reshape(-1, samples.shape[-1]).sum(axis=0)
    length = len(strength)
    step, stated = _step_and_zero(response.times, scanner.sampling_rate) if isinstance(response, Timed) else (1, None)
    index = _time_zero(strength, zero, stated, step / scanner.sampling_rate)
    if abs(step - 1) * length > 0.01 or abs(index - round(index)) > 0.01 or not 0 <= round(index) < length:
        return _resampled(samples, (np.arange(length) - index) * step, step, scanner.samples)
    if round(index) == length // 2:
        return samples
    before, after = round(index), length - 1 - round(index)
    return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(max(after - before, 0), max(before - after, 0))])


def _time_zero(strength: NDArray[np.float64], zero: int | str | None, stated: float | None, seconds: float) -> float:
    """Return the index of time zero: the user's `zero`, or the one that the file states, or the middle or the peak.

    `strength` is the size of the response at each of its samples, and those are `seconds` apart.
    """
    peak, length = int(strength.argmax()), len(strength)
    advice = f"give {Options.impulse_zero.set_to('peak')}, or its index, if time zero is elsewhere"
    if zero is not None:
        index: float = peak if isinstance(zero, str) else zero
        if not 0 <= index < length:
            raise ValueError(f"{Options.impulse_zero} must be from 0 to {length - 1}, got {index}")
    elif stated is not None and -1 <= stated <= length:
        index = stated
        start, end = np.flatnonzero(strength > strength[peak] / 20)[[0, -1]]
        if start - index > max(end - start, 4):
            delay = show((peak - index) * seconds, "s", 3)
            messages.warn(f"the impulse response's times make it a delay of {delay}: {advice}")
    elif stated is not None:
        index = peak
        messages.warn(f"the impulse response's times do not reach zero, so its peak is taken: {advice}")
    else:
        index, margin = length // 2, max(length / 8, 4)
        if peak < index - margin:  # No probe answers before the sound has come.
            index = peak
            message = f"the impulse response peaks at sample {peak}, which is taken for time zero"
            messages.warn(f"{message}: {Options.impulse_zero} can name another sample")
        elif peak > index + margin:
            message = f"the impulse response peaks at sample {peak}, far from its time zero in the middle ({index})"
            messages.warn(f"{message}: {advice}")
    return index


def _checked(values: NDArray[Any], detectors: int) -> NDArray[np.float64]:
    samples = np.atleast_1d(np.squeeze(values))
    if samples.ndim == 2 and len(samples) != detectors:
        samples = samples.T
    if samples.dtype.kind not in "iuf" or samples.shape[:-1] not in ((), (detectors,)):
        raise ValueError(
            f"the impulse response must be one row of real numbers, or one for each of {detectors} detectors, got "
            f"{values.dtype} {values.shape}"
        )
    if not (np.abs(samples, dtype=np.float64) < 1e100).all() or not samples.any():
        advice = f"{Options.impulse_response.set_to('none')} leaves it out"
        raise ValueError(f"the impulse response must be finite and not all zero: {advice}")
    return samples.astype(np.float64)


def _step_and_zero(times: TimeColumn, sampling_rate: float) -> tuple[float, float | None]:
    """Return the step in the signals' samples, and the index of time zero.

    Numbers that only count the rows give none.
    """
    zero = -times.first / times.step
    if times.rate:
        return sampling_rate / times.rate, zero
    if times.step == 1:
        return 1, zero if zero > 0 else None
    if np.isclose(times.step, 1e3 ** np.arange(4) / sampling_rate, rtol=0.01, atol=0).any():
        return 1, zero
    raise ValueError(
        f"the impulse response has a time step of {times.step:.3g}, which in no unit is that of the signals, "
        f"{show(1 / sampling_rate, 's')}: name the unit in its header, as in time (ns)"
    )


def _resampled(samples: NDArray[np.float64], times: NDArray[np.float64], step: float, most: int) -> NDArray[np.float64]:
    """Return the samples at whole times, with no frequency that either rate cannot hold."""
    if not 1e-4 < step < 100:
        raise ValueError(f"the impulse response's time step is {step:.3g} times the signals': check its unit")
    width = max(step, 1)
    spread = math.ceil(_SINC_REACH * width)
    reach = min(math.ceil(np.abs(times).max()) + spread, most)
    out = np.zeros((2 * reach + 1, *samples.shape[:-1]))
    for offset in range(-spread, spread + 1):
        targets = np.round(times).astype(np.int64) + offset
        distances = (targets - times) / width
        kept = np.abs(targets) <= reach
        weights = np.sinc(distances) * np.cos(np.pi / 2 * (distances / _SINC_REACH).clip(-1, 1)) ** 2 * step / width
        np.add.at(out, targets[kept] + reach, (samples * weights).T[kept])
    return out.T
