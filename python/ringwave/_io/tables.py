"""Detector positions and impulse responses, from text or from any file of arrays."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry.circle import position_rows
from ringwave._geometry.units import show
from ringwave._io import geometry, stored, text
from ringwave._io.arrays import arrays_in
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError
from ringwave._io.formats import ithera
from ringwave._io.settings import Settings

_MOST_VALUES = 2**20
_UNIT = re.compile(r"(?<![a-z])(mm|cm|um|m)(?![a-z])")
_LONG_UNITS = {"millimet": "mm", "centimet": "cm", "micro": "um"}


def _array(found: Contents, purpose: str, test: Any) -> NDArray[Any]:
    array = found.arrays[found.choose(None, purpose, test, advice="save it in a file of its own")]
    if math.prod(array.shape) > _MOST_VALUES:
        raise FileError(found.path, f"an array of shape {array.shape} is too large to be {purpose}")
    return stored.whole(array)


def positions(path: Path) -> tuple[NDArray[np.float64], str | None]:
    """The positions, and their unit if the table's header names one."""
    if found := arrays_in(path):
        values = _array(found, "the positions", lambda shape: len(shape) == 2 and min(shape) in (2, 3))
        names: list[str] = []
    else:
        table = text.table(path, "a table of positions", least_columns=2)
        values, names = _coordinates(table.values, table.names)
    units = {unit for name in names for unit in _units(name)}
    if len(units) > 1:
        raise FileError(path, f"its columns are in different units: {', '.join(names)}")
    try:
        points = position_rows(values)
        geometry.check_size(len(points), 1)
    except ValueError as error:
        raise FileError(path, str(error)) from None
    return points, next(iter(units), None)


def _units(name: str) -> list[str]:
    return _UNIT.findall(name.replace("μ", "u")) or [unit for word, unit in _LONG_UNITS.items() if word in name]


def _coordinates(values: NDArray[np.float64], names: list[str]) -> tuple[NDArray[np.float64], list[str]]:
    """The columns named x, y and z, or else all but one that counts the detectors."""
    named = [
        [i for i, name in enumerate(names) if re.search(rf"(?<![a-z])(pos)?{a}(pos)?(?![a-z])", name)] for a in "xyz"
    ]
    columns = [found[0] for found in named if found]
    if len(set(columns)) < 2:
        counts = len(values) > 3 and values.shape[1] > 2 and (np.diff(values[:, 0]) == 1).all()
        columns = list(range(int(counts), values.shape[1]))
    return values[:, columns], [names[column] for column in columns]


def response(path: Path) -> NDArray[Any]:
    """One row or column of numbers. A table may have the times, evenly spaced, in a column beside them."""
    if path.suffix.lower() == ".irf":  # bare numbers have no mark to be told by
        return ithera.read_response(path)
    if found := arrays_in(path):
        return _array(found, "the impulse response", lambda shape: sum(size > 1 for size in shape) == 1)
    return text.table(path, "an impulse response", least_columns=1).values


def _without_times(values: NDArray[Any], sampling_rate: float) -> NDArray[Any]:
    """The times may count the samples, or be in seconds with any prefix."""
    if values.ndim != 2 or values.shape[1] != 2 or values.dtype.kind not in "iuf" or not (np.abs(values) < 1e100).all():
        return values
    for times, samples in (values.T, values.T[::-1]):
        steps = np.diff(times.astype(np.float64))
        if len(steps) > 1 and steps.min() > 0 and np.ptp(steps) < 0.1 * steps.min():
            if np.isclose(steps.mean(), [1, *(1e3 ** np.arange(4) / sampling_rate)], rtol=0.01, atol=0).any():
                return np.asarray(samples)
            raise ValueError(
                f"the impulse response has a time step of {steps.mean():.3g}, which in no unit is that of the signals, "
                f"{show(1 / sampling_rate, 's')}: resample it"
            )
    return values


def centred(values: ArrayLike, zero: int | str | None, sampling_rate: float) -> NDArray[np.float64]:
    """Check an impulse response, and pad it so that its time zero is at index `len // 2`."""
    samples = _without_times(np.atleast_1d(np.squeeze(values)), sampling_rate)
    if samples.dtype.kind not in "iuf" or samples.ndim != 1:
        raise ValueError(f"the impulse response must be one row of real numbers, got {samples.dtype} {samples.shape}")
    samples = samples.astype(np.float64)
    if not (np.abs(samples) < 1e100).all() or not samples.any():
        raise ValueError(
            f"the impulse response must be finite and not all zero: {Settings.impulse_response} none leaves it out"
        )
    peak, middle = int(np.abs(samples).argmax()), len(samples) // 2
    if zero is None:
        if abs(peak - middle) > max(len(samples) / 8, 4):
            advice = f"give {Settings.impulse_zero} peak, or its index, if time zero is elsewhere"
            message = f"the impulse response peaks at sample {peak}, far from its time zero in the middle ({middle})"
            warnings.warn(f"{message}: {advice}", stacklevel=2)
        return samples
    index = peak if isinstance(zero, str) else zero
    if not 0 <= index < len(samples):
        raise ValueError(f"{Settings.impulse_zero} must be from 0 to {len(samples) - 1}, got {index}")
    reach = max(index, len(samples) - 1 - index)
    return np.pad(samples, (reach - index, reach + index + 1 - len(samples)))
