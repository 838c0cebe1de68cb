"""Whether the inverse should keep the angular harmonics that the detectors alias.

Dropping them hides streaks, but smears fine detail along circles, and turns few views into swirls.
"""

import numpy as np

from ringwave._pipeline.decide.survey import Survey, Viewer

# The loss from which they are kept. Wide elements alias little, and stay below a tenth. A 2D simulation's sharp edges
# always lose something, and look better without streaks until they lose half.
_MOST_LOSS = {"thin-slice": 0.13, "wave2d": 0.5}


def choose(survey: Survey, reach: float, speed: float) -> tuple[str, str]:
    """The value of the setting, and why."""
    loss = _loss(survey, reach, speed)
    if loss > _MOST_LOSS[survey.scanner.model]:
        return "keep", f"kept, since the views are few: detail would lose {min(loss, 1):.0%} without them"
    return "drop", f"dropped, which takes {loss:.0%} from the finest detail and spares the picture streaks"


def _loss(survey: Survey, reach: float, speed: float) -> float:
    """The most that a bright pixel loses without the aliased harmonics, as a part of the picture's peak."""
    waves = survey.waves(1.2 * reach, tilt=None)
    if (
        not survey.spectrum.has_sound
        or waves.below(0.98) * reach / survey.scanner.radius < survey.scanner.detectors / 2
    ):
        return 0.0
    view = waves.view(reach, 400, 400)
    kept, dropped = (np.abs(Viewer(waves, view, keep).picture(speed)) for keep in (True, False))
    return float((kept - dropped)[kept >= 0.3 * kept.max()].max() / (kept.max() or 1))
