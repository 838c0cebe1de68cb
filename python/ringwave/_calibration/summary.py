"""The summary words a calibration for a reader who knows the animal better than the mathematics."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ringwave._calibration import space
from ringwave._calibration.estimators.channels import listing
from ringwave._calibration.outcome import Outcome
from ringwave._geometry import describe
from ringwave._geometry.arrays import array_of
from ringwave._geometry.units import show
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, MapInWater, Parameters, Preprocessing, Water
from ringwave._io.scan import Scan

_MODELS = {"thin-slice": "a lit slice, whose sound spreads in 3D", "wave2d": "sound that spreads in 2D"}
_MODELS["wave3d"] = "a lit volume"
_ADVICE = "this array sees some edges from one side only, and the inverse draws them too dark: try `method='balanced'`"
_SIMULATION = "the signals look simulated, so they are used as they are: give `clean=True` if they were measured"
_PURPOSES = {"tv": "which keeps the values inside wide organs", "balanced": "which makes up for the open side"}


def of_calibration(scan: Scan, outcome: Outcome, method: Method) -> dict[str, str]:
    """Return a line for each topic on which there is something to say."""
    parameters = outcome.parameters
    reasons = {topic: estimate.reason for topic, estimate in outcome.estimates.items()}
    model = "wave2d, turned into thin-slice" if parameters.preprocessing.from_2d else parameters.scanner.model
    if reasons.get("model"):
        model += f" ({'measured' if parameters.preprocessing.removes_baseline else 'simulated'}: {reasons['model']})"
    else:
        model += f" ({_MODELS[parameters.scanner.model]})"
    streaks = reasons.get("aliases")
    is_dark = method.name == "inverse" and len(parameters.grid.shape) == 2 and array_of(parameters.live_scanner).has_gap
    lines = {
        "detectors": array_of(scan.scanner).in_words(scan.plane, scan.center),
        "record": describe.record(scan.scanner),
        "model": model,
        "speed of sound": _joined(_of_medium(parameters, reasons["speed of sound"]), reasons["medium"]),
        "slices": reasons.get("slices"),
        "grid": _joined(describe.grid(parameters.grid), reasons["pixels"], reasons["grid"]),
        "phase": reasons.get("phase"),
        "streak filter": streaks and f"{'off' if parameters.keeps_aliases else 'on'} ({streaks})",
        "preprocessing": of_preprocessing(
            parameters.preprocessing,
            parameters.scanner.detectors,
            _joined(reasons.get("lower edge", ""), reasons.get("band", "")),
        ),
        "simulation": _SIMULATION if reasons.get("model") and not parameters.is_measured else None,
        "light": _of_light(scan, outcome.record, parameters.is_measured),
        "method": _of_method(parameters, method),
        "operator": _of_operator(parameters, method),
        "advice": _ADVICE if is_dark else None,
        "reused": _reused(scan.settings.get("automatic", ())),
    }
    return {topic: line for topic, line in lines.items() if line}


def of_energy(record: Mapping[str, Any]) -> str:
    """Return the scale of images that are corrected for the laser's energy."""
    if reference := record.get("reference_energy"):
        return f"each image is scaled to a pulse energy of {reference:.5g}"
    return "each image is divided by its pulse's energy"


def _of_light(scan: Scan, record: Mapping[str, Any], is_measured: bool) -> str:
    """Return what the values are corrected for. A simulation needs no energies, so it gets no line without them."""
    clauses = []
    if record["pulse_energy"] != "none":
        clauses.append(of_energy(record))
    elif is_measured and not scan._cleaned_with:
        cause = ", which the file does not record" if scan.pulse_energy is None else ""
        clauses.append(f"not corrected for the laser's energy{cause}")
    if record["bath_absorption"] == "undo" and scan.bath_transmission is not None:
        clauses.append(f"the bath's absorption of up to {1 - scan.bath_transmission.min():.1%} is undone")
    return ", and ".join(clauses)


def _of_method(parameters: Parameters, method: Method) -> str:
    weight = "" if parameters.weight is None else f"with a weight of {parameters.weight:g}"
    return _joined(method.in_words, _PURPOSES.get(method.name, ""), weight)


def _of_operator(parameters: Parameters, method: Method) -> str:
    if parameters.by_rays or type(parameters.medium) is not Water:
        kind = "by rays"
    else:
        kind = f"by the {space.of(parameters.scanner).fast_operator}'s operator"
    return f"{kind}, on {method.device or 'cpu'}"


def _reused(names: Sequence[str]) -> str:
    imposed = [name.replace("_", " ") for name in names if name != "dead_channels"]
    return f"chosen for the scan that the settings came from, and kept: {', '.join(imposed)}" if imposed else ""


def _of_medium(parameters: Parameters, reason: str) -> str:
    medium = parameters.medium
    if isinstance(medium, BodyInWater):
        return f"{medium.body_speed:g} m/s in the body and {medium.speed:g} m/s in the water"
    if speeds := [each.speed for each in parameters.media.values()]:
        return f"{min(speeds):g} to {max(speeds):g} m/s along the body"
    if isinstance(medium, MapInWater):
        return f"{medium.speeds.min():g} to {medium.speeds.max():g} m/s in the map, and {medium.speed:g} m/s beyond it"
    return _joined(f"{medium.speed:g} m/s", reason)


def of_preprocessing(preprocessing: Preprocessing, detectors: int, band_reason: str | None = None) -> str:
    probe, steps = preprocessing.probe, []
    handled = "undone" if probe.is_undone else "in the model"
    if preprocessing.blank is not None:
        steps.append(f"first {show(preprocessing.blank, 's', 3)} blanked")
    if preprocessing.gains is not None:
        steps.append("the file's gains undone")
    if preprocessing.removes_baseline:
        steps.append("baseline removed")
    if probe.band:
        edges = " to ".join(show(edge, "Hz", 3) for edge in probe.band)
        steps.append(f"band {edges} ({band_reason})" if band_reason else f"band {edges}")
    if probe.response is not None or preprocessing.removes_baseline:
        steps.append("no impulse response" if probe.response is None else f"impulse response {handled}")
    if probe.phase:
        steps.append(f"phase of {math.degrees(probe.phase):.0f} deg {handled}")
    if preprocessing.sign < 0:
        steps.append("polarity reversed")
    if dead := np.setdiff1d(np.arange(detectors), preprocessing.live).tolist():
        steps.append(f"dead channels {listing(dead)} left out")
    return _joined(*steps) or "none"


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
