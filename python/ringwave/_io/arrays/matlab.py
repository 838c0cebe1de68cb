"""MATLAB files of versions 4 to 7 are read by SciPy. Those of version 7.3 are HDF5."""

import functools
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ringwave._io import stored
from ringwave._io.arrays import matlab_variables
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError, head, reading

_VERSION_5_MARKS = b"\x00\x01IM", b"\x01\x00MI"  # They end the header.
# Version 4 has no mark. It starts with a type, two sizes, whether it is complex, the length of a name, and that name.
_VERSION_4_START = re.compile(
    rb"(?s)(?:[\0-\x34]\0{3}.{8}[\0\1]\0{3}(.)\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}(.))([A-Za-z_]\w*\0)"
)
_KWAVE_STRUCTS = ("kgrid", "sensor", "medium")


def contents(path: Path, wanted: str | None) -> Contents | None:
    """Return the numeric variables, and as "struct.field" the fields of those structs that could be wanted."""
    header = head(path, matlab_variables.HEADER_BYTES)
    if header[124:] in _VERSION_5_MARKS and all(header[:4]):  # With a zero there, SciPy would read version 4.
        return _version_5(path, wanted)
    if header.startswith(b"MATLAB"):
        raise FileError(path, "this MATLAB file is cut off or damaged: copy or export it again")
    start = _VERSION_4_START.match(header)
    is_version_4 = start is not None and ord(start[1] or start[2]) == len(start[3])
    return _version_4(path) if is_version_4 else None


def _version_4(path: Path) -> Contents:
    """Read the whole file. Its matrices have two axes, so none holds more than one sinogram."""
    from scipy.io import loadmat

    with reading(path, "MATLAB"):
        variables = loadmat(io.BytesIO(path.read_bytes()))  # From a file, SciPy allocates whatever a header claims.
    found = Contents(path, "MATLAB v4", {})
    for name, value in variables.items():
        _add_fields(found, name, value)
    return found


def _version_5(path: Path, wanted: str | None) -> Contents:
    """Read the structs, the cells and the text at once, and leave each numeric variable until it is used."""
    found = Contents(path, "MATLAB v5", {})
    wanted_variable = (wanted or "").replace("/", ".").strip(".").partition(".")[0]
    for variable in matlab_variables.listed(path):
        name = variable.name
        if variable.dtype is not None:
            stored.check_claim(path, variable.shape, np.dtype("u1"))  # MATLAB stores small whole numbers as bytes.
            found.arrays[name] = stored.Deferred(variable.shape, variable.dtype, functools.partial(_load, variable))
            if variable.is_logical:
                found.logical.add(name)
        elif (wanted is None or name in (*_KWAVE_STRUCTS, wanted_variable)) and variable.is_plain():
            _add_fields(found, name, _load(variable))
    return found


def _load(variable: matlab_variables.Variable) -> Any:
    from scipy.io import loadmat

    if variable.dtype is not None and not variable.is_plain():
        raise FileError(variable.path, f"{variable.name!r} is not a plain array, or is damaged")
    with reading(variable.path, "MATLAB"), variable.path.open("rb") as file:
        return loadmat(file, variable_names=[variable.name])[variable.name]


def _add_fields(found: Contents, name: str, value: Any) -> None:
    """Add a variable that SciPy has read to `found`, or each of its fields if it is a struct."""
    if type(value) is not np.ndarray:  # SciPy gives objects and functions as subclasses.
        return
    if value.dtype.names:  # A field of an array of structs is a cell.
        for field in value.dtype.names:
            _add_fields(found, f"{name}.{field}", value.flat[0][field] if value.size == 1 else value[field])
    elif value.dtype == object and all(map(_is_real, value.flat)):
        found.add_cell(name, value.shape, [stored.in_memory(each) for each in value.flat])
    elif _is_real(value):
        found.arrays[name] = stored.in_memory(value)
    elif value.dtype.kind == "U" and value.size == 1:
        found.texts[name] = str(value.item())


def _is_real(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype.kind in "iuf"
