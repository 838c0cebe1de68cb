"""The columns of a table of positions: what each one means, and the points that they describe together."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages, units
from ringwave._geometry.circle import position_rows
from ringwave._io import geometry, table
from ringwave._io.options import Options
from ringwave._io.table import Table

MOST_COLUMNS = 7  # A channel, three coordinates and their angles. A wider and flatter table lies on its side.
ANGLES = ("azimuth", "elevation", "polar", "theta", "phi", "angle")
COORDINATES = ("x", "y", "z", "depth", "radius", *ANGLES)
COUNTERS = ("channel", "count")
# A column's role is the first of these whose words are in its name. "other" is plainly no coordinate.
_WORDS = {
    "other": "gains?|sensitivity|weights?|delays?|widths?|areas?|active|normals?|orientations?|n[xyz]",
    **{axis: rf"(pos)?{axis}(pos|s|d|det|coords?)?" for axis in "xyz"},
    "depth": "depth|height",
    "radius": "r|rho|radius|radii",
    "azimuth": "azimuth|azimuthal|azim?|az|longitude|lon",
    "elevation": "elevation|elev|latitude|lat",
    "polar": "polar|inclination|zenith|colatitude",
    "theta": "theta|θ",
    "phi": "phi|φ",
    "angle": "angles?|deg(rees?)?|rad(ians?)?",
    "channel": "ch|chan|channels?",
    "count": "elements?|elem|el|detectors?|det|sensors?|index|idx|id|no|nr|number|n",
}
_UNIT = re.compile(r"(?<![a-z])(mm|cm|um|m)(?![a-z])")
_LONG_UNITS = {"millimet": "mm", "centimet": "cm", "micro": "um"}
_SHORTEST_ARC = 0.3  # A lone column that spans fewer radians than this is a linear array's x, in metres.
_UNEVEN = 3.5  # A linear array's steps differ by less than this factor, even with two elements missing.
_ROUNDING = 0.01  # An angle may pass its limit by so many radians, as 3.15 passes pi.


def settings_from(numbers: Table, given: Options) -> Options:
    """Return `positions` with their `position_unit`, or else `angles`, in the order of the channels."""
    columns = _Columns(_upright(numbers), given.angle_unit)
    if len(columns.cartesian) > 1:
        settings = _cartesian(columns, columns.cartesian)
    elif columns.angular:
        settings = _curvilinear(columns)
    else:
        settings = _unnamed(columns, given)
    _report_unused(columns, is_complete="positions" in settings and settings["positions"].shape[1] == 3)
    return settings


def role_of(name: str) -> str | None:
    """Return what a column of that name holds. Ultrasound's azimuth and elevation have a length's unit, and no role."""
    role = next((role for role, words in _WORDS.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", name)), None)
    return None if role in ("azimuth", "elevation") and _units(name) else role


def in_radians(angles: Any, unit: str | None) -> NDArray[np.float64]:
    """Return angles from a file in radians. With no unit they are radians already, unless they plainly are not."""
    values = np.asarray(angles, np.float64)
    return np.radians(values) if (unit or _likely_unit(values)) == "deg" else values


def _likely_unit(angles: NDArray[np.float64]) -> str:
    if not (doubt := units.doubt_about_radians(angles, least_turns=geometry.FEW_TURNS)):
        return "rad"
    unit = "deg" if units.doubt_about_radians(angles) else "rad"
    taken = "degrees" if unit == "deg" else "radians all the same"
    messages.warn(f"{doubt}, and are taken as {taken}: {Options.angle_unit} deg or rad says which")
    return unit


class _Columns:
    """A table whose rows are sorted by channel. It remembers which of its columns have not been read.

    Attributes:
        by_role: The first column of each role.
        unread: The columns that have not been asked for, less those that count the rows.
    """

    def __init__(self, numbers: Table, angle_unit: str | None) -> None:
        self.names, self.angle_unit = numbers.names, angle_unit
        self.roles = [role_of(name) for name in self.names]
        if "azimuth" in self.roles:  # Beside "az", "el" is no element.
            is_el = [re.match(r"el(?![a-z])", name) for name in self.names]
            self.roles = ["elevation" if el else role for el, role in zip(is_el, self.roles, strict=True)]
        self.by_role = {role: self.roles.index(role) for role in self.roles if role}
        counter = self._counter(numbers.values)
        self.values = numbers.values[_order(numbers, counter)].astype(np.float64)
        self.unread = [column for column, role in enumerate(self.roles) if column != counter and role not in COUNTERS]

    @property
    def cartesian(self) -> list[int]:
        """The columns that are named x, y and z. A depth stands in for z."""
        found = self.by_role.get("x"), self.by_role.get("y"), self.axial
        return [column for column in found if column is not None]

    @property
    def axial(self) -> int | None:
        """The column of z, or else of a depth."""
        return self.by_role.get("z", self.by_role.get("depth"))

    @property
    def angular(self) -> list[int]:
        """The columns that are named as angles."""
        return [column for column, role in enumerate(self.roles) if role in ANGLES]

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"number {column + 1}"

    def varies(self, column: int) -> bool:
        return len(np.unique(self.values[:, column])) > 1

    def lengths(self, chosen: list[int]) -> tuple[NDArray[np.float64], str | None]:
        """Return those columns as (detector, column), and the unit that their names state."""
        stated = {unit for column in chosen for unit in _units(self.names[column])}
        if len(stated) > 1:
            raise ValueError(f"its columns are in different units: {', '.join(self.names[each] for each in chosen)}")
        return self._read(chosen), next(iter(stated), None)

    def angles(self, chosen: list[int]) -> NDArray[np.float64]:
        """Return those columns in radians, as (detector, column). One that states no unit has that of the others."""
        values, stated = self._read(chosen), [_angle_unit(self.names[column]) for column in chosen]
        widest = values[:, np.ptp(values, axis=0).argmax()]
        usual = self.angle_unit or next(filter(None, stated), None) or _likely_unit(widest)
        are_degrees = [(self.angle_unit or unit or usual) == "deg" for unit in stated]
        return np.where(are_degrees, np.radians(values), values)

    def _read(self, chosen: list[int]) -> NDArray[np.float64]:
        self.unread = [column for column in self.unread if column not in chosen]
        return self.values[:, chosen]

    def _counter(self, values: NDArray[Any]) -> int | None:
        """Return the column of channels: by its name, or the first if that only counts."""
        if named := [self.by_role[role] for role in COUNTERS if role in self.by_role]:
            return named[0]
        has_spare_column = len(self.names) > 2 or (len(self.names) == 2 and (self.angular or self.angle_unit))
        counts = len(values) > 3 and (np.diff(np.sort(values[:, 0])) == 1).all()
        return 0 if has_spare_column and counts and not self.roles[0] else None


def _upright(numbers: Table) -> Table:
    """Return the table with a row for each detector."""
    rows, columns = numbers.values.shape
    is_flat = rows <= MOST_COLUMNS < columns or rows <= 3 < columns
    has_rows_named = rows <= MOST_COLUMNS and any(role_of(label) in COORDINATES for label in numbers.labels)
    has_columns_named = any(role_of(name) in COORDINATES for name in numbers.names)
    return numbers.transposed if has_rows_named or (is_flat and not has_columns_named) else numbers


def _order(numbers: Table, counter: int | None) -> NDArray[np.intp]:
    """Return the order of the rows by their channels, which a column or labels such as "ch12" give."""
    channels = table.numbering(numbers.labels) if counter is None else numbers.values[:, counter]
    if channels is None:
        return np.arange(len(numbers.values))
    distinct, counts = np.unique(channels, return_counts=True)
    if counts.max() > 1:
        raise ValueError(f"channel {distinct[counts.argmax()]:g} has {counts.max()} rows, where it should have one")
    return np.argsort(channels)


def _cartesian(columns: _Columns, chosen: list[int]) -> Options:
    points, unit = columns.lengths(chosen)
    return Options(positions=position_rows(points), position_unit=unit)


def _curvilinear(columns: _Columns) -> Options:
    """Read polar, cylindrical or spherical coordinates."""
    radius, axial = columns.by_role.get("radius"), columns.axial
    if len(columns.angular) == 1 or axial is not None:
        return _cylindrical(columns, columns.by_role.get("azimuth", columns.angular[0]), radius, axial)
    if radius is None:
        first, second = map(columns.label, columns.angular[:2])
        raise ValueError(f"the columns {first} and {second} are two angles, and need a column r beside them")
    azimuths, elevations = _azimuths_and_elevations(columns, columns.angular[:2])
    radii, unit = columns.lengths([radius])
    directions = np.cos(elevations) * np.cos(azimuths), np.cos(elevations) * np.sin(azimuths), np.sin(elevations)
    return Options(positions=radii * np.stack(directions, axis=1), position_unit=unit)


def _cylindrical(columns: _Columns, angle: int, radius: int | None, axial: int | None) -> Options:
    angles = columns.angles([angle])[:, 0]
    if radius is None:
        if axial is not None and columns.varies(axial):
            raise ValueError(
                f"the columns {columns.label(angle)} and {columns.label(axial)} need a column r beside them"
            )
        return Options(angles=angles)
    lengths, unit = columns.lengths([radius] if axial is None else [radius, axial])
    radii, heights = lengths[:, 0], lengths[:, 1:]
    return Options(positions=np.c_[radii * np.cos(angles), radii * np.sin(angles), heights], position_unit=unit)


def _azimuths_and_elevations(columns: _Columns, pair: list[int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Tell a sphere's two angles apart by their names, or else by their ranges.

    In physics, theta is the angle from the pole and phi the azimuth. Mathematicians swap the two, and so does MATLAB,
    whose phi is the angle from the equator.
    """
    angles, roles = columns.angles(pair).T, [columns.roles[column] for column in pair]
    unclear = ValueError(
        f"the columns {' and '.join(map(columns.label, pair))} could be read in two ways: name one azimuth, and the "
        "other elevation if it is measured from the equator, or polar if from the +z axis"
    )
    is_wide = [np.nanmax(each) - np.nanmin(each) > math.pi + _ROUNDING for each in angles]
    is_named_tilt = [role in ("elevation", "polar") for role in roles]
    clues = [role == "azimuth" for role in roles], is_named_tilt[::-1], is_wide
    if (around := next((clue.index(True) for clue in clues if sum(clue) == 1), None)) is None:
        raise unclear
    azimuths, tilts, role = angles[around], angles[1 - around], roles[1 - around]
    could_be_polar = np.nanmin(tilts) >= -_ROUNDING
    could_be_elevation = np.nanmax(np.abs(tilts)) <= math.pi / 2 + _ROUNDING
    if role == "elevation" or (role != "polar" and could_be_elevation and not could_be_polar):
        return azimuths, tilts
    if role == "polar" or (could_be_polar and (role == "theta" or not could_be_elevation)):
        return azimuths, math.pi / 2 - tilts
    raise unclear


