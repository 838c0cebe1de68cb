"""The speed of sound at which a sinogram is in focus, and how sure that is.

Opposite detectors must draw each edge in the same place. A speed at which they agree, and which has no close rival, is
sure. An arc with no opposite detectors has only the sharpness of its picture to go by, which is never sure.
"""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.extent import arc_of
from ringwave._pipeline.decide.opposite_views import agreement
from ringwave._pipeline.decide.survey import Survey, Viewer

RANGE = 0.1  # either side of the nominal speed: 1350 to 1650 m/s
_AGREEMENT = "agreement of opposite detectors"
_SAME = 0.01  # Speeds this close, 15 m/s, are one answer and no rivals.
_CLEAR = 2 / 3  # of the peak. Chance seldom leaves every rival below this, and a true focus nearly always does.
_COLLAPSE_RIVAL = 0.5  # A ball's far edge is a third of its near one or more, and so its true peak half the false one.
_END = 0.7  # Detectors this far from an arc's middle to its end see nearly the same edges as those at the other end.
# Arcs between these are half rings. Only their ends face each other, and only for long waves.
_HALF_RING = math.radians(165), math.radians(200)


@dataclasses.dataclass(frozen=True)
class Focus:
    """What a search found.

    Attributes:
        speed: None where the signals decide nothing.
        doubt: Why it is not sure. Empty if it is.
        speeds: Those that were tried, with their `scores` in the `test`.
        rival: The next best speed's score, as a part of the best one.
        by_collapse: Whether a rival was set aside, since round edges collapse there.
    """

    speed: float | None
    doubt: str
    test: str
    speeds: NDArray[np.float64]
    scores: NDArray[np.float64]
    rival: float = 1.0
    by_collapse: bool = False


def find(survey: Survey, reach: float) -> Focus:
    """For an object within `reach` of the ring's centre."""
    arc, window = arc_of(survey.scanner)[1], reach + 1.3 * RANGE * survey.scanner.radius
    speeds = survey.nominal * (1 + RANGE * np.linspace(-1, 1, 401))

    if not survey.spectrum.has_sound:
        return Focus(None, "no sound stands out of the noise", _AGREEMENT, speeds, 0 * speeds)
    if survey.scanner.radii is not None:
        return _sharpest(survey, reach, "the array is no ring, and sharpness does not decide")
    if arc < _HALF_RING[0]:
        return _sharpest(survey, reach, f"an arc of {math.degrees(arc):.0f} deg has no opposite detectors")
    first = None if arc < _HALF_RING[1] else _peak(speeds, np.abs(agreement(survey.waves(window), reach, speeds)))
    if first and first.speed and first.rival > _COLLAPSE_RIVAL:
        first = _without_collapse(first, survey, reach)
    if first and (not first.doubt or first.by_collapse):
        return first
    # Longer waves bend round a gap, and need fewer views. The true peak is the one that three ever lower bands share.
    long, longer = survey.waves(window, tilt=-1), survey.waves(window, tilt=-2)
    bands = agreement(long, reach, speeds), agreement(long, reach, speeds, tilt=-1), agreement(longer, reach, speeds)
    found = _peak(speeds, np.sqrt(np.abs(np.prod(bands, axis=0))))
    if first:
        confirmed = first.speed and found.speed and abs(first.speed / found.speed - 1) < _SAME
        return first if confirmed else dataclasses.replace(first, speed=None)
    return found if found.speed is None else dataclasses.replace(found, speed=_ends_meeting(survey, reach, found.speed))


def _ends_meeting(survey: Survey, reach: float, speed: float) -> float:
    """A half ring's gap lowers the agreement's peak by up to 10 m/s. The outlines from its ends meet regardless."""
    waves, (middle, arc) = survey.waves(1.2 * reach), arc_of(survey.scanner)
    from_middle = np.angle(np.exp(1j * (survey.scanner.angles - middle)))[:, None]
    ends = [Viewer(waves.only(side * from_middle > _END * arc / 2), waves.view(reach, 128, 200)) for side in (-1, 1)]
    near, overlaps = speed * (1 + _SAME * np.linspace(-0.6, 1, 9)), []
    for each in near:
        one, other = (np.square(np.abs(end.picture(each)), dtype=np.float64) for end in ends)
        overlaps.append(np.sum(one * other) / (math.sqrt(np.sum(one**2) * np.sum(other**2)) or 1))
    return _summit(near, np.array(overlaps)) or speed


