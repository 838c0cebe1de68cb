"""Tables of numbers in text. Positions, impulse responses and signals all come through here."""

import collections
import csv
import dataclasses
import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io import text
from ringwave._io.errors import FileError

Pattern = tuple[bool, ...]  # which cells of a line are numbers

_PLAIN = r"(?i:(\d+([.,]\d*)?|[.,]\d+)([ed][-+]?\d+)?|nan|inf)"
_GROUPED = r"[1-9]\d{0,2}(?P<mark>[ ',.])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"  # as in 1,234.5
_NUMBER = re.compile(
    rf"(?a)(?P<sign>[-+(])?(?P<digits>{_PLAIN}|{_GROUPED})(?P<end>(?<=\d)[-)])?"
    r" ?(?P<unit>[mcuμ]?m|[mnuμ]?s|m?V|deg|rad|°)?"
)
_MISSING = re.compile(r"(?i)#.*|null|none|missing|error|unknown")  # These stand for a number, and are no header.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_DELIMITERS = (";", "\t", "|", " ", ",")  # The comma is last, since it may mark decimals.
_SAMPLED_LINES = 12  # show the layout
_SAMPLED_LETTERS = 400  # of each show the delimiter
_MOST_HEADER_LINES = 10_000
_BLOCK_LETTERS = 2**22  # are parsed at once, which bounds the memory
_FEW_LETTERS = 500  # are not worth halving again


@dataclasses.dataclass(frozen=True)
class Table:
    """Numbers as (row, column), with the words round them in lower case.

    Attributes:
        names: For each column, its headers and the units in its cells.
        labels: For each row, its cells that are no numbers. Empty if no row has one.
    """

    values: NDArray[np.float64]
    names: list[str]
    labels: list[str] = dataclasses.field(default_factory=list)

    def columns(self, chosen: NDArray[np.intp]) -> "Table":
        return Table(self.values[:, chosen], [self.names[column] for column in chosen], self.labels)

    @property
    def transposed(self) -> "Table":
        return Table(self.values.T, self.labels or [""] * len(self.values), self.names if any(self.names) else [])


def read(path: Path, kind: str, most_cells: int) -> Table:
    """Titles, comments, blank lines and labels are passed over. A bad line among the numbers is an error.

    Args:
        kind: What is expected, for the errors.
        most_cells: A larger table is refused at once.
    """
    content = text.read(path, kind, most_bytes=32 * most_cells)
    if not content.isascii():
        content = unicodedata.normalize("NFKC", content).translate(str.maketrans("−–", "--", "\u200b"))
    content = content.removesuffix("\n") + "\n"
    if len(content) > most_cells and max(map(content.count, "\n,;\t")) > most_cells:
        raise FileError(path, f"it is too large for {kind}: the limit is {most_cells} cells")
    if (layout := _layout(_sampled(content))) is None:
        raise FileError(path, f"expected {kind}, but no line holds numbers")
    start, headers = _headers(content, layout)

    body = _Body(path, content, layout, headers)
    while start < len(content):
        stop = content.find("\n", start + _BLOCK_LETTERS) + 1 or len(content)
        body.add(start, stop)
        start = stop
    names = [
        " ".join([*(cells[column] for cells in headers), *sorted(body.units.get(column, ()))]).lower().strip()
        for column in layout.columns
    ]
    values = np.concatenate(body.blocks)
    _refuse_thousands(path, values)
    return Table(values, names, body.labels if any(body.labels) else [])


def numbering(words: list[str]) -> list[int] | None:
    """The numbers of labels such as "ch12", if all have that form."""
    matches = [match for word in words if (match := re.fullmatch(r"([^\d.,-]*)(\d{1,9})([^\d.,]*)", word))]
    is_series = len(matches) == len(words) and len({(match[1], match[3]) for match in matches}) == 1
    return [int(match[2]) for match in matches] if is_series else None


def _refuse_thousands(path: Path, values: NDArray[np.float64]) -> None:
    """If 1,200 stands for 1200, whole numbers such as 950 tower over all that were read as fractions."""
    peaks = np.abs(values.T, order="C").max(axis=1, initial=0)
    for column in np.flatnonzero((peaks >= 100) & (peaks < 1000) & (peaks == peaks.round())):
        sizes = np.abs(values[:, column])
        fractions = sizes[sizes != sizes.round()]
        are_low = len(fractions) and 1 < fractions.min() <= fractions.max() < peaks[column] / 3
        if are_low and np.allclose(fractions, fractions.round(3), rtol=1e-12):
            cause = f"{fractions[0]:.3f} beside {peaks[column]:g} could have decimals or thousands"
            raise FileError(path, f"{cause}: save the table with no thousands separator")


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


