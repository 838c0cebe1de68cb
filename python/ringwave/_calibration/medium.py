"""The medium has one speed of sound, or a body's and the water's, or a map of them."""

from typing import Literal

import numpy as np

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import body, focus
from ringwave._calibration.evidence import Evidence
from ringwave._geometry import medium
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D, planar
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, MapInWater, Water
from ringwave._io import geometry
from ringwave._io.options import Options


def single_speed(evidence: Evidence, method: Method) -> Estimate[float]:
    speed = evidence.scan.scanner.speed_of_sound
    if "speed_of_sound" not in evidence.scan.assumed or evidence.given.speed_map is not None:
        return Estimate(speed)
    if method.only_speed:
        return Estimate(method.only_speed, "from the checkpoint")
    return focus.estimate(evidence.focus(), speed)


def is_speed_unknown(evidence: Evidence, method: Method) -> bool:
    """Return whether the speed of sound was left to the focus, which then found none."""
    is_sought = "speed_of_sound" in evidence.scan.assumed and evidence.given.speed_map is None
    return is_sought and not method.only_speed and not evidence.focus().speed


def medium_of(evidence: Evidence, single: float, grid: Grid | Grid3D) -> Estimate[tuple[Water, float]]:
    """Return the medium, and how much later than the scanner says the sound was recorded."""
    scan, given = evidence.scan, evidence.given
    if given.speed_map is not None:
        return Estimate((_mapped(evidence, planar(grid)), 0))
    if not given.body_speed:
        if given.outline is not None:
            raise ValueError(f"an outline needs the speed of sound inside it: give {Options.body_speed}")
        return Estimate((Water(single), 0))
    water, speed = scan.water_speed or single, given.body_speed if isinstance(given.body_speed, float) else None
    if speed and not 0.5 < speed / water < 2:
        raise ValueError(f"{Options.body_speed} is {speed:g} m/s, in water of {water:g} m/s: check its unit")
    if speed and given.outline is not None:  # A result's settings repeat its run.
        rows = np.asarray(given.outline, np.float64)
        if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 3 or not (np.abs(rows) < 10 * scan.scanner.radius).all():
            raise ValueError("outline must be three or more rows of (x, y) near the detectors, in metres")
        return Estimate((BodyInWater(single, speed, rows), 0))
    where = body.Whereabouts(evidence.extent(single).reach, evidence.inside_the_echoes(single))
    bath = body.Bath(water, _origin_of_the_baths_speed(evidence), has_known_delay="start_time" in given)
    found = evidence.recall(body.estimate, evidence.survey, where, evidence.focus().speed or single, bath, speed)
    return Estimate(found.value or (Water(single), 0), found.reason, found.warning)


def _origin_of_the_baths_speed(evidence: Evidence) -> Literal["known", "assumed", "unknown"]:
    """Return how well the bath's speed of sound is known.

    A temperature gives the speed only if the bath is known to be plain or heavy water.
    """
    if evidence.scan.water_speed:
        return "known" if "bath" in evidence.given else "assumed"
    return "unknown" if "speed_of_sound" in evidence.scan.assumed else "known"


def _mapped(evidence: Evidence, grid: Grid) -> MapInWater:
    """Return the medium for a given map. Unless the water's speed is given, it is that at the map's border."""
    scan, speeds = evidence.scan, medium.checked_map(evidence.given["speed_map"], grid, str(Options.speed_map))
    geometry.engine_from(scan.scanner, grid, by_rays=True, speed_map=speeds)  # This refuses another unit.
    if "speed_of_sound" in scan.assumed or scan.water_speed:
        border = np.concatenate([speeds[0], speeds[-1], speeds[:, 0], speeds[:, -1]])
        return MapInWater(float(np.median(border)), speeds, grid)
    return MapInWater(scan.scanner.speed_of_sound, speeds, grid)
