"""This estimator decides whether the inverse keeps the angular harmonics that the detectors alias.

Dropping them hides streaks, but smears fine detail along circles, and turns few views into swirls.
"""

import numpy as np

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.survey import Survey, Viewer
from ringwave._operators import threads

# From benchmarks/choices.py and the public scans.
# They are kept where a bright pixel would lose more than this. Wide elements alias little, and stay below a tenth. A 2D
# simulation's sharp edges always lose something, and look better without streaks until they lose half.
_MOST_LOSS = {"thin-slice": 0.13, "wave2d": 0.5}
_BRIGHT = 0.3  # A pixel is bright from this share of the image's peak on.
_PIXELS = 400  # So many pixels across the object hold the finest detail of any probe.


def estimate(survey: Survey, reach: float, speed: float) -> Estimate[bool]:
    """Return whether to keep the aliased harmonics."""
    loss = _loss(survey, reach, speed)
    if loss > _MOST_LOSS[survey.scanner.model]:
        return Estimate(True, f"with so few views, it would cost {min(loss, 1):.0%} of the finest detail")
    return Estimate(False, f"costs {loss:.0%} of the finest detail")


def _loss(survey: Survey, reach: float, speed: float) -> float:
    """Return the most that a bright pixel loses without the aliased harmonics, as a share of the image's peak."""
    waves = survey.waves_from(reach, tilt=None)
    if not survey.spectrum.has_sound or waves.highest * reach / survey.scanner.radius < survey.scanner.detectors / 2:
        return 0.0
    view = waves.view(reach, _PIXELS, _PIXELS)
    viewers = [Viewer(waves, view, keep) for keep in (True, False)]
    workers = min(threads.count(), len(viewers))  # Most of the time goes into the plans, which threads share badly.
    kept, dropped = threads.side_by_side(lambda viewer: np.abs(viewer.image(speed)), viewers, workers)
    return float((kept - dropped)[kept >= _BRIGHT * kept.max()].max() / (kept.max() or 1))
