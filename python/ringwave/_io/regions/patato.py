"""PATATO keeps its polygons in a scan's file, as rois/CLASS_POSITION/NUMBER."""

import collections
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave._io import hdf5, loading
from ringwave._io.errors import FileError
from ringwave._io.regions.shapes import Outline


def read(path: Path) -> list[Outline]:
    """Read the polygons. The list is empty for another kind of HDF5 file."""
    with hdf5.opened(path) as file:
        keys = [name for name in hdf5.dataset_names(file) if name.startswith("rois/")]
        is_result = "ringwave_format" in file.attrs
        if not keys and ("raw_data" in file or is_result):
            raise FileError(path, "it holds no regions: draw them in PATATO or in `ringwave view`")
        if not keys:
            return []
        # On a result of ours, polygons were drawn on our images. On a scan they count from the file's own origin.
        axes = "picture" if is_result else "scanner"
        origin = loading.load(path).center if not is_result and "GEOMETRY" in file else (0, 0)
        columns = {name: _column(path, file, name) for name in ("Z-POS", "RUN", "REPETITION", "frame")}
        has_stage = columns["Z-POS"] is not None and np.nan_to_num(columns["Z-POS"]).any()
        found = []
        for key in keys:
            z, run, repetition = (_attribute(path, file, key, name) for name in ("z", "run", "repetition"))
            frames = None if has_stage or z or repetition is None else _frames(columns, run, repetition)
            points = np.squeeze(hdf5.value(file, key)) - origin
            found.append(Outline(key.removeprefix("rois/"), [points], axes, None if z is None else z / 1e3, frames))
    return _without_numbers(found)


def _attribute(path: Path, file: h5py.File, key: str, name: str) -> float | None:
    """Return a number that is stored with a polygon, or None if it is missing or NaN."""
    number = hdf5.numbers(hdf5.attribute(hdf5.member(file, key), name), path, name)
    return float(number.item()) if number is not None and np.isfinite(number) else None


def _column(path: Path, file: h5py.File, name: str) -> NDArray[Any] | None:
    """Return each frame's first value in one of the scan's tables, or None if the table is missing."""
    values = hdf5.numbers(hdf5.value(file, name), path, name)
    if values is None or not values.ndim or not values.size:
        return None
    return np.asarray(values.reshape(len(values), -1)[:, 0])


def _frames(columns: dict[str, NDArray[Any] | None], run: float | None, repetition: float) -> tuple[int, ...]:
    """Return the indices in the scan of the frames of one repetition."""
    runs, repetitions, indices = columns["RUN"], columns["REPETITION"], columns["frame"]
    if repetitions is None:
        return (int(repetition) - 1,)
    matches = repetitions == repetition
    if runs is not None and run in runs:
        matches &= runs == run
    rows = np.flatnonzero(matches)
    return tuple((rows if indices is None else indices[rows].astype(int)).tolist())  # A result may have only some.


def _without_numbers(outlines: list[Outline]) -> list[Outline]:
    """Take the numbers off the names, except where one slice or frame has several polygons of one kind."""
    kinds = [each.name.rpartition("/")[0] for each in outlines]
    counts = collections.Counter((kind, each.z, each.frames) for kind, each in zip(kinds, outlines, strict=True))
    repeated = {kind for (kind, *_), count in counts.items() if count > 1}
    return [each if kind in repeated else each._replace(name=kind) for kind, each in zip(kinds, outlines, strict=True)]
