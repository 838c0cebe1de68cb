"""Signals as an array that comes with nothing else."""

from pathlib import Path

from ringwave._io import geometry
from ringwave._io.arrays import arrays_in
from ringwave._io.errors import FileError
from ringwave._io.scan import IDEAL, MEASURED, Recording
from ringwave._io.settings import Settings


def read(path: Path, given: Settings) -> Recording | None:
    if (found := arrays_in(path, given.dataset)) is None:
        return None
    name = found.choose(
        given.dataset,
        "the signals",
        lambda shape: sum(size > 1 for size in shape) >= 2,
        lambda shape: sum(size > 3 for size in shape) >= 2,  # not a table of positions
        lambda shape: geometry.detector_count(given) in shape,
    )
    array = found.arrays[name]
    if len(array.shape) < 2:
        raise FileError(path, f"signals need a detector axis and a time axis, got an array of shape {array.shape}")
    return Recording(
        format=found.format + (f", array {name!r}" if name else ""),
        files=(path,),
        stored=array,
        settings=(IDEAL if array.dtype.kind == "f" else MEASURED).replace(dataset=name or None),
        frames_last=found.format.startswith("MATLAB"),
    )
