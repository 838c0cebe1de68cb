"""This module asks the estimators about the probe's phase, and about the lowest frequency that it hears."""

import math

from ringwave._calibration import preprocessing
from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import lower_edge, phase
from ringwave._calibration.evidence import Evidence
from ringwave._calibration.medium import is_speed_unknown
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, Water
from ringwave._io.options import Options

_NO_EDGE = 1e3  # An upper band edge of so many times the sampling rate cuts nothing.


def phase_of(evidence: Evidence, method: Method, speed: float, medium: Water) -> Estimate[Options]:
    """Return the phase and the polarity, unless the phase is given."""
    if evidence.settled.phase != "auto":
        return Estimate(Options())
    found = phase.UNKNOWN
    if evidence.survey.has_images and not is_speed_unknown(evidence, method):
        reach = evidence.extent(speed).reach
        # The survey knows only one speed. Where two were fitted, the one that focuses best stands for them.
        if isinstance(medium, BodyInWater) and evidence.given.outline is None:
            speed = evidence.focus().speed or speed
        found = evidence.recall(phase.estimate, evidence.survey, reach, speed)
    angle, is_inverted = found.value
    polarity = "negative" if is_inverted and "polarity" not in evidence.given else None
    return Estimate(Options(phase=angle, polarity=polarity), found.reason, found.warning)


def lower_edge_of(
    evidence: Evidence, method: Method, scanner: Scanner | Scanner3D, reach: float, turned: Options
) -> Estimate[Options]:
    """Return the band, if a solver must leave out frequencies that the probe lacks. `turned` has the probe's phase."""
    settled = evidence.settled.replace(**turned)
    usual = preprocessing.usual_band(scanner)[0]
    if method.models_probe and evidence.is_measured and evidence.is_probe_unknown:
        low, high = settled.band or (usual, _NO_EDGE * scanner.sampling_rate)
        turn = settled.get("phase", 0) + (math.pi if settled.polarity == "negative" else 0)
        found = evidence.recall(lower_edge.estimate, evidence.survey, reach, low, turn)
        band = (found.value, high) if found.value > low else None
        return Estimate(Options(band=band), found.reason, found.warning)
    if settled.band and "band" in (settled.automatic or ()):
        found = lower_edge.reused(settled.band[0], usual, nominal_speed(scanner))
        return Estimate(Options(), found.reason, found.warning)
    return Estimate(Options())
