"""Every sentence and warning about the choices, for a reader who knows the animal better than the mathematics."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.channels import listing
from ringwave._calibration.estimators.typical import ODDITIES
from ringwave._geometry import describe, messages
from ringwave._geometry.arrays import array_of
from ringwave._geometry.units import show
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, MapInWater, Parameters, Preprocessing, Water
from ringwave._io.scan import Scan
from ringwave._io.stream import MOVED, UNTESTED, Stream

REGRIDDED = (
    "the cohort's grid is not this scan's own, and ImageJ's regions count in pixels: "
    "they are right only if they were drawn on images that were made with --cohort"
)
_MOST_LISTED = 12  # The weights of so many images fit on a line.
_MODELS = {"thin-slice": "a lit slice, whose sound spreads in 3D", "wave2d": "sound that spreads in 2D"}
_MODELS["wave3d"] = "a lit volume"
_ADVICE = "this array sees some edges from one side only, and the inverse draws them too dark: try `method='balanced'`"
_SIMULATION = "the signals look simulated, so they are used as they are: give `clean=True` if they were measured"
_PURPOSES = {"tv": "which keeps the values inside wide organs", "balanced": "which makes up for the open side"}


def warn(estimates: Mapping[str, Estimate[Any]]) -> None:
    for estimate in estimates.values():
        if estimate.warning:
            messages.warn(estimate.warning)


def of_choices(scan: Scan, parameters: Parameters, method: Method) -> dict[str, str]:
    """A line for each topic."""
    reasons = {topic: estimate.reason for topic, estimate in parameters.estimates.items()}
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
        "light": _of_light(scan, parameters),
        "method": _of_method(parameters, method),
        "operator": _of_operator(parameters, method),
        "advice": _ADVICE if is_dark else None,
        "reused": _reused(scan.settings.get("automatic", ())),
    }
    return {topic: line for topic, line in lines.items() if line}


def of_differences(differences: Sequence[str]) -> str:
    """Return the warning for a file whose values are not on the scale of the first one."""
    return f"it cannot be compared with the first scan, since {', and '.join(differences)}"


def of_energy(record: Mapping[str, Any]) -> str:
    """Return the scale of images that are corrected for the laser's energy."""
    if reference := record.get("reference_energy"):
        return f"each image is scaled to a pulse energy of {reference:.5g}"
    return "each image is divided by its pulse's energy"


def _of_light(scan: Scan, parameters: Parameters) -> str:
    """Return what the values are corrected for. A simulation needs no energies, so it gets no line without them."""
    record, clauses = parameters.record, []
    if record["pulse_energy"] != "none":
        clauses.append(of_energy(record))
    elif parameters.is_measured and not scan._cleaned_with:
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
        kind = "by the sphere's operator" if len(parameters.grid.shape) > 2 else "by the ring's operator"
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


def of_facts(facts: Mapping[str, NDArray[Any]], result: Stream) -> dict[str, str]:
    """A line for each thing that the stages found out, once all images are made. Spoilt frames get a warning."""
    if (odd := facts.get("odd")) is not None and odd.any():
        numbers, odd = np.repeat(result.in_frames().chosen[0], result.stack[1]), odd.ravel()
        by_kind = {ODDITIES[int(kind)]: np.unique(numbers[odd == kind]).tolist() for kind in np.unique(odd[odd > 0])}
        named = "; ".join(f"frame {listing(frames)} ({kind})" for kind, frames in by_kind.items())
        messages.warn(f"some frames are unlike the rest, so do not trust their images: {named}")
    lines = {}
    if (weights := facts.get("tv_weight")) is not None and weights.size <= _MOST_LISTED:
        lines["TV weight"] = ", ".join(f"{weight:.4g}" for weight in weights.flat)
    elif weights is not None:
        lines["TV weight"] = f"{weights.min():.4g} to {weights.max():.4g}, with a median of {np.median(weights):.4g}"
    if "tv_misfit" in facts and (compared := facts["tv_misfit"] > 0).any():
        ours, theirs = (facts[name][compared].mean() for name in ("misfit", "tv_misfit"))
        lines["misfit"] = f"the image leaves {ours:.1%} of the signals unexplained, and TV's leaves {theirs:.1%}"
    taken, left = facts.get("averaged", np.ones(result.stack[0], int)), facts.get("left_out", np.zeros(1, int)).sum()
    marks = facts.get("moving", np.zeros(len(taken), int))
    if marks.any() or ("moving" in facts and result.settings.get("gate") == "auto"):
        # Beside those that were left out, all the frames of an average that is marked have moved.
        moved, untested = left + taken @ (marks == MOVED), taken @ (marks == UNTESTED)
        lines["motion"] = f"the animal moved in {moved:g} of {left + taken.sum():g} frames"
        if untested:
            lines["motion"] = f"the animal moved in {moved:g} frames, and {untested:g} are marked as untested"
            messages.warn("`gate` needs two frames at one position, or two wavelengths, to tell motion")
    if "averaged" in facts:
        lines["average"] = f"{taken.sum():g} frames became {len(taken)}, without {left:g} moving or spoilt ones"
    if "drift" in facts:
        lines["drift"] = f"up to {1e3 * np.hypot(*facts['drift'].T).max():.2f} mm was taken out"
    return lines


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
