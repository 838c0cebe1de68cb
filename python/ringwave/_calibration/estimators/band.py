"""This estimator finds the band of the preprocessing. The default stands wherever it cuts nothing."""

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators.survey import LOWEST, Survey

# From benchmarks/choices.py.
_LOST = 0.05  # This share of the image's energy may lie beyond the band or the pixels, as a sharp edge's does.
_HELD = 0.99  # This share of the sound's power lies below what counts as its highest frequency.
_HEADROOM = 1.2  # The filter passes half at its edge, so the edge lies this far above the sound.


def estimate(survey: Survey, usual: tuple[float, float]) -> Estimate[tuple[float, float]]:
    if not (highest := highest_frequency(survey, edge=usual[1])):
        return Estimate(usual)
    edge = float(f"{min(_HEADROOM * highest, survey.scanner.sampling_rate / 2):.3g}")
    return Estimate((usual[0], edge), "wider than usual, as the sound is")


def highest_frequency(survey: Survey, edge: float) -> float | None:
    """Return where the sound ends, if much of the image lies beyond the frequency `edge`."""
    spectrum, rate = survey.spectrum, survey.scanner.sampling_rate
    numbers = survey.wave_number(1) * spectrum.frequencies
    energy = spectrum.sound * (numbers > LOWEST / 2) / (numbers + 1 if survey.scanner.model == "thin-slice" else 1)
    is_cut = spectrum.has_sound and energy[spectrum.frequencies > edge / rate].sum() > _LOST * energy.sum()
    return rate * spectrum.below(_HELD) if is_cut else None
