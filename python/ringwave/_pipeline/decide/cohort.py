"""What scans must share for their numbers to be compared."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ringwave._geometry.space import Grid3D
from ringwave._io import geometry
from ringwave._io.options import Options
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.estimators import grid
from ringwave._pipeline.estimators.extent import Box

_COMPARED = ["model", "speed_of_sound", "body_speed", "start_time", "phase", "polarity", "blank", "dead_channels"]
_COMPARED += ["pulse_energy", "reference_energy", "band", "pixels", "pixel_size", "method", "aliases", "weight"]
_COMPARED += ["impulse_response", "bath_absorption"]
_SCALING = {"reference_energy": "laser energy", "band": "band", "method": "method"}  # These change a picture's values.
_SCALING |= {"impulse_response": "impulse response", "bath_absorption": "bath's absorption"}
_SAME = 0.01  # Scales that are closer than this differ by less than a laser does between two pulses.


def are_alike(one: Choices, other: Choices) -> bool:
    """Whether two scans are of one geometry."""
    first, second = one.scanner, other.scanner
    if (first.detectors, first.sampling_rate, first.model) != (second.detectors, second.sampling_rate, second.model):
        return False
    return bool(np.abs(first.positions - second.positions).max() < 1e-3 * first.radius)


def shared_options(cohort: Sequence[Choices]) -> list[Options]:
    """For each scan, the options that it shares with all the scans of its geometry."""
    return [_shared([other for other in cohort if are_alike(own, other)]) for own in cohort]


def _shared(group: Sequence[Choices]) -> Options:
    """The first scan's scale and weight, a band that all the scans have sound in, and a grid that holds each one's."""
    records = [Options(**each.record) for each in group]
    pixels = min((each.grid for each in group), key=lambda each: each.pixel_size)
    if isinstance(pixels, Grid3D):  # The volumes of one geometry have one centre, so the widest holds them all.
        pixels = max((each.grid for each in group), key=lambda each: each.voxel_size * max(each.shape))
    for each in () if isinstance(pixels, Grid3D) else group:
        pixels = grid.widened(pixels, Box.of(each.grid), -pixels.pixel_size / 2, False)
    bands = np.array([record.band for record in records if record.band])
    return geometry.options_of(pixels).replace(
        band=bands.max(axis=0) if len(bands) == len(group) else None,
        reference_energy=next((record.reference_energy for record in records if record.reference_energy), None),
        aliases="keep" if any(each.keeps_aliases for each in group) else records[0].aliases,
        weight=records[0].weight,
        method=records[0].method,
    )


def unshared(first: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """What keeps the values in two records' pictures from being compared, in words."""

    def differ(one: Any, two: Any) -> bool:
        return one != two if None in (one, two) or isinstance(one, str) else not np.allclose(one, two, _SAME, 0)

    return [words for name, words in _SCALING.items() if differ(_choice(first, name), _choice(other, name))]


def differences(records: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    """A table of the choices in which some scans differ, with a row of headings. It is empty if there are none."""

    def cell(value: Any) -> str:
        values = ["-"] if value is None else np.ravel(value).tolist()
        return ",".join(each if isinstance(each, str) else f"{each:.5g}" for each in values)

    columns = {name: [cell(_choice(record, name)) for record in records.values()] for name in _COMPARED}
    columns = {name.replace("_", " "): cells for name, cells in columns.items() if len(set(cells)) > 1}
    return [["scan", *columns], *map(list, zip(records, *columns.values(), strict=True))] if columns else []


def _choice(record: Mapping[str, Any], name: str) -> Any:
    """Of an impulse response, it only counts whether there is one."""
    if name == "impulse_response":
        return "none" if isinstance(record.get(name, "none"), str) else "used"
    return record.get(name, "keep" if name == "bath_absorption" else None)
