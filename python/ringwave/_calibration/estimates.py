"""This module lists the estimators in their order.

`Evidence` has already run those that the first look at a sinogram needs.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ringwave._calibration import probe, slices, space
from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import aliases
from ringwave._calibration.evidence import Evidence
from ringwave._calibration.medium import medium_of, single_speed
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._imaging.frozen import Value
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import Water
from ringwave._io.options import Options


class Estimates(Value):
    """This is all that the signals tell. An estimate whose value is `Options` goes into the record by itself.

    Attributes:
        pixels: The usual grid, with pixels that are as fine as the sound.
        grid: The images' grid, and one that holds the whole object.
        medium: The medium, and how much later than the scanner says the sound was recorded.
        slices: A medium for each frame, by its index in the scan, if each slice has its own.
        scanner: The scan's scanner, with the medium's speed of sound and the delay.
        by_rays: Whether the operator works from travel times even at one speed.
        whole_grid: The grid that holds the whole object, and any outline that was fitted to it.
        solved_grid: The pixels that the object sets, if the method solves on those.
    """

    speed_of_sound: Estimate[float]
    pixels: Estimate[Grid] | Estimate[Grid3D]
    grid: Estimate[tuple[Grid, Grid]] | Estimate[tuple[Grid3D, Grid3D]]
    medium: Estimate[tuple[Water, float]]
    phase: Estimate[Options]
    aliases: Estimate[Options]
    slices: Estimate[Mapping[int, Water]]
    lower_edge: Estimate[Options]
    scanner: Scanner | Scanner3D
    by_rays: bool
    whole_grid: Grid | Grid3D
    solved_grid: Grid | None

    def by_topic(self) -> dict[str, Estimate[Any]]:
        """Return the estimates under the topics that the summary knows them by."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name.replace("_", " "): value for name, value in values.items() if isinstance(value, Estimate)}

    def options(self) -> Options:
        """Return the settings that the estimates settle."""
        found = Options()
        for estimate in self.by_topic().values():
            if isinstance(estimate.value, Options):
                found = found.replace(**estimate.value)
        return found


def estimate(evidence: Evidence, method: Method) -> Estimates:
    """Run every estimator. Each one returns what was given, if anything was."""
    own = evidence.scan.scanner
    seen = space.of(own)
    speed = single_speed(evidence, method)
    reach = evidence.extent(speed.value).reach
    grids = seen.grids(evidence, method, speed.value)
    shown = grids.grids.value[0]
    medium = medium_of(evidence, speed.value, shown)
    water, delay = medium.value
    scanner = own.replace(speed_of_sound=water.speed, start_time=own.start_time - delay)
    by_rays = seen.needs_rays(evidence, method, scanner, shown)
    has_ring_operator = seen.fast_operator == "ring" and not by_rays and type(water) is Water
    whole, solved = seen.solving_grids(evidence, method, water, grids)
    phase = probe.phase_of(evidence, method, speed.value, water)
    return Estimates(
        speed_of_sound=speed,
        pixels=grids.pixels,
        grid=grids.grids,
        medium=medium,
        phase=phase,
        aliases=_aliases(evidence, speed.value, reach, has_ring_operator),
        slices=slices.media_of(evidence, scanner, water, reach),
        lower_edge=probe.lower_edge_of(evidence, method, scanner, reach, phase.value),
        scanner=scanner,
        by_rays=by_rays,
        whole_grid=whole,
        solved_grid=solved,
    )


def _aliases(evidence: Evidence, speed: float, reach: float, can_drop: bool) -> Estimate[Options]:
    """Return whether to keep the harmonics that too few views alias. Only the ring's operator can drop them."""
    if evidence.given.aliases != "auto":
        return Estimate(Options())
    found = evidence.recall(aliases.estimate, evidence.survey, reach, speed) if can_drop else Estimate(True)
    return Estimate(Options(aliases="keep" if found.value else "drop"), found.reason, found.warning)
