"""Files that hold arrays and say nothing about a scanner."""

from pathlib import Path

from ringwave._io.arrays import hdf5_files, matlab, matlab4, numpy_files, tiff
from ringwave._io.arrays.contents import Contents
from ringwave._io.arrays.hdf5_files import _Reversed as _Reversed  # Old pickles name these two here.
from ringwave._io.arrays.numpy_files import _Deflated as _Deflated

# Each has `contents(path, wanted)`, which gives None for a file of another kind.
_KINDS = (numpy_files, hdf5_files, matlab, tiff, matlab4)


def arrays_in(path: Path, wanted: str | None = None) -> Contents | None:
    """None if the file is of none of these kinds. Arrays other than `wanted` may be left out."""
    return next(filter(None, (kind.contents(path, wanted) for kind in _KINDS)), None)
