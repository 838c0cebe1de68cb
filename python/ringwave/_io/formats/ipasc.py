"""This module reads and writes the IPASC consensus format."""

import math
import re
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._geometry.arrays import Line, array_of
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D, spatial
from ringwave._geometry.surface import Surface
from ringwave._io import atomic, geometry, hdf5, hdf5_writing
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.scan import MEASURED, Recording
from ringwave._io.signals import Axes
from ringwave._io.stored import Stored

SIGNALS = "binary_time_series_data"
_DETECTORS = "meta_data_device/detectors"
_OURS = "meta_data/ringwave"  # IPASC has no field for a delay or a model
_OUR_NUMBERS = ("start_time", "pixel_size", "center_x", "center_y", "center_z", "support_radius")
_FORMAT = 2  # Format 2 added volumes.
_ORIENTATIONS = 16  # So many detectors' orientations are read.
_STILL = 1e-5  # in metres or radians: far less than a pixel


def read(path: Path, given: Options) -> Recording | None:
    if given.dataset not in (None, SIGNALS) or not hdf5.is_hdf5(path):
        return None
    with hdf5.opened(path) as file:
        return _recording(path, file, given) if {SIGNALS, "meta_data_device"} & set(file) else None


def _recording(path: Path, file: h5py.File, given: Options) -> Recording:
    def numbers(name: str) -> Any:
        return hdf5.numbers(hdf5.value(file, f"meta_data/{name}"), path, name)

    signals = _signals(path, file)
    positions, orientations = _detectors(path, file)
    detectors = geometry.detector_count(given) or (None if positions is None else len(positions))
    axes = _axes(signals.shape, detectors, given.time_axis)
    frames, wavelengths = (1 if axis is None else signals.shape[axis] for axis in axes[:2])
    speed = _speed(path, numbers("speed_of_sound"), given)
    settings = {"sampling_rate": hdf5.positive(numbers("ad_sampling_rate")), "speed_of_sound": speed}
    simulated = _our_settings(path, file)
    view = hdf5.numbers(hdf5.value(file, "meta_data_device/general/field_of_view"), path, "field_of_view")
    kelvin = hdf5.typical(numbers("temperature_control"))
    colours = hdf5.in_metres(numbers("acquisition_wavelengths"))
    poses = numbers("measurement_spatial_poses")
    return Recording(
        format="IPASC HDF5" + (" from ringwave simulate" if simulated else ""),
        files=(path,),
        stored=signals,
        axes=axes,
        temperature=kelvin and kelvin - 273.15,
        undecided=() if simulated else ("model", "clean"),
        field_of_view=np.sort(view.reshape(3, 2)) if view is not None and view.size == 6 else None,
        settings=MEASURED.replace(**settings, positions=positions, **simulated),
        wavelengths=hdf5.fitting(colours, (wavelengths,), path, "acquisition_wavelengths"),
        pulse_energy=_pulse_energy(path, numbers("pulse_energy"), frames, wavelengths),
        slice_positions=_slice_positions(path, poses, positions, frames),
        shifts=_shifts(poses, frames),
        orientations=orientations,
        frame_times=_frame_times(numbers("measurement_timestamps"), frames, wavelengths),
        gains=_gains(path, numbers, tuple(signals.shape[axis or 0] for axis in axes[2:])),
    )


def _signals(path: Path, file: h5py.File) -> Stored:
    """Return the file's signals unread, and raise unless they are signals in time."""
    dataset = hdf5.member(file, SIGNALS)
    if dataset is None:
        raise FileError(path, f"this IPASC file has no {SIGNALS}: name the signals with {Options.dataset}")
    signals = hdf5.array(path, dataset)
    hdf5.warn_if_unwritten(path, dataset)
    if not 2 <= len(signals.shape) <= 4:
        raise FileError(path, f"{SIGNALS} must be (detector, sample, wavelength, frame), got shape {signals.shape}")
    kind = hdf5.text(hdf5.value(file, "meta_data/dimensionality"))
    if kind and "time" not in kind.lower():
        raise FileError(path, f"its dimensionality is {kind!r}: it holds images, not signals")
    return signals


def _speed(path: Path, speeds: Any, given: Options) -> float | None:
    """Return the file's speed of sound, which is the mean if it has a map of them."""
    speed = hdf5.positive(speeds)
    if speed and np.ptp(speeds) and "speed_of_sound" not in given:
        messages.warn(f"{path}: its speed of sound varies, and the mean of {speed:.0f} m/s is used")
    return speed


def _frame_times(stamps: NDArray[np.float64] | None, frames: int, wavelengths: int) -> NDArray[np.float64] | None:
    """Return each frame's time from the first. A file has a stamp for each frame, or for each pulse."""
    if stamps is None or stamps.size not in (frames, frames * wavelengths):
        return None
    times = stamps.reshape(frames, -1)[:, 0]
    return np.asarray(times - times[0])


