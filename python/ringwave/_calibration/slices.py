"""This module finds a speed of sound, or an outline, for each position along a body."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import along_the_body, body, extent, focus
from ringwave._calibration.estimators.survey import Survey
from ringwave._calibration.evidence import Evidence
from ringwave._geometry.medium import position_indices
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._imaging.parameters import BodyInWater, MapInWater, Water
from ringwave._io.signals import batches


def media_of(
    evidence: Evidence, scanner: Scanner | Scanner3D, medium: Water, reach: float
) -> Estimate[Mapping[int, Water]]:
    """Return a medium for each frame by its index in the scan, if `focus` asks for that.

    Without slice positions, each frame is a slice.
    """
    if evidence.given.focus != "slice":
        return Estimate({})
    if isinstance(medium, MapInWater) or not evidence.selection:
        raise ValueError("`focus='slice'` needs several frames, and no speed map")
    frames = np.array(evidence.selection[0])
    heights = _heights(frames, evidence.scan.slice_positions)
    positions = position_indices(heights)
    middles = [int(own[len(own) // 2]) for own in (frames[positions == each] for each in range(positions.max() + 1))]
    sinograms = batches(evidence.scan.signals, [middles, *([index] for index in evidence.place[1:])], 1)
    found = [_in_one_slice(evidence.survey_of(raw[0], place, scanner), medium, reach) for raw, (place,) in sinograms]
    places = np.bincount(positions, heights) / np.bincount(positions)
    smooth = along_the_body.estimate(places, found, medium.outline if isinstance(medium, BodyInWater) else medium.speed)
    media = [_like(medium, value) for value in smooth.value]
    by_frame = {frame: media[position] for frame, position in zip(frames.tolist(), positions, strict=True)}
    return Estimate(by_frame, smooth.reason, smooth.warning)


def _heights(frames: NDArray[np.intp], slice_positions: NDArray[np.float64] | None) -> NDArray[np.float64]:
    """Return the frames' positions along the body, or their indices if the scan records none that differ."""
    if slice_positions is None or not np.ptp(slice_positions[frames]) > 0:
        return frames.astype(np.float64)
    return slice_positions[frames]


def _in_one_slice(survey: Survey, medium: Water, reach: float) -> Any:
    """Return one slice's speed of sound, or its outline if the medium has a body. An unclear focus gives None."""
    search = focus.search(survey, reach, is_quick=True)
    if search.trouble:
        return None
    if not isinstance(medium, BodyInWater):
        return search.speed
    speed = search.speed or 0
    where = body.Whereabouts(reach, extent.inside_the_echoes(extent.Finder(survey), speed))
    own = body.estimate(survey, where, speed, body.Bath(medium.speed), medium.body_speed).value
    return own and own[0].outline


def _like(medium: Water, value: Any) -> Water:
    """Return the medium with another outline or speed. Speeds are rounded to 1 m/s, so that neighbours share a plan."""
    if isinstance(medium, BodyInWater):
        return medium.replace(outline=value.round(7))
    return Water(float(f"{value:.4g}"))
