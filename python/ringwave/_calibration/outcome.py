"""This module turns a request and the estimates into a scan's parameters, and the record that repeats them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ringwave._calibration import estimates, preprocessing, request, space
from ringwave._calibration.estimate import Estimate, Memo
from ringwave._calibration.estimates import Estimates
from ringwave._calibration.estimators.extent import Box
from ringwave._calibration.evidence import Evidence
from ringwave._geometry.arrays import array_of, distances
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import BodyInWater, MapInWater, Orientation, Parameters, Water
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io import geometry
from ringwave._io.options import CHOSEN, Options
from ringwave._io.scan import Scan

_UPRIGHT = Options(flip_x=False, flip_y=False, rotate=0)


@dataclasses.dataclass(frozen=True)
class Outcome:
    """An outcome is all that a calibration has found, of which `Calibration` shows the public part.

    Attributes:
        parameters: What makes the images.
        record: The settings that repeat the calibration.
        estimates: Each estimate by its topic, for the summary and the warnings.
        evidence: The sinograms that were looked at.
    """

    parameters: Parameters
    record: Options
    estimates: dict[str, Estimate[Any]]
    method: Method
    evidence: Evidence

    @property
    def warnings(self) -> list[str]:
        """Return the sentences about estimates that the user should check."""
        return [estimate.warning for estimate in self.estimates.values() if estimate.warning]


def calibrated(
    scan: Scan, asked: Options, selection: Sequence[Sequence[int]], device: Any = None, recall: Memo | None = None
) -> Outcome:
    """Estimate whatever the user and the file leave open, for the sinograms at those indices along each axis."""
    scan, recall = request.described(scan, asked), recall or Memo()
    known = Options(**scan.settings) | asked
    name = request.method_asked_for(known) or _default_method(scan, asked, selection, recall)
    method = request.method_named(name, known, device)
    options, is_origin_open = request.layered(scan, asked, request.defaults_of(method))
    given = options.for_method(name)
    space.of(scan.scanner).refuse_before_reading(scan, given, method, selection)

    evidence = Evidence(scan, request.Request(given, is_origin_open), selection, recall)
    found = estimates.estimate(evidence, method)

    settings = _settings(evidence, method, found)
    parameters = _parameters(evidence, method, found, settings)
    if settings.weight == "study":
        parameters = parameters.replace(weight=_typical_weight(evidence, method, parameters))
    record = _record(evidence, method, parameters, settings)
    return Outcome(parameters, record, evidence.estimates | found.by_topic(), method, evidence)


def _default_method(scan: Scan, asked: Options, selection: Sequence[Sequence[int]], recall: Memo) -> str:
    """Return the method that gets the values right, also inside wide organs.

    A probe or a band-pass takes out their mean, and no linear method puts that back. NNLS does, but it may stop early
    at one wavelength and late at the next, which shows as a false absorber. TV does not.
    """
    evidence = Evidence(scan, request.layered(scan, asked, Options()), selection, recall)
    bands = evidence.settled.band, (scan._cleaned_with or {}).get("band")
    if evidence.is_measured or any(band[0] > 0 for band in bands if band):
        return "tv"
    live = scan.scanner._subset(preprocessing.live_channels(scan, evidence.settled))
    return "balanced" if array_of(live).has_gap else "inverse"  # A closed ring has nothing to balance.


def _settings(evidence: Evidence, method: Method, found: Estimates) -> Options:
    """Return the given settings with the estimated ones, and with a default for each step of the preprocessing."""
    settled = evidence.settled.replace(**found.options())
    clearance = distances(found.scanner, found.solved_grid or found.whole_grid)[0]
    steps = preprocessing.with_defaults(evidence.scan, settled, clearance)
    usual = space.of(found.scanner).usual_tolerance(found.by_rays, method, evidence.is_measured)
    return (_UPRIGHT | settled.without(Options.reference_energy) | steps).replace(tolerance=settled.tolerance or usual)


def _parameters(evidence: Evidence, method: Method, found: Estimates, settings: Options) -> Parameters:
    earlier = evidence.scan._cleaned_with
    undoes_probe = bool(earlier) or not method.models_probe
    steps = preprocessing.preprocessing_of(evidence.scan, settings, undoes_probe, evidence.from_2d)
    return Parameters(
        scanner=found.scanner,
        medium=found.medium.value[0],
        media=found.slices.value,
        grid=found.grid.value[0],
        whole_grid=found.whole_grid,
        solved_grid=found.solved_grid,
        preprocessing=steps,
        probe=preprocessing.after(earlier, steps.probe, steps.live),
        is_measured=evidence.is_measured,
        by_rays=found.by_rays,
        element_width=settings.element_width,
        tolerance=settings["tolerance"],
        keeps_aliases=settings.aliases == "keep",
        weight=settings.weight if isinstance(settings.weight, float) else None,
        orientation=Orientation.of(settings),
    )


def _typical_weight(evidence: Evidence, method: Method, parameters: Parameters) -> float:
    """Return the weight that TV gives the typical sinogram by its noise."""
    sinograms = Preprocessor(parameters.scanner, parameters.preprocessing)([evidence.raw], [evidence.place])
    weight = method.bound_to(parameters)(sinograms).facts["tv_weight"][0]
    return float(f"{weight:.4g}")


def _record(evidence: Evidence, method: Method, parameters: Parameters, settings: Options) -> Options:
    """Return the settings that give these parameters again, with nothing left to estimate."""
    record = (settings | geometry.options_of(parameters.grid)).without(Options.body_speed, Options.outline)
    record = record | _options_of(parameters.medium) | geometry.options_of(parameters.scanner)
    return record.replace(
        solved_region=Box.of(parameters.solved_grid) if parameters.solved_grid else "picture",
        automatic=_automatic(record, evidence),
        pulse_energy=None if preprocessing.has_energies(evidence.scan) else "none",
        model="wave2d" if evidence.from_2d else None,
        method=method.name,
        checkpoint=method.checkpoint,
        weight=parameters.weight,
    )


def _options_of(medium: Water) -> Options:
    if isinstance(medium, BodyInWater):
        return Options(body_speed=medium.body_speed, outline=medium.outline)
    return Options(speed_map=medium.speeds) if isinstance(medium, MapInWater) else Options()


def _automatic(record: Options, evidence: Evidence) -> list[str]:
    """Return the settings in the record that were estimated, for this scan or for the one whose settings it reuses."""
    given = evidence.given

    def was_open(name: str) -> bool:
        if name == "speed_of_sound":
            return name in evidence.scan.assumed
        value = given.get(name, "auto")
        return np.ndim(value) == 0 and value in ("auto", "study")

    return [name for name in CHOSEN if name in record and (was_open(name) or name in (given.automatic or ()))]
