"""Bare signals come with little else: in a file of arrays, in text, or as raw numbers."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io import geometry, kwave, stored, table, text, time_column
from ringwave._io.arrays import arrays_in
from ringwave._io.arrays.contents import Contents, UnequalError, could_be_signals
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.scan import IDEAL, MEASURED, Recording

TEXT = "a table in text"
_MOST_CELLS = 2**25
_FEWEST_RISING = 8  # Fewer numbers may rise evenly by chance.
_SAMPLED = 2**18  # So many numbers of a raw file show the range of its signals.
_MOST_COMPARED = 2**24  # The layout of a raw file with larger sinograms is not guessed.
# Time comes first if a raw file's roughness falls by this factor when it is read so. On the scenes of tests/scenes.py
# and the public scans, that factor is below 0.25 if time does come first, and above 3 if it does not.
_SMOOTHER, _STRETCHES = 0.6, 16
_LONGEST_TRAILER = 0.05  # Spare bytes beyond this share of a sinogram are the beginning of one that is cut off.
_RAW_SUFFIXES = (".bin", ".dat", ".raw")
_CUSTOMARY_NAMES = ("sensor_data", "sensor_data.p", "sinogram", "sigmat")


def read(path: Path, given: Options) -> Recording | None:
    recording = read_any(path, given)
    if recording and len(shape := recording.stored.shape) < 2:
        raise FileError(path, f"signals need a detector axis and a time axis, got an array of shape {shape}")
    return recording


def read_any(path: Path, given: Options) -> Recording | None:
    """Read a bare array, which may be one detector's record."""
    is_raw = path.suffix.lower() in _RAW_SUFFIXES
    if not (given.dtype and is_raw) and (found := arrays_in(path, given.dataset)):
        return _from_arrays(found, given)
    if not (given.dtype and is_raw) and text.is_text(path):
        return from_text(path)
    return _from_raw(path, given) if given.dtype or is_raw else None


def _recording(path: Path, kind: str, array: stored.Stored, **settings: Any) -> Recording:
    usual = IDEAL if array.dtype.kind == "f" else MEASURED
    return Recording(format=kind, files=(path,), stored=array, settings=usual.replace(**settings))


def _from_arrays(found: Contents, given: Options) -> Recording:
    try:
        own = kwave.settings_in(found, with_sensors=not given.keys() & {"radius", "positions", "angles"})
    except ValueError as error:
        raise FileError(found.path, str(error)) from None
    name = found.choose(
        given.dataset,
        "the signals",
        lambda shape: max(shape, default=0) > 3,
        lambda shape: sum(size > 1 for size in shape) >= 2,
        could_be_signals,
        lambda shape: geometry.detector_count(own | given) in shape,
        customary=_CUSTOMARY_NAMES,
    )
    for refusal in found.refused.values():
        if isinstance(refusal, UnequalError) and not given.dataset and not could_be_signals(found.arrays[name].shape):
            raise refusal
    kind = found.format + (f", array {name!r}" if name else "")
    recording = _recording(found.path, kind, found.arrays[name], dataset=name or None, **own)
    return dataclasses.replace(recording, frames_last=found.format.startswith("MATLAB"))


def from_text(path: Path) -> Recording:
    numbers, own = table.read(path, "signals", _MOST_CELLS), Options()
    for axis in (0, 1):
        numbers, timing = _signals_only(path, numbers, axis)
        numbers, own = numbers.transposed, own | timing
    values = _narrowed(numbers.values.squeeze())
    return _recording(path, TEXT, stored.Deferred(values.shape, values.dtype, values.view), **own)


def _signals_only(path: Path, numbers: table.Table, axis: int) -> tuple[table.Table, Options]:
    """Return the table's signals, and the settings that its times give.

    No column that times or counts the rows is kept, and the rows are the file's `axis`. Columns are sorted by names
    like "ch3".
    """
    timing = Options()
    if len(numbers.values) >= _FEWEST_RISING:
        named = [column for column, name in enumerate(numbers.names) if time_column.is_named(name)]
        for column in sorted({0, 1, *named[:1]}, reverse=True):
            if len(numbers.names) <= max(column, 1):
                continue
            if times := time_column.found_in(numbers.values[:, column], numbers.names[column]):
                numbers = numbers.columns(np.delete(np.arange(len(numbers.names)), column))
                timing |= _timing(path, times, axis)
            elif column in named:
                raise FileError(path, f"the column {numbers.names[column]!r} should hold times that rise evenly")
    if all(numbers.names):
        if (times := time_column.found_in(np.array(list(map(table.value, numbers.names))))) and times.unit:
            timing |= _timing(path, times, 1 - axis)
        if (channels := table.numbering(numbers.names)) and channels != sorted(channels):
            numbers = numbers.columns(np.argsort(channels))
    return numbers, timing


