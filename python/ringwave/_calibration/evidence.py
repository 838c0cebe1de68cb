"""The sinogram from which a scan's choices are made, and what must be settled before it can be looked at."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from ringwave._calibration import preprocessing
from ringwave._calibration.estimate import Estimate, Memo
from ringwave._calibration.estimators import band, channels, extent, focus, origin
from ringwave._calibration.estimators.spectrum import padding_from, recorded_samples
from ringwave._calibration.estimators.survey import Survey
from ringwave._calibration.estimators.volume import VolumeSurvey
from ringwave._calibration.sampling import other_sinograms, typical_sinograms
from ringwave._geometry.arrays import array_of
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.space import Scanner3D
from ringwave._geometry.values import Scanner
from ringwave._imaging.parameters import Preprocessing
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.options import Options
from ringwave._io.scan import Scan


def needs_rays(scanner: Scanner | Scanner3D, given: Options) -> bool:
    """Whether a slice does. A volume's rays have its own model."""
    if isinstance(scanner, Scanner3D):
        return False
    return given.speed_map is not None or bool(given.body_speed) or array_of(scanner).needs_rays


class Evidence:
    """A sinogram that is typical of those that are chosen.

    Attributes:
        scan: With its model settled.
        given: The options, with `clean`, the band and the dead channels settled, and `phase` as far as "auto".
        from_2d: Whether the signals are a 2D wave's, and `scan` is that of the slice which rays need.
        is_probe_unknown: Whether neither a band nor an impulse response says what the probe passes.
        estimates: Those that settled all this, by topic.
    """

    def __init__(
        self, scan: Scan, given: Options, is_clean_open: bool, selection: Sequence[Sequence[int]], recall: Memo
    ) -> None:
        self.recall, self.estimates = recall, dict[str, Estimate[Any]]()
        self._asked, self._selection = (scan, given, is_clean_open), selection
        self._nominal = scan.scanner.replace(speed_of_sound=nominal_speed(scan.scanner))
        samples = self._samples = recall(typical_sinograms, scan.signals, self._nominal, selection)
        self.place, self.raw, model = samples[0].place, samples[0].raw, scan.scanner.model
        if (is_model_open := "model" in scan.undecided) or is_clean_open:
            found = self.estimates["model"] = recall(origin.estimate, self.raw, scan.scanner, is_model_open)
            if is_model_open:  # If the signals are only noise, the default for the file stands.
                model = found.value.model or model
            given = given.replace(clean=found.value.is_measured if is_clean_open else None)
        self.from_2d = model == "wave2d" and needs_rays(scan.scanner, given)
        self.scan, model = scan, "thin-slice" if self.from_2d else model
        if model != scan.scanner.model:
            self.scan = dataclasses.replace(scan, scanner=scan.scanner.replace(model=model))

        if given.clean and not given.recorded_samples:
            given = given.replace(recorded_samples=padding_from(self.raw))
        steps, sinograms = preprocessing.with_defaults(self.scan, given, clearance=0), [each.raw for each in samples]
        if given.clean or "dead_channels" in given:
            is_reused = bool(given.clean) and "dead_channels" in (given.automatic or ())
            dead = preprocessing.dead_channels(self.scan, steps, sinograms, is_reused)
        else:
            dead = channels.silent(sinograms)
        self.estimates |= {"dead channels": dead, "pulse energy": preprocessing.scales_of(scan, steps)}
        self._steps = steps.replace(dead_channels=dead.value or "none", phase=0, polarity="positive")
        self._given_band = given.band
        if given.clean and not given.band:
            self.estimates["band"] = band.estimate(self.survey, steps["band"])
            given = given.replace(band=self.estimates["band"].value)
        earlier = scan._cleaned_with or {"is_probe_unknown": given.clean}
        self.is_probe_unknown = (
            earlier["is_probe_unknown"] and not self._given_band and isinstance(steps.impulse_response, str)
        )
        phase = "auto" if given.clean and isinstance(steps.impulse_response, str) else 0
        self.given = Options(phase=phase) | given.replace(dead_channels=self._steps.dead_channels)

    @property
    def survey(self) -> Survey:
        """The cleaned sinogram with the signals' own phase, and within the band only if the user gave that."""
        return self._survey(self._given_band)

    def extent(self, speed: float) -> extent.Extent:
        """The object is as large in any band."""
        if isinstance(survey := self._survey(None), VolumeSurvey):
            return extent.Extent(None, survey.reach(speed) + extent.MARGIN * survey.scanner.radius)
        return self.recall(extent.estimate, self.recall(extent.Finder, survey), speed).value

    def inside_the_echoes(self, speed: float) -> float:
        """Return the distance from a ring's centre beyond which its image shows only echoes. It may be infinite."""
        return extent.inside_the_echoes(self.recall(extent.Finder, self._survey(None)), speed)

    def of_the_whole_scan(self) -> "Evidence":
        """Return the evidence that the scan gives if all its frames and wavelengths are chosen."""
        everything = [range(size) for size in self.scan.signals.shape[:-2]]
        if all(list(chosen) == list(whole) for chosen, whole in zip(self._selection, everything, strict=True)):
            return self
        return Evidence(*self._asked, everything, self.recall)

    def other_surveys(self) -> Iterator[Survey]:
        """Yield the surveys of a few more sinograms, since the object may reach farther in another slice or light."""
        for place, raw, _ in other_sinograms(self.scan.signals, self._nominal, self._samples[0]):
            yield _surveyed(raw, place, *self._preprocessing(self.scan.scanner, None))

    def focus(self) -> focus.Search:
        return self.recall(focus.search, self.survey, self.extent(self.scan.scanner.speed_of_sound).reach)

    def survey_of(self, raw: NDArray[Any], place: tuple[int, ...], scanner: Scanner) -> Survey:
        """Like `survey`, for another sinogram and with another delay."""
        return _surveyed(raw, place, *self._preprocessing(scanner, self._given_band))

    def _survey(self, band: tuple[float, float] | None) -> Survey:
        return self.recall(_surveyed, self.raw, self.place, *self._preprocessing(self.scan.scanner, band))

    def _preprocessing(self, scanner: Scanner, band: tuple[float, float] | None) -> tuple[Scanner, Preprocessing]:
        scanner = scanner.replace(speed_of_sound=nominal_speed(scanner))
        if band is None and self._steps.clean:
            band = preprocessing.usual_band(scanner)[0], 1e3 * scanner.sampling_rate  # Only the lower edge cuts.
        steps = preprocessing.preprocessing_of(
            self.scan, self._steps.without(Options.band).replace(band=band), True, self.from_2d
        )
        return scanner, steps


def _surveyed(raw: NDArray[Any], place: tuple[int, ...], scanner: Any, steps: Preprocessing) -> Survey:
    preprocessor = Preprocessor(scanner, steps)
    live = scanner._subset(steps.live).replace(samples=steps.samples)
    kind = VolumeSurvey if isinstance(scanner, Scanner3D) else Survey
    return kind(
        preprocessor([raw], [place])[0], live, recorded_samples(raw[:, : steps.samples], preprocessor.first_sample)
    )
