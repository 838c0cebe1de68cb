"""Tables of numbers in text. Positions, impulse responses and signals all come through here."""

import collections
import csv
import dataclasses
import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io import numerals, text
from ringwave._io.errors import FileError
from ringwave._io.numerals import NUMBER
from ringwave._io.numerals import value as value

Pattern = tuple[bool, ...]  # which cells of a line are numbers

_MISSING = re.compile(r"(?i)#.*|null|none|missing|error|unknown")  # These stand for a number, and are no header.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_WHOLE_NUMBERS = re.compile(r"\s*(-?\d{1,19})([, ]\d+)+\s*")
_SUMMARY = re.compile(r"((grand|sub)[ -]?)?(totals?|sums?|mean|average|avg|median|std|stdev|sd|min|max|count)\W*")
_DELIMITERS = (";", "\t", "|", " ", ",")  # The comma is last, since it may mark decimals.
_SAMPLED_LINES = 12  # show the layout
_SAMPLED_LETTERS = 400  # of each show the delimiter
_MOST_HEADER_LINES = 10_000
_FEWEST_SUMMED = 3  # Fewer rows are a table that lies on its side, in which "mean" names a column.
_BLOCK_LETTERS = 2**22  # are parsed at once, which bounds the memory
_FEW_LETTERS = 500  # are not worth halving again


@dataclasses.dataclass(frozen=True)
class Table:
    """Numbers as (row, column), with the words round them in lower case.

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
        kind: What is expected, for the errors.
        most_cells: A larger table is refused at once.
        may_be_one_column: Whether a line such as 700,12 may be one number.
    """
    content = text.read(path, kind, most_bytes=32 * most_cells)
    if not content.isascii():
        content = unicodedata.normalize("NFKC", content).translate(str.maketrans("−–", "--", "\u200b"))
    content = content.removesuffix("\n") + "\n"
    if len(content) > most_cells and max(map(content.count, "\n,;\t")) > most_cells:
        raise FileError(path, f"it is too large for {kind}: the limit is {most_cells} cells")
    if (layout := _layout(content, may_be_one_column)) is None:
        raise FileError(path, f"expected {kind}, but no line holds numbers")
    start, above = _top(content, layout)
    headers = _headers(above, layout)

    body = _Body(path, content, layout, headers, _thousands_mark(path, content, start, layout))
    while start < len(content):
        stop = content.find("\n", start + _BLOCK_LETTERS) + 1 or len(content)
        body.add(start, stop)
        start = stop
    names = [
        " ".join([*(cells[column] for cells in headers), *sorted(body.units.get(column, ()))]).lower().strip()
        for column in layout.columns
    ]
    header_cells = [[cells[column].lower() for column in layout.columns] for cells in headers]
    title = above[-1].lower() if above and not headers else ""
    values, labels = _without_totals(np.concatenate(body.blocks), body.labels)
    return Table(values, names, labels if any(labels) else [], header_cells, title)


def numbering(words: list[str]) -> list[int] | None:
    """The numbers of labels such as "ch12", if all have that form."""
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


class _Layout(NamedTuple):
    delimiter: str
    usual: Pattern

    @property
    def columns(self) -> list[int]:
        return [column for column, numeric in enumerate(self.usual) if numeric]


def _sampled(content: str) -> list[str]:
    """Lines from all over the file, so that a long header cannot outvote the numbers."""
    places = (len(content) * part // _SAMPLED_LINES for part in range(_SAMPLED_LINES))
    found: dict[int, str] = {}
    for place in places:
        lines = itertools.islice(_lines(content, content.rfind("\n", 0, place) + 1), _MOST_HEADER_LINES)
        found.update(itertools.islice(((start, line) for start, line in lines if not _is_idle(line)), 1))
    return list(found.values())


def _lines(content: str, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, str]]:
    """Each with the place where it starts."""
    while (end := content.find("\n", start, stop)) >= 0:
        yield start, content[start:end]
        start = end + 1


def _layout(content: str, may_be_one_column: bool) -> _Layout | None:
    """Return the delimiter under which the lines hold the most numbers in the same columns."""
    lines = _sampled(content)

    def commonest(delimiter: str, letters: int | None) -> tuple[int, Pattern]:
        patterns = (_pattern(_cells(line[:letters], delimiter)[: letters and 8]) for line in lines)
        counts = collections.Counter(pattern for pattern in patterns if any(pattern))
        return max(((n, pattern) for pattern, n in counts.items()), default=(0, ()))

    def most_telling(delimiters: list[str]) -> str:
        found = {delimiter: commonest(delimiter, _SAMPLED_LETTERS) for delimiter in delimiters}
        most_lines = max(count for count, _ in found.values())
        unsplit = [delimiter for delimiter in found if found[delimiter] == (most_lines, (True,))]
        if unsplit and may_be_one_column and not _are_whole_numbers(content, lines):
            return unsplit[0]
        return max(found, key=lambda delimiter: found[delimiter][0] * sum(found[delimiter][1]))

    present = [each for each in _DELIMITERS if any(each in line for line in lines)]
    is_plain = present == [","] and all("." in line for line in lines[1:] or lines)  # No comma marks decimals then.
    best = "," if is_plain else most_telling([*present, ";"])
    count, usual = commonest(best, None)
    return _Layout(best, usual) if count else None


