"""What the sheet of `--report` shows: how the choices for one scan came about."""

from pathlib import Path

import numpy as np

from ringwave._io.outputs import report
from ringwave._pipeline import orientation
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.decide import focus
from ringwave._pipeline.decide.sample import Sample
from ringwave._pipeline.methods.method import Method
from ringwave._pipeline.prepare import preparing


def write(path: Path, heading: str, choices: Choices, sample: Sample, method: Method, doubts: list[str]) -> None:
    """The focus is drawn even if the speed was given, so that a wrong one shows."""
    cleaned = preparing(choices.scanner, choices.cleanup)(sample.raw)
    found, spectrum = sample.focus or focus.find(sample.survey, sample.reach), sample.survey.spectrum
    in_place = np.zeros(choices.scanner.shape)
    in_place[choices.cleanup.live] = cleaned[0]
    sheet = report.Sheet(
        heading=heading,
        notes=[
            *(f"{topic}: {reason}" for topic, reason in choices.reasons.items()),
            *(f"warning: {doubt}" for doubt in doubts),
        ],
        scanner=choices.scanner,
        live=choices.cleanup.live,
        grid=choices.grid,
        raw=sample.raw.signals[0],
        cleaned=in_place,
        spectrum=(
            spectrum.frequencies * choices.scanner.sampling_rate,
            spectrum.sound + spectrum.noise,
            spectrum.noise,
        ),
        band=choices.settings.band,
        focus=(found.speeds, found.scores, found.test),
        picture=orientation.of_images(method.bound_to(choices)(cleaned), choices.settings)[0],
        outline=orientation.of_outline(choices.settings),
        picture_grid=orientation.of_grid(choices.grid, choices.settings),
    )
    report.write(path, sheet)
