"""Positions, impulse responses, spectra and signals in text are all read as tables.

This module has the rules about titles, headers, units and totals. `table_cells` reads the cells.
"""

import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ringwave._io import numerals, text
from ringwave._io.errors import FileError
from ringwave._io.numerals import value as value
from ringwave._io.table_cells import SPREADSHEET_ERROR, Layout, Pattern, cells_of, is_idle, lines_of, pattern_of
from ringwave._io.table_cells import Body as _Body
from ringwave._io.table_layout import MOST_HEADER_LINES, layout_of

_MISSING = re.compile(r"(?i)#.*|null|none|missing|error|unknown")  # These stand for a number, and are no header.
_SUMMARY = re.compile(r"((grand|sub)[ -]?)?(totals?|sums?|mean|average|avg|median|std|stdev|sd|min|max|count)\W*")
_FEWEST_SUMMED = 3  # Fewer rows are a table that lies on its side, in which "mean" names a column.


@dataclasses.dataclass(frozen=True)
class Table:
    """A table holds numbers as (row, column), and the words round them in lower case.

    Attributes:
        names: For each column, its headers and the units in its cells.
        labels: For each row, its cells that are no numbers. Empty if no row has one.
        headers: The one or two lines that the names were made of, with a cell for each column. The upper of two may
            be a title.
        title: The last line above the numbers, if no line there has a cell for each column.
    """

    values: NDArray[np.float64]
    names: list[str]
    labels: list[str] = dataclasses.field(default_factory=list)
    headers: list[list[str]] = dataclasses.field(default_factory=list)
    title: str = ""

    def columns(self, chosen: NDArray[np.intp]) -> "Table":
        names = [self.names[column] for column in chosen]
        headers = [[cells[column] for column in chosen] for cells in self.headers]
        return Table(self.values[:, chosen], names, self.labels, headers, self.title)

    @property
    def transposed(self) -> "Table":
        return Table(self.values.T, self.labels or [""] * len(self.values), self.names if any(self.names) else [])


def read(path: Path, kind: str, most_cells: int, may_be_one_column: bool = True) -> Table:
    """Read a table. Titles, comments, blank lines, labels and totals are passed over, and a bad line is an error.

    Args:
        path: The file.
        kind: What is expected, for the errors.
        most_cells: A larger table is refused at once.
        may_be_one_column: Whether a line such as 700,12 may be one number.
    """
    content = _plain_text(path, kind, most_cells)
    layout = layout_of(content, may_be_one_column)
    if layout is None:
        raise FileError(path, f"expected {kind}, but no line holds numbers")
    start, above = _top(content, layout)
    headers = _headers(above, layout)

    body = _Body(path, content, layout, headers, _thousands_mark(path, content, start, layout))
    body.read_from(start)
    names = [
        " ".join([*(cells[column] for cells in headers), *sorted(body.units.get(column, ()))]).lower().strip()
        for column in layout.columns
    ]
    header_cells = [[cells[column].lower() for column in layout.columns] for cells in headers]
    title = above[-1].lower() if above and not headers else ""
    values, labels = _without_totals(np.concatenate(body.blocks), body.labels)
    return Table(values, names, labels if any(labels) else [], header_cells, title)


def _plain_text(path: Path, kind: str, most_cells: int) -> str:
    """Return a table's text with plain digits, spaces and minus signs, and with an end to its last line."""
    content = text.read(path, kind, most_bytes=32 * most_cells)
    if not content.isascii():
        content = unicodedata.normalize("NFKC", content).translate(str.maketrans("−–", "--", "\u200b"))
    content = content.removesuffix("\n") + "\n"
    if len(content) > most_cells and max(map(content.count, "\n,;\t")) > most_cells:
        raise FileError(path, f"it is too large for {kind}: the limit is {most_cells} cells")
    return content


def numbering(words: list[str]) -> list[int] | None:
    """Return the numbers of labels such as "ch12", if all have that form."""
    matches = [match for word in words if (match := re.fullmatch(r"([^\d.,-]*)(\d{1,9})([^\d.,]*)", word))]
    is_series = len(matches) == len(words) and len({(match[1], match[3]) for match in matches}) == 1
    return [int(match[2]) for match in matches] if is_series else None


def _without_totals(values: NDArray[np.float64], labels: list[str]) -> tuple[NDArray[np.float64], list[str]]:
    """Leave out the last rows if they only sum up the others, as their labels or their numbers show."""
    count = len(labels)
    while count > _FEWEST_SUMMED and _is_total(values[:count], labels[:count]):
        count -= 1
    return (values[:count], labels[:count]) if labels else (values, labels)


