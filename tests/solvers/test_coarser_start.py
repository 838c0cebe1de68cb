"""The measured solver's start from fewer detectors."""

import numpy as np

from geometries import relative_error
from ringwave import _core
from small_scans import many_detectors


def test_a_volume_of_many_detectors_takes_few_steps_with_all_of_them():
    misfit, signals, volume = many_detectors()
    found, steps = np.empty((2, *volume.shape), np.float32), []
    outcomes = _core.Solver32(misfit, True, None, 2, 1).run(signals, found, 1, lambda: steps.append(1))
    assert relative_error(found[0], volume) < 0.03
    assert relative_error(found[1], 3 * volume) < 0.03
    assert max(outcome[0] for outcome in outcomes) < len(steps) / 2