def _unnamed(columns: _Columns, given: Options) -> Options:
    """Read columns by their order. A lone one holds angles or a linear array's x."""
    rest = [column for column in columns.unread if columns.roles[column] != "other"]
    if len(rest) == 1:
        along = columns.values[:, rest[0]]
        is_length = columns.cartesian or _units(columns.names[rest[0]]) or given.position_unit
        if not columns.angle_unit and (is_length or np.ptp(along) < _SHORTEST_ARC):
            return _linear(columns, rest[0])
        return _cylindrical(columns, rest[0], None, None)
    if len(rest) == 2 and (polar := _radius_and_angle(columns, rest)):
        return _cylindrical(columns, polar[1], polar[0], None)
    return _cartesian(columns, rest[:3] if len(rest) <= 5 else rest)  # Two angles may follow z.


def _linear(columns: _Columns, column: int) -> Options:
    along, unit = columns.lengths([column])
    steps = np.diff(np.sort(along[:, 0]))
    if steps.max(initial=0) > _UNEVEN * steps.min(initial=np.inf):
        raise ValueError("it needs x and y, and only one column holds numbers, too uneven for a linear array")
    return Options(positions=np.hstack([along, 0 * along]), position_unit=unit)


def _radius_and_angle(columns: _Columns, pair: list[int]) -> tuple[int, int] | None:
    """Return the pair in that order, if one column is constant and the other spans an arc's angles."""
    for radius, angle in (pair, pair[::-1]):
        radii, span = columns.values[:, radius], np.ptp(columns.values[:, angle])
        is_constant = np.ptp(radii) < 0.02 * radii[0]
        if is_constant and (columns.angle_unit or math.pi / 2 < span <= 2 * math.pi or 90 < span <= 360):
            if not columns.angle_unit:
                message = "the positions are taken as a radius and an angle: name the columns r and angle, or x and y"
                messages.warn(message)
            return radius, angle
    return None


def _report_unused(columns: _Columns, is_complete: bool) -> None:
    """Warn of the columns that were not read. One that could be a missing coordinate is an error."""
    for column in () if is_complete else columns.unread:
        role = columns.roles[column]
        is_a_new_axis = role in ("x", "y", "z", "depth") and columns.by_role[role] == column
        if (role is None or is_a_new_axis) and columns.varies(column):
            advice = "name the coordinates x, y and z, or delete it"
            raise ValueError(f"the column {columns.label(column)} could be a coordinate: {advice}")
    if columns.unread:
        labels = ", ".join(map(columns.label, columns.unread))
        messages.warn(f"these columns of the positions are not used: {labels}")


def _units(name: str) -> list[str]:
    return _UNIT.findall(units.plain(name)) or [unit for word, unit in _LONG_UNITS.items() if word in name]


def _angle_unit(name: str) -> str | None:
    return "deg" if re.search("deg|°", name) else "rad" if re.search(r"rad(?!i[ui])", name) else None
