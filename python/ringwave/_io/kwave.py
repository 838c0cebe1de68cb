"""What a k-Wave workspace says about its sensors and its times."""

import numpy as np

from ringwave._io import time_column
from ringwave._io.arrays.contents import Contents
from ringwave._io.options import Options

_MOST_GRID_POINTS = 2**26


def sensors(found: Contents, name: str) -> Options:
    """A binary mask lists its sensors with the first index fastest. That index is x, and zero is at size // 2."""
    mask = found.whole(name, _MOST_GRID_POINTS)
    if mask.ndim == 2 and min(mask.shape) in (2, 3):
        return Options(positions=mask)  # A Cartesian mask, in metres.
    if mask.ndim > 3 or not mask.any() or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"an array of shape {mask.shape} is neither a table of positions nor a mask of 0 and 1")
    points = np.argwhere(mask.T)[:, ::-1] - np.array(mask.shape) // 2
    if (first := found.number("dx")) is None:
        return Options(positions=points, position_unit="pixel")
    steps = [found.number(step) or first for step in ("dx", "dy", "dz")[: mask.ndim]]
    return Options(positions=points * steps)


def settings_in(found: Contents, with_sensors: bool) -> Options:
    """The sampling rate, the start, the speed of sound and perhaps the sensors, as far as they were saved."""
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
