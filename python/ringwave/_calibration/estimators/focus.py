"""This estimator finds the speed of sound at which a sinogram is in focus, and how sure that is.

Opposite detectors must draw each edge in the same place. A speed at which they agree, and which has no close rival, is
sure. An arc with no opposite detectors has only the sharpness of its image to go by, which is never sure.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import volume_focus
from ringwave._calibration.estimators.opposite_views import agreement
from ringwave._calibration.estimators.survey import SPEED_RANGE, Survey, Viewer
from ringwave._calibration.estimators.volume import VolumeSurvey
from ringwave._geometry.arrays import array_of
from ringwave._geometry.space import planar
from ringwave._imaging.frozen import Value

# From benchmarks/choices.py and focus.py.
_SAME = 0.01  # Speeds this close, 15 m/s, are one answer and no rivals.
_CLEAR = 2 / 3  # A true focus leaves every rival below this share of its peak, and chance seldom does.
_SPEEDS, _SPEEDS_BY_ORIENTATION = 401, 41  # Agreement costs little for each speed, and sharpness a whole image.
_EVERY_IN_A_VOLUME = 5  # Every fifth of the first kind moves an edge by less than a voxel of the survey.
_EVERY_BY_SHARPNESS = 4  # Of those, so few show roughly where a volume is sharpest.
_REFINEMENTS, _NEAR_SPEEDS = np.array([1.5, 0.4]), 9  # So many speeds are then tried within so many of those steps.
_WINDOW = 1.3 * SPEED_RANGE  # To suit any speed, the record is used for so many radii beyond the object.
_PIXELS = 128, 200  # The object is usually so many pixels across, and at most so many.
_COLLAPSE_RIVAL = 0.5  # A ball's far edge is a third of its near one or more, and so its true peak half the false one.
_COLLAPSE_PEAKINESS = 2  # Round edges that fall on points make the image this many times as peaky, or more.
_HALF_RING = math.radians(165)  # From here on, an arc's ends face each other, but only for long waves.
_FEW_VIEWS = 48  # On a half ring with fewer, one clear peak in three is false.
_END = 0.7  # Detectors this far from an arc's middle to its end see nearly the same edges as those at the other end.
_NEAR_THE_PEAK = _SAME * np.linspace(-0.6, 1, 9)  # A half ring's gap lowers the agreement's peak by up to 10 m/s.
_FADES = 0.9  # At both ends of the range, sharpness must be below this share of its peak.

_AGREEMENT = "agreement of opposite detectors"
_UNCONFIRMED = "it gives the sharpest image, but is not confirmed by opposite detectors, and round edges can mislead"


class Search(Value):
    """A search for the focus gives a speed of sound, and the scores that led to it.

    Attributes:
        speed: None where the signals decide nothing.
        trouble: Why it is not sure. Empty if it is.
        speeds: Those that were tried, with their `scores` in the `test`.
        rival: The next best speed's score, as a share of the best one.
    """

    speed: float | None
    trouble: str
    test: str
    speeds: NDArray[np.float64]
    scores: NDArray[np.float64]
    rival: float = 1.0


def estimate(found: Search, assumed: float) -> Estimate[float]:
    speed = found.speed or assumed
    if not found.trouble:
        return Estimate(speed, f"by automatic focus (sure: the next best speed fits {found.rival:.0%} as well)")
    warning = (
        f"there is no clear focus from {found.speeds[0]:.0f} to {found.speeds[-1]:.0f} m/s ({found.trouble}), and "
        f"{speed:g} m/s is {'used' if found.speed else 'assumed'}: look at the image, or give `speed_of_sound` and "
        "check `start_time`"
    )
    return Estimate(speed, "by automatic focus (in doubt)" if found.speed else "assumed", warning)


def search(survey: Survey, reach: float, is_quick: bool = False) -> Search:
    """Search for the focus of an object within `reach` of the ring's centre.

    With `is_quick`, the search gives up where opposite detectors give no clear answer.
    """
    speeds = survey.nominal * (1 + SPEED_RANGE * np.linspace(-1, 1, _SPEEDS))

    if not survey.is_audible:
        return Search(None, "no sound stands out of the noise", _AGREEMENT, speeds, 0 * speeds)
    if isinstance(survey, VolumeSurvey):
        return _in_a_volume(survey, reach, speeds[::_EVERY_IN_A_VOLUME])
    array = array_of(planar(survey.scanner))
    if array.needs_rays:
        return _sharpest(survey, reach, "the array is no ring, and sharpness does not decide")
    if array.arc[1] < _HALF_RING:
        return _sharpest(survey, reach, f"an arc of {math.degrees(array.arc[1]):.0f} deg has no opposite detectors")
    return _by_agreement(survey, reach, speeds, is_quick)


def _by_agreement(survey: Survey, reach: float, speeds: NDArray[np.float64], is_quick: bool) -> Search:
    """Return the speed at which the opposite detectors of a ring, or of at least half a ring, agree best."""
    window, first = reach + _WINDOW * survey.scanner.radius, None
    if survey.has_opposite_views:
        first = _peak(speeds, np.abs(agreement(survey.waves(window), reach, speeds)))
        if first.speed and first.rival > _COLLAPSE_RIVAL and (slower := _without_collapse(first, survey, reach)):
            return slower
        if not first.trouble or is_quick:
            return first
    # Longer waves bend round a gap, and need fewer views. The true peak is the one that three ever lower bands share.
    long, longer = survey.waves(window, tilt=-1), survey.waves(window, tilt=-2)
    bands = agreement(long, reach, speeds), agreement(long, reach, speeds, tilt=-1), agreement(longer, reach, speeds)
    found = _peak(speeds, np.sqrt(np.abs(np.prod(bands, axis=0))))
    if first:
        confirmed = first.speed and found.speed and abs(first.speed / found.speed - 1) < _SAME
        return first if confirmed else first.replace(speed=None)
    if not found.trouble and survey.scanner.detectors < _FEW_VIEWS:
        found = found.replace(trouble="too few detectors of a half ring face each other")
    return found if found.speed is None else found.replace(speed=_ends_meeting(survey, reach, found.speed))


def _in_a_volume(survey: VolumeSurvey, reach: float, speeds: NDArray[np.float64]) -> Search:
    """Search for a volume's focus.

    On a sphere, the agreement of opposite detectors is found from an image at each speed.
    """
    if not (survey.has_images and survey.has_opposite_views):
        return _sharpest_volume(survey, speeds[::_EVERY_BY_SHARPNESS])
    waves = survey.waves(reach + _WINDOW * survey.scanner.radius)
    images = map(Viewer(waves, waves.view(reach, *_PIXELS)).image, speeds)
    return _peak(speeds, np.array([abs(np.square(each).sum(dtype=complex)) for each in images]))


def _sharpest_volume(survey: VolumeSurvey, speeds: NDArray[np.float64]) -> Search:
    """Return the speed at which the whole object is sharpest, refined on its brightest part with all its detail."""
    scores, brightest = volume_focus.of_the_whole(survey.sound, speeds)
    speed = _summit(speeds, scores)
    if speed is None or scores[[0, -1]].max() > _FADES * scores.max():
        return Search(None, "no detectors face each other, and sharpness does not decide", "sharpness", speeds, scores)
    best = speeds[scores.argmax()]
    for width in (speeds[1] - speeds[0]) * _REFINEMENTS:
        near = speed + width * np.linspace(-1, 1, _NEAR_SPEEDS)
        sharpness = volume_focus.of_a_part(survey.sound, near, brightest, best)
        speed = _summit(near, sharpness) or float(f"{near[sharpness.argmax()]:.5g}")
    return Search(speed, _UNCONFIRMED, "sharpness", speeds, scores)


def _ends_meeting(survey: Survey, reach: float, speed: float) -> float:
    """Return the speed nearby at which the outlines from a half ring's two ends overlap best."""
    waves, scanner = survey.waves_from(reach), planar(survey.scanner)
    middle, arc = array_of(scanner).arc
    from_middle = np.angle(np.exp(1j * (scanner.angles - middle)))[:, None]
    ends = [Viewer(waves.only(side * from_middle > _END * arc / 2), waves.view(reach, *_PIXELS)) for side in (-1, 1)]
    near, overlaps = speed * (1 + _NEAR_THE_PEAK), []
    for each in near:
        one, other = (np.square(np.abs(end.image(each)), dtype=np.float64) for end in ends)
        overlaps.append(np.sum(one * other) / (math.sqrt(np.sum(one**2) * np.sum(other**2)) or 1))
    return _summit(near, np.array(overlaps)) or speed