def _timing(path: Path, times: time_column.TimeColumn, axis: int) -> Options:
    if not times.is_named:
        return Options()
    if times.unit is None:
        return Options(time_axis=axis)
    if times.has_gaps:
        raise FileError(path, "its times are not evenly spaced: are rows missing?")
    return Options(time_axis=axis, sampling_rate=times.rate, start_time=times.first * times.unit or None)


def _narrowed(values: NDArray[np.float64]) -> NDArray[Any]:
    """Return whole numbers as integers. They are a digitiser's counts, as they would be in any other file."""
    with np.errstate(invalid="ignore"):
        counts = values.astype(np.int32)
    return counts if (counts == values).all() else values


def _from_raw(path: Path, given: Options) -> Recording:
    if not (given.dtype and given.samples):
        raise FileError(
            path,
            f"raw numbers need {Options.dtype} and {Options.samples}, and perhaps {Options.header_bytes}; iThera's "
            "need the .msot file of the same name beside them",
        )
    dtype, header = np.dtype(given.dtype), given.header_bytes or 0
    sinograms, detectors = _counts(path, given, dtype, given.samples)
    frames = (sinograms,) if sinograms > 1 else ()
    shape = detectors, given.samples
    if given.time_axis is None and min(shape) > 1 and detectors * given.samples <= _MOST_COMPARED:
        first = np.fromfile(path, dtype, detectors * given.samples, offset=header)
        is_time_first = _roughness(first.reshape(shape[::-1]).T) < _SMOOTHER * _roughness(first.reshape(shape))
    else:
        is_time_first = detectors > 1 and given.time_axis in ("first", 0, len(frames), -2)
    if not is_time_first:
        array = stored.Raw(path, header, frames + (shape if detectors > 1 else shape[1:]), dtype)
        return dataclasses.replace(_recording(path, f"raw {dtype.name}", array, time_axis="last"), axes=None)
    array = stored.Raw(path, header, frames + shape[::-1], dtype)
    recording = _recording(path, f"raw {dtype.name}, time first", array, time_axis=len(frames))
    return dataclasses.replace(recording, axes=(0, 2, 1) if frames else None)


def _counts(path: Path, given: Options, dtype: np.dtype[Any], samples: int) -> tuple[int, int]:
    """Return the number of sinograms and of detectors in a raw file, and raise unless they fill it."""
    header, trailer, size = given.header_bytes or 0, given.trailer_bytes or 0, path.stat().st_size
    length = samples * dtype.itemsize
    records, spare = divmod(size - header - trailer, length)
    detectors = 1 if records == 1 else geometry.detector_count(given) or records
    if header >= 0 and records >= detectors > 1 and given.trailer_bytes is None:
        extra = spare + records % detectors * length
        is_short = 0 < extra < _LONGEST_TRAILER * detectors * length
        if is_short and _is_a_trailer(path, header, extra, dtype, samples):
            messages.warn(f"{path}: its last {extra} bytes are no signals, and are left out as a trailer")
            return records // detectors, detectors
    if min(header, trailer) < 0 or records < 1 or spare or records % detectors:
        raise FileError(
            path,
            f"its {size} bytes, less a header of {header}, are no whole number of sinograms of {detectors} detectors "
            f"x {samples} samples of {dtype.name}: it is cut off, or check {Options.dtype}, {Options.samples}, "
            f"{Options.header_bytes} and {Options.trailer_bytes}",
        )
    return records // detectors, detectors


def _roughness(sinogram: NDArray[Any]) -> float:
    """Read in the right layout, a sinogram is smooth in time, and its sound fills only a part of the record."""
    with np.errstate(all="ignore"):
        changes = np.square(np.diff(sinogram.astype(np.float32))).mean(axis=0)
        stretches = [part.mean() for part in np.array_split(changes, min(_STRETCHES, len(changes)))]
        return float(changes.mean() * np.median(stretches) / np.max(stretches))


def _is_a_trailer(path: Path, header: int, extra: int, dtype: np.dtype[Any], samples: int) -> bool:
    """Return whether the spare bytes at the end are unlike signals, while as many at the start are no header."""
    count, size = min(extra // dtype.itemsize, samples), path.stat().st_size
    if not count:  # such as a line's end
        return True
    start, end = (np.fromfile(path, dtype, count, offset=at) for at in (header, size - extra))
    middle = header + extra // dtype.itemsize * dtype.itemsize
    body = np.fromfile(path, dtype, min(_SAMPLED, (size - header - 2 * extra) // dtype.itemsize), offset=middle)
    low, high = float(body.min()), float(body.max())

    def is_odd(values: NDArray[Any]) -> bool:
        with np.errstate(all="ignore"):
            return bool(
                not (np.abs(values - (low + high) / 2) <= high - low).all() or (body.all() and not values.any())
            )

    return not is_odd(start) and (is_odd(end) or end.tobytes().isascii())
