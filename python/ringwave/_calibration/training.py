"""This module finds what a model must be trained on, to serve scans like a given one."""

from typing import Any, NamedTuple

import numpy as np
import scipy.signal

from ringwave._calibration import preprocessing, summary
from ringwave._calibration.outcome import calibrated
from ringwave._geometry import messages
from ringwave._geometry.arrays import array_of, distances
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._imaging.methods.model import measured_operator, solving_grid
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.options import Options
from ringwave._io.scan import Scan
from ringwave._operators.engine import TOLERANCE

_SEGMENT = 128  # samples, which give the noise's colour at 65 frequencies


class Likeness(NamedTuple):
    """A likeness holds an operator with the probe in it, the noise as fields of `learned.Settings`, and a summary."""

    operator: Any
    noise: dict[str, Any]
    reasons: dict[str, str]


def of_settings(scanner: Scanner | Scanner3D, grid: Grid | Grid3D, given: Options) -> Likeness:
    """Return what to train for with no scan to look at. The probe is then what the settings say."""
    if given.phase == "auto":
        raise ValueError(f"{Options.phase.set_to('auto')} needs a scan to look at: give `like`, or an angle")
    silence = Scan(signals=np.zeros(scanner.shape, np.float32), scanner=scanner)
    steps = preprocessing.with_defaults(silence, given.replace(dead_channels="none"), distances(scanner, grid)[0])
    found = preprocessing.preprocessing_of(silence, steps, undoes_probe=False)
    op = measured_operator(scanner, grid, found.probe, tolerance=TOLERANCE, by_rays=array_of(scanner).needs_rays)
    return Likeness(op, {}, {"probe": summary.of_preprocessing(found, scanner.detectors)})


def of_scan(scan: Scan) -> Likeness:
    """Return what to train for to serve a scan.

    The calibration is that for TV, and the noise is what TV's image leaves unexplained.
    """
    outcome = calibrated(scan, Options(method="tv"), [range(size) for size in scan.signals.shape[:-2]])
    parameters, evidence, method = outcome.parameters, outcome.evidence, outcome.method
    for warning in outcome.warnings:
        messages.warn(warning)
    scanner, whole = parameters.live_scanner, solving_grid(parameters)

    def operator_on(grid: Grid | Grid3D) -> Any:
        return measured_operator(
            scanner, grid, parameters.probe, **parameters.operator_options(grid) | {"tolerance": TOLERANCE}
        )

    signals = Preprocessor(parameters.scanner, parameters.preprocessing)([evidence.raw], [evidence.place])
    explained = operator_on(whole)(
        method.bound_to(parameters.replace(grid=whole, solved_grid=None, weight=None))(signals).images
    )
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
    lines = summary.of_calibration(scan, outcome, method)
    return Likeness(
        operator_on(parameters.grid), noise, {topic: lines[topic] for topic in ("speed of sound", "preprocessing")}
    )
