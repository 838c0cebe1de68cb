"""The band of the clean-up. The default stands wherever it cuts nothing."""

import numpy as np

from ringwave._geometry.units import show
from ringwave._pipeline.estimators.survey import LOWEST, Survey
from ringwave._pipeline.values import Estimate

# From benchmarks/choices.py.
_LOST = 0.05  # This share of the picture's energy may lie beyond the band or the pixels, as a sharp edge's does.
_HELD = 0.99  # This share of the sound's power lies below what counts as its highest frequency.
# The signals begin where they reach this share of their greatest power in the picture. A larger share would black out
# a mouse's liver.
_BEGUN = 0.5
_NOTICEABLE = 1.5  # The lower edge is moved only if it rises by this factor or more.
_NOISE_SCATTER = 1.3  # So many times the noise's estimated power are taken off, since the estimate scatters.
_HEADROOM = 1.2  # The filter passes half at its edge, so the edge lies this far above the sound.


def estimate(survey: Survey, usual: tuple[float, float]) -> Estimate[tuple[float, float]]:
    if not (highest := highest_frequency(survey, edge=usual[1])):
        return Estimate(usual)
    edge = float(f"{min(_HEADROOM * highest, survey.scanner.sampling_rate / 2):.3g}")
    return Estimate((usual[0], edge), "wider than usual, as the sound is")


def lower_edge(survey: Survey, reach: float, usual: float) -> Estimate[float]:
    """Where the signals begin, for a solver that knows no impulse response.

    Most of the energy of a body's picture lies at its lowest frequencies. What is missing there, the probe has lost,
    and a solver that took its absence for a fact about the object would black out the inside. The usual
    band's own edge is left in the spectrum, so that slow clutter in its first bin does not pass for the object.
    """
    waves, rate = survey.waves_from(reach, tilt=None), survey.scanner.sampling_rate
    frequencies, power = waves.numbers * rate / survey.wave_number(1), np.square(np.abs(waves.spectra)).mean(axis=0)
    frequencies, power = frequencies[frequencies >= usual], power[frequencies >= usual]
    if not survey.spectrum.has_sound or not len(power):
        return Estimate(usual)
    sound = power - _NOISE_SCATTER * np.median(survey.spectrum.noise) * waves.length
    strength = sound / (frequencies if survey.scanner.model == "thin-slice" else 1)
    edge = float(f"{frequencies[np.argmax(strength >= _BEGUN * strength.max())]:.2g}")
    if strength.max() <= 0 or edge < max(_NOTICEABLE * usual, 1.01 * frequencies[0]):
        return Estimate(usual)
    doubt = (
        f"the probe passes little below {show(edge, 'Hz', 2)}, so the values inside regions wider than about "
        f"{show(survey.nominal / edge / 2, 'm', 2)} cannot be trusted: an --impulse-response may bring some back"
    )
    return Estimate(edge, "from where the signals begin", doubt)


def highest_frequency(survey: Survey, edge: float) -> float | None:
    """Where the sound ends, if much of the picture lies beyond the frequency `edge`."""
    spectrum, rate = survey.spectrum, survey.scanner.sampling_rate
    numbers = survey.wave_number(1) * spectrum.frequencies
    energy = spectrum.sound * (numbers > LOWEST / 2) / (numbers + 1 if survey.scanner.model == "thin-slice" else 1)
    is_cut = spectrum.has_sound and energy[spectrum.frequencies > edge / rate].sum() > _LOST * energy.sum()
    return rate * spectrum.below(_HELD) if is_cut else None
