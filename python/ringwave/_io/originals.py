"""No output may replace a file that could be the only copy of a measurement."""

from pathlib import Path

from ringwave._io.errors import FileError

SIMULATED = "meta_data/ringwave"  # Only the IPASC files that ringwave wrote have this group.
_ITHERA = (".msot", ".bin", ".irf")


def refuse_to_replace(path: Path) -> None:
    """Raise an error if `path` is part of an iThera scan, or is HDF5 that ringwave did not write."""
    if not path.is_file():
        return
    if _is_ithera(path.resolve()):
        kind = "part of an iThera scan"
    elif _is_foreign_hdf5(path):
        kind = "an HDF5 file that ringwave did not write, and may hold a scan"
    else:
        return
    raise ValueError(f"the output {path} is {kind}, so it is not replaced: choose another name")


def _is_ithera(path: Path) -> bool:
    """Return whether a file is part of an iThera scan. Its signals have no mark, but lie beside the .msot."""
    return path.suffix.lower() in _ITHERA and any(each.suffix.lower() == ".msot" for each in path.parent.iterdir())


def _is_foreign_hdf5(path: Path) -> bool:
    from ringwave._io import hdf5

    if not hdf5.is_hdf5(path):
        return False
    try:
        with hdf5.opened(path) as file:
            return "ringwave_format" not in file.attrs and hdf5.member(file, SIMULATED) is None
    except FileError as error:  # It may be a scan that is still being recorded, or one that can be repaired.
        raise ValueError(f"the output is not replaced, since it may hold a scan: {error}") from None
