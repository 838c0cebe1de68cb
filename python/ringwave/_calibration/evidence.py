"""A calibration looks at one typical sinogram, and must settle a few things before it can do so."""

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
from ringwave._calibration.request import Request
from ringwave._calibration.sampling import other_sinograms, typical_sinograms
from ringwave._geometry.arrays import array_of
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._imaging.parameters import Preprocessing
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.options import Options
from ringwave._io.scan import Scan


def needs_rays(scanner: Scanner | Scanner3D, given: Options) -> bool:
    """Return whether a 2D scan needs the ray operator. A volume never does, since its rays have its own model."""
    if isinstance(scanner, Scanner3D):
        return False
    return given.speed_map is not None or bool(given.body_speed) or array_of(scanner).needs_rays


class Evidence:
    """The evidence is a sinogram that is typical of the chosen ones, with what must be settled before it is looked at.

    Attributes:
        scan: The scan, with its model settled.
        given: The settings from the user, the file and the defaults. No estimate is among them.
        settled: `given`, with `clean`, the record's length, the band and the dead channels settled too.
        raw: The typical sinogram as it was recorded.
        place: Its indices in the scan.
        from_2d: Whether the signals are a 2D wave's, and `scan` is that of the slice which rays need.
        estimates: The estimates that settled all this, by their topics.
    """

    def __init__(self, scan: Scan, request: Request, selection: Sequence[Sequence[int]], recall: Memo) -> None:
        self.given, self.selection, self.recall = request.options, selection, recall
        self.estimates: dict[str, Estimate[Any]] = {}
        self._asked = scan, request
        self._nominal = scan.scanner.replace(speed_of_sound=nominal_speed(scan.scanner))
        self._samples = recall(typical_sinograms, scan.signals, self._nominal, selection)
        self.place, self.raw = self._samples[0].place, self._samples[0].raw

        model, is_raw = self._origin(scan, request.is_origin_open)
        self.from_2d = model == "wave2d" and needs_rays(scan.scanner, self.given)
        self.scan = _with_model(scan, "thin-slice" if self.from_2d else model)
        known = self.given.replace(clean=is_raw, recorded_samples=self._recorded_samples(is_raw))
        steps = preprocessing.with_defaults(self.scan, known, clearance=0)
        dead = self._dead_channels(steps)
        self.estimates["pulse energy"] = preprocessing.scales_of(scan, steps)
        self._steps = steps.replace(dead_channels=dead, phase=0, polarity="positive")
        is_phase_open = is_raw and isinstance(steps.impulse_response, str)
        found = known.replace(dead_channels=dead, band=self._band(steps))
        self.settled = Options(phase="auto" if is_phase_open else 0) | found

    @property
    def is_measured(self) -> bool:
        """Return whether the signals come from a scanner, even if `rw.clean` has already preprocessed them."""
        return bool(self.settled.clean or (self.scan._cleaned_with or {}).get("is_measured"))

    @property
    def is_probe_unknown(self) -> bool:
        """Return whether neither a band nor an impulse response says what the probe passes."""
        earlier = self.scan._cleaned_with or {"is_probe_unknown": self.settled.clean}
        has_response = not isinstance(self._steps.impulse_response, str)
        return bool(earlier["is_probe_unknown"]) and not (self.given.band or has_response)

    def _origin(self, scan: Scan, is_origin_open: bool) -> tuple[str, bool]:
        """Return the signals' model, and whether they are a scanner's raw ones. The signals tell what is left open."""
        model, is_raw = scan.scanner.model, bool(self.given.clean)
        is_model_open = "model" in scan.undecided
        if not (is_model_open or is_origin_open):
            return model, is_raw
        found = self.estimates["model"] = self.recall(origin.estimate, self.raw, scan.scanner, is_model_open)
        if is_model_open:  # If the signals are only noise, the default for the file stands.
            model = found.value.model or model
        if is_origin_open and found.value.is_measured is not None:
            is_raw = found.value.is_measured
        return model, is_raw

    def _recorded_samples(self, is_raw: bool) -> int | None:
        """Return how many samples come before the zeros that pad a scanner's record, if there are any."""
        return self.given.recorded_samples or (padding_from(self.raw) if is_raw else None)

    def _dead_channels(self, steps: Options) -> tuple[int, ...] | str:
        """Return the channels to leave out, or "none"."""
        sinograms = [sample.raw for sample in self._samples]
        if steps.clean or "dead_channels" in self.given:
            is_reused = bool(steps.clean) and "dead_channels" in (self.given.automatic or ())
            found = preprocessing.dead_channels(self.scan, steps, sinograms, is_reused)
        else:
            found = channels.silent(sinograms)
        self.estimates["dead channels"] = found
        return found.value or "none"

    def _band(self, steps: Options) -> tuple[float, float] | None:
        """Return the band that is given, or else for raw signals the one that holds their sound."""
        if self.given.band or not steps.clean:
            return self.given.band
        found = self.estimates["band"] = band.estimate(self.survey, steps["band"])
        return found.value

    @property
    def survey(self) -> Survey:
        """Return the preprocessed sinogram with its own phase, and within the band only if the user gave that."""
        return self._survey(self.given.band)

    def extent(self, speed: float) -> extent.Extent:
        """Return where the object lies, which is the same in any band."""
        if isinstance(survey := self._survey(None), VolumeSurvey):
            return extent.Extent(None, survey.reach(speed) + extent.MARGIN * survey.scanner.radius)
        return self.recall(extent.estimate, self.recall(extent.Finder, survey), speed).value

    def inside_the_echoes(self, speed: float) -> float:
        """Return the distance from a ring's centre beyond which its image shows only echoes. It may be infinite."""
        return extent.inside_the_echoes(self.recall(extent.Finder, self._survey(None)), speed)

    def of_the_whole_scan(self) -> "Evidence":
        """Return the evidence that the scan gives if all its frames and wavelengths are chosen."""
        everything = [range(size) for size in self.scan.signals.shape[:-2]]
        if all(list(chosen) == list(whole) for chosen, whole in zip(self.selection, everything, strict=True)):
            return self
        return Evidence(*self._asked, everything, self.recall)

    def other_surveys(self) -> Iterator[Survey]:
        """Yield the surveys of a few more sinograms, since the object may reach farther in another slice or light."""
        for place, raw, _ in other_sinograms(self.scan.signals, self._nominal, self._samples[0]):
            yield _surveyed(raw, place, *self._preprocessing(self.scan.scanner, None))

    def focus(self) -> focus.Search:
        return self.recall(focus.search, self.survey, self.extent(self.scan.scanner.speed_of_sound).reach)

    def survey_of(self, raw: NDArray[Any], place: tuple[int, ...], scanner: Scanner | Scanner3D) -> Survey:
        """Return a survey like `survey`, of another sinogram and with another delay."""
        return _surveyed(raw, place, *self._preprocessing(scanner, self.given.band))

    def _survey(self, band: tuple[float, float] | None) -> Survey:
        return self.recall(_surveyed, self.raw, self.place, *self._preprocessing(self.scan.scanner, band))

    def _preprocessing(
        self, scanner: Scanner | Scanner3D, band: tuple[float, float] | None
    ) -> tuple[Scanner | Scanner3D, Preprocessing]:
        scanner = scanner.replace(speed_of_sound=nominal_speed(scanner))
        if band is None and self._steps.clean:
            band = preprocessing.usual_band(scanner)[0], 1e3 * scanner.sampling_rate  # Only the lower edge cuts.
        steps = preprocessing.preprocessing_of(
            self.scan, self._steps.without(Options.band).replace(band=band), True, self.from_2d
        )
        return scanner, steps


def _with_model(scan: Scan, model: str) -> Scan:
    if model == scan.scanner.model:
        return scan
    return dataclasses.replace(scan, scanner=scan.scanner.replace(model=model))


def _surveyed(raw: NDArray[Any], place: tuple[int, ...], scanner: Scanner | Scanner3D, steps: Preprocessing) -> Survey:
    preprocessor = Preprocessor(scanner, steps)
    live = scanner._subset(steps.live).replace(samples=steps.samples)
    sinogram = preprocessor([raw], [place])[0]
    recorded = recorded_samples(raw[:, : steps.samples], preprocessor.first_sample)
    return VolumeSurvey(sinogram, live, recorded) if isinstance(live, Scanner3D) else Survey(sinogram, live, recorded)