def _peak(speeds: NDArray[np.float64], scores: NDArray[np.float64]) -> Search:
    best, padded = int(scores.argmax()), np.pad(scores, 1)
    apart = np.abs(speeds / speeds[best] - 1) > _SAME
    rival = float(scores[apart & (scores >= padded[:-2]) & (scores >= padded[2:])].max(initial=0) / (scores[best] or 1))
    if not (apart[0] and apart[-1]):
        return Search(None, "the best speed is at the end of that range", _AGREEMENT, speeds, scores)
    trouble = "" if rival < _CLEAR else f"a rival fits {rival:.0%} as well as the best speed"
    return Search(_summit(speeds, scores), trouble, _AGREEMENT, speeds, scores, rival)


def _without_collapse(found: Search, survey: Survey, reach: float) -> Search | None:
    """Return the slower of the two best speeds, if the faster one is false.

    Where the far edges of round objects are lost in noise, their near edges agree too, at a speed that is too high.
    They then fall on single points, which no other image has.
    """
    speeds, scores, best = found.speeds, found.scores, found.speed or 0.0
    other = speeds[np.where(np.abs(speeds / best - 1) > _SAME, scores, 0).argmax()]
    pair = np.sort([best, other])
    slower, faster = _sharpness(survey, reach, pair)[1]
    rest = _peak(speeds, np.where(np.abs(speeds / pair[1] - 1) > _SAME, scores, 0))
    if faster < _COLLAPSE_PEAKINESS * slower or rest.trouble or abs((rest.speed or 0) / pair[0] - 1) > _SAME:
        return None
    trouble = "" if best == pair[0] else f"{best:g} m/s fits better, but seems to draw round edges as points"
    return rest.replace(scores=scores, trouble=trouble)


