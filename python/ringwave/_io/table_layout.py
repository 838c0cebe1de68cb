"""A table's delimiter and its columns of numbers are found from a sample of its lines.

`csv.Sniffer` knows nothing of numbers, so it takes a decimal comma for a delimiter.
"""

import collections
import itertools
import re

import numpy as np

from ringwave._io.table_cells import Layout, Pattern, cells_of, is_idle, lines_of, pattern_of

MOST_HEADER_LINES = 10_000
_WHOLE_NUMBERS = re.compile(r"\s*(-?\d{1,19})([, ]\d+)+\s*")
_DELIMITERS = (";", "\t", "|", " ", ",")  # The comma is last, since it may mark decimals.
_SAMPLED_LINES = 12  # So many lines show the layout.
_SAMPLED_LETTERS = 400  # So many letters of a line show the delimiter.


def _sampled(content: str) -> list[str]:
    """Return lines from all over the file, so that a long header cannot outvote the numbers."""
    places = (len(content) * part // _SAMPLED_LINES for part in range(_SAMPLED_LINES))
    found: dict[int, str] = {}
    for place in places:
        lines = itertools.islice(lines_of(content, content.rfind("\n", 0, place) + 1), MOST_HEADER_LINES)
        found.update(itertools.islice(((start, line) for start, line in lines if not is_idle(line)), 1))
    return list(found.values())


def layout_of(content: str, may_be_one_column: bool) -> Layout | None:
    """Return the delimiter under which the lines hold the most numbers in the same columns."""
    lines = _sampled(content)
    present = [each for each in _DELIMITERS if any(each in line for line in lines)]
    if present == [","] and all("." in line for line in lines[1:] or lines):  # No comma marks decimals then.
        delimiter = ","
    else:
        delimiter = _most_telling([*present, ";"], content, lines, may_be_one_column)
    count, usual = _commonest([cells_of(line, delimiter) for line in lines])
    return Layout(delimiter, usual) if count else None


def _most_telling(delimiters: list[str], content: str, sampled: list[str], may_be_one_column: bool) -> str:
    """Return the delimiter that gives the most numbers, or one that leaves each line whole if each is one number."""
    found = {}
    for delimiter in delimiters:
        found[delimiter] = _commonest([cells_of(line[:_SAMPLED_LETTERS], delimiter)[:8] for line in sampled])
    most_lines = max(count for count, _ in found.values())
    unsplit = [delimiter for delimiter in found if found[delimiter] == (most_lines, (True,))]
    if unsplit and may_be_one_column and not _are_whole_numbers(content, sampled):
        return unsplit[0]
    return max(found, key=lambda delimiter: found[delimiter][0] * sum(found[delimiter][1]))


def _commonest(rows: list[list[str]]) -> tuple[int, Pattern]:
    """Return how many rows have the commonest pattern of numbers, and that pattern."""
    counts = collections.Counter(pattern for pattern in map(pattern_of, rows) if any(pattern))
    return max(((count, pattern) for pattern, count in counts.items()), default=(0, ()))


def _are_whole_numbers(content: str, sampled: list[str]) -> bool:
    """Return whether lines such as "1,204" are several whole numbers, rather than one with decimals or thousands.

    They are if the first number counts the rows, or if the header names as many columns. With no header, they are if
    the first number rises, or if there is only one line.
    """
    rows = [match for line in sampled if (match := _WHOLE_NUMBERS.fullmatch(line))]
    if not rows or any(re.search(r"\d[, ]0\d", row[0]) for row in rows):  # Only a number's later digits begin with 0.
        return False
    header, first_lines = _header_and_first_lines(content)
    if _counts_the_rows(first_lines):
        return True
    delimiter = "," if "," in rows[0][0] else " "
    names = cells_of(header, delimiter)
    if len(names) == len(cells_of(rows[0][0], delimiter)) and ", " not in header:  # "Amplitude, V" is one name.
        return True
    if len(names) == 1:
        return False
    rises = all(int(later[1]) > int(earlier[1]) for earlier, later in itertools.pairwise(rows))
    is_alone = len(rows) == 1 == sum(line[:1].isdigit() or line[0] == "-" for line in sampled)
    return rises and (len(rows) > 2 or is_alone)


def _header_and_first_lines(content: str) -> tuple[str, list[str]]:
    """Return the last line above the whole numbers, and the first few lines of those."""
    top = (line for _, line in itertools.islice(lines_of(content), MOST_HEADER_LINES) if not is_idle(line))
    header = ""
    for line in top:
        if re.fullmatch(r"[-\d, ]+", line):
            return header, [line, *itertools.islice(top, _SAMPLED_LINES)]
        header = line
    return header, []


def _counts_the_rows(lines: list[str]) -> bool:
    """Return whether each line starts with a whole number that is one more than the line before it has."""
    rows = map(_WHOLE_NUMBERS.fullmatch, lines)
    steps = np.diff([int(row[1]) if row else np.nan for row in rows])
    return len(steps) > 1 and bool((steps == 1).all())
