"""Images are written one at a time, so that a study of any length fits in memory."""

import importlib.util
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ringwave._io import atomic, originals
from ringwave._io.stream import Frame, Stream

# Each suffix has a module here with `write(path, result)`, which is imported only when it is wanted.
_WRITERS = {".npy": "npy", ".h5": "hdf5", ".hdf5": "hdf5", ".tif": "tiff", ".tiff": "tiff"}
_WRITERS |= {".nii": "nifti", ".nii.gz": "nifti", ".png": "figure", ".pdf": "figure", ".svg": "figure"}
FIGURES, VOLUMES = (".png", ".pdf", ".svg"), (".tif", ".tiff", ".nii", ".nii.gz")
_OME = ".ome.tif", ".ome.tiff"
_UNFLUSHED_BYTES = 2**22  # A disk takes so many bytes of images, with their maps, in a few milliseconds.


def kind(path: Path, kinds: Sequence[str] = (), layout: str = "ringwave") -> str:
    """Return the suffix of an output, after those checks that can come before the work."""
    kinds = kinds or tuple(_WRITERS)
    suffix = next((suffix for suffix in kinds if path.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise ValueError(f"the output's name must end in {' or '.join(kinds)}, got {path.name!r}")
    if layout != "ringwave" and _WRITERS.get(suffix) != "hdf5":
        raise ValueError(f"`layout='{layout}'` is for HDF5, so the output's name must end in .h5 or .hdf5")
    if path.exists() and not path.is_file():
        raise ValueError(f"the output {path} is a folder or a device")
    if not path.parent.is_dir():
        raise ValueError(f"the output's folder {path.parent} does not exist")
    if ".nii" in suffix and importlib.util.find_spec("nibabel") is None:
        raise ImportError("writing NIfTI needs nibabel: pip install nibabel")
    return suffix


def check_apart(output: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse, before any work, an output that would replace one of the inputs or any scanner's file."""
    for name in inputs:
        if output.exists() and os.path.exists(name) and output.samefile(name):
            raise ValueError(f"the output {output} would overwrite the input {name}: choose another name")
    originals.refuse_to_replace(output)


def write(path: Path, result: Stream, layout: str = "ringwave") -> None:
    """Write a result. An earlier file of that name stays until the new one is whole.

    A layout other than ringwave's own has a module of its name.
    """
    suffix = kind(path, layout=layout)
    writer = _WRITERS[suffix] if layout == "ringwave" else layout
    if path.name.lower().endswith(_OME):
        suffix = ".ome.tif"
    if suffix not in FIGURES:
        maps = 0 if result.unmixing is None else result.stack[0] * len(result.unmixing.maps)
        values = (math.prod(result.stack) + maps) * math.prod(result.grid.shape)
        atomic.check_room(path, values * (result.dtype.itemsize if writer in ("npy", "hdf5") else 4))
    with atomic.replacing(path) as draft:
        result = result.replace(frames=_flushing(result.frames, draft), suffix=suffix)
        importlib.import_module(f"{__name__}.{writer}").write(draft, result)


def _flushing(frames: Iterable[Frame], path: Path) -> Iterator[Frame]:
    """Yield the frames, and flush the file as it grows. Otherwise the command would wait for the disk at its end."""
    unflushed = 0
    for frame in frames:
        yield frame
        unflushed += frame.images.nbytes
        if unflushed > _UNFLUSHED_BYTES and hasattr(os, "posix_fadvise"):
            with path.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            unflushed = 0
