"""`rw.calibrate` finds a scan's parameters, and returns them as a `Calibration`."""

import dataclasses
import functools
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from ringwave import _upgrades
from ringwave._calibration import report, request, summary
from ringwave._calibration.estimate import Memo
from ringwave._calibration.outcome import Outcome, calibrated
from ringwave._calibration.preprocessing import preprocessing_of
from ringwave._geometry import messages
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._imaging.frozen import same
from ringwave._imaging.methods.model import measured_operator, weighted_misfit
from ringwave._imaging.parameters import Parameters, Probe
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io import atomic, geometry, outputs, scanner_file, selection
from ringwave._io.options import GRID, METHOD, SCANNER, Options
from ringwave._io.options.keywords import Device, Indices, Settings, SettingsButMethod
from ringwave._io.scan import Scan

if TYPE_CHECKING:
    from ringwave._operators.linear_map import LinearMap

_FORMAT = 2  # of a pickle. Format 2 added the typical sinogram.
# A pickle holds these, and equality compares them. They are plain values, so that a pickle names nothing private.
_STORED = "scanner", "grid", "phase", "band", "window", "weights", "settings", "_probe", "_operator_options"
_MEDIUM = Options.body_speed, Options.outline, Options.speed_map


class Calibration:
    """A calibration holds every parameter for reconstructing a scan. It is frozen, and `rw.calibrate` makes it.

    Two calibrations with the same parameters are equal. A pickle holds them together with one typical sinogram.

    Example:
        >>> calibration = rw.calibrate(rw.load("mouse.hdf5"))
        >>> calibration.replace(speed_of_sound=1470).scanner.speed_of_sound
        1470.0
    """

    __module__ = "ringwave"

    _scan: Scan

    def __init__(self, scan: Scan, outcome: Outcome) -> None:
        vars(self).update(_scan=scan, _outcome=outcome)

    @functools.cached_property
    def scanner(self) -> Scanner | Scanner3D:
        """Return the live detectors, with the speed of sound and the delay that are used."""
        return self._outcome.parameters.live_scanner

    @functools.cached_property
    def grid(self) -> Grid | Grid3D:
        """Return the images' grid, before any flip or turn. It holds the object, unless it was given."""
        return self._outcome.parameters.grid

    @functools.cached_property
    def phase(self) -> float:
        """Return the angle in radians by which the probe turns every frequency. An amplifier that inverts adds π."""
        steps = self._outcome.parameters.preprocessing
        return math.remainder(steps.probe.phase + (math.pi if steps.sign < 0 else 0), 2 * math.pi)

    @functools.cached_property
    def band(self) -> tuple[float, float] | None:
        """Return the lower and the upper edge of the preprocessing's filter in hertz, or None."""
        return self._outcome.parameters.probe.band

    @functools.cached_property
    def window(self) -> slice:
        """Return the samples that NNLS and TV fit."""
        if self._misfit is None:
            return slice(0, self.scanner.samples)
        steps = self._misfit.of_signals
        last = steps.output_first + steps.output_samples * steps.output_step
        return slice(steps.output_first, min(last, self.scanner.samples))

    @functools.cached_property
    def weights(self) -> NDArray[np.float64]:
        """Return the factor that NNLS and TV give each frequency of the misfit, at `np.fft.rfftfreq(samples)`."""
        frequencies = np.fft.rfftfreq(self.scanner.samples)
        weights = np.ones(len(frequencies))
        if (misfit := self._misfit) is not None:
            known = np.linspace(0, 0.5, len(misfit.weights))
            weights = np.interp(frequencies, known, misfit.weights) / math.sqrt(misfit.of_signals.output_step)
        weights.flags.writeable = False
        return weights

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """Return every parameter, by its key in scanner.toml."""
        return dict(self._outcome.record)

    @property
    def summary(self) -> dict[str, str]:
        """Return the lines that the command prints about the calibration, by their topics."""
        return summary.of_calibration(self._scan, self._outcome, self._outcome.method)

    @functools.cached_property
    def operator(self) -> "LinearMap":
        """Return the scan's whole model, from an image on `grid` to the signals that `clean` gives.

        It is differentiable.
        """
        return measured_operator(self.scanner, self.grid, Probe(**self._probe), **self._operator_options)

    def clean(self, scan: Scan) -> NDArray[Any]:
        """Return a scan's signals as the solvers get them: (..., live detector, time), with the probe left in them."""
        steps = Options(**self.settings).replace(phase=self.phase, polarity="positive")
        scanner = self._check_shape(scan)
        from_2d = steps.model == "wave2d" and self.scanner.model == "thin-slice"
        preprocessing = preprocessing_of(scan, steps, self._probe["is_undone"], from_2d)
        return Preprocessor(scanner, preprocessing).of_all(scan.signals)

    def replace(self, **changes: Unpack[Settings]) -> "Calibration":
        """Return a calibration with some settings changed. All the others stay, and "auto" estimates one again.

        Args:
            **changes: Any keys of scanner.toml, apart from those that say how to read a file.
        """
        direct, kept = Options(**changes), Options(**self.settings)
        if direct.method and direct.method.lower() != kept.method:  # The user's settings for that method come back.
            users = Options(**self._scan.settings).of(METHOD).without(*_MEDIUM)
            kept = kept.without(Options.tolerance, Options.solved_region) | users
        if direct.speed_of_sound:
            kept = kept.without(Options.focus)
        if direct.phase == "auto":
            kept = kept.without(Options.polarity)
        request.check_method(kept | direct, direct)
        asked, evidence = scanner_file.request_from(direct).settings, self._outcome.evidence
        scan = self._with_settings(self._scan, kept)
        outcome = calibrated(scan, asked, evidence.selection, self._outcome.method.device, evidence.recall)
        return Calibration(self._scan, outcome)._warned(known=self._outcome.warnings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scanner.toml with which the command and `rw.load` repeat this calibration."""
        path = Path(path)
        outputs.kind(path, [".toml"])
        outputs.check_apart(path, [file for file in self._scan.files if file.suffix != ".toml"])
        with atomic.replacing(path) as draft:
            draft.write_text(scanner_file.as_toml({**self.settings, "angle_unit": "rad"}), encoding="utf-8")

    def save_report(self, path: str | os.PathLike[str], heading: str = "", warnings: Sequence[str] = ()) -> None:
        """Draw how the calibration came about into a PNG file: the signals, their spectrum, the focus and an image.

        Args:
            path: The file to write.
            heading: The text above the sheet.
            warnings: Sentences to list beneath it. The default is the calibration's own warnings.
        """
        outputs.kind(Path(path), [".png"])
        report.write(Path(path), heading, warnings or self._outcome.warnings, self._outcome)

    def __repr__(self) -> str:
        return f"Calibration({self.scanner}, {self.grid}, phase={self.phase:g}, band={self.band})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and same(self._stored(), other._stored())

    def __hash__(self) -> int:
        return hash((self.phase, self.band))

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"a Calibration is frozen: use replace({name}=...)")

    def __getstate__(self) -> dict[str, Any]:
        return self._stored() | {"_scan": self._typical_scan(), "_format": _FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("_format") > _FORMAT:
            raise ValueError("this Calibration was saved in a newer format: upgrade ringwave")
        vars(self).update(_upgrades.calibration(state, _silent_scan))
        vars(self)["_whole_scanner"] = self._scan.scanner

    def _stored(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STORED}

    @functools.cached_property
    def _outcome(self) -> Outcome:
        """Return all that was found.

        A calibration from a pickle finds its parameters again, from its settings and its typical sinogram.
        """
        return self._repeated_on(self._scan, [range(size) for size in self._scan.signals.shape[:-2]], None)

    @functools.cached_property
    def _probe(self) -> dict[str, Any]:
        """The probe as a solver's model holds it, unless `rw.clean` has already undone it."""
        probe = self._outcome.parameters.probe
        return vars(probe if self._scan._cleaned_with else probe.replace(phase=self.phase, is_undone=False))

    @functools.cached_property
    def _operator_options(self) -> dict[str, Any]:
        return self._outcome.parameters.operator_options(self.grid)

    @functools.cached_property
    def _misfit(self) -> Any:
        """Return the solvers' weighted misfit, or None for simulated signals, whose misfit is plain."""
        own: Parameters = self._outcome.parameters
        if not own.is_measured:
            return None
        modelled = own.replace(probe=own.probe.replace(is_undone=self._probe["is_undone"]))
        return weighted_misfit(modelled, own.solved_grid or own.whole_grid)

    def _warned(self, known: Sequence[str] = ()) -> "Calibration":
        """Issue the calibration's warnings, apart from those that are `known`, and return it."""
        for warning in self._outcome.warnings:
            if warning not in known:
                messages.warn(warning)
        return self

    def _for(self, scan: Scan, chosen: Sequence[Sequence[int]], device: Any) -> "Calibration":
        """Return the calibration for some sinograms of a scan: this one, or else its settings applied to them."""
        if scan is self._scan:
            media = self._outcome.parameters.media
            if not media or media.keys() >= set(chosen[0]):
                return self
        self._check_shape(scan)
        return Calibration(scan, self._repeated_on(scan, chosen, device))._warned(known=self._outcome.warnings)

    def _repeated_on(self, scan: Scan, chosen: Sequence[Sequence[int]], device: Any) -> Outcome:
        return calibrated(self._with_settings(scan, Options(**self.settings)), Options(), chosen, device, Memo())

    def _with_settings(self, scan: Scan, settings: Options) -> Scan:
        """Return the scan with this calibration's scanner, and with these settings in place of its own."""
        stated = {name: settings[name] for name in ("start_time", "bath") if name in settings}
        return scan.replace(scanner=self._whole_scanner, settings=settings.apart_from(SCANNER).replace(**stated))

    @functools.cached_property
    def _whole_scanner(self) -> Scanner | Scanner3D:
        """Return the scanner with its dead channels too, and with the model of the signals as they were recorded."""
        scanner = self._outcome.parameters.scanner
        return scanner.replace(model="wave2d") if self._outcome.evidence.from_2d else scanner

    def _check_shape(self, scan: Scan) -> Scanner | Scanner3D:
        """Return the scanner with all its detectors, and raise unless the scan's sinograms have its shape."""
        scanner = self._whole_scanner
        if scan.scanner.shape != scanner.shape:
            raise ValueError(f"expected a scan whose sinograms are {scanner.shape}, got {scan.scanner.shape}")
        return scanner

    def _typical_scan(self) -> Scan:
        """Return a scan of the typical sinogram alone, in memory."""
        scan, evidence = self._scan, self._outcome.evidence
        energy, transmission = scan.pulse_energy, scan.bath_transmission
        return Scan(
            signals=evidence.raw[None, None],
            scanner=self._whole_scanner,
            gains=scan.gains,
            pulse_energy=None if energy is None else energy[evidence.place].reshape(1, 1),
            bath_transmission=None if transmission is None else transmission[list(evidence.place[-1:]) or [0]],
            _cleaned_with=scan._cleaned_with,
        )


def calibrate(
    scan: Scan,
    grid: Grid | Grid3D | None = None,
    *,
    method: str | None = None,
    frames: Indices | None = None,
    wavelengths: Indices | None = None,
    device: Device = None,
    **settings: Unpack[SettingsButMethod],
) -> Calibration:
    """Find every parameter for reconstructing a scan that neither its file nor the caller gives.

    Args:
        scan: The scan, from `rw.load`.
        grid: The images' grid. The default suits the scanner, and holds the object.
        method: One of `rw.METHODS`. The default is "tv" for measured signals. For simulated ones it is "balanced", or
            "inverse" if the ring is closed.
        frames: The frames to look at, as indices or slices along the first leading axis. The default is all.
        wavelengths: The wavelengths to look at, in metres or as indices. The default is all.
        device: Where to solve the typical sinogram, if `weight="study"` asks for that.
        **settings: Any keys of scanner.toml, such as `speed_of_sound`, `bath`, `band` and `body_speed`.

    Example:
        >>> scan = rw.load("mouse.hdf5")
        >>> found = rw.calibrate(scan)
        >>> found.operator(np.zeros(found.grid.shape)).shape == found.clean(scan).shape[-2:]
        True
    """
    check_scan(scan)
    direct = Options(**settings, method=method)
    request.check_method(Options(**scan.settings) | direct, direct)
    asked = scanner_file.request_from(direct).settings
    chosen = selection.of(scan, frames, wavelengths).indices
    return Calibration(scan, calibrated(_on_grid(scan, grid, direct), asked, chosen, device))._warned()


def check_scan(scan: object) -> None:
    """Raise a TypeError unless the argument is a Scan."""
    if not isinstance(scan, Scan):
        raise TypeError(f"expected a Scan, got {type(scan).__name__}: open a file with rw.load")


def _silent_scan(settings: Mapping[str, Any]) -> Scan:
    """Return a scan of one empty sinogram, to which a calibration's settings apply."""
    scanner = geometry.scanner_from(Options(**settings))
    signals = np.zeros((1, 1, *scanner.shape), np.float32)
    return Scan(signals=signals, scanner=scanner, pulse_energy=np.ones((1, 1)), bath_transmission=np.ones(1))


def _on_grid(scan: Scan, grid: Grid | Grid3D | None, direct: Options) -> Scan:
    """Return the scan with a grid that the user gave in place of its own."""
    if grid is None:
        return scan
    kind = Grid3D if isinstance(scan.scanner, Scanner3D) else Grid
    if not isinstance(grid, kind):
        raise TypeError(f"expected a {kind.__name__}, got {type(grid).__name__}")
    if misplaced := sorted(direct.of(GRID)):
        raise TypeError(f"{misplaced[0]} describes the grid, which is given already")
    settings = Options(**scan.settings).apart_from(GRID) | geometry.options_of(grid)
    return dataclasses.replace(scan, settings=settings)
