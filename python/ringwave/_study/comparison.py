"""This module says what scans must share for their numbers to be compared."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ringwave import _upgrades
from ringwave._calibration.estimators import grid
from ringwave._calibration.estimators.extent import Box
from ringwave._calibration.outcome import Outcome
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D, planar, spatial
from ringwave._geometry.units import show
from ringwave._imaging.parameters import ABSOLUTE, energy_of
from ringwave._io import geometry, volume_geometry
from ringwave._io.options import Options

_CENTER = ["center_x", "center_y", "center_z"]
_OF_THE_GRID = ["pixels", "pixel_size", "support_radius", *_CENTER]
_COMPARED = ["speed_of_sound", "body_speed", "dead_channels", "pulse_energy", "reference_energy", "bath_absorption"]
_COMPARED += ["impulse_response", "band", "pixels", "pixel_size", *_CENTER, "method", "weight"]
_TECHNICAL = ["model", "start_time", "phase", "polarity", "blank", "aliases"]
# These change an image's values, as the pulse energy does.
_SCALING = {"band": "its band differs", "method": "its method differs"}
_SCALING |= {"impulse_response": "its impulse response differs", "bath_absorption": "its bath's absorption differs"}
_ENERGY = "its laser energy differs"
_SHARED_BY_A_COHORT = {_ENERGY, _SCALING["band"], _SCALING["method"]}
_SAME = 0.01  # Scales that are closer than this differ by less than a laser does between two pulses.
_SAME_PLACE = 1e-3  # as a share of the array's radius
_FEW_MISSING = 0.1  # Files from one array may each lack this share of its detectors, as they do when channels die.


class Member(NamedTuple):
    """This is what a cohort keeps of each scan's calibration. It holds none of the signals."""

    scanner: Scanner | Scanner3D
    grid: Grid | Grid3D
    given_grid: Options  # what the user has fixed of the grid
    record: Mapping[str, Any]
    warnings: list[str]

    @classmethod
    def of(cls, outcome: Outcome) -> "Member":
        """Return the member for a scan's calibration."""
        given_grid = Options(**{name: outcome.evidence.given.get(name) for name in _OF_THE_GRID})
        return cls(outcome.parameters.scanner, outcome.parameters.grid, given_grid, outcome.record, outcome.warnings)


class Comparison:
    """A comparison takes the sources one by one, and words a warning for each that differs from the first.

    Attributes:
        records: The settings of each source so far, by its name.
    """

    def __init__(self, is_shared: bool) -> None:
        self.records: dict[str, Mapping[str, Any]] = {}
        self._is_shared = is_shared
        self._firsts: list[Member] = []  # one from each array
        self._warned: set[str] = set()

    def add_scan(self, name: str, member: Member) -> str:
        """Return the warning for a scan, or nothing. It is held against the first from its array, if there is one."""
        first = next((each for each in self._firsts if are_alike(each, member)), None)
        if first is None:
            self._firsts.append(member)
            return self.add_result(name, member.record)
        self.records[name] = member.record
        return self._warning(unshared(first.record, member.record))

    def add_result(self, name: str, record: Mapping[str, Any]) -> str:
        """Return the warning for finished images, or nothing. They are held against a cohort's first source."""
        self.records[name] = record
        if not self._is_shared or len(self.records) == 1:
            return ""
        return self._warning(unshared(next(iter(self.records.values())), record))

    def _warning(self, clauses: list[str]) -> str:
        """Return a warning for every source of a cohort that differs. Otherwise each difference is told only once."""
        is_new = not self._warned.issuperset(clauses)
        self._warned.update(clauses)
        if not clauses or not (self._is_shared or is_new):
            return ""
        can_be_shared = not self._is_shared and _SHARED_BY_A_COHORT.intersection(clauses)
        advice = f": {Options.cohort} puts all the scans on one scale" if can_be_shared else ""
        return f"it cannot be compared with the first scan, since {', and '.join(clauses)}{advice}"


def are_alike(one: Member, other: Member) -> bool:
    """Return whether two scans are from one array, even if a file lacks a few of its detectors."""
    first, second = one.scanner, other.scanner
    if (first.sampling_rate, first.model) != (second.sampling_rate, second.model):
        return False
    reach = _SAME_PLACE * first.radius
    if first.detectors == second.detectors and np.abs(first.positions - second.positions).max() < reach:
        return True
    from scipy.spatial import KDTree

    distances, _ = KDTree(first.positions).query(second.positions)
    return bool(np.sum(distances < reach) >= (1 - _FEW_MISSING) * max(first.detectors, second.detectors))


