"""Any HDF5 file can hold a bare array. MATLAB's version 7.3 is HDF5 too."""

import dataclasses
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave._io import hdf5, stored
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError, head

_MATLAB = "MATLAB v7.3"
_MOST_CELLS = 2**16
_MOST_LETTERS = 100  # Only words are wanted, such as a unit.


@dataclasses.dataclass(frozen=True)
class _Reversed:
    """A variable of version 7.3 is stored with its axes reversed. This gives it the shape that MATLAB shows."""

    array: stored.Stored

    @property
    def grain(self) -> tuple[int, ...]:
        return self.array.grain[::-1]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[::-1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def read(self, box: stored.Box, out: NDArray[Any]) -> None:
        self.array.read(box[::-1], out.T)


def contents(path: Path, wanted: str | None) -> Contents | None:
    """Return the arrays of an HDF5 file, or None if the file is of another kind."""
    if not hdf5.is_hdf5(path):
        return None
    found = Contents(path, _MATLAB if head(path, 6) == b"MATLAB" else "HDF5", {})
    with hdf5.opened(path) as file:
        names = hdf5.dataset_names(file)
        if wanted and wanted.strip("/") not in names and hdf5.member(file, wanted) is not None:
            names.append(wanted.strip("/"))
        for name in names:
            try:
                _add(found, name, hdf5.member(file, name))
            except FileError as error:
                found.refused[name] = error
    return found


def _add(found: Contents, name: str, dataset: Any) -> None:
    """Add a dataset to `found` as text, a cell or an array. MATLAB's objects are passed over."""
    kind = hdf5.text(hdf5.attribute(dataset, "MATLAB_class"))
    if kind == "char" and dataset.size < _MOST_LETTERS and dataset.dtype == np.uint16:
        found.texts[name] = "".join(map(chr, np.ravel(dataset[()])))
    elif kind == "cell" and dataset.size <= _MOST_CELLS and h5py.check_ref_dtype(dataset.dtype):
        _add_cell(found, name, dataset)
    elif kind in (None, "logical", "double", "single") or "int" in kind:
        array = hdf5.array(found.path, dataset)
        found.arrays[name] = _Reversed(array) if found.format == _MATLAB else array
        if kind == "logical" or dataset.dtype == bool:
            found.logical.add(name)


def _add_cell(found: Contents, name: str, cell: Any) -> None:
    members = [hdf5.member(cell.file, cell.file[reference].name) for reference in cell[()].T.flat]
    if all(isinstance(each, h5py.Dataset) and each.dtype.kind in "iuf" for each in members):
        found.add_cell(name, cell.shape[::-1], [_Reversed(hdf5.array(found.path, each)) for each in members])
