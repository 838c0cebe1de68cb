"""What the sheet of `--report` shows: how the choices for one scan came about."""

from pathlib import Path

import numpy as np

from ringwave._calibration.evidence import Evidence
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, Parameters
from ringwave._imaging.preprocessor import Preprocessor


def write(
    path: Path, heading: str, doubts: list[str], parameters: Parameters, evidence: Evidence, method: Method
) -> None:
    """The focus is drawn even if the speed was given, so that a wrong one shows."""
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
            *(f"{topic}: {reason}" for topic, reason in words.of_choices(evidence.scan, parameters, method).items()),
            *(f"warning: {warning}" for warning in doubts),
        ],
        scanner=parameters.scanner,
        live=parameters.preprocessing.live,
        grid=parameters.grid,
        raw=evidence.raw,
        preprocessed=in_place,
        spectrum=(hertz, spectrum.sound + spectrum.noise, spectrum.noise),
        band=parameters.probe.band,
        focus=(found.speeds, found.scores, found.test),
        image=turn.of_images(method.bound_to(parameters)(preprocessed).images[0]),
        outline=turn.of_points(parameters.medium.outline) if isinstance(parameters.medium, BodyInWater) else None,
        image_grid=turn.of_grid(parameters.grid),
    )
    report.write(path, sheet)
