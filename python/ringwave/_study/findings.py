"""This module puts into words what the steps have found out about the frames, once all of them are made."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimators.channels import listing
from ringwave._calibration.estimators.typical import ODDITIES
from ringwave._io.stream import MOVED, UNTESTED, Stream
from ringwave._light.fluence import Cause

Facts = Mapping[str, NDArray[Any]]  # Each has a row for each frame.
UNLIKE_LIGHT = "so their amounts and sO2 cannot be compared: use so2_uncorrected, or `light='none'`"
_MOST_LISTED = 12  # The weights of so many images fit on a line.


def lines(facts: Facts, stream: Stream) -> dict[str, str]:
    """Return a line for each topic on which there is something to say."""
    found = {
        "TV weight": _weights(facts),
        "misfit": _misfit(facts),
        "motion": _motion(facts, stream),
        "average": _average(facts),
        "drift": _drift(facts),
        "fluence": _fluence(facts, stream),
    }
    return {topic: line for topic, line in found.items() if line}


def warnings(facts: Facts, stream: Stream) -> list[str]:
    """Return the warnings about frames that are spoilt, or that could not be tested for motion."""
    found = []
    if "odd" in facts and facts["odd"].any():
        found.append(f"some frames are unlike the rest, so do not trust their images: {_spoilt(facts, stream)}")
    if "moving" in facts and (facts["moving"] == UNTESTED).any():
        found.append("`gate` needs two frames at one position, or two wavelengths, to tell motion")
    causes = set(facts.get("uncorrected", ())) - {Cause.NO_BODY}
    if Cause.NONE in causes and len(causes) > 1:
        found.append(f"only some frames are corrected for the light, {UNLIKE_LIGHT}")
    return found


def _spoilt(facts: Facts, stream: Stream) -> str:
    """Return a list of the spoilt frames, by what is wrong with them."""
    numbers = np.asarray(stream.in_frames().chosen[0])
    odd = facts["odd"].reshape(len(numbers), -1)
    kinds = np.unique(odd[odd > 0])
    frames = [np.unique(numbers[(odd == kind).any(axis=1)]).tolist() for kind in kinds]
    return "; ".join(f"frame {listing(own)} ({ODDITIES[int(kind)]})" for kind, own in zip(kinds, frames, strict=True))


def _weights(facts: Facts) -> str:
    if (weights := facts.get("tv_weight")) is None:
        return ""
    if weights.size <= _MOST_LISTED:
        return ", ".join(f"{weight:.4g}" for weight in weights.flat)
    return f"{weights.min():.4g} to {weights.max():.4g}, with a median of {np.median(weights):.4g}"


def _misfit(facts: Facts) -> str:
    if "tv_misfit" not in facts or not (compared := facts["tv_misfit"] > 0).any():
        return ""
    ours, theirs = (facts[name][compared].mean() for name in ("misfit", "tv_misfit"))
    return f"the image leaves {ours:.1%} of the signals unexplained, and TV's leaves {theirs:.1%}"


def _motion(facts: Facts, stream: Stream) -> str:
    marks = facts.get("moving")
    if marks is None or not (marks.any() or stream.settings.get("gate") == "auto"):
        return ""
    taken = facts.get("averaged", np.ones(len(marks), int))
    left_out = np.sum(facts.get("left_out", 0))
    # Beside those that were left out, all the frames of an average that is marked have moved.
    moved = left_out + taken @ (marks == MOVED)
    if untested := taken @ (marks == UNTESTED):
        return f"the animal moved in {moved:g} frames, and {untested:g} are marked as untested"
    return f"the animal moved in {moved:g} of {left_out + taken.sum():g} frames"


def _average(facts: Facts) -> str:
    if (taken := facts.get("averaged")) is None:
        return ""
    left_out = np.sum(facts.get("left_out", 0))
    return f"{taken.sum():g} frames became {len(taken)}, without {left_out:g} moving or spoilt ones"


def _drift(facts: Facts) -> str:
    return f"up to {1e3 * np.hypot(*facts['drift'].T).max():.2f} mm was taken out" if "drift" in facts else ""


def _fluence(facts: Facts, stream: Stream) -> str:
    """Return in which frames the light's fading is corrected, and why it is not in the others."""
    if (causes := facts.get("uncorrected")) is None:
        return ""
    since = ", or ".join(cause.clause for cause in Cause if cause and cause in causes)
    if causes.all():
        return f"not corrected, since {since}"
    levels = dict.fromkeys(f"{level / 100:.2g}" for level in np.sort(facts["tissue_absorption"][causes == 0])[[0, -1]])
    origin = "as given" if "tissue_absorption" in stream.settings else "by the images"
    line = f"corrected, for a tissue that absorbs {' to '.join(levels)}/cm {origin}"
    return f"{line}, but not in {np.count_nonzero(causes)} of {len(causes)} frames, since {since}" if since else line
