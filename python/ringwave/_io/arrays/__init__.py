"""These kinds of file hold arrays, and say nothing about a scanner."""

from pathlib import Path

from ringwave._io.arrays import hdf5_files, matlab, numpy_files, tiff
from ringwave._io.arrays.contents import Contents

# Each has `contents(path, wanted)`, which gives None for a file of another kind.
_KINDS = (numpy_files, hdf5_files, tiff, matlab)


def arrays_in(path: Path, wanted: str | None = None) -> Contents | None:
    """Return a file's arrays, or None if it is of another kind. Arrays other than `wanted` may be left out."""
    return next(filter(None, (kind.contents(path, wanted) for kind in _KINDS)), None)
