"""What a model must be trained on, to serve scans like a given one."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy.signal

from ringwave._geometry.values import Grid, Scanner
from ringwave._io.scan import Scan
from ringwave._io.settings import CLEANUP, Settings
from ringwave._operators.engine import TOLERANCE
from ringwave._pipeline.decide import decide
from ringwave._pipeline.decide.cleanup import cleanup_for, in_words
from ringwave._pipeline.methods.model import measured_operator, solving_grid
from ringwave._pipeline.methods.solvers import Tv
from ringwave._pipeline.prepare import preparing

_SEGMENT = 128  # samples, which give the noise's colour at 65 frequencies


class Likeness(NamedTuple):
    """An operator with the probe in it, the noise as fields of `learned.Settings`, and both in words, by topic."""

    operator: Any
    noise: dict[str, Any]
    reasons: dict[str, str]


def of_settings(scanner: Scanner, grid: Grid, given: Settings) -> Likeness:
    """With no scan to look at, the probe is what the flags say."""
    if given.phase == "auto":
        raise ValueError(f"{Settings.phase} auto needs a scan to look at: give --like, or an angle")
    silence = Scan(signals=np.zeros(scanner.shape, np.float32), scanner=scanner)
    cleanup = cleanup_for(silence, given.of(CLEANUP).replace(dead_channels="none"), grid, undo_probe=False)
    return Likeness(
        measured_operator(scanner, grid, cleanup, TOLERANCE, by_rays=scanner.radii is not None),
        {},
        {"probe": in_words(cleanup)},
    )


def of_scan(scan: Scan) -> Likeness:
    """The choices are those of a reconstruction by TV, and the noise is what its picture leaves unexplained."""
    method = Tv(Settings(method="tv"), None)
    choices, sample = decide(scan, Settings(), method)
    scanner, whole, cleanup = choices.live_scanner, solving_grid(choices), choices.cleanup
    signals = preparing(choices.scanner, cleanup)(sample.raw)
    image = method.bound_to(dataclasses.replace(choices, grid=whole))(signals)
    explained = measured_operator(scanner, whole, cleanup, TOLERANCE, **choices.options(whole))(image)
    if not explained.any():
        raise ValueError("the scan shows nothing, so its noise has no level: train like another one")
    residual = (signals - explained)[0].astype(np.float64)
    colour = np.sqrt(
        scipy.signal.welch(residual, nperseg=min(_SEGMENT, scanner.samples), detrend=False)[1].mean(axis=0)
    )
    # They are rounded, so that a run which resumes on another machine finds the same.
    noise = {
        "noise": float(f"{np.linalg.norm(residual) / np.linalg.norm(explained):.2g}"),
        "noise_colour": tuple(np.round(colour / colour.max(), 2).tolist()),
    }
    reasons = {topic: choices.reasons[topic] for topic in ("speed of sound", "clean-up")}
    return Likeness(
        measured_operator(scanner, choices.grid, cleanup, TOLERANCE, **choices.options(choices.grid)), noise, reasons
    )
