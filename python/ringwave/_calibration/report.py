"""A report shows on one sheet how a scan's calibration came about."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ringwave._calibration import summary
from ringwave._calibration.outcome import Outcome
from ringwave._geometry.space import planar
from ringwave._imaging.parameters import BodyInWater
from ringwave._imaging.preprocessor import Preprocessor


def write(path: Path, heading: str, warnings: Sequence[str], outcome: Outcome) -> None:
    """Draw the sheet into a file. The focus is drawn even if the speed was given, so that a wrong one shows."""
    parameters, evidence, method = outcome.parameters, outcome.evidence, outcome.method
    if len(parameters.grid.shape) > 2:
        raise ValueError("a report is for slices, but these detectors see a volume: leave it out")
    from ringwave._io.outputs import report  # Matplotlib takes most of a second.

    preprocessed = Preprocessor(parameters.scanner, parameters.preprocessing)([evidence.raw], [evidence.place])
    found, spectrum, turn = evidence.focus(), evidence.survey.spectrum, parameters.orientation
    in_place, hertz = np.zeros(parameters.scanner.shape), spectrum.frequencies * parameters.scanner.sampling_rate
    in_place[parameters.preprocessing.live, : parameters.preprocessing.samples] = preprocessed[0]
    sheet = report.Sheet(
        heading=heading,
        notes=[
            *(f"{topic}: {reason}" for topic, reason in summary.of_calibration(evidence.scan, outcome, method).items()),
            *(f"warning: {warning}" for warning in warnings),
        ],
        scanner=planar(parameters.scanner),
        live=parameters.preprocessing.live,
        grid=planar(parameters.grid),
        raw=evidence.raw,
        preprocessed=in_place,
        spectrum=(hertz, spectrum.sound + spectrum.noise, spectrum.noise),
        band=parameters.probe.band,
        focus=(found.speeds, found.scores, found.test),
        image=turn.of_images(method.bound_to(parameters)(preprocessed).images[0]),
        outline=turn.of_points(parameters.medium.outline) if isinstance(parameters.medium, BodyInWater) else None,
        image_grid=planar(turn.of_grid(parameters.grid)),
    )
    report.write(path, sheet)
