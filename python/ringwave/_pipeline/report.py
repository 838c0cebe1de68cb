"""What the sheet of `--report` shows: how the choices for one scan came about."""

from pathlib import Path

import numpy as np

from ringwave._pipeline import words
from ringwave._pipeline.choices import BodyInWater, Choices
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.decide.evidence import Evidence
from ringwave._pipeline.methods.method import Method


def write(path: Path, heading: str, doubts: list[str], choices: Choices, evidence: Evidence, method: Method) -> None:
    """The focus is drawn even if the speed was given, so that a wrong one shows."""
    if len(choices.grid.shape) > 2:
        raise ValueError("--report is for slices, but these detectors see a volume: leave it out")
    from ringwave._io.outputs import report  # Matplotlib takes most of a second.

    cleaned = Cleaner(choices.scanner, choices.cleanup)([evidence.raw], [evidence.place])
    found, spectrum, turn = evidence.focus(), evidence.survey.spectrum, choices.orientation
    in_place, hertz = np.zeros(choices.scanner.shape), spectrum.frequencies * choices.scanner.sampling_rate
    in_place[choices.cleanup.live, : choices.cleanup.samples] = cleaned[0]
    sheet = report.Sheet(
        heading=heading,
        notes=[
            *(f"{topic}: {reason}" for topic, reason in words.of_choices(evidence.scan, choices, method).items()),
            *(f"warning: {doubt}" for doubt in doubts),
        ],
        scanner=choices.scanner,
        live=choices.cleanup.live,
        grid=choices.grid,
        raw=evidence.raw,
        cleaned=in_place,
        spectrum=(hertz, spectrum.sound + spectrum.noise, spectrum.noise),
        band=choices.probe.band,
        focus=(found.speeds, found.scores, found.test),
        picture=turn.of_images(method.bound_to(choices)(cleaned).images[0]),
        outline=turn.of_points(choices.medium.outline) if isinstance(choices.medium, BodyInWater) else None,
        picture_grid=turn.of_grid(choices.grid),
    )
    report.write(path, sheet)
