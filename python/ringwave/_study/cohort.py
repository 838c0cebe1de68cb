"""`rw.Cohort` opens several scans and results, and puts them on one scale."""

import contextlib
import functools
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, Unpack

import numpy as np

from ringwave._calibration import request, summary
from ringwave._calibration.calibration import Calibration
from ringwave._calibration.outcome import Outcome, calibrated
from ringwave._geometry import describe, messages
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._imaging.methods.method import checked_device
from ringwave._io import geometry, loading, selection, stored_result
from ringwave._io.options import SCANNER, Options
from ringwave._io.options.keywords import Device, FileName, FileSettings, Indices
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from
from ringwave._study import comparison, findings
from ringwave._study.comparison import Member
from ringwave._study.opening import open_result, with_steps
from ringwave._study.reconstructor import Reconstructor
from ringwave._study.result import Result
from ringwave._study.steps import scale

Source: TypeAlias = Scan | Result | str | os.PathLike[str]


class _Shared(NamedTuple):
    """This is what one look at every source has settled."""

    alone: dict[str, Member]  # what each scan would get by itself
    options: dict[str, Options]  # what each scan shares with the others from its array
    energy: float | None  # the pulse energy to which all are scaled


class Cohort:
    """A cohort makes results whose values can be compared, from scans and from stored results.

    The scans of one array share their band, grid and method, and all are scaled to one pulse energy. A warning names
    each source that still cannot be compared with the first.

    Args:
        sources: Scans, results, or the paths of either. A mapping gives them names, and otherwise their files do.
        scanner: A scanner.toml, a result whose settings to reuse, or a preset's name, as for `rw.load`.
        grid: The images' grid. The default holds the object of every scan.
        frames: The frames to take from each source, as for `rw.reconstruct`.
        wavelengths: The wavelengths to take from each source.
        device: Where to compute, such as "cuda".
        share: False calibrates each scan by itself, and only warns of what differs. None follows the setting `cohort`.
        **settings: Any keys of scanner.toml. For a stored result, only `gate`, `register` and `average`.

    Attributes:
        names: The sources' names, in their order.
        files: The files that the settings name, such as a table of positions.

    Example:
        >>> cohort = rw.Cohort({"before": "mouse.hdf5", "after": "mouse.hdf5"}, method="inverse")
        >>> [cohort.result(name).shape for name in cohort.names]
        [(1, 2, 333, 333), (1, 2, 333, 333)]
    """

    __module__ = "ringwave"

    def __init__(
        self,
        sources: Mapping[str, Source] | Iterable[Source],
        *,
        scanner: FileName | None = None,
        grid: Grid | Grid3D | None = None,
        frames: Indices | None = None,
        wavelengths: Indices | None = None,
        device: Device = None,
        share: bool | None = True,
        **settings: Unpack[FileSettings],
    ) -> None:
        self._sources = _named(sources)
        direct = Options(**settings)
        self._request = request_from(direct if grid is None else geometry.options_of(grid) | direct, scanner)
        given = self._request.settings
        request.check_method(given, self._request.direct)
        checked_device(device)  # A missing GPU is one error, and not one for each scan.
        self._frames, self._wavelengths, self._device = frames, wavelengths, device
        self._fallback = self._scanner_of_the_method()
        self.names = list(self._sources)
        self.files = (*self._request.files, *([Path(given.checkpoint)] if given.checkpoint else []))
        self.is_shared = bool(given.cohort if share is None else share) and len(self.names) > 1
        self._is_corrected: dict[str, bool] = {}
        self._comparison = comparison.Comparison(self.is_shared)

    def source(self, name: str) -> Scan | Result:
        """Open one source: a scan with the cohort's settings, or a result with its frames, wavelengths and steps."""
        source, asked = self._sources[name], self._request
        if isinstance(source, Scan):
            return source
        if isinstance(source, Result):
            is_whole = self._frames is None and self._wavelengths is None
            return with_steps(source if is_whole else source.select(self._frames, self._wavelengths), asked.direct)
        path = Path(source)
        if stored_result.is_result(path):
            return with_steps(open_result(path, frames=self._frames, wavelengths=self._wavelengths), asked.direct)
        return loading.scan_from(loading.read(path, asked.settings), asked, self._fallback)

    def result(self, name: str) -> Result:
        """Return one source's result on the cohort's scale. A scan is calibrated now, and its images are made later."""
        shared = self._shared
        source = self.source(name)
        if isinstance(source, Scan):
            return self._reconstructed(name, source, shared)
        stream = source._stream.with_summary({"file": f"{name} (a result)"})
        scaled = scale.at_energy(stream, shared.energy)
        if scaled is not stream:
            scaled = scaled.with_summary({"light": summary.of_energy(scaled.settings)})
        self._warn(name, [self._comparison.add_result(name, scaled.settings)])
        return source._then(scaled)

    def compare_light(self, name: str, result: Result) -> None:
        """Warn unless a source's maps and the first one's are both corrected for the light, or neither is.

        Only the frames tell, so call it with the source's unmixed result once that is measured or saved.
        """
        if not (self.is_shared and result.unmixing):
            return
        self._is_corrected[name] = not result.facts.get("uncorrected", np.ones(1)).all()
        first = next(iter(self._is_corrected))
        if self._is_corrected[name] != self._is_corrected[first]:
            self._warn(name, [f"only one of this and {first} is corrected for the light, {findings.UNLIKE_LIGHT}"])

    def differences(self, technical: bool = False) -> list[list[str]]:
        """Return a table of the settings in which the results so far differ, with a row of headings, or else nothing.

        Args:
            technical: Whether to list those too that do not change the images' scale, such as the phase.
        """
        return comparison.differences(self._comparison.records, technical)

    def _reconstructed(self, name: str, scan: Scan, shared: _Shared) -> Result:
        outcome = self._calibrated(name, scan, shared.options.get(name, Options()))
        own = Member.of(outcome)
        alone = shared.alone.get(name, own)  # Shared settings count as given, so they raise no warning.
        blur = comparison.warning_of_blur(alone, own)
        self._warn(name, [*alone.warnings, *own.warnings, blur, self._comparison.add_scan(name, own)])
        result = Reconstructor(Calibration(scan, outcome), device=self._device)(scan, self._frames, self._wavelengths)
        lines = {"file": f"{name} ({scan.format})", "signals": describe.signals(scan.signals.shape, scan.signals.dtype)}
        shape_alone = None if alone.grid == own.grid else alone.grid.shape
        stream = result._stream.replace(summary=lines | result.summary, shape_alone=shape_alone)
        if not isinstance(path := self._sources[name], Scan | Result):
            stream = stream.replace(source=os.path.abspath(path))
        return result._then(stream)

    def _calibrated(self, name: str, scan: Scan, shared: Options) -> Outcome:
        """Calibrate a scan. One that was opened here has the cohort's settings already."""
        asked = self._request.settings | shared if scan is self._sources[name] else shared
        chosen = selection.of(scan, self._frames, self._wavelengths).indices
        return calibrated(scan, asked, chosen, self._device)

    @functools.cached_property
    def _shared(self) -> _Shared:
        """Return what one look at every source settles.

        One that fails here fails again, with its error, in its turn.
        """
        alone: dict[str, Member] = {}
        stored: list[Mapping[str, Any]] = []
        for name in self.names if self.is_shared else ():
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError, OSError):
                source = self.source(name)
                if isinstance(source, Scan):
                    alone[name] = Member.of(self._calibrated(name, source, Options()))
                else:
                    stored.append(source.settings)
        members = list(alone.values())
        energy = comparison.common_energy([member.record for member in members], stored)
        return _Shared(alone, dict(zip(alone, comparison.shared_options(members, energy), strict=True)), energy)

    def _scanner_of_the_method(self) -> Options:
        """Return the scanner that a checkpoint was trained for, which serves for a bare array."""
        given = self._request.settings
        name = request.method_asked_for(given)
        return request.defaults_of(request.method_named(name, given, self._device)).of(SCANNER) if name else Options()

    def _warn(self, name: str, texts: Iterable[str]) -> None:
        """Issue each different warning. Python shows one text only once, so in a cohort each names its source."""
        for text in dict.fromkeys(filter(None, texts)):
            messages.warn(f"{name}: {text}" if self.is_shared else text)


def _named(sources: Mapping[str, Source] | Iterable[Source]) -> dict[str, Source]:
    """Return the sources by their names. Files of one name are told apart by their numbers."""
    if isinstance(sources, Scan | Result | str | os.PathLike):
        raise TypeError(f"expected a list or a dict of sources, got one {type(sources).__name__}")
    given = list(sources.values() if isinstance(sources, Mapping) else sources)
    for source in given or [given]:
        if not isinstance(source, Scan | Result | str | os.PathLike):
            expected = "a Scan, a Result, the path of a scan or of an HDF5 result, or a list of those"
            raise TypeError(f"expected {expected}, got {type(source).__name__}")
    if isinstance(sources, Mapping):
        return dict(sources)
    stems = [_stem(source) for source in given]
    names = [stem if stems.count(stem) == 1 else f"{stem} {number}" for number, stem in enumerate(stems, 1)]
    return dict(zip(names, given, strict=True))


def _stem(source: Source) -> str:
    return Path(next(iter(source.files), "scan") if isinstance(source, Scan | Result) else source).stem
