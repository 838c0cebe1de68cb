"""Numbers are read as people and spreadsheets write them, with points and commas for decimals or thousands."""

import collections
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_PLAIN = r"(?i:(\d+(\.\d*|,\d+)?|[.,]\d+)([ed][-+]?\d+)?|nan|inf)"
_GROUPED = r"[1-9]\d{0,2}(?P<mark>[ ',.])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"  # as in 1,234.5
NUMBER = re.compile(
    rf"(?a)(?P<sign>[-+(])?(?P<digits>{_PLAIN}|{_GROUPED})(?P<end>(?<=\d)[-)])?"
    r" ?(?P<unit>[mcuμ]?m|[mnuμ]?s|m?V|deg|rad|°)?"
)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 37,500 is a whole number in London, and a fraction in Paris.
_OTHER_MARK = {".": ",", ",": "."}
_ENOUGH = 20_000  # So many ambiguous cells show how a table was written.


class Cell(NamedTuple):
    """A cell of a table has its text, the number of its line and the index of its column."""

    text: str
    line: int
    column: int


def value(cell: str) -> float:
    """Return the number in a cell, or NaN if it holds none."""
    match = NUMBER.fullmatch(cell)
    return value_of(match) if match else math.nan


def value_of(match: re.Match[str], thousands_mark: str | None = None) -> float:
    """Return the number that `NUMBER` has matched. Spreadsheets may write a negative one as (1.5) or 1.5-."""
    digits = match["digits"]
    if match["mark"]:
        digits = digits.replace(match["mark"], "")
    elif thousands_mark and _AMBIGUOUS.fullmatch(digits):
        digits = digits.replace(thousands_mark, "")
    size = float(digits.replace(",", ".").lower().replace("d", "e"))
    is_negative = match["sign"] == "-" or match["end"] == "-" or (match["sign"], match["end"]) == ("(", ")")
    return -size if is_negative else size


def marks_thousands(mark: str, cells: Iterable[Cell], is_usual: bool) -> bool:
    """Return whether the point or the comma marks thousands in those cells that could be read either way.

    One program wrote the whole table, so any cell such as 0,5 or 1,234.5 tells.

    Args:
        mark: The point or the comma.
        cells: The table's cells of numbers.
        is_usual: Whether tables with this one's delimiter have `mark` before their decimals.

    Raises:
        ValueError: If nothing tells. The message names the first such cell.
    """
    ambiguous: list[tuple[Cell, str]] = []
    whole_numbers = collections.defaultdict[int, set[float]](set)  # by column
    is_other_decimal = False
    for cell in cells:
        if not (match := NUMBER.fullmatch(cell.text)):
            continue
        digits, decimal_mark = match["digits"], _decimal_mark(match)
        if decimal_mark == mark:
            return False
        if decimal_mark:
            is_other_decimal = True
        elif mark in digits:
            ambiguous.append((cell, digits))
        elif digits.isdigit():
            whole_numbers[cell.column].add(float(digits))
        if len(ambiguous) > _ENOUGH:
            break
    if not ambiguous or is_other_decimal:
        return bool(ambiguous)
    doubtful = _unlike_fractions(ambiguous, whole_numbers) if is_usual else ambiguous[0][0]
    if doubtful:
        cause = f"{doubtful.text!r} in line {doubtful.line} could have decimals or thousands"
        raise ValueError(f"{cause}: save the table with no thousands separator, or with more than three decimals")
    return False


def _decimal_mark(match: re.Match[str]) -> str | None:
    """Return the decimal mark of the program that wrote a number, or None if the number does not tell."""
    digits = match["digits"]
    if match["mark"] in _OTHER_MARK:
        return _OTHER_MARK[match["mark"]]
    if _AMBIGUOUS.fullmatch(digits):
        return None
    return next((mark for mark in _OTHER_MARK if mark in digits), None)


def _unlike_fractions(ambiguous: list[tuple[Cell, str]], whole_numbers: dict[int, set[float]]) -> Cell | None:
    """Return an ambiguous cell that does not pass for a fraction beside the whole numbers in its column, if any.

    A program that writes 37.500 for a fraction also writes 310.000, and never 310. And if 1.234 stands for 1234,
    whole numbers such as 950 tower over all the supposed fractions.
    """
    by_column = collections.defaultdict[int, list[tuple[Cell, str]]](list)
    for cell, digits in ambiguous:
        if cell.column in whole_numbers:
            by_column[cell.column].append((cell, digits))
    for column, found in by_column.items():
        has_trailing_zero = any(digits.endswith("0") for _, digits in found)
        wholes, largest_fraction = whole_numbers[column], max(value(digits) for _, digits in found)
        are_towering = max(wholes) >= 100 and sum(wholes) / len(wholes) > largest_fraction
        if max(wholes) < 1000 and (has_trailing_zero or are_towering):
            return found[0][0]
    return None
