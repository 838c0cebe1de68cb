"""Detector positions come from a table, from variables, from k-Wave's mask or from Verasonics' array."""

import math
from pathlib import Path

import numpy as np

from ringwave._geometry import messages
from ringwave._geometry.circle import position_rows
from ringwave._io import geometry, kwave, table
from ringwave._io.arrays import arrays_in
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.position_columns import (
    ANGLES,
    COORDINATES,
    COUNTERS,
    MOST_COLUMNS,
    in_radians,
    role_of,
    settings_from,
)
from ringwave._io.table import Table

__all__ = ["in_radians", "read"]

_MOST_VALUES = 2**22  # The most detectors that are allowed may have eight numbers each.
_VERASONICS_SPEED = 1540.0  # Verasonics' default speed, by which it turns millimetres into wavelengths.


def read(path: Path, given: Options) -> Options:
    """Return `positions` with their `position_unit`, or else `angles`. The dead channels of `given` may be anywhere."""
    found = arrays_in(path)
    try:
        settings = (
            _from_arrays(found, given) if found else settings_from(table.read(path, "positions", _MOST_VALUES), given)
        )
        geometry.check_size(count := geometry.detector_count(settings) or 0, 1)
        rows = np.reshape(
            position_rows(settings["positions"]) if "positions" in settings else settings["angles"], (count, -1)
        )
        dead = geometry.listed_dead(given)
        if len(lost := np.setdiff1d(np.flatnonzero(~np.isfinite(rows).all(axis=1)), dead)):
            raise ValueError(f"positions must be finite, got {rows[lost[0]]} at detector {lost[0]}")
    except FileError:
        raise
    except ValueError as error:
        raise FileError(path, str(error)) from None
    return settings


def _from_arrays(found: Contents, given: Options) -> Options:
    if name := found.named("elementpos"):
        return _from_verasonics(found, name)
    if vectors := _coordinate_vectors(found):
        columns = np.stack([found.whole(name, _MOST_VALUES).ravel() for name in vectors], axis=1)
        return settings_from(Table(columns, [name.lower() for name in vectors]), given)
    name = found.named("mask") or found.choose(
        None,
        "the positions",
        lambda shape: math.prod(shape) > 1,
        lambda shape: len(shape) == 2 and min(shape) in (2, 3),
        lambda shape: len(shape) == 2 and 1 < min(shape) <= MOST_COLUMNS,
        advice="save them in a file of their own",
    )
    if sum(size > MOST_COLUMNS for size in found.arrays[name].shape) > 1:
        return kwave.sensors(found, name)
    values = found.whole(name, _MOST_VALUES)
    values = values.reshape(len(values), -1) if values.ndim == 1 else values
    if values.ndim != 2:
        raise ValueError(f"positions must hold 2 or 3 coordinates for each detector, got shape {values.shape}")
    return settings_from(Table(values, [name.lower()] if values.shape[1] == 1 else [""] * values.shape[1]), given)


def _coordinate_vectors(found: Contents) -> list[str]:
    """Return the names of the variables that are a table's columns, if the coordinates are saved one by one."""
    lengths = {name: math.prod(found.arrays[name].shape) for name in found.vectors(least=3)}
    named = [name for name in lengths if role_of(name.lower()) in COORDINATES + COUNTERS]
    roles = {role_of(name.lower()) for name in named}
    has_angles = roles & set(ANGLES) and not found.tables()
    if len(roles & {"x", "y", "z", "depth"}) < 2 and not has_angles:
        return []
    if len({lengths[name] for name in named}) > 1 or len(roles) < len(named):
        raise ValueError(f"{', '.join(named)} are not one list of positions: save those in a file of their own")
    return [name for name, length in lengths.items() if length == lengths[named[0]]]


def _from_verasonics(found: Contents, name: str) -> Options:
    """Return the positions in Verasonics' array. Each row has x, y, z and the angles at which the element faces."""
    unit: str | float = "mm"
    struct = name[: -len("ElementPos")].lower().replace("/", ".")
    if found.texts.get(name[: -len("ElementPos")] + "units", "mm").lower() != "mm":
        pairs = [(found.number(f"{struct}{key}mm"), found.number(f"{struct}{key}")) for key in ("spacing", "radius")]
        if ratios := [millimetres / wavelengths for millimetres, wavelengths in pairs if millimetres and wavelengths]:
            unit = 1e-3 * ratios[0]
        elif megahertz := found.number(f"{struct}frequency") or found.number("frequency"):
            if not (speed := found.number("speedofsound")):
                cause = f"its wavelengths are taken at {_VERASONICS_SPEED:g} m/s, since it names no speed of sound"
                messages.warn(f"{found.path}: {cause}: save the whole of Trans, or Resource too")
            unit = (speed or _VERASONICS_SPEED) / (megahertz * 1e6)
        else:
            raise ValueError(f"{name} is in wavelengths, and there is no frequency: save the whole of Trans")
    wiring = found.named(f"{struct}connectores", f"{struct}connector")
    if wiring and (np.diff(found.whole(wiring, _MOST_VALUES).ravel()) != 1).any():
        message = f"{found.path}: the positions are in the order of the elements, and {wiring} has another for the"
        messages.warn(f"{message} channels: the signals must be RcvData(:, {wiring})")
    return Options(positions=np.atleast_2d(found.whole(name, _MOST_VALUES))[:, :3], position_unit=unit)
