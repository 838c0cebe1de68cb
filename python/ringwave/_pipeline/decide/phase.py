"""The angle by which a probe turns the phase of every frequency, and the sign of its amplifier.

The complex picture u is the true one times e^{iφ}. Where there are opposite views, Σu² gives 2φ. Absorbers are bright
on a dark ground, so the true picture is skewed upwards, and Σu|u|² points towards φ: less exactly, but with its sign.
"""

import cmath
import math

import numpy as np

from ringwave._geometry.extent import arc_of
from ringwave._pipeline.decide.survey import Survey, Viewer

_REAL_ENOUGH = 0.1  # |Σu²| over Σ|u|². Pictures that are out of focus stay below this.
_SKEWED_ENOUGH = 0.25  # |Σu|u|²| over Σ|u|³, to go by that alone
_ANY_SKEW = 0.02  # The same, to tell the sign. Ripples with no broad shape beneath them have less.
_NO_TURN = math.radians(10)  # A smaller turn changes a picture by under 2%, and is within the estimate's error.


def find(survey: Survey, reach: float, speed: float) -> tuple[float | None, bool | None]:
    """The phase from −90° to 90°, and whether the signals are inverted besides. Either is None if it is unsure."""
    if not survey.spectrum.has_sound:
        return None, None
    squares, skews = [], []
    for tilt in (None, -2, -4):  # The sign shows in broad shapes, which a probe weakens. These tilts bring them back.
        waves = survey.waves(1.2 * reach, tilt)
        picture = Viewer(waves, waves.view(reach, 160, 400)).picture(speed)
        picture /= np.abs(picture).max() or 1
        size = np.abs(picture)
        cubes = float(np.sum(size**3)) or 1
        squares.append(complex(np.sum(picture**2 * size)) / cubes)  # Bright pixels count more, which keeps noise out.
        skews.append(complex(np.sum(picture * size**2)) / cubes)
    if arc_of(survey.scanner)[1] > math.radians(200) and abs(squares[0]) > _REAL_ENOUGH:
        phase = cmath.phase(squares[0]) / 2
    elif abs(skews[0]) > _SKEWED_ENOUGH:
        phase = cmath.phase(skews[0] ** 2) / 2
    else:
        return None, None
    upwards = sum((skew * cmath.rect(1, -phase)).real for skew in skews)
    return (0.0 if abs(phase) < _NO_TURN else round(phase, 3)), (upwards < 0 if abs(upwards) > _ANY_SKEW else None)
