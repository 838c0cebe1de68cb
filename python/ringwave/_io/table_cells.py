"""A table's cells are split by the `csv` module, and its plain numbers are read by NumPy."""

import csv
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io import numerals
from ringwave._io.errors import FileError
from ringwave._io.numerals import NUMBER

Pattern = tuple[bool, ...]  # It says which cells of a line are numbers.

SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_BLOCK_LETTERS = 2**22  # So many letters are parsed at once, which bounds the memory.
_FEW_LETTERS = 500  # A shorter block is not worth halving again.


class Layout(NamedTuple):
    """A layout is a table's delimiter, and the pattern of numbers that its rows have."""

    delimiter: str
    usual: Pattern

    @property
    def columns(self) -> list[int]:
        return [column for column, numeric in enumerate(self.usual) if numeric]


def lines_of(content: str, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, str]]:
    """Yield each line between two places, after the place where it starts."""
    while (end := content.find("\n", start, stop)) >= 0:
        yield start, content[start:end]
        start = end + 1


def is_idle(line: str) -> bool:
    """Return whether a line is blank or a comment."""
    comment = line.lstrip(' "').startswith(("#", "%", "//", "sep=", "```")) and not SPREADSHEET_ERROR.match(line)
    return comment or not line.strip(" \t,;|\"'")


def cells_of(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes, a comment at its end, or empty last cells."""
    if "#" in line or "%" in line:
        line = re.split(r"\s[#%]\s", line)[0]
    if delimiter == " ":
        cells = re.sub(r"(?<=[A-Za-z])\s+(?=[(\[])|(?<=\d) (?=[mcuμ]?m\b)", "", line).split()  # "x (mm)" is one cell.
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # Under the wrong delimiter, a long line is one cell that is too long.
            cells = [line]
    cells = [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def pattern_of(cells: list[str]) -> Pattern:
    """Return which of the cells are numbers."""
    return tuple(NUMBER.fullmatch(cell) is not None for cell in cells)


class Body:
    """A body gathers a table's numbers, with the rows' labels and the units that stand in the cells.

    NumPy reads a plain block at once. Any other block is halved until its odd lines are found, which are read cell by
    cell.
    """

    def __init__(
        self, path: Path, content: str, layout: Layout, headers: list[list[str]], thousands_mark: str | None
    ) -> None:
        self._path, self._content, self._layout, self._headers = path, content, layout, headers
        self._thousands_mark = thousands_mark
        runs = [(numeric, len(list(run))) for numeric, run in itertools.groupby(layout.usual)]
        self._row = np.dtype([("", "f8" if numeric else "U16", (count,)) for numeric, count in runs])
        self.blocks: list[NDArray[np.float64]] = [np.empty((0, sum(layout.usual)))]
        self.labels: list[str] = []
        self.units: dict[int, set[str]] = {}

    def read_from(self, start: int) -> None:
        """Read all the lines from a place in the text to its end."""
        while start < len(self._content):
            stop = self._content.find("\n", start + _BLOCK_LETTERS) + 1 or len(self._content)
            self._add(start, stop)
            start = stop

    def _add(self, start: int, stop: int) -> None:
        if self._thousands_mark:
            self._add_odd(start, stop)
            return
        try:
            self._add_plain(self._content[start:stop])
        except (ValueError, UserWarning):
            middle = self._content.rfind("\n", start, (start + stop) // 2) + 1
            if stop - start < _FEW_LETTERS or middle <= start or self.units:
                self._add_odd(start, stop)
            else:
                self._add(start, middle)
                self._add(middle, stop)

    def _add_plain(self, block: str) -> None:
        delimiter = self._layout.delimiter
        if "#" in block or "%" in block or "//" in block:
            raise ValueError("it has comments")
        while delimiter + "\n" in block and delimiter != " ":
            block = block.replace(delimiter * 8 + "\n", "\n").replace(delimiter + "\n", "\n")
        with warnings.catch_warnings(action="error"):  # NumPy only warns of a block with no rows.
            rows = np.loadtxt(
                (block if delimiter == "," else block.replace(",", ".")).split("\n"),
                self._row,
                delimiter=None if delimiter == " " else delimiter,
                quotechar='"',
                ndmin=1,
            )
        fields = [rows[name] for name in self._row.names or ()]
        self.blocks.append(np.hstack([field for field in fields if field.dtype.kind == "f"]))
        words = [field for field in fields if field.dtype.kind == "U" and (field != "").any()]
        labels = [" ".join(row) for row in np.hstack(words).tolist()] if words else []
        self._label(len(rows), labels)

    def _add_odd(self, start: int, stop: int) -> None:
        usual, columns = self._layout.usual, self._layout.columns
        rows, labels = [], []
        for place, line in lines_of(self._content, start, stop):
            cells = cells_of(line, self._layout.delimiter)
            if is_idle(line) or cells in self._headers:
                continue
            matches: list[Any] = [NUMBER.fullmatch(cell) for cell in cells]
            if len(cells) != len(usual) or not all(matches[column] for column in columns):
                number = self._content.count("\n", 0, place) + 1
                shown = " ".join(cells)[:60]
                raise FileError(self._path, f"line {number} should hold {len(columns)} numbers, got {shown!r}")
            rows.append([numerals.value_of(matches[column], self._thousands_mark) for column in columns])
            labels.append(" ".join(cell for cell, numeric in zip(cells, usual, strict=True) if not numeric))
            for column in columns:
                if unit := matches[column]["unit"]:
                    self.units.setdefault(column, set()).add(unit)
        self.blocks.append(np.reshape(rows, (len(rows), len(columns))))
        self._label(len(rows), labels)

    def _label(self, rows: int, labels: list[str]) -> None:
        if not all(self._layout.usual):
            self.labels += [label.lower().strip() for label in labels] or [""] * rows