def _detectors(path: Path, file: h5py.File) -> tuple[NDArray[np.float64] | None, NDArray[np.float64] | None]:
    """Return the positions of all the detectors, and the orientations of some. Those only tell the array's front."""
    group = hdf5.member(file, _DETECTORS)
    if not isinstance(group, h5py.Group) or not len(group):
        return None, None
    if len(group) > geometry.MOST_DETECTORS:
        raise FileError(path, f"it lists {len(group)} detectors, and the limit is {geometry.MOST_DETECTORS}")
    # Older files do not pad their numbers, so that "element_10" would sort before "element_2".
    names = sorted(group, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    rows = []
    for name in names:
        row = hdf5.numbers(hdf5.value(group, f"{name}/detector_position"), path, "detector_position")
        if row is None or row.size not in (2, 3):
            messages.warn(f"{path}: detector {name!r} has no usable position, so all are ignored")
            return None, None
        rows.append([*row.flat, 0.0][:3])
    some = names[:: math.ceil(len(names) / _ORIENTATIONS)]
    fields = [np.ravel(hdf5.value(group, f"{name}/detector_orientation")) for name in some]
    vectors = [field for field in fields if field.size == 3 and field.dtype.kind in "iuf"]
    return np.array(rows), np.array(vectors, np.float64) if vectors else None


def _axes(shape: tuple[int, ...], detectors: int | None, time_axis: int | str | None) -> Axes:
    """Return the axes of the frames, the wavelengths, the detectors and the time.

    MATLAB's writer reverses the axes. `sizes` is no guide, since it can disagree with the data.
    """
    reverse = shape[-1] == detectors and (shape[0] != detectors or shape[-2] > shape[1])
    if detectors not in (shape[0], shape[-1]):
        reverse = shape[-2] > shape[1]
    if time_axis is not None and len(shape) == 2:
        reverse = time_axis in ("first", 0, -2)
    detector, sample, wavelength, frame = (*range(len(shape))[:: -1 if reverse else 1], None, None)[:4]
    return frame, wavelength, detector, sample


def _pulse_energy(path: Path, energy: Any, frames: int, wavelengths: int) -> Any:
    """Return each pulse's energy.

    A file has one for each pulse, wavelength or frame. A single value, often 0, says that there is nothing to correct.
    """
    if energy is None or energy.size == 1 or not energy.any():
        return None
    energy = energy.squeeze()
    if energy.shape == (wavelengths, frames) and frames != wavelengths:  # A square one is in PATATO's order.
        return energy.T
    if energy.shape == (frames * wavelengths,):
        return energy.reshape(frames, wavelengths)
    if energy.ndim == 1 and frames != wavelengths and energy.size in (frames, wavelengths):
        return np.broadcast_to(energy[:, None] if energy.size == frames else energy, (frames, wavelengths))
    return hdf5.fitting(energy, (frames, wavelengths), path, "pulse_energy")


def _gains(path: Path, numbers: Callable[[str], Any], shape: tuple[int, ...]) -> NDArray[np.float64] | None:
    """Return the product of all that the signals of that (detector, time) shape have been multiplied by."""
    product = np.ones((1, 1))
    fields = {"overall_gain": (1, 1), "element_dependent_gain": (shape[0], 1), "time_gain_compensation": (1, shape[1])}
    for name, fitting in fields.items():
        if (values := numbers(name)) is None or not values.any():
            continue
        if not ((values >= 0) & (values < 1e30)).all():
            messages.warn(f"{path}: {name} has numbers that are no gains, and is ignored")
        elif np.ptp(values) == 0:
            product = product * values.flat[0]
        elif values.shape in (shape, shape[::-1]):
            product = product * (values if values.shape == shape else values.T)
        elif (values := hdf5.fitting(values, fitting, path, name)) is not None:
            product = product * values
    return product if (product != 1).any() else None


def _slice_positions(path: Path, poses: Any, positions: Any, frames: int) -> NDArray[np.float64] | None:
    """Return each frame's position along the ring's axis.

    A pose is a shift and a turn of the whole array. Only a shift along the ring's axis is applied.
    """
    if poses is None or not poses.any():
        return None
    if poses.ndim == 3 and len(poses) == frames and poses.shape[2] == 5:
        return np.asarray(poses[:, 0, 1] / 1e3)  # PATATO's exporter puts Z-POS there, in millimetres.
    if (rows := _pose_rows(poses, frames)) is None or positions is None:
        messages.warn(f"{path}: the poses have shape {poses.shape}, not ({frames}, 6), and are ignored")
        return None
    along = 2 - int(np.ptp(positions, axis=0)[::-1].argmin())
    if np.abs(np.delete(rows - rows[0], along, axis=1)).max() > _STILL:
        message = "its poses turn the array or move it sideways, which is not applied: each image moves with it"
        messages.warn(f"{path}: {message}")
    return np.asarray(rows[:: len(rows) // frames, along])


def _shifts(poses: Any, frames: int) -> NDArray[np.float64] | None:
    """Return each frame's shift, if the poses move the array and do not turn it, as a stage does."""
    if poses is None or (rows := _pose_rows(poses, frames)) is None:
        return None
    moves, turns = np.ptp(rows, axis=0).reshape(2, 3).max(axis=1) > _STILL
    return rows[:: len(rows) // frames, :3] if moves and not turns else None


def _pose_rows(poses: NDArray[np.float64], frames: int) -> NDArray[np.float64] | None:
    """Return the poses as rows of a shift and a turn, if they are as many for each frame."""
    rows = poses.T if poses.shape == (6, frames) and frames != 6 else np.atleast_2d(poses)
    return rows if rows.shape[1:] == (6,) and len(rows) and not len(rows) % frames else None


def _our_settings(path: Path, file: h5py.File) -> dict[str, Any]:
    group = hdf5.member(file, _OURS)
    if not isinstance(group, h5py.Group):
        return {}
    if (version := int(hdf5.value(group, "format"))) > _FORMAT:
        raise FileError(path, f"it was simulated in format {version}: upgrade ringwave")
    numbers: dict[str, Any] = {name: hdf5.value(group, name) for name in _OUR_NUMBERS}
    numbers["pulse_energy"] = "absolute" if np.ndim(hdf5.value(file, "meta_data/pulse_energy")) else None
    pixels = tuple(hdf5.value(group, "pixels").tolist())
    return numbers | {"pixels": pixels, "model": hdf5.text(hdf5.value(group, "model")), "clean": False}


def _orientations(scanner: Scanner | Scanner3D, grid: Grid | Grid3D) -> NDArray[np.float64]:
    """Return the unit vector along which each detector looks. A flat array looks at the grid's side."""
    array = array_of(scanner)
    if isinstance(array, Surface):
        return array.directions(spatial(grid).center)
    ways = array.facing - scanner.positions @ [1, 1j]
    if isinstance(array, Line):
        ahead = array.facing - array.middle
        side = ((complex(*grid.center[:2]) - array.middle) / ahead).real
        ways = np.full(scanner.detectors, math.copysign(1, side) * ahead)
    angles = np.angle(ways)
    return np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)


def write(
    path: Path,
    sinograms: Iterable[NDArray[Any]],
    frames: int,
    wavelengths: int,
    scanner: Scanner | Scanner3D,
    grid: Grid | Grid3D,
    more: Any = (),
) -> None:
    """Write simulated signals, which come frame by frame, as float32. `more` has other fields of `meta_data`."""
    shape = (*scanner.shape, wavelengths, frames)
    half, own = grid.pixel_size / 2, geometry.options_of(grid) | geometry.options_of(scanner)
    view = [getattr(grid, axis)[[0, -1]] + (-half, half) if hasattr(grid, axis) else (0, 0) for axis in "xyz"]
    fields = {
        "meta_data/uuid": str(uuid.uuid4()),
        "meta_data/encoding": "raw",
        "meta_data/compression": "raw",
        "meta_data/data_type": "float32",
        "meta_data/dimensionality": "time",
        "meta_data/sizes": np.array(shape),
        "meta_data/ad_sampling_rate": scanner.sampling_rate,
        "meta_data/speed_of_sound": scanner.speed_of_sound,
        "meta_data_device/general/unique_identifier": "ringwave simulate",
        "meta_data_device/general/num_detectors": scanner.detectors,
        "meta_data_device/general/num_illuminators": 0,
        "meta_data_device/general/field_of_view": np.ravel(view),
        f"{_OURS}/format": _FORMAT,
        f"{_OURS}/pixels": np.array(grid.shape),
    }
    fields |= {f"meta_data/{name}": value for name, value in dict(more).items()}
    fields |= {f"{_OURS}/{name}": own[name] for name in ("model", *_OUR_NUMBERS) if name in own}
    positions = np.pad(scanner.positions, ((0, 0), (0, 1)))[:, :3]
    for index, (position, facing) in enumerate(zip(positions, _orientations(scanner, grid), strict=True)):
        fields[f"{_DETECTORS}/{index:010}/detector_position"] = position
        fields[f"{_DETECTORS}/{index:010}/detector_orientation"] = facing
    atomic.check_room(path, math.prod(shape) * 4)
    with atomic.replacing(path) as draft, hdf5_writing.created(draft) as (file, check):
        for name, value in fields.items():
            file[name] = value
            check()
        file.create_group("meta_data_device/illuminators")
        dataset = file.create_dataset(SIGNALS, shape, np.float32, chunks=(*scanner.shape, 1, 1))
        for (frame, wavelength), sinogram in zip(np.ndindex(frames, wavelengths), sinograms, strict=True):
            dataset[:, :, wavelength : wavelength + 1, frame : frame + 1] = sinogram[..., None, None]
            check()
