"""A k-Wave workspace says where its sensors are, and when they sampled."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io import time_column
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import head
from ringwave._io.options import Options
from ringwave._io.signals import Signals

_MOST_GRID_POINTS = 2**26
_COMPARED, _CLEARLY = 64, 0.7  # So many sensors differ from their neighbours by this share or less in the right order.


def sensors(found: Contents, name: str) -> Options:
    """Return the positions of a mask's sensors, listed by columns as in MATLAB.

    A binary mask's first index is x, and zero is at size // 2.
    """
    mask = found.whole(name, _MOST_GRID_POINTS)
    if mask.ndim == 2 and min(mask.shape) in (2, 3):
        return Options(positions=mask)  # A Cartesian mask, in metres.
    if mask.ndim > 3 or not mask.any() or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"an array of shape {mask.shape} is neither a table of positions nor a mask of 0 and 1")
    points = np.argwhere(mask.T)[:, ::-1] - np.array(mask.shape) // 2
    writer = _writer_of(found)
    if (first := found.number("dx")) is None:
        return Options(positions=points, position_unit="pixel", mask_writer=writer)
    steps = [found.number(step) or first for step in ("dx", "dy", "dz")[: mask.ndim]]
    return Options(positions=points * steps, mask_writer=writer)


def _writer_of(found: Contents) -> str:
    if re.search(rb"Platform: (posix|nt)\b", head(found.path, 116)):
        return "scipy"
    return "matlab" if found.format.startswith("MATLAB") else "python"


def in_the_signals_order(settings: Options, signals: Signals) -> Options:
    """Return the settings with a mask's sensors listed as the signals are.

    In the right order, neighbours record nearly the same.

    On a symmetric mask, the other order only swaps x and y. Then it is the writer that tells.
    """
    by_columns, order = np.asarray(settings.positions), settings.mask_order
    by_rows = by_columns[np.lexsort(by_columns.T[::-1])]
    if order is None and settings.mask_writer != "matlab" and not np.array_equal(by_rows, by_columns):
        order = _smoother_order(signals, by_columns, by_rows)
        if order is None:
            order = "rows" if settings.mask_writer == "python" else "columns"
            advice = "k-wave-python 0.6 goes by rows, and MATLAB and earlier versions by columns: give `mask_order`"
            messages.warn(f"the mask's sensors are taken by {order}, and the other order would swap x and y. {advice}")
    return settings.replace(positions=by_rows) if order == "rows" else settings


def _smoother_order(signals: Signals, by_columns: NDArray[Any], by_rows: NDArray[Any]) -> str | None:
    """Return the order of the sensors in which neighbours' signals are clearly more alike, or None."""
    sinogram = np.nan_to_num(signals[(0,) * (signals.ndim - 2)].astype(np.float64))
    some = np.arange(0, len(sinogram), len(sinogram) // _COMPARED + 1)

    def roughness(positions: NDArray[Any]) -> float:
        squared_distances = np.square(positions[some, None] - positions).sum(axis=2)
        nearest = np.argpartition(squared_distances, 1)[:, 1]
        return float(np.square(sinogram[some] - sinogram[nearest]).sum())

    columns, rows = roughness(by_columns), roughness(by_rows)
    if rows < _CLEARLY * columns:
        return "rows"
    return "columns" if columns < _CLEARLY * rows else None


def settings_in(found: Contents, with_sensors: bool) -> Options:
    """Return the sampling rate, the start, the speed of sound and perhaps the sensors, as far as they were saved."""
    times = None
    if name := found.named("t_array"):
        times = time_column.found_in(found.whole(name, _MOST_GRID_POINTS).ravel())
    step = times.step if times else found.number("dt")
    settings = Options(speed_of_sound=found.number("sound_speed"))
    if step and step < time_column.LONGEST_STEP:  # Anyone may have a `dt`, in any unit.
        start = (times.first if times else 0) + step * ((found.number("record_start_index") or 1) - 1)
        settings = settings.replace(sampling_rate=float(f"{1 / step:.12g}"), start_time=start or None)
    if with_sensors and (name := found.named("sensor.mask", "sensor_mask")):
        settings |= sensors(found, name)
    return settings