def _is_total(values: NDArray[np.float64], labels: list[str]) -> bool:
    """Return whether the last row is a total. In another language, it holds the sums and breaks the labels' series."""
    *others, last = labels
    if _SUMMARY.fullmatch(last):
        return True
    is_series = not any(others) or numbering(others) is not None
    if not is_series or not re.fullmatch(r"\D+", last):
        return False
    rounding = 0.01 * np.abs(values).max()
    return bool(np.abs(values[:-1].sum(axis=0) - values[-1]).max() <= rounding)


def _top(content: str, layout: Layout) -> tuple[int, list[str]]:
    """Return where the numbers start, and the lines of titles, names and units above them."""
    above: list[str] = []
    first = None
    for start, line in itertools.islice(lines_of(content), MOST_HEADER_LINES):
        words = line.lstrip(" #%/") if is_idle(line) else line
        cells = cells_of(words, layout.delimiter)
        if is_idle(line) or _is_title(cells, layout.usual):
            above += [words] if cells else []
        elif first is None and len(cells) > 1 and _counts_from_zero(cells) and not _headers(above, layout):
            first = start  # pandas writes this header for columns with no names.
        else:
            first = start
            break
    return first or 0, above


def _headers(above: list[str], layout: Layout) -> list[list[str]]:
    """Return the cells of the last one or two lines that have a cell for each column."""
    width = len(layout.usual)
    lines = [_header_cells(line, layout) for line in above]
    if layout.delimiter != " " and lines and len(lines[-1]) > width:  # The last columns are empty.
        return lines[-1:]
    return [cells for cells in lines if len(cells) == width][-2:]


def _header_cells(line: str, layout: Layout) -> list[str]:
    """Split a header. Above columns that spaces separate, names may hold spaces, and be set apart by something else."""
    if layout.delimiter == " ":
        for separator in (r"\s*[,;\t]\s*", r"\s{2,}"):
            cells = [cell.strip("\"'") for cell in re.split(separator, line.strip())]
            if len(cells) == len(layout.usual):
                return cells
        if '"' in line:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    return cells_of(line, layout.delimiter)


def _thousands_mark(path: Path, content: str, start: int, layout: Layout) -> str | None:
    """Return the mark that groups the thousands in cells such as 37,500, or None if those are fractions."""

    def cells() -> Iterator[numerals.Cell]:
        columns = layout.columns
        for number, (_, line) in enumerate(lines_of(content, start), content.count("\n", 0, start) + 1):
            found = [] if is_idle(line) else cells_of(line, layout.delimiter)
            yield from (numerals.Cell(found[column], number, column) for column in columns if column < len(found))

    # Spreadsheets put semicolons between the cells where the comma marks decimals.
    usual_mark = "," if layout.delimiter == ";" and len(layout.usual) > 1 else "."
    patterns = {".": r"\.\d{3}(?!\d)", ",": r'"[^",\n]*\d,\d{3}(?!\d)' if layout.delimiter == "," else r",\d{3}(?!\d)"}
    for mark, pattern in patterns.items():
        is_plain = mark == "." and layout.delimiter == "," and content.find('"', start) < 0
        if is_plain or not re.compile(pattern).search(content, start):
            continue
        try:
            if numerals.marks_thousands(mark, cells(), is_usual=mark == usual_mark):
                return mark
        except ValueError as error:
            raise FileError(path, str(error)) from None
    return None


def _counts_from_zero(cells: list[str]) -> bool:
    return all(cell == str(index) for index, cell in enumerate(cells))


def _is_title(cells: list[str], usual: Pattern) -> bool:
    """Return whether a line is a title or a header. A row of numbers with one damaged cell is neither."""
    pattern = pattern_of(cells)
    if len(cells) == 1 and re.fullmatch(rf"(?i:n/a)|{SPREADSHEET_ERROR.pattern}", cells[0]):
        return len(usual) > 1
    numeric = [found for found, expected in zip(pattern, usual, strict=False) if expected]
    if len(cells) != len(usual) or not any(numeric):
        return not any(numeric[:1])
    is_word = re.fullmatch(r"\D*[^\W\d]{3}\D*", cells[0][:100]) and not _MISSING.fullmatch(cells[0])
    if usual[0] and not pattern[0] and is_word:
        return True  # as in "Record Length,2030"
    # The columns may be numbered or timed, beside a corner that holds no number.
    steps = np.diff([value(cell) for cell in cells[1:]])
    even = len(steps) > 3 and steps.min() > 0 and np.ptp(steps) < 0.5 * steps.mean()
    counted = len(cells) > 2 and not cells[0] and _counts_from_zero(cells[1:])
    return not pattern[0] and (counted or bool(even and (usual[0] or not cells[0])))