def _peak(speeds: NDArray[np.float64], scores: NDArray[np.float64]) -> Focus:
    best, padded = int(scores.argmax()), np.pad(scores, 1)
    apart = np.abs(speeds / speeds[best] - 1) > _SAME
    rival = float(scores[apart & (scores >= padded[:-2]) & (scores >= padded[2:])].max(initial=0) / (scores[best] or 1))
    if not (apart[0] and apart[-1]):
        return Focus(None, "the best speed is at the end of that range", _AGREEMENT, speeds, scores)
    doubt = "" if rival < _CLEAR else f"a rival fits {rival:.0%} as well as the best speed"
    return Focus(_summit(speeds, scores), doubt, _AGREEMENT, speeds, scores, rival)


def _without_collapse(found: Focus, survey: Survey, reach: float) -> Focus:
    """Where the far edges of round objects are lost in noise, their near edges agree too, at a speed that is too high.

    They then fall on single points, which no other picture has. If the user is not told, the right peak is the higher.
    """
    speeds, scores, best = found.speeds, found.scores, found.speed or 0.0
    other = speeds[np.where(np.abs(speeds / best - 1) > _SAME, scores, 0).argmax()]
    pair = np.sort([best, other])
    slower, faster = _sharpness(survey, reach, pair)[1]
    rest = _peak(speeds, np.where(np.abs(speeds / pair[1] - 1) > _SAME, scores, 0))
    if faster < 2 * slower or rest.doubt or abs((rest.speed or 0) / pair[0] - 1) > _SAME:
        return found
    doubt = "" if best == pair[0] else f"{best:g} m/s fits better, but seems to draw round edges as points"
    return dataclasses.replace(rest, scores=scores, doubt=doubt, by_collapse=True)


def _summit(speeds: NDArray[np.float64], scores: NDArray[np.float64]) -> float | None:
    """Of the parabola through the highest score and its neighbours. None if that is at either end."""
    if (best := int(scores.argmax())) in (0, len(scores) - 1):
        return None
    before, top, after = scores[best - 1 : best + 2]
    shift = (after - before) / (2 * (2 * top - before - after) or 1)
    return float(f"{speeds[best] + shift * (speeds[1] - speeds[0]):.5g}")


def _sharpness(survey: Survey, reach: float, speeds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Two measures for each speed: how few pixels the picture needs, and how far its brightest stand out."""
    reach += RANGE * survey.scanner.radius  # A wrong speed spreads the object by this much.
    waves = survey.waves(1.1 * reach)
    viewer, measures = Viewer(waves, waves.view(reach, 128, 200)), []
    for speed in speeds:
        power = np.square(np.abs(viewer.picture(speed)))
        power /= power.max() or 1
        first, second, fourth = (float(values.mean()) or 1 for values in (np.sqrt(power), power, np.square(power)))
        measures.append((second / first**2, fourth / second**2))
    return np.asarray(np.array(measures).T * (speeds / survey.nominal) ** 2)  # A lower speed draws all smaller.


def _sharpest(survey: Survey, reach: float, why: str) -> Focus:
    """The second measure is fooled where a round edge collapses to a point, and the first is vague: both must agree."""
    speeds = survey.nominal * (1 + RANGE * np.linspace(-1, 1, 41))
    sparseness, kurtosis = _sharpness(survey, reach, speeds)
    speed, heights = _summit(speeds, sparseness), (kurtosis - (kurtosis.max() + kurtosis.min()) / 2).clip(min=0)
    stands_out = sparseness[[0, -1]].max() < 0.9 * sparseness.max()
    if speed and stands_out and heights.any() and abs(np.average(speeds, weights=heights) / speed - 1) < _SAME:
        speed = _summit(speeds, kurtosis) if abs(speeds[kurtosis.argmax()] / speed - 1) < _SAME else speed
    else:
        speed = None
    doubt = "it gives the sharpest picture, but is not confirmed by opposite detectors, and round edges can mislead"
    return Focus(speed, doubt if speed else why, "sharpness", speeds, sparseness)
