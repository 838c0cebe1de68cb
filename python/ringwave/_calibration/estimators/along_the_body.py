"""This estimator smooths what was found in each slice, since a body changes little from one slice to the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate

# From benchmarks/breathing.py.
_STIFFNESS = 2  # It averages over about five slices, and keeps a straight course as it is.
_STRAY = 4  # times the usual miss. A slice that is so far from its neighbours' course counts half.
_ROUNDS = 3


def estimate(places: NDArray[np.float64], found: Sequence[Any], fallback: Any) -> Estimate[NDArray[np.float64]]:
    """Return a smooth course along the body, with a value for each place.

    `found` has a number or an array for each of the rising `places`, or None where a slice tells nothing.
    """
    known = np.flatnonzero([each is not None for each in found])
    if not len(known):
        warning = "no slice can be focused by itself, so one choice serves them all"
        return Estimate(np.array([fallback] * len(found)), warning=warning)
    values, at = np.array([np.ravel(found[index]) for index in known.tolist()]), places[known]
    steps = np.diff(at)[:, None] / (np.median(np.diff(places)) if len(known) > 1 else 1)
    bends, weights = np.diff(np.diff(np.eye(len(known)), axis=0) / steps, axis=0), np.ones(len(known))
    for _ in range(_ROUNDS):
        course = np.linalg.solve(np.diag(weights) + _STIFFNESS * bends.T @ bends, weights[:, None] * values)
        misses = np.linalg.norm(course - values, axis=1)
        weights = 1 / (1 + (misses / (_STRAY * np.median(misses) + 1e-12)) ** 2) + 1e-6
    filled = np.array([np.interp(places, at, column) for column in course.T]).T.reshape(-1, *np.shape(fallback))
    return Estimate(filled, f"{len(known)} of {len(found)} slices were focused, and any others take their neighbours'")
