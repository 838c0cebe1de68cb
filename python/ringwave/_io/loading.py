"""`rw.load` tells a file's kind by its content, reads it, and completes its geometry."""

import dataclasses
import os
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages, units
from ringwave._geometry.arrays import array_of
from ringwave._geometry.circle import Circle, position_rows
from ringwave._geometry.medium import water_speed
from ringwave._geometry.plane import Detectors, Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._io import axes, geometry, hdf5, kwave, raster, response, volume_geometry
from ringwave._io.errors import FileError
from ringwave._io.formats import bare, folder, ipasc, ithera, patato
from ringwave._io.options import SCANNER, Options
from ringwave._io.options.keywords import FileSettings
from ringwave._io.scan import Recording, Scan
from ringwave._io.scanner_file import Request, is_own_old_result, request_from
from ringwave._io.signals import Signals

# The first that knows a file reads it.
FORMATS = {
    "IPASC": ipasc,
    "PATATO HDF5": patato,
    "an iThera folder": ithera,
    "a folder of numbered files": folder,
    f"an array in MATLAB, NumPy, HDF5, TIFF, text or, with {Options.dtype}, raw numbers": bare,
}
_MOST_SINOGRAMS = 2**24


def load(
    path: str | os.PathLike[str],
    *,
    scanner: Detectors | str | os.PathLike[str] | None = None,
    **overrides: Unpack[FileSettings],
) -> Scan:
    """Open a scan. Its signals stay in the file until they are used.

    Args:
        path: IPASC or PATATO HDF5, an iThera folder, an array in a MATLAB, NumPy, HDF5, TIFF, text or raw file,
            or a folder with one such file for each detector or frame.
        scanner: A Scanner or a Scanner3D, a scanner.toml or a preset's name. It overrides the file.
        overrides: Scanner's fields, or any other key of scanner.toml, such as `positions`, `detectors`, `dataset` and
            `time_axis`. They override everything else, and may be text with units.

    Example:
        >>> scan = rw.load("mouse.hdf5", speed_of_sound="1470 m/s")
        >>> scan.signals.shape
        (1, 2, 256, 2030)
    """
    direct = Options(**overrides)
    if direct.angles is not None and not direct.angle_unit and (sign := units.doubt_about_radians(direct.angles)):
        messages.warn(f'{sign}, so they look like degrees: give angle_unit="deg" or "rad"')
    if isinstance(scanner, Detectors):
        direct, scanner = geometry.options_of(scanner) | direct, None
    request = request_from(direct, scanner)
    return scan_from(read(Path(path), request.settings), request)


def read(path: Path, given: Options) -> Recording:
    """Return what the file says. `given` helps to find the signals in it."""
    if given.dataset is None and hdf5.is_hdf5(path):
        with hdf5.opened(path) as file:
            if "ringwave_format" in file.attrs:
                raise FileError(path, "this is a result of `ringwave reconstruct`: it holds images, not signals")
    for kind in FORMATS.values():
        if recording := kind.read(path, given):
            return recording  # type: ignore[no-any-return]
    raise FileError(path, f"this is not a kind of file that holds signals: expected {', or '.join(FORMATS)}")


def combined(recording: Recording, given: Options) -> Options:
    """Return the file's settings under the given ones."""
    own = recording.settings
    spacing = "angles" in given or ("first_angle" in given and given.keys() & {"angle_step", "last_angle"})
    if spacing and given.radius:
        own = own.without(Options.positions)
    if own.pixels and own.pixel_size:
        width = (max(own.pixels) - 1) * own.pixel_size  # The image keeps its width.
        if given.pixels:
            own = own.replace(pixel_size=width / max(max(given.pixels) - 1, 1) or None)
        elif given.pixel_size:
            own = own.replace(pixels=round(width / given.pixel_size) + 1)
    return own | given


def missing(recording: Recording, settings: Options) -> list[str]:
    """Return what must be given before the recording makes a scan."""
    countable = (recording.axes or "time_axis" in settings) and settings.keys() & {"angle_step", "last_angle"}
    return geometry.missing(
        settings.replace(detectors=geometry.detector_count(settings) or 1) if countable else settings
    )


def signals_from(recording: Recording, settings: Options, samples: int | None = None) -> Signals:
    """Return the signals as (..., detector, time), checked against the geometry."""
    shape, detectors = recording.stored.shape, geometry.detector_count(settings)
    if 0 in shape:
        raise ValueError(f"it holds no signals: their shape is {shape}")
    signals = None
    if recording.axes is None and settings.positions is not None:
        signals = raster.joined(recording, position_rows(settings.positions), settings.time_axis)
    if signals is None:
        order = recording.axes or axes.find(shape, detectors, settings.time_axis, recording.frames_last)
        signals = Signals(recording.stored, order)
    geometry.check_size(*signals.shape[-2:])
    if signals.size > _MOST_SINOGRAMS * signals.shape[-2] * signals.shape[-1]:
        raise ValueError(f"signals of shape {signals.shape} are too many: the limit is {_MOST_SINOGRAMS} sinograms")
    if detectors not in (None, signals.shape[-2]):
        raise ValueError(
            f"the geometry has {detectors} detectors, but the signals have {signals.shape[-2]}: "
            f"check {Options.detectors}, {Options.positions} or the preset"
        )
    if samples not in (None, signals.shape[-1]):
        raise ValueError(f"{Options.samples} is {samples}, but the signals have {signals.shape[-1]}: leave it out")
    return signals