def _layout(lines: list[str]) -> _Layout | None:
    """The delimiter under which most lines hold numbers in the same columns."""

    def commonest(delimiter: str, letters: int | None) -> tuple[int, Pattern]:
        patterns = (_pattern(_cells(line[:letters], delimiter)[: letters and 8]) for line in lines)
        counts = collections.Counter(pattern for pattern in patterns if any(pattern))
        return max(((n, pattern) for pattern, n in counts.items()), default=(0, ()))

    def votes(delimiter: str) -> tuple[int, float]:
        count, pattern = commonest(delimiter, _SAMPLED_LETTERS)
        return count, math.inf if pattern == (True,) and not _are_pairs(lines) else sum(pattern)

    present = [each for each in _DELIMITERS if any(each in line for line in lines)]
    is_plain = present == [","] and all("." in line for line in lines[1:] or lines)  # No comma marks decimals then.
    best = "," if is_plain else max([*present, ";"], key=votes)
    count, usual = commonest(best, None)
    return _Layout(best, usual) if count else None


def _are_pairs(lines: list[str]) -> bool:
    """Whether lines such as "1,2048" are two whole numbers. They are if the first counts, or if there is one line."""
    pairs = [match for line in lines if (match := re.fullmatch(r"\s*(-?\d+),(\d+)\s*", line))]
    counts = [int(pair[1]) for pair in pairs if len(pair[1]) < 20]
    rising = all(later > earlier for earlier, later in itertools.pairwise(counts))
    return rising and (len(pairs) > 2 or len(pairs) == 1 == sum(line[:1].isdigit() or line[0] == "-" for line in lines))


def _headers(content: str, layout: _Layout) -> tuple[int, list[list[str]]]:
    """Where the numbers start, and the cells of the names and units above them."""
    above: list[list[str]] = []
    first = None
    for start, line in itertools.islice(_lines(content), _MOST_HEADER_LINES):
        cells = _cells(line.lstrip(" #%/") if _is_idle(line) else line, layout.delimiter)
        if _is_idle(line) or _is_title(cells, layout.usual):
            above += [cells] if cells else []
        elif first is None and len(cells) > 1 and _counts_from_zero(cells):
            first = start  # pandas writes this header for columns with no names.
        else:
            first = start
            break
    width, is_last_empty = len(layout.usual), layout.delimiter != " " and above and len(above[-1]) > len(layout.usual)
    return first or 0, above[-1:] if is_last_empty else [cells for cells in above if len(cells) == width][-2:]


def _counts_from_zero(cells: list[str]) -> bool:
    return all(cell == str(index) for index, cell in enumerate(cells))


def _is_title(cells: list[str], usual: Pattern) -> bool:
    """A row of numbers with one cell damaged is none: it would be dropped in silence."""
    pattern = _pattern(cells)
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

    def __init__(self, path: Path, content: str, layout: _Layout, headers: list[list[str]]) -> None:
        self._path, self._content, self._layout, self._headers = path, content, layout, headers
        runs = [(numeric, len(list(run))) for numeric, run in itertools.groupby(layout.usual)]
        self._row = np.dtype([("", "f8" if numeric else "U16", (count,)) for numeric, count in runs])
        self.blocks: list[NDArray[np.float64]] = [np.empty((0, sum(layout.usual)))]
        self.labels: list[str] = []
        self.units: dict[int, set[str]] = {}

    def add(self, start: int, stop: int) -> None:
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
            matches: list[Any] = [_NUMBER.fullmatch(cell) for cell in cells]
            if len(cells) != len(usual) or not all(matches[column] for column in columns):
                number, shown = self._content.count("\n", 0, place) + 1, " ".join(cells)[:60]
                raise FileError(self._path, f"line {number} should hold {len(columns)} numbers, got {shown!r}")
            rows.append([_float(matches[column]) for column in columns])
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
    return tuple(_NUMBER.fullmatch(cell) is not None for cell in cells)


def value(cell: str) -> float:
    """NaN for a cell that is no number."""
    match = _NUMBER.fullmatch(cell)
    return _float(match) if match else math.nan


def _float(match: re.Match[str]) -> float:
    """Spreadsheets may write a negative number as (1.5) or 1.5-."""
    digits = match["digits"].replace(match["mark"], "") if match["mark"] else match["digits"]
    is_negative = match["sign"] == "-" or match["end"] == "-" or (match["sign"], match["end"]) == ("(", ")")
    return float(digits.replace(",", ".").lower().replace("d", "e")) * (-1 if is_negative else 1)
