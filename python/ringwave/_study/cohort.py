"""What the commands and `rw.measure` make of each scan or stored result, up to the stream of its frames."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ringwave._calibration import decide, defaults_of, method_for, method_for_scan
from ringwave._calibration.estimate import Memo
from ringwave._calibration.evidence import Evidence
from ringwave._geometry import describe, messages
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import Parameters
from ringwave._io import loading, selection, stored_result
from ringwave._io.options import SCANNER, Options
from ringwave._io.options.unmixing import UnmixOptions
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import Request
from ringwave._io.stored_result import StoredResult
from ringwave._io.stream import Stream
from ringwave._study.steps import flow, orient, read, scale, unmix
from ringwave._study.unmix import Unmixer

Source = Scan | StoredResult
Inspect = Callable[[Parameters, Evidence, Method], None]
_FOR_RESULTS = {"gate", "register", "average", "cohort"}  # All other options shape images that are made already.


@dataclasses.dataclass
class Job:
    """What one run of a command does to each of its files, and what the files share.

    Attributes:
        unmixing: The options for unmixing, or None to leave the images as they are.
        must_unmix: Whether it is an error if a scan has too few wavelengths.
        most_panels: How many images a contact sheet holds. Of a longer study it shows frames at even steps.
        is_verbose: Whether a cohort's table shows the technical choices too.
        records: The settings that were used for each scan so far, by its name.
    """

    request: Request
    device: Any = None
    frames: Any = None
    wavelengths: Any = None
    unmixing: UnmixOptions | None = None
    must_unmix: bool = True
    most_panels: int | None = None
    say: run.Report = lambda topic, text: None
    is_verbose: bool = False
    is_cohort: bool = False
    records: dict[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        self.method = method_for(self.request.settings, self.request.direct, self.device)
        self._shared, self._first, self._warned = dict[str, Options](), list[Parameters](), set[str]()
        self._alone: dict[str, Parameters] = {}  # what each scan of a cohort would get by itself
        self._energy: float | None = None

    def opened(self, path: Path, takes_results: bool) -> Source:
        if takes_results and (stored := stored_result.read(path)):
            return stored
        recording = loading.read(path, self.request.settings)
        return loading.scan_from(recording, self.request, fallback=defaults_of(self.method).of(SCANNER))

    def share(self, sources: Mapping[str, Callable[[], Source]]) -> None:
        """Look at every scan of a cohort once. One that fails here fails again, with its error, in its turn."""
        self.is_cohort, stored = True, []
        for name, opened in sources.items():
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError, OSError):
                if isinstance(source := opened(), Scan):
                    self._alone[name] = self._decided(*self._selected(source)[:3], Options())[0]
                else:
                    stored.append(source.whole.settings)
        scans = list(self._alone.values())
        self._energy = cohort.common_energy([parameters.record for parameters in scans], stored)
        self._shared = dict(zip(self._alone, cohort.shared_options(scans, self._energy), strict=True))

    def result(self, name: str, source: Source, inspect: Inspect | None = None, regions: Any = None) -> Stream:
        """The stream of a file's frames. `inspect` sees a scan's choices before any image is made."""
        source, frames, wavelengths, unmixer = self._selected(source)
        if isinstance(source, StoredResult):
            if misplaced := sorted(self.request.direct.keys() - _FOR_RESULTS):
                flag = Options.declared[misplaced[0]]
                raise ValueError(f"{flag} is for a scan, but a result's images are made already: leave it out")
            run.tell(self.say, {"file": f"{name} (a result)"})
            result, direct = read.of_stored(source, selection.chosen(source, frames, wavelengths)), self.request.direct
            result = run.steadied(result.replace(settings={**result.settings, **direct}), direct)
            if self.is_cohort:
                own, result = result, scale.at_energy(result, self._energy)
                run.tell(self.say, {} if result is own else {"light": words.of_energy(result.settings)})
                self._warn_if_unlike_the_first(name, result.settings)
            self.records[name] = result.settings
            return self._unmixed(result, unmixer)
        signals = describe.signals(source.signals.shape, source.signals.dtype)
        run.tell(self.say, {"file": f"{name} ({source.format})", "signals": signals})
        parameters, evidence, method = self._decided(source, frames, wavelengths, self._shared.get(name, Options()))
        alone = self._alone.get(name, parameters)  # Shared choices count as given, so they raise no warning.
        for warning in dict.fromkeys(each.warning for own in (alone, parameters) for each in own.estimates.values()):
            self._warn(name, warning)
        self._warn_if_unlike(name, parameters)
        self.records[name] = parameters.record
        is_in_pixels = isinstance(regions, list) and regions[0].axes == "imagej"
        if is_in_pixels and alone.grid != parameters.grid:
            self._warn(name, words.REGRIDDED)
        run.tell(self.say, words.of_choices(source, parameters, method))
        if inspect:
            inspect(parameters, evidence, method)
        result = flow.ahead(run.images(source, parameters, method, evidence.raw))
        return orient.oriented(self._unmixed(result, unmixer), parameters.orientation)

    def _unmixed(self, result: Stream, unmixer: Unmixer | None) -> Stream:
        run.tell(self.say, {"unmixing": str(unmixer)} if unmixer else {})
        return unmix.unmixed(result, unmixer) if unmixer else result

    def _selected(self, source: Any) -> tuple[Any, Any, Any, Unmixer | None]:
        """The source with its wavelengths named, the frames and wavelengths to take, and what unmixes them."""
        frames, wavelengths, unmixer = self.frames, self.wavelengths, None
        # Names for the wavelengths, or options of unmixing, show that it is wanted.
        is_wanted = self.must_unmix or self.unmixing or (source.wavelengths is None and "m" in str(wavelengths))
        if self.unmixing is not None and is_wanted:
            named = selection.with_wavelengths(source, wavelengths)
            source, wavelengths = named, wavelengths if named is source else None
            if len(source.signals.shape) == 3 and frames is not None:
                raise ValueError(f"the shape {source.signals.shape} has wavelengths and no frames: leave --frames out")
        chosen = selection.chosen(source, frames, wavelengths) or [[0]]
        taken = () if source.wavelengths is None else source.wavelengths[chosen[-1]]
        if self.unmixing is not None and (self.must_unmix or self.unmixing or len(set(taken)) > 1):
            earlier = {} if self.must_unmix or wavelengths is not None else getattr(source, "unmixing", {})
            try:
                unmixer = Unmixer(taken, UnmixOptions(**earlier) | self.unmixing)
            except ValueError as error:
                if self.must_unmix or self.unmixing:
                    raise
                messages.warn(f"only the signal is measured, and no sO2: {error}")
        if self.most_panels and not (unmixer and len(chosen) == 1) and not self.request.settings.average:
            some = selection.thinned(chosen[0], 1 if unmixer else math.prod(map(len, chosen[1:])), self.most_panels)
            frames = frames if some is chosen[0] else some
        return source, frames, wavelengths, unmixer

    def _decided(
        self, scan: Scan, frames: Any, wavelengths: Any, shared: Options
    ) -> tuple[Parameters, Evidence, Method]:
        recall = Memo()
        method = method_for_scan(scan, shared, self.method, frames, wavelengths, recall)
        return *decide(scan, shared, method, frames, wavelengths, recall), method

    def _warn_if_unlike(self, name: str, parameters: Parameters) -> None:
        """Compare a scan with the first from its array, or else with the first file of a cohort."""
        first = next((each for each in self._first if cohort.are_alike(each, parameters)), None)
        if first is not None:
            self._warn_of(name, cohort.unshared(first.record, parameters.record))
            return
        if self.is_cohort:
            self._warn_if_unlike_the_first(name, parameters.record)
        self._first.append(parameters)

    def _warn_if_unlike_the_first(self, name: str, record: Mapping[str, Any]) -> None:
        if self.records:
            self._warn_of(name, cohort.unshared(next(iter(self.records.values())), record))

    def _warn_of(self, name: str, differences: list[str]) -> None:
        """A cohort's warning names each scan that differs. Otherwise once is enough."""
        if differences and (self.is_cohort or not self._warned.issuperset(differences)):
            can_be_shared = not self.is_cohort and cohort.SHARED_BY_A_COHORT.intersection(differences)
            advice = f": {Options.cohort} puts all the scans on one scale" if can_be_shared else ""
            self._warn(name, words.of_differences(differences) + advice)
        self._warned.update(differences)

    def _warn(self, name: str, text: str) -> None:
        """Python shows one text only once, so in a cohort each warning names its scan."""
        if text:
            messages.warn(f"{name}: {text}" if self.is_cohort else text)