def warning_of_blur(alone: Member, shared: Member) -> str:
    """Return a warning if the cohort's grid is so wide that it has coarser voxels than the scan would have alone."""
    own, size = alone.grid.pixel_size, shared.grid.pixel_size
    if size <= grid.NOTICEABLE * own:
        return ""
    cause = f"the cohort's grid holds every scan's object, and so has voxels of {show(size, 'm', 3)}"
    return f"{cause}, which blur the finest detail: `pixel_size` sets them, and alone they are {show(own, 'm', 3)}"


def common_energy(scans: Sequence[Mapping[str, Any]], results: Sequence[Mapping[str, Any]]) -> float | None:
    """Return the pulse energy at which scans and stored results are compared, from the settings of each.

    It is that of the first scan. Results alone keep theirs if they all have the same, and are otherwise made absolute.
    """
    of_scans, of_results = ([energy for energy in map(energy_of, records) if energy] for records in (scans, results))
    if of_scans:
        return of_scans[0]
    return ABSOLUTE if len(set(of_results)) > 1 else next(iter(of_results), None)


def shared_options(cohort: Sequence[Member], energy: float | None) -> list[Options]:
    """Return for each scan the options that it shares with the scans of its array, and that scale it to `energy`."""
    groups: list[list[int]] = []
    for index, own in enumerate(cohort):
        group = next((each for each in groups if are_alike(cohort[each[0]], own)), None)
        if group is None:
            groups.append([index])
        else:
            group.append(index)
    found = {}
    for group in groups:
        shared = _shared([cohort[index] for index in group])
        for index in group:
            record = cohort[index].record
            is_on_the_scale = energy_of(record) in (None, energy) and "reference_energy" not in record
            found[index] = shared if is_on_the_scale else shared.replace(reference_energy=energy)
    return [found[index] for index in range(len(cohort))]


def _shared(group: Sequence[Member]) -> Options:
    """Return the first scan's weight, a band that all the scans have sound in, and a grid that holds each one's."""
    records = [Options(**each.record) for each in group]
    bands = np.array([record.band for record in records if record.band])
    leader = next((record for record in records if record.method == "tv"), records[0])  # TV serves any signals.
    return geometry.options_of(_holding_all(group)).replace(
        band=bands.max(axis=0) if len(bands) == len(group) else None,
        aliases="keep" if any(record.aliases == "keep" for record in records) else leader.aliases,
        weight=leader.weight,
        method=leader.method,
    )


def _holding_all(group: Sequence[Member]) -> Grid | Grid3D:
    """Return a grid that holds each scan's own, with the finest of their pixels."""
    scanner = group[0].scanner
    if isinstance(scanner, Scanner3D):
        first, *others = (each.given_grid for each in group)
        agreed = {name: value for name, value in first.items() if all(each.get(name) == value for each in others)}
        return volume_geometry.holding([spatial(each.grid) for each in group], Options(**agreed), scanner)
    grids = [planar(each.grid) for each in group]
    whole = min(grids, key=lambda each: each.pixel_size)
    for each in grids:
        whole = grid.widened(whole, Box.of(each), -whole.pixel_size / 2, False)
    return whole


def unshared(first: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """Return a clause for each thing that keeps the values of images with the `other` settings from being compared."""

    def differ(one: Any, two: Any) -> bool:
        return one != two if None in (one, two) or isinstance(one, str) else not np.allclose(one, two, _SAME, 0)

    found = [clause for name, clause in _SCALING.items() if differ(_choice(first, name), _choice(other, name))]
    energies = energy_of(first), energy_of(other)
    if _upgrades.hides_its_energy(other) or (energies[1] is None and energies[0] is not None):
        return ["it does not record the laser's energy", *found]
    return [_ENERGY, *found] if differ(*energies) else found


def differences(records: Mapping[str, Mapping[str, Any]], is_verbose: bool) -> list[list[str]]:
    """Return a table of the settings in which some scans differ, with a row of headings. It is empty if none do."""

    def cell(value: Any) -> str:
        values = ["-"] if value is None else np.ravel(value).tolist()
        return ",".join(each if isinstance(each, str) else f"{each:.5g}" for each in values)

    names = _COMPARED + _TECHNICAL if is_verbose else _COMPARED
    columns = {name: [cell(_choice(record, name)) for record in records.values()] for name in names}
    columns = {name.replace("_", " "): cells for name, cells in columns.items() if len(set(cells)) > 1}
    return [["scan", *columns], *map(list, zip(records, *columns.values(), strict=True))] if columns else []


def _choice(record: Mapping[str, Any], name: str) -> Any:
    """Return a setting as it is compared. Of an impulse response, it only counts whether there is one."""
    if name == "impulse_response":
        return "none" if isinstance(record.get(name, "none"), str) else "used"
    if name in _CENTER:
        return record.get(name, 0)
    return record.get(name, "keep" if name == "bath_absorption" else None)
