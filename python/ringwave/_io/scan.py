"""A reader finds a `Recording` in a file, and `rw.load` makes a `Scan` of it."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.plane import Detectors, Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._io.options import Options
from ringwave._io.signals import Axes
from ringwave._io.stored import Stored

# The defaults for a kind of file. They stand unless its signals tell otherwise.
MEASURED = Options(model="thin-slice", clean=True)
IDEAL = Options(model="wave2d", clean=False)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recording:
    """Every reader returns this: what the file says, in SI, with nothing assumed and no signal read."""

    format: str
    files: tuple[Path, ...]
    stored: Stored
    settings: Options
    undecided: tuple[str, ...] = ("model", "clean")  # the settings that are only defaults
    field_of_view: NDArray[np.float64] | None = None  # the least and the most x, y and z, as (3, 2)
    orientations: NDArray[np.float64] | None = None  # along which some of the detectors look, as rows
    shifts: NDArray[np.float64] | None = None  # of the whole array by a stage, as (frame, 3)
    axes: Axes | None = None  # None for a bare array, whose axes follow from the number of detectors
    frames_last: bool = False  # the default for such an array
    wavelengths: NDArray[np.float64] | None = None
    pulse_energy: NDArray[np.float64] | None = None
    slice_positions: NDArray[np.float64] | None = None
    frame_times: NDArray[np.float64] | None = None
    gains: NDArray[np.float64] | None = None
    bath_transmission: NDArray[np.float64] | None = None
    temperature: float | None = None  # of the water, in °C


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Scan:
    """A scan holds signals, and what is known about how they were taken. `rw.load` makes one, and so can you.

    Attributes:
        signals: (..., detector, time); (frame, wavelength, detector, time) from a scanner's file. It may be lazy, and
            promises `.shape`, `.dtype`, slicing and `np.asarray`.
        scanner: A Scanner about the ring's centre. For a volume a Scanner3D, about its sphere's centre if it has one.
        wavelengths: The wavelengths in metres, along the last leading axis.
        impulse_response: The response at the signals' rate, with time zero in the middle: (time,), or (detector, time).
        pulse_energy: The laser's energy for each sinogram, in the file's unit.
        slice_positions: Each frame's position, in metres along the ring's axis.
        assumed: The scanner's fields that neither the file nor the caller gave.
        settings: Defaults for `rw.reconstruct`, from the kind of file and from scanner.toml.
        format: The kind of file, in words.
        files: All the files that were read.
        plane: The coordinates of the positions that became x and y, such as "xz".
        center: The centre of the ring or the sphere, in those coordinates.
        undecided: Which of "model" and "clean" are only the default for this kind of file. `rw.reconstruct` then
            decides them from the signals.
        field_of_view: The least and the most x, then y, and for a volume z, in the scanner's coordinates, if the file
            names a region to show.
        frame_times: Each frame's time, in seconds from the first.
        gains: The factors that are in the signals, as (detector, time). Either axis may have length 1.
        water_speed: The bath's speed from its temperature, unless a speed was given. It serves with `body_speed`.
        bath_transmission: The share of the light that passes the bath, for each wavelength.
        front: The direction in which a flat array in space looks, as (x, y, z), if the file tells.
        shifts: How far a stage has moved an array in space, as (frame, 3), if it has.
        temperature: The bath's temperature in °C, if the file records it.
    """

    __module__ = "ringwave"

    signals: Any
    scanner: Scanner | Scanner3D
    wavelengths: NDArray[np.float64] | None = None
    impulse_response: NDArray[np.float64] | None = None
    pulse_energy: NDArray[np.float64] | None = None
    slice_positions: NDArray[np.float64] | None = None
    assumed: tuple[str, ...] = ()
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    format: str = "array"
    files: tuple[Path, ...] = ()
    plane: str = "xy"
    center: tuple[float, ...] = (0.0, 0.0)
    undecided: tuple[str, ...] = ()
    field_of_view: tuple[float, ...] | None = None
    frame_times: NDArray[np.float64] | None = None
    gains: NDArray[np.float64] | None = None
    water_speed: float | None = None
    bath_transmission: NDArray[np.float64] | None = None
    front: tuple[float, ...] | None = None
    shifts: NDArray[np.float64] | None = None
    temperature: float | None = None
    _cleaned_with: Mapping[str, Any] | None = None  # What `rw.clean` has applied, so that a solver's model holds it.

    def __post_init__(self) -> None:
        if not isinstance(self.scanner, Detectors):
            raise TypeError(f"scanner must be a Scanner or a Scanner3D, got {type(self.scanner).__name__}")
        if not isinstance(getattr(self.signals, "dtype", None), np.dtype):
            object.__setattr__(self, "signals", np.asarray(self.signals))
        shape = tuple(self.signals.shape)
        if self.signals.dtype.kind not in "iuf":
            raise TypeError(f"expected real signals, got {self.signals.dtype}")
        if shape[-2:] != self.scanner.shape:
            advice = ": this looks transposed" if shape[-2:] == self.scanner.shape[::-1] else ""
            raise ValueError(
                f"expected signals that end in (detector, time) = {self.scanner.shape}, got {shape}{advice}"
            )
        expected = dict.fromkeys(("wavelengths", "bath_transmission"), shape[-3:-2] or (1,)) | {
            "pulse_energy": shape[:-2]
        }
        expected |= dict.fromkeys(("slice_positions", "frame_times"), shape[:-2][:1])
        given = (*np.shape(self.gains), 1, 1)  # type: ignore[arg-type]
        expected["gains"] = tuple(1 if size == 1 else whole for size, whole in zip(given, shape[-2:], strict=False))
        for name, fitting in expected.items():
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(values, np.float64))
                if np.shape(values) != fitting:
                    raise ValueError(f"expected {name} of shape {fitting}, got {np.shape(values)}")
        object.__setattr__(self, "settings", dict(Options(**self.settings)))

    def replace(self, **changes: Any) -> "Scan":
        """Return a copy with some fields changed. Nothing is assumed about a new scanner."""
        if "scanner" in changes:
            changes = {"assumed": (), "water_speed": None} | changes
            if self._cleaned_with and getattr(changes["scanner"], "shape", None) != self.scanner.shape:
                changes.setdefault("_cleaned_with", {**self._cleaned_with, "response": None})  # It may be by detector.
        settled = [name for name, field in (("model", "scanner"), ("clean", "settings")) if field in changes]
        changes.setdefault("undecided", tuple(name for name in self.undecided if name not in settled))
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        return f"Scan({self.format}, signals of shape {tuple(self.signals.shape)}, {self.scanner})"
