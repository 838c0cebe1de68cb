"""The sinogram from which a scan's choices are made, and what must be settled before it can be looked at."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.arrays import array_of
from ringwave._geometry.medium import nominal_speed
from ringwave._geometry.values import Scanner
from ringwave._io.options import Options
from ringwave._io.scan import Scan
from ringwave._pipeline.choices import Cleanup
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.decide import cleanup
from ringwave._pipeline.estimators import band, extent, focus, origin
from ringwave._pipeline.estimators.spectrum import recorded_samples
from ringwave._pipeline.estimators.survey import Survey
from ringwave._pipeline.values import Estimate, Memo


def needs_rays(scanner: Scanner, given: Options) -> bool:
    return given.speed_map is not None or bool(given.body_speed) or array_of(scanner).needs_rays


class Evidence:
    """The middle frame and the first wavelength of those that are chosen.

    Attributes:
        scan: With its model settled.
        given: The options, with `clean`, the band and the dead channels settled, and `phase` as far as "auto".
        from_2d: Whether the signals are a 2D wave's, and `scan` is that of the slice which rays need.
        estimates: Those that settled all this, by topic.
    """

    def __init__(
        self, scan: Scan, given: Options, is_clean_open: bool, selection: Sequence[Sequence[int]], recall: Memo
    ) -> None:
        self.recall, self.estimates = recall, dict[str, Estimate[Any]]()
        self.place = tuple(indices[len(indices) // 2 if axis == 0 else 0] for axis, indices in enumerate(selection))
        self.raw, model = recall(_sinogram, scan.signals, self.place), scan.scanner.model
        if (is_model_open := "model" in scan.undecided) or is_clean_open:
            found = self.estimates["model"] = recall(origin.estimate, self.raw, scan.scanner, is_model_open)
            model = found.value.model or model  # If the signals are only noise, the default for the file stands.
            given = given.replace(clean=found.value.is_measured if is_clean_open else None)
        self.from_2d = model == "wave2d" and needs_rays(scan.scanner, given)
        self.scan = dataclasses.replace(
            scan, scanner=scan.scanner.replace(model="thin-slice" if self.from_2d else model)
        )

        steps = cleanup.with_defaults(self.scan, given, clearance=0)
        dead = self.estimates["dead channels"] = cleanup.dead_channels(self.scan, steps)
        self.estimates["pulse energy"] = cleanup.energy_scales(scan.pulse_energy, steps["pulse_energy"])
        self._steps = steps.replace(dead_channels=dead.value or "none", phase=0, polarity="positive")
        self._given_band = given.band
        if given.clean and not given.band:
            self.estimates["band"] = band.estimate(self.survey, steps["band"])
            given = given.replace(band=self.estimates["band"].value)
        phase = "auto" if given.clean and isinstance(steps.impulse_response, str) else 0
        self.given = Options(phase=phase) | given.replace(dead_channels=self._steps.dead_channels)

    @property
    def survey(self) -> Survey:
        """The cleaned sinogram with the signals' own phase, and within the band only if the user gave that."""
        return self._survey(self._given_band)

    def extent(self, speed: float) -> extent.Extent:
        """The object is as large in any band."""
        return self.recall(extent.estimate, self.recall(extent.Finder, self._survey(None)), speed).value

    def focus(self) -> focus.Search:
        return self.recall(focus.search, self.survey, self.extent(self.scan.scanner.speed_of_sound).reach)

    def _survey(self, band: tuple[float, float] | None) -> Survey:
        scanner = self.scan.scanner.replace(speed_of_sound=nominal_speed(self.scan.scanner))
        if band is None and self._steps.clean:
            band = cleanup.usual_band(scanner)[0], 1e3 * scanner.sampling_rate  # Only the lower edge cuts.
        steps = cleanup.cleanup_of(self.scan, self._steps.without(Options.band).replace(band=band), True, self.from_2d)
        return self.recall(_surveyed, self.raw, self.place, scanner, steps)


def _sinogram(signals: Any, place: tuple[int, ...]) -> NDArray[Any]:
    return np.asarray(signals[place])


def _surveyed(raw: NDArray[Any], place: tuple[int, ...], scanner: Scanner, steps: Cleanup) -> Survey:
    cleaner = Cleaner(scanner, steps)
    return Survey(cleaner([raw], [place])[0], scanner._subset(steps.live), recorded_samples(raw, cleaner.first_sample))
