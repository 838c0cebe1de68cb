"""A speed of sound, or an outline, for each position along a body."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import along_the_body, body, extent, focus
from ringwave._calibration.evidence import Evidence
from ringwave._geometry.medium import position_indices
from ringwave._geometry.values import Scanner
from ringwave._imaging.parameters import BodyInWater, MapInWater, Water
from ringwave._io.signals import batches


def media_of(
    evidence: Evidence, scanner: Scanner, medium: Water, reach: float, selection: Sequence[Sequence[int]]
) -> Estimate[dict[int, Water]]:
    """By the frames' indices in the scan. Without slice positions, each frame is a slice."""
    if isinstance(medium, MapInWater) or not selection:
        raise ValueError("`focus='slice'` needs several frames, and no speed map")
    frames, heights = np.array(selection[0]), evidence.scan.slice_positions
    heights = frames * 1.0 if heights is None or not np.ptp(heights[frames]) > 0 else heights[frames]
    positions = position_indices(heights)
    middles = [int(own[len(own) // 2]) for own in (frames[positions == each] for each in range(positions.max() + 1))]
    found: list[Any] = []
    for raw, (place,) in batches(evidence.scan.signals, [middles, *([index] for index in evidence.place[1:])], 1):
        survey = evidence.survey_of(raw[0], place, scanner)
        search = focus.search(survey, reach, is_quick=True)
        if not isinstance(medium, BodyInWater):
            found.append(None if search.trouble else search.speed)
        elif search.trouble:
            found.append(None)
        else:
            where = body.Whereabouts(reach, extent.inside_the_echoes(extent.Finder(survey), search.speed or 0))
            own = body.estimate(survey, where, search.speed or 0, body.Bath(medium.speed), medium.body_speed).value
            found.append(own and own[0].outline)
    places: NDArray[np.float64] = np.bincount(positions, heights) / np.bincount(positions)
    smooth = along_the_body.estimate(places, found, medium.outline if isinstance(medium, BodyInWater) else medium.speed)
    if isinstance(medium, BodyInWater):
        media: list[Water] = [medium.replace(outline=each.round(7)) for each in smooth.value]
    else:  # Speeds are rounded to 1 m/s, so that neighbours often share a plan.
        media = [Water(float(f"{each:.4g}")) for each in smooth.value]
    return Estimate(
        {frame: media[at] for frame, at in zip(frames.tolist(), positions, strict=True)}, smooth.reason, smooth.warning
    )
