"""This estimator finds the angle by which a probe turns the phase of every frequency, and the sign of its amplifier.

The complex image u is the true one times e^{iφ}. Where there are opposite views, Σu² gives 2φ. Absorbers are bright
on a dark ground, so the true image is skewed upwards, and Σu|u|² points towards φ: less exactly, but with its sign.
"""

import cmath
import math

import numpy as np

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.survey import Survey, Viewer

# From benchmarks/choices.py.
_REAL_ENOUGH = 0.1  # In an image that is out of focus, |Σu²| / Σ|u|² stays below this.
_SKEWED_ENOUGH = 0.25  # Above this, the skewness |Σu|u|²| / Σ|u|³ gives the phase by itself.
_ANY_SKEW = 0.02  # So much skewness tells the sign. Ripples with no broad shape beneath them have less.
_NO_TURN = math.radians(10)  # A smaller turn changes an image by under 2%, and is within the estimate's error.
_TILTS = None, -2, -4  # The sign shows in broad shapes, which a probe weakens. These tilts bring them back.
_PIXELS = 160, 400  # The object is usually so many pixels across, and at most so many.

UNKNOWN = Estimate((0.0, False), "not turned, since the signals do not tell")


def estimate(survey: Survey, reach: float, speed: float) -> Estimate[tuple[float, bool]]:
    """Return the phase from −90° to 90°, and whether the signals are inverted besides."""
    if not survey.spectrum.has_sound:
        return UNKNOWN
    squares, skews = [], []
    for tilt in _TILTS:
        waves = survey.waves_from(reach, tilt)
        image = Viewer(waves, waves.view(reach, *_PIXELS)).image(speed)
        image /= np.abs(image).max() or 1
        size = np.abs(image)
        cubes = float(np.sum(size**3)) or 1
        squares.append(complex(np.sum(image**2 * size)) / cubes)  # Bright pixels count more, which keeps noise out.
        skews.append(complex(np.sum(image * size**2)) / cubes)
    if survey.has_opposite_views and abs(squares[0]) > _REAL_ENOUGH:
        phase = cmath.phase(squares[0]) / 2
    elif abs(skews[0]) > _SKEWED_ENOUGH:
        phase = cmath.phase(skews[0] ** 2) / 2
    else:
        return UNKNOWN
    upwards = sum((skew * cmath.rect(1, -phase)).real for skew in skews)
    angle = 0.0 if abs(phase) < _NO_TURN else round(phase, 3)
    return Estimate((angle, upwards < -_ANY_SKEW), f"{math.degrees(angle):.0f} deg, from the image")