def _are_whole_numbers(content: str, sampled: list[str]) -> bool:
    """Return whether lines such as "1,204" are several whole numbers, rather than one with decimals or thousands.

    They are if the first number counts the rows, or if the header names as many columns. With no header, they are if
    the first number rises, or if there is only one line.
    """
    rows = [match for line in sampled if (match := _WHOLE_NUMBERS.fullmatch(line))]
    if not rows or any(re.search(r"\d[, ]0\d", row[0]) for row in rows):  # Only a number's later digits begin with 0.
        return False
    top = (line for _, line in itertools.islice(_lines(content), _MOST_HEADER_LINES) if not _is_idle(line))
    header = ""
    while not re.fullmatch(r"[-\d, ]+", line := next(top, "0")):
        header = line
    first_rows = [_WHOLE_NUMBERS.fullmatch(each) for each in (line, *itertools.islice(top, _SAMPLED_LINES))]
    steps = np.diff([int(row[1]) if row else np.nan for row in first_rows])
    if len(steps) > 1 and (steps == 1).all():
        return True
    delimiter = "," if "," in rows[0][0] else " "
    names = _cells(header, delimiter)
    if len(names) == len(_cells(rows[0][0], delimiter)) and ", " not in header:  # "Amplitude, V" is one name.
        return True
    if len(names) == 1:
        return False
    rises = all(int(later[1]) > int(earlier[1]) for earlier, later in itertools.pairwise(rows))
    is_alone = len(rows) == 1 == sum(line[:1].isdigit() or line[0] == "-" for line in sampled)
    return rises and (len(rows) > 2 or is_alone)


def _top(content: str, layout: _Layout) -> tuple[int, list[str]]:
    """Return where the numbers start, and the lines of titles, names and units above them."""
    above: list[str] = []
    first = None
    for start, line in itertools.islice(_lines(content), _MOST_HEADER_LINES):
        words = line.lstrip(" #%/") if _is_idle(line) else line
        cells = _cells(words, layout.delimiter)
        if _is_idle(line) or _is_title(cells, layout.usual):
            above += [words] if cells else []
        elif first is None and len(cells) > 1 and _counts_from_zero(cells) and not _headers(above, layout):
            first = start  # pandas writes this header for columns with no names.
        else:
            first = start
            break
    return first or 0, above


def _headers(above: list[str], layout: _Layout) -> list[list[str]]:
    """Return the cells of the last one or two lines that have a cell for each column."""
    width = len(layout.usual)
    lines = [_header_cells(line, layout) for line in above]
    if layout.delimiter != " " and lines and len(lines[-1]) > width:  # The last columns are empty.
        return lines[-1:]
    return [cells for cells in lines if len(cells) == width][-2:]


def _header_cells(line: str, layout: _Layout) -> list[str]:
    """Split a header. Above columns that spaces separate, names may hold spaces, and be set apart by something else."""
    if layout.delimiter == " ":
        for separator in (r"\s*[,;\t]\s*", r"\s{2,}"):
            cells = [cell.strip("\"'") for cell in re.split(separator, line.strip())]
            if len(cells) == len(layout.usual):
                return cells
        if '"' in line:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    return _cells(line, layout.delimiter)


def _thousands_mark(path: Path, content: str, start: int, layout: _Layout) -> str | None:
    """Return the mark that groups the thousands in cells such as 37,500, or None if those are fractions."""

    def cells() -> Iterator[numerals.Cell]:
        columns = layout.columns
        for number, (_, line) in enumerate(_lines(content, start), content.count("\n", 0, start) + 1):
            found = [] if _is_idle(line) else _cells(line, layout.delimiter)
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
    """A row of numbers with one cell damaged is none: it would be dropped in silence."""
    pattern = _pattern(cells)
    if len(cells) == 1 and re.fullmatch(rf"(?i:n/a)|{_SPREADSHEET_ERROR.pattern}", cells[0]):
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


class _Body:
    """The numbers. NumPy reads a plain block at once, and any other is halved until its odd lines are found."""

    def __init__(
        self, path: Path, content: str, layout: _Layout, headers: list[list[str]], thousands_mark: str | None
    ) -> None:
        self._path, self._content, self._layout, self._headers = path, content, layout, headers
        self._thousands_mark = thousands_mark
        runs = [(numeric, len(list(run))) for numeric, run in itertools.groupby(layout.usual)]
        self._row = np.dtype([("", "f8" if numeric else "U16", (count,)) for numeric, count in runs])
        self.blocks: list[NDArray[np.float64]] = [np.empty((0, sum(layout.usual)))]
        self.labels: list[str] = []
        self.units: dict[int, set[str]] = {}

    def add(self, start: int, stop: int) -> None:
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
                self.add(start, middle)
                self.add(middle, stop)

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
        self._label(len(rows), [" ".join(row) for row in np.hstack(words).tolist()] if words else [])

    def _add_odd(self, start: int, stop: int) -> None:
        usual, columns = self._layout.usual, self._layout.columns
        rows, labels = [], []
        for place, line in _lines(self._content, start, stop):
            if _is_idle(line) or (cells := _cells(line, self._layout.delimiter)) in self._headers:
                continue
            matches: list[Any] = [NUMBER.fullmatch(cell) for cell in cells]
            if len(cells) != len(usual) or not all(matches[column] for column in columns):
                number, shown = self._content.count("\n", 0, place) + 1, " ".join(cells)[:60]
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


def _is_idle(line: str) -> bool:
    """Blank, or a comment."""
    comment = line.lstrip(' "').startswith(("#", "%", "//", "sep=", "```")) and not _SPREADSHEET_ERROR.match(line)
    return comment or not line.strip(" \t,;|\"'")


def _cells(line: str, delimiter: str) -> list[str]:
    if "#" in line or "%" in line:
        line = re.split(r"\s[#%]\s", line)[0]
    if delimiter == " ":
        cells = re.sub(r"(?<=[A-Za-z])\s+(?=[(\[])|(?<=\d) (?=[mcuμ]?m\b)", "", line).split()  # "x (mm)" is one cell.
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _pattern(cells: list[str]) -> Pattern:
    return tuple(NUMBER.fullmatch(cell) is not None for cell in cells)
