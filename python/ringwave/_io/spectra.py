"""Absorption spectra come from tables with a column of wavelengths, and one for each absorber."""

import dataclasses
import functools
import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ringwave._io import hdf5, table
from ringwave._io.errors import FileError

SHIPPED = "icg", "lipid", "melanin", "water"
_MOST_CELLS = 2**20  # A spectrometer gives a few thousand rows.
_WAVELENGTH = re.compile(r"(?<![a-z])wave(?![a-z])|wave.?l|lambda|λ|^wl\b|^\W*[nuμ]m\W*$")
_ONLY_WAVELENGTH = re.compile(r"(wave.?l[a-z]*|wave|lambda|λ|^wl|^\W*[nuμ]m)[\W\d_]*(in )?([nuμ]?m\W*)?$")
_BRACKETS = re.compile(r"[(\[].*")
# A unit with no brackets is a product or a quotient of these, with their powers: 1/cm, cm-1/M, L mol^-1 cm^-1.
_FACTOR = r"([cdmnuμ]?(m|mol|l|g)|od|molar)(\^?-?[123])?"
_UNIT = re.compile(rf"( in| ?[,/]|) (-|a\.?u\.?|(?=.*(/|-1))(1|{_FACTOR})([ /*·.]+{_FACTOR})*)$")
_LIGHT = 100e-9, 20e-6  # Numbers outside this range, in any unit, are no laser's wavelengths.


@dataclasses.dataclass(frozen=True)
class Spectrum:
    """A spectrum says how strongly one absorber absorbs, in any unit, at rising wavelengths in metres.

    The name is in lower case.

    Attributes:
        header: The name with all that stands in brackets, which tells ICG (bound) from ICG (free).
        spreads: How far apart the values are at a wavelength that is listed twice, and 0 at the others.
    """

    name: str
    header: str
    wavelengths: NDArray[np.float64]
    values: NDArray[np.float64]
    spreads: NDArray[np.float64]


@functools.cache
def haemoglobin() -> tuple[Spectrum, ...]:
    """Return the spectra hb and hbo2. The file has their unit and their credit."""
    return read(Path(__file__).with_name("haemoglobin.csv"))


@functools.cache
def shipped(name: str) -> Spectrum:
    """Return one of the spectra in SHIPPED. Its file has its unit and its credit."""
    return read(Path(__file__).with_name("absorbers") / f"{name}.csv")[0]


def named(source: str | os.PathLike[str]) -> tuple[Spectrum, ...]:
    """Return the spectra in a table, or else the one that ships under that name."""
    path = Path(source)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return read(path)
    if path.name.lower() not in SHIPPED:
        raise ValueError(f"the spectra {path} are neither a file nor one of {', '.join(SHIPPED)}")
    return (shipped(path.name.lower()),)


def read(path: Path) -> tuple[Spectrum, ...]:
    """Read a table's spectra. One with no header has the file's name."""
    found = _numbers(path)
    axis = _wavelength_column(path, found)
    rows = found.values[np.argsort(found.values[:, axis])]
    listed, starts = np.unique(rows[:, axis], return_index=True)
    wavelengths = _in_metres(path, listed)
    lowest, highest = np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)
    middles, spreads = (lowest + highest) / 2, highest - lowest
    names, headers = _names(found, axis)
    spectra = []
    for number, column in enumerate(np.delete(np.arange(len(names)), axis), 1):
        unnamed = f"{path.stem.lower()} {number}" if len(names) > 2 else path.stem.lower()
        name, header = names[column] or unnamed, headers[column] or unnamed
        spectra.append(Spectrum(name, header, wavelengths, middles[:, column], spreads[:, column]))
    return tuple(spectra)


def without_unit(header: str) -> str:
    """Return a header without its brackets and its unit."""
    return _UNIT.sub("", _BRACKETS.sub("", header).strip()).strip(" ,/")


def _numbers(path: Path) -> table.Table:
    """Return the table, checked, and without a column that only counts the rows."""
    found = table.read(path, "a table of spectra", _MOST_CELLS, may_be_one_column=False)
    rows, columns = found.values.shape
    first_word, *other_words = re.split(r"[\s,;|]+", found.title.strip('"'))
    if other_words and _ONLY_WAVELENGTH.match(first_word):
        advice = "put one delimiter between the names and between the numbers, and no thousands separator"
        raise FileError(path, f"the header {found.title[:60]!r} does not fit its {columns} columns: {advice}")
    if columns > 2 and any(np.array_equal(found.values[:, 0], np.arange(rows) + first) for first in (0, 1)):
        found = found.columns(np.arange(1, columns))
    if min(found.values.shape) < 2:
        expected = "a column of wavelengths and one for each absorber, in two rows or more"
        raise FileError(path, f"expected {expected}, got {rows} x {columns} numbers")
    if not np.isfinite(found.values).all():
        row, column = np.argwhere(~np.isfinite(found.values))[0]
        raise FileError(path, f"row {row + 1} of the numbers holds {found.values[row, column]}: leave that row out")
    return found


def _wavelength_column(path: Path, found: table.Table) -> int:
    """Return the column that is named for the wavelengths, or else the first. The header nearest the numbers wins."""
    for names in [*found.headers[::-1], found.names]:
        named = [column for column, name in enumerate(names) if _WAVELENGTH.search(without_unit(name) or name)]
        if len(named) > 1:  # "Long-wavelength dye" is an absorber.
            named = [column for column in named if _ONLY_WAVELENGTH.search(names[column])] or named
        if len(named) > 1:
            raise FileError(path, "it has several columns of wavelengths: give each spectrum a file of its own")
        if named:
            return named[0]
    return 0


def _names(found: table.Table, axis: int) -> tuple[list[str], list[str]]:
    """Return each column's name, and its whole header.

    Of two lines, the upper has the names if it is empty or names the wavelengths above their column, or if the lower
    holds nothing but units. Otherwise it is a title.
    """
    if not found.headers:
        return [""] * len(found.names), [""] * len(found.names)
    upper, lower = found.headers[0], found.headers[-1]
    only_units = not any(without_unit(f"name {cell}").removeprefix("name") for cell in np.delete(lower, axis))
    if len(found.headers) == 1 or not (only_units or not upper[axis] or _ONLY_WAVELENGTH.match(upper[axis])):
        return [without_unit(cell) for cell in lower], lower
    headers = [f"{name} {unit}".removesuffix(" -").strip() for name, unit in zip(upper, lower, strict=True)]
    return [without_unit(above) or without_unit(below) for above, below in zip(upper, lower, strict=True)], headers


def _in_metres(path: Path, rising: NDArray[np.float64]) -> NDArray[np.float64]:
    metres = hdf5.in_metres(rising)
    if metres is None or metres[0] < _LIGHT[0] or metres[-1] > _LIGHT[1]:
        got = f"numbers from {rising[0]:g} to {rising[-1]:g}"
        raise FileError(path, f"expected wavelengths in nm, um or m in the first column, or under that name, got {got}")
    return metres
