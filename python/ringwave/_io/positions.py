"""Detector positions: from a table, from variables, from k-Wave's mask or from Verasonics' array."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import units
from ringwave._geometry.circle import position_rows
from ringwave._io import geometry, kwave, table
from ringwave._io.arrays import arrays_in
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.table import Table

_MOST_VALUES = 2**20
_MOST_CELLS = 2**18  # A text may have four cells for each of the most detectors that are allowed.
_MOST_COLUMNS = 7  # A channel, three coordinates and their angles. A wider and flatter table lies on its side.
_UNIT = re.compile(r"(?<![a-z])(mm|cm|um|m)(?![a-z])")
_LONG_UNITS = {"millimet": "mm", "centimet": "cm", "micro": "um"}
_WORDS = {axis: rf"(pos)?{axis}(pos|s|d|det|coords?)?" for axis in "xyz"} | {
    "radius": "r|rho|radius|radii",
    "angle": "angles?|theta|phi|azimuth|az|θ|φ|deg(rees?)?|rad(ians?)?",
    "channel": "ch|chan|channels?",
    "count": "elements?|elem|el|detectors?|det|sensors?|index|idx|id|no|nr|number|n",
}
_COORDINATES = ("x", "y", "z", "radius", "angle")
_SHORTEST_ARC = 0.3  # A lone column that spans fewer radians than this is a linear array's x, in metres.
_UNEVEN = 3.5  # A linear array's steps differ by less than this factor, even with two elements missing.
_VERASONICS_SPEED = 1540.0  # Verasonics' default speed, by which it turns millimetres into wavelengths.


def read(path: Path, given: Options) -> Options:
    """`positions` with their `position_unit`, or else `angles`. The dead channels of `given` may be anywhere."""
    found = arrays_in(path)
    try:
        settings = (
            _from_arrays(found, given) if found else _from_table(table.read(path, "positions", _MOST_CELLS), given)
        )
        geometry.check_size(count := geometry.detector_count(settings) or 0, 1)
        rows = np.reshape(
            position_rows(settings["positions"]) if "positions" in settings else settings["angles"], (count, -1)
        )
        dead = given.dead_channels if isinstance(given.dead_channels, tuple) else ()
        if len(lost := np.setdiff1d(np.flatnonzero(~np.isfinite(rows).all(axis=1)), dead)):
            raise ValueError(f"positions must be finite, got {rows[lost[0]]} at detector {lost[0]}")
    except FileError:
        raise
    except ValueError as error:
        raise FileError(path, str(error)) from None
    return settings


def in_radians(angles: Any, unit: str | None) -> NDArray[np.float64]:
    """Angles from a file. With no unit they are radians, unless they plainly are not."""
    values = np.asarray(angles, np.float64)
    if unit is None and (doubt := units.doubt_about_radians(values, least_turns=geometry.FEW_TURNS)):
        unit = "deg" if units.doubt_about_radians(values) else "rad"
        taken = "degrees" if unit == "deg" else "radians all the same"
        warnings.warn(f"{doubt}, and are taken as {taken}: {Options.angle_unit} deg or rad says which", stacklevel=2)
    return np.radians(values) if unit == "deg" else values


def _from_arrays(found: Contents, given: Options) -> Options:
    if name := found.named("elementpos"):
        return _from_verasonics(found, name)
    vectors = [name for name in found.vectors(least=3) if _role(name.lower())]
    roles = {_role(name.lower()) for name in vectors}
    if len(roles & set("xyz")) > 1 or ("angle" in roles and not found.tables()):
        if len({math.prod(found.arrays[name].shape) for name in vectors}) > 1 or len(roles) < len(vectors):
            raise ValueError(f"{', '.join(vectors)} are not one list of positions: save those in a file of their own")
        columns = np.stack([found.whole(name, _MOST_VALUES).ravel() for name in vectors], axis=1)
        return _from_table(Table(columns, [name.lower() for name in vectors]), given)
    name = found.named("mask") or found.choose(
        None,
        "the positions",
        lambda shape: math.prod(shape) > 1,
        lambda shape: len(shape) == 2 and min(shape) in (2, 3),
        lambda shape: len(shape) == 2 and 1 < min(shape) <= _MOST_COLUMNS,
        advice="save them in a file of their own",
    )
    if sum(size > _MOST_COLUMNS for size in found.arrays[name].shape) > 1:
        return kwave.sensors(found, name)
    values = found.whole(name, _MOST_VALUES)
    values = values.reshape(len(values), -1) if values.ndim == 1 else values
    if values.ndim != 2:
        raise ValueError(f"positions must hold 2 or 3 coordinates for each detector, got shape {values.shape}")
    return _from_table(Table(values, [name.lower()] if values.shape[1] == 1 else [""] * values.shape[1]), given)


def _from_verasonics(found: Contents, name: str) -> Options:
    """Each row has x, y, z and the angles at which the element faces."""
    unit: str | float = "mm"
    struct = name[: -len("ElementPos")].lower().replace("/", ".")
    if found.texts.get(name[: -len("ElementPos")] + "units", "mm").lower() != "mm":
        pairs = [(found.number(f"{struct}{key}mm"), found.number(f"{struct}{key}")) for key in ("spacing", "radius")]
        if ratios := [millimetres / wavelengths for millimetres, wavelengths in pairs if millimetres and wavelengths]:
            unit = 1e-3 * ratios[0]
        elif megahertz := found.number(f"{struct}frequency") or found.number("frequency"):
            if not (speed := found.number("speedofsound")):
                doubt = f"its wavelengths are taken at {_VERASONICS_SPEED:g} m/s, since it names no speed of sound"
                warnings.warn(f"{found.path}: {doubt}: save the whole of Trans, or Resource too", stacklevel=2)
            unit = (speed or _VERASONICS_SPEED) / (megahertz * 1e6)
        else:
            raise ValueError(f"{name} is in wavelengths, and there is no frequency: save the whole of Trans")
    wiring = found.named(f"{struct}connectores", f"{struct}connector")
    if wiring and (np.diff(found.whole(wiring, _MOST_VALUES).ravel()) != 1).any():
        message = f"{found.path}: the positions are in the order of the elements, and {wiring} has another for the"
        warnings.warn(f"{message} channels: the signals must be RcvData(:, {wiring})", stacklevel=2)
    return Options(positions=np.atleast_2d(found.whole(name, _MOST_VALUES))[:, :3], position_unit=unit)


def _from_table(numbers: Table, given: Options) -> Options:
    (rows, columns), angle_unit = numbers.values.shape, given.angle_unit
    is_flat = rows <= _MOST_COLUMNS < columns or rows <= 3 < columns
    has_rows_named = rows <= _MOST_COLUMNS and any(_role(label) in _COORDINATES for label in numbers.labels)
    if has_rows_named or (is_flat and not any(_role(name) in _COORDINATES for name in numbers.names)):
        numbers = numbers.transposed
    found: dict[str | None, int] = {}
    for column, name in enumerate(numbers.names):
        found.setdefault(_role(name), column)
    counter = next((found[role] for role in ("channel", "count") if role in found), None)
    if counter is None and len(numbers.names) > 1 and not _role(numbers.names[0]) and _counts(numbers.values[:, 0]):
        counter = 0 if len(numbers.names) > 2 or "angle" in found or angle_unit else None
    values = numbers.values[_order(numbers, counter)].astype(np.float64)

    named = [found[axis] for axis in "xyz" if axis in found]
    rest = [column for column in range(len(numbers.names)) if column != counter]
    if len(named) < 2 and "angle" not in found:
        if len(rest) == 1 and not angle_unit:
            along, unit = values[:, rest[0]], next(iter(_units(numbers.names[rest[0]])), None)
            if named or unit or given.position_unit or np.ptp(along) < _SHORTEST_ARC:
                if (steps := np.diff(np.sort(along))).max(initial=0) > _UNEVEN * steps.min(initial=np.inf):
                    raise ValueError(
                        "it needs x and y, and only one column holds numbers, too uneven for a linear array"
                    )
                return Options(positions=np.stack([along, 0 * along], axis=1), position_unit=unit)
        found |= _polar_columns(values, rest, angle_unit)
    if len(named) < 2 and "angle" in found:
        header = numbers.names[found["angle"]]
        stated = "deg" if re.search("deg|°", header) else "rad" if re.search(r"rad(?!i[ui])", header) else None
        angles = in_radians(values[:, found["angle"]], angle_unit or stated)
        if "radius" not in found:
            return Options(angles=angles)
        named, points = [found["radius"]], values[:, [found["radius"]]] * np.stack([np.cos(angles), np.sin(angles)], 1)
    else:
        named = named if len(named) > 1 else rest[:3] if len(rest) <= 5 else rest  # Two angles may follow z.
        points = values[:, named]
    stated_units = {unit for column in named for unit in _units(numbers.names[column])}
    if len(stated_units) > 1:
        raise ValueError(f"its columns are in different units: {', '.join(numbers.names[c] for c in named)}")
    return Options(positions=position_rows(points), position_unit=next(iter(stated_units), None))


def _role(name: str) -> str | None:
    return next((role for role, words in _WORDS.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", name)), None)


def _units(name: str) -> list[str]:
    return _UNIT.findall(units.plain(name)) or [unit for word, unit in _LONG_UNITS.items() if word in name]


def _counts(values: NDArray[Any]) -> bool:
    """Whether they number the rows, in any order."""
    return len(values) > 3 and bool((np.diff(np.sort(values)) == 1).all())


def _order(numbers: Table, counter: int | None) -> NDArray[np.intp]:
    """The rows by their channels, which a column or labels such as "ch12" give."""
    channels = table.numbering(numbers.labels) if counter is None else numbers.values[:, counter]
    if channels is None:
        return np.arange(len(numbers.values))
    distinct, counts = np.unique(channels, return_counts=True)
    if counts.max() > 1:
        raise ValueError(f"channel {distinct[counts.argmax()]:g} has {counts.max()} rows, where it should have one")
    return np.argsort(channels)


def _polar_columns(values: NDArray[np.float64], columns: list[int], angle_unit: str | None) -> dict[str | None, int]:
    """Of a table with no names. A lone column holds angles, and so may one beside a constant."""
    if len(columns) == 1:
        return {"angle": columns[0]}
    for radius, angle in (columns, columns[::-1]) if len(columns) == 2 else ():
        span, is_constant = np.ptp(values[:, angle]), np.ptp(values[:, radius]) < 0.02 * values[0, radius]
        if is_constant and (angle_unit or math.pi / 2 < span <= 2 * math.pi or 90 < span <= 360):
            if not angle_unit:
                message = "the positions are taken as a radius and an angle: name the columns r and angle, or x and y"
                warnings.warn(message, stacklevel=2)
            return {"radius": radius, "angle": angle}
    return {}