def _summit(speeds: NDArray[np.float64], scores: NDArray[np.float64]) -> float | None:
    """Return the top of the parabola through the highest score and its neighbours.

    None if that score is at either end.
    """
    if (best := int(scores.argmax())) in (0, len(scores) - 1):
        return None
    before, top, after = scores[best - 1 : best + 2]
    shift = (after - before) / (2 * (2 * top - before - after) or 1)
    return float(f"{speeds[best] + shift * (speeds[1] - speeds[0]):.5g}")


def _sharpness(survey: Survey, reach: float, speeds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return two measures for each speed: how few pixels the image needs, and how far its brightest stand out."""
    reach += SPEED_RANGE * survey.scanner.radius  # A wrong speed spreads the object by this much.
    waves = survey.waves((1 + SPEED_RANGE) * reach)
    viewer, measures = Viewer(waves, waves.view(reach, *_PIXELS)), []
    for speed in speeds:
        power = np.square(np.abs(viewer.image(speed)))
        power /= power.max() or 1
        first, second, fourth = (float(values.mean()) or 1 for values in (np.sqrt(power), power, np.square(power)))
        measures.append((second / first**2, fourth / second**2))
    return np.asarray(np.array(measures).T * (speeds / survey.nominal) ** power.ndim)  # A lower speed shrinks all.


def _sharpest(survey: Survey, reach: float, why: str) -> Search:
    """Return the speed that gives the sharpest image.

    The second measure of sharpness is fooled where a round edge collapses to a point, and the first is vague, so both
    must agree.
    """
    speeds = survey.nominal * (1 + SPEED_RANGE * np.linspace(-1, 1, _SPEEDS_BY_ORIENTATION))
    sparseness, kurtosis = _sharpness(survey, reach, speeds)
    speed, heights = _summit(speeds, sparseness), (kurtosis - (kurtosis.max() + kurtosis.min()) / 2).clip(min=0)
    stands_out = sparseness[[0, -1]].max() < _FADES * sparseness.max()
    if speed and stands_out and heights.any() and abs(np.average(speeds, weights=heights) / speed - 1) < _SAME:
        speed = _summit(speeds, kurtosis) if abs(speeds[kurtosis.argmax()] / speed - 1) < _SAME else speed
    else:
        speed = None
    return Search(speed, _UNCONFIRMED if speed else why, "sharpness", speeds, sparseness)
