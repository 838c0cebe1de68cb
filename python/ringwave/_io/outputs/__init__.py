"""Pictures into files, one at a time, so that a study of any length fits in memory."""

import dataclasses
import importlib.util
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ringwave._io import atomic
from ringwave._io.outputs.result import Result

# Each suffix has a module here with `write(path, result)`, which is imported only when it is wanted.
_WRITERS = {".npy": "npy", ".h5": "hdf5", ".hdf5": "hdf5", ".tif": "tiff", ".tiff": "tiff", ".png": "png"}
_WRITERS |= {".nii": "nifti", ".nii.gz": "nifti"}


def kind(path: Path, kinds: Sequence[str] = tuple(_WRITERS)) -> str:
    """The suffix of an output, after the checks that need no result: they come before the work."""
    suffix = next((suffix for suffix in kinds if path.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise ValueError(f"the output's name must end in {' or '.join(kinds)}, got {path.name!r}")
    if path.exists() and not path.is_file():
        raise ValueError(f"the output {path} is a folder or a device")
    if not path.parent.is_dir():
        raise ValueError(f"the output's folder {path.parent} does not exist")
    if ".nii" in suffix and importlib.util.find_spec("nibabel") is None:
        raise ImportError("writing NIfTI needs nibabel: pip install nibabel")
    return suffix


def check_apart(output: Path, inputs: Iterable[str | Path]) -> None:
    for name in inputs:
        if output.exists() and os.path.exists(name) and output.samefile(name):
            raise ValueError(f"the output {output} would overwrite the input {name}: choose another name with -o")


def write(path: Path, result: Result) -> None:
    """An earlier file of that name stays until the new one is whole."""
    suffix = kind(path)
    if suffix != ".png":
        is_float32 = _WRITERS[suffix] in ("tiff", "nifti")
        atomic.check_room(path, math.prod(result.shape) * (4 if is_float32 else result.dtype.itemsize))
    with atomic.replacing(path) as draft:
        importlib.import_module(f"{__name__}.{_WRITERS[suffix]}").write(
            draft, dataclasses.replace(result, suffix=suffix)
        )