class _Placement(NamedTuple):
    """These fields of a Scan say where its scanner lies in the file's coordinates, and where that looks."""

    scanner: Scanner | Scanner3D
    center: tuple[float, ...]
    field_of_view: tuple[float, ...] | None
    plane: str = "xy"
    front: tuple[float, ...] | None = None
    shifts: NDArray[np.float64] | None = None


def scan_from(recording: Recording, request: Request, fallback: Options = Options()) -> Scan:  # noqa: B008
    """Return the scan that a recording and a request make. `fallback` is the scanner for a bare array."""
    given = request.settings if recording.axes else fallback | request.settings
    try:
        settings = combined(recording, given)
        geometry.refuse_missing(missing(recording, settings))
        signals = signals_from(recording, settings, request.direct.samples)
        if settings.mask_writer and settings.positions is not None:
            settings = kwave.in_the_signals_order(settings, signals)
        scanner = geometry.scanner_from(settings.replace(detectors=signals.shape[-2], samples=signals.shape[-1]))
        if isinstance(scanner, Scanner3D):
            given = given.replace(model="thin-slice")  # A volume has one model, so the signals need not tell it.
            placement = _of_a_volume(scanner, settings, recording)
        else:
            placement = _of_a_slice(scanner, settings, recording)
        taps = _response(settings, placement.scanner, insisted="impulse_response" in given)
    except FileError:
        raise
    except ValueError as error:
        raise FileError(recording.files[0], str(error)) from None

    defaults = _defaults(settings, given, taps)
    if defaults.automatic and request.files and is_own_old_result(request.files[0], recording.files[0]):
        defaults = defaults.without(Options.automatic)
    is_speed_given = isinstance(given.speed_of_sound, float)
    return Scan(
        signals=signals,
        **placement._asdict(),
        wavelengths=recording.wavelengths,
        impulse_response=taps,
        pulse_energy=recording.pulse_energy,
        slice_positions=recording.slice_positions,
        frame_times=recording.frame_times,
        gains=recording.gains,
        assumed=("speed_of_sound",) if settings.speed_of_sound in (None, "auto") else (),
        settings=defaults,
        format=recording.format,
        files=(*recording.files, *request.files),
        undecided=tuple(name for name in recording.undecided if name not in given),
        water_speed=None if is_speed_given else water_speed(recording.temperature, settings.bath),
        bath_transmission=recording.bath_transmission,
        temperature=recording.temperature,
    )


def _defaults(settings: Options, given: Options, taps: NDArray[np.float64] | None) -> Options:
    """Return the settings that a scan keeps for its calibration, which are those that its scanner does not hold."""
    defaults = settings.apart_from(SCANNER).without(Options.impulse_response, Options.impulse_zero)
    if "start_time" in given:  # No delay is fitted then.
        defaults = defaults.replace(start_time=given.start_time)
    if "bath" in settings:  # The speed of a bath that is named is not fitted.
        defaults = defaults.replace(bath=settings.bath)
    if taps is not None and "impulse_response" in given:  # It then applies even with no preprocessing.
        defaults = defaults.replace(impulse_response=taps, impulse_zero=taps.shape[-1] // 2)
    return defaults


def _of_a_volume(scanner: Scanner3D, settings: Options, recording: Recording) -> _Placement:
    scanner, center = volume_geometry.about_its_sphere(scanner, settings.position_tolerance)
    view = volume_geometry.usable_view(recording.field_of_view, scanner, center)
    front = volume_geometry.front_from(scanner, view, recording.orientations)
    return _Placement(scanner, center, view, front=front, shifts=recording.shifts)


def _of_a_slice(scanner: Scanner, settings: Options, recording: Recording) -> _Placement:
    circle, array = geometry.circle_from(settings), array_of(scanner)
    if circle is None:
        return _Placement(scanner, (0.0, 0.0), None)
    if array.needs_rays:  # The image keeps the file's own coordinates.
        circle = dataclasses.replace(circle, center=(0.0, 0.0), radius=4 * scanner.radius + array.radii.max())
    return _Placement(scanner, circle.center, _in_the_plane(recording.field_of_view, circle), circle.plane)


def _in_the_plane(box: NDArray[np.float64] | None, circle: Circle) -> tuple[float, ...] | None:
    """Return a field of view in the ring's plane, or None.

    Writers that know none put zeros, or a box that misses the ring.
    """
    if box is None:
        return None
    ends = box[["xyz".index(axis) for axis in circle.plane]] - np.array(circle.center)[:, None]
    ends = ends.clip(-circle.radius, circle.radius)
    return tuple(ends.ravel().tolist()) if (np.diff(ends) > circle.radius / 50).all() else None


def _response(settings: Options, scanner: Scanner | Scanner3D, insisted: bool) -> NDArray[np.float64] | None:
    """Return the centred impulse response, or None. A file may hold zeros or NaN where its writer knew none."""
    values = settings.impulse_response
    if values is None or isinstance(values, str) or not (insisted or np.nan_to_num(values).any()):
        return None
    return response.centred(values, settings.impulse_zero, scanner)
