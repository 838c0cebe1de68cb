"""Absorption spectra, from tables: a column of wavelengths, and one for each absorber."""

import dataclasses
import functools
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ringwave._io import hdf5, table
from ringwave._io.errors import FileError

_MOST_CELLS = 2**20  # A spectrometer gives a few thousand rows.
_WAVELENGTH = re.compile(r"(?<![a-z])wave(?![a-z])|wave.?l|lambda|λ|^wl\b|^\W*[nuμ]m\W*$")
_ONLY_WAVELENGTH = re.compile(r"(wave.?l[a-z]*|wave|lambda|λ|^wl|^\W*[nuμ]m)[\W\d_]*(in )?([nuμ]?m\W*)?$")
_UNIT = re.compile(r"([(\[]| -$| a\.?u\.?$| \S*(/|m\^?-1)).*")  # in brackets, or from a second line of headers
_LIGHT = 100e-9, 20e-6  # Numbers outside this range, in any unit, are no laser's wavelengths.


@dataclasses.dataclass(frozen=True)
class Spectrum:
    """How strongly one absorber absorbs, in any unit, at rising wavelengths in metres. The name is in lower case."""

    name: str
    header: str  # The name with all that stands in brackets, which tells ICG (bound) from ICG (free).
    wavelengths: NDArray[np.float64]
    values: NDArray[np.float64]


@functools.cache
def haemoglobin() -> tuple[Spectrum, ...]:
    """Named hb and hbo2. The file has their unit and their credit."""
    return read(Path(__file__).with_name("haemoglobin.csv"))


def read(path: Path) -> tuple[Spectrum, ...]:
    """The wavelengths are the column of that name, or else the first. A spectrum with no header has the file's name."""
    found = table.read(path, "a table of spectra", _MOST_CELLS)
    rows, columns = found.values.shape
    if columns > 2 and any(np.array_equal(found.values[:, 0], np.arange(rows) + first) for first in (0, 1)):
        found = found.columns(np.arange(1, columns))  # It only counts the rows.
    if min(found.values.shape) < 2:
        expected = "a column of wavelengths and one for each absorber, in two rows or more"
        advice = ": if a line such as 700,12 is two numbers, write 700;12" if columns == 1 else ""
        raise FileError(path, f"expected {expected}, got {rows} x {columns} numbers{advice}")
    if not np.isfinite(found.values).all():
        row, column = np.argwhere(~np.isfinite(found.values))[0]
        raise FileError(path, f"row {row + 1} of the numbers holds {found.values[row, column]}: leave that row out")
    named = [column for column, name in enumerate(found.names) if _WAVELENGTH.search(_UNIT.sub("", name) or name)]
    if len(named) > 1:  # "Long-wavelength dye" is an absorber.
        named = [column for column in named if _ONLY_WAVELENGTH.search(found.names[column])] or named
    if len(named) > 1:
        raise FileError(path, "it has several columns of wavelengths: give each spectrum a file of its own")
    axis = named[0] if named else 0
    values = np.unique(found.values, axis=0)
    values = values[np.argsort(values[:, axis])]
    wavelengths = _in_metres(path, values[:, axis])
    spectra = []
    for number, column in enumerate(np.delete(np.arange(len(found.names)), axis), 1):
        unnamed = f"{path.stem.lower()} {number}" if len(found.names) > 2 else path.stem.lower()
        spectra.append(
            Spectrum(
                _UNIT.sub("", found.names[column]).strip() or unnamed,
                found.names[column].removesuffix(" -") or unnamed,
                wavelengths,
                values[:, column],
            )
        )
    return tuple(spectra)


def _in_metres(path: Path, rising: NDArray[np.float64]) -> NDArray[np.float64]:
    metres = hdf5.in_metres(rising)
    if metres is None or metres[0] < _LIGHT[0] or metres[-1] > _LIGHT[1]:
        got = f"numbers from {rising[0]:g} to {rising[-1]:g}"
        raise FileError(path, f"expected wavelengths in nm, um or m in the first column, or under that name, got {got}")
    if len(twice := np.flatnonzero(np.diff(metres) == 0)):
        raise FileError(path, f"{metres[twice[0]] * 1e9:g} nm is listed twice, with different values")
    return metres
