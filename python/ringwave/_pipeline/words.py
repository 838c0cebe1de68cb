"""Every sentence and warning about the choices, for a reader who knows the animal better than the mathematics."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import describe
from ringwave._geometry.arrays import array_of
from ringwave._geometry.units import show
from ringwave._io.outputs.result import MOVED, UNTESTED, Result
from ringwave._io.scan import Scan
from ringwave._pipeline.choices import BodyInWater, Choices, Cleanup, MapInWater, Water
from ringwave._pipeline.estimators.channels import listing
from ringwave._pipeline.estimators.typical import ODDITIES
from ringwave._pipeline.methods.method import Method
from ringwave._pipeline.values import Estimate

REGRIDDED = (
    "the cohort's grid is not this scan's own, and ImageJ's regions count in pixels: "
    "they are right only if they were drawn on pictures that were made with --cohort"
)
_MOST_LISTED = 12  # The weights of so many pictures fit on a line.
_MODELS = {"thin-slice": "a lit slice, whose sound spreads in 3D", "wave2d": "sound that spreads in 2D"}
_MODELS["wave3d"] = "a lit volume"
_ADVICE = "this array sees some edges from one side only, and the inverse draws them too dark: try --method balanced"
_SIMULATION = "the signals look simulated, so they are used as they are: give --clean if they were measured"
_PURPOSES = {"tv": "which keeps the values inside wide organs", "balanced": "which makes up for the open side"}


def warn(estimates: Mapping[str, Estimate[Any]]) -> None:
    for estimate in estimates.values():
        if estimate.doubt:
            warnings.warn(estimate.doubt, stacklevel=2)


def of_choices(scan: Scan, choices: Choices, method: Method) -> dict[str, str]:
    """A line for each topic."""
    reasons = {topic: estimate.reason for topic, estimate in choices.estimates.items()}
    model = "wave2d, turned into thin-slice" if choices.cleanup.from_2d else choices.scanner.model
    if reasons.get("model"):
        model += f" ({'measured' if choices.cleanup.removes_baseline else 'simulated'}: {reasons['model']})"
    else:
        model += f" ({_MODELS[choices.scanner.model]})"
    streaks = reasons.get("aliases")
    is_dark = method.name == "inverse" and len(choices.grid.shape) == 2 and array_of(choices.live_scanner).has_gap
    lines = {
        "detectors": array_of(scan.scanner).in_words(scan.plane, scan.center),
        "record": describe.record(scan.scanner),
        "model": model,
        "speed of sound": _joined(_of_medium(choices, reasons["speed of sound"]), reasons["medium"]),
        "slices": reasons.get("slices"),
        "grid": _joined(describe.grid(choices.grid), reasons["pixels"], reasons["grid"]),
        "phase": reasons.get("phase"),
        "streak filter": streaks and f"{'off' if choices.keeps_aliases else 'on'} ({streaks})",
        "clean-up": of_cleanup(
            choices.cleanup, choices.scanner.detectors, _joined(reasons.get("lower edge", ""), reasons.get("band", ""))
        ),
        "simulation": _SIMULATION if reasons.get("model") and not choices.is_measured else None,
        "light": _of_light(scan, choices),
        "method": _of_method(choices, method),
        "operator": _of_operator(choices, method),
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


def _of_light(scan: Scan, choices: Choices) -> str:
    """Return what the values are corrected for. A simulation needs no energies, so it gets no line without them."""
    record, clauses = choices.record, []
    if record["pulse_energy"] != "none":
        clauses.append(of_energy(record))
    elif choices.is_measured and not scan._cleaned_with:
        cause = ", which the file does not record" if scan.pulse_energy is None else ""
        clauses.append(f"not corrected for the laser's energy{cause}")
    if record["bath_absorption"] == "undo" and scan.bath_transmission is not None:
        clauses.append(f"the bath's absorption of up to {1 - scan.bath_transmission.min():.1%} is undone")
    return ", and ".join(clauses)


def _of_method(choices: Choices, method: Method) -> str:
    weight = "" if choices.weight is None else f"with a weight of {choices.weight:g}"
    return _joined(method.in_words, _PURPOSES.get(method.name, ""), weight)


def _of_operator(choices: Choices, method: Method) -> str:
    if choices.by_rays or type(choices.medium) is not Water:
        kind = "by rays"
    else:
        kind = "by the sphere's operator" if len(choices.grid.shape) > 2 else "by the ring's operator"
    return f"{kind}, on {method.device or 'cpu'}"


def _reused(names: Sequence[str]) -> str:
    imposed = [name.replace("_", " ") for name in names if name != "dead_channels"]
    return f"chosen for the scan that the settings came from, and kept: {', '.join(imposed)}" if imposed else ""


def _of_medium(choices: Choices, reason: str) -> str:
    medium = choices.medium
    if isinstance(medium, BodyInWater):
        return f"{medium.body_speed:g} m/s in the body and {medium.speed:g} m/s in the water"
    if speeds := [each.speed for each in choices.media.values()]:
        return f"{min(speeds):g} to {max(speeds):g} m/s along the body"
    if isinstance(medium, MapInWater):
        return f"{medium.speeds.min():g} to {medium.speeds.max():g} m/s in the map, and {medium.speed:g} m/s beyond it"
    return _joined(f"{medium.speed:g} m/s", reason)


def of_cleanup(cleanup: Cleanup, detectors: int, band_reason: str | None = None) -> str:
    probe, steps = cleanup.probe, []
    handled = "undone" if probe.is_undone else "in the model"
    if cleanup.blank is not None:
        steps.append(f"first {show(cleanup.blank, 's', 3)} blanked")
    if cleanup.gains is not None:
        steps.append("the file's gains undone")
    if cleanup.removes_baseline:
        steps.append("baseline removed")
    if probe.band:
        edges = " to ".join(show(edge, "Hz", 3) for edge in probe.band)
        steps.append(f"band {edges} ({band_reason})" if band_reason else f"band {edges}")
    if probe.response is not None or cleanup.removes_baseline:
        steps.append("no impulse response" if probe.response is None else f"impulse response {handled}")
    if probe.phase:
        steps.append(f"phase of {math.degrees(probe.phase):.0f} deg {handled}")
    if cleanup.sign < 0:
        steps.append("polarity reversed")
    if dead := np.setdiff1d(np.arange(detectors), cleanup.live).tolist():
        steps.append(f"dead channels {listing(dead)} left out")
    return _joined(*steps) or "none"


def of_facts(facts: Mapping[str, NDArray[Any]], result: Result) -> dict[str, str]:
    """A line for each thing that the stages found out, once all pictures are made. Spoilt frames get a warning."""
    if (odd := facts.get("odd")) is not None and odd.any():
        numbers, odd = np.repeat(result.in_frames().chosen[0], result.stack[1]), odd.ravel()
        by_kind = {ODDITIES[int(kind)]: np.unique(numbers[odd == kind]).tolist() for kind in np.unique(odd[odd > 0])}
        named = "; ".join(f"frame {listing(frames)} ({kind})" for kind, frames in by_kind.items())
        warnings.warn(f"some frames are unlike the rest, so do not trust their pictures: {named}", stacklevel=2)
    lines = {}
    if (weights := facts.get("tv_weight")) is not None and weights.size <= _MOST_LISTED:
        lines["TV weight"] = ", ".join(f"{weight:.4g}" for weight in weights.flat)
    elif weights is not None:
        lines["TV weight"] = f"{weights.min():.4g} to {weights.max():.4g}, with a median of {np.median(weights):.4g}"
    if "tv_misfit" in facts and (compared := facts["tv_misfit"] > 0).any():
        ours, theirs = (facts[name][compared].mean() for name in ("misfit", "tv_misfit"))
        lines["misfit"] = f"the picture leaves {ours:.1%} of the signals unexplained, and TV's leaves {theirs:.1%}"
    taken, left = facts.get("averaged", np.ones(result.stack[0], int)), facts.get("left_out", np.zeros(1, int)).sum()
    marks = facts.get("moving", np.zeros(len(taken), int))
    if marks.any() or ("moving" in facts and result.settings.get("gate") == "auto"):
        # Beside those that were left out, all the frames of an average that is marked have moved.
        moved, untested = left + taken @ (marks == MOVED), taken @ (marks == UNTESTED)
        lines["motion"] = f"the animal moved in {moved:g} of {left + taken.sum():g} frames"
        if untested:
            lines["motion"] = f"the animal moved in {moved:g} frames, and {untested:g} are marked as untested"
            warnings.warn("--gate needs two frames at one position, or two wavelengths, to tell motion", stacklevel=2)
    if "averaged" in facts:
        lines["average"] = f"{taken.sum():g} frames became {len(taken)}, without {left:g} moving or spoilt ones"
    if "drift" in facts:
        lines["drift"] = f"up to {1e3 * np.hypot(*facts['drift'].T).max():.2f} mm was taken out"
    return lines


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
