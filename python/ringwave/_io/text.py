"""Text as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from ringwave._io.errors import FileError, head, small_file

_MOST_BYTES = 2**23
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\0-\x08]")


def decode(content: bytes) -> str:
    """With line ends as \\n. A code page cannot be told, but changes only words, never numbers."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        decoded = content.decode(encoding)
    except UnicodeDecodeError:
        decoded = content.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    if "\r" in decoded:
        decoded = decoded.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return decoded.replace("\ufeff", "").rstrip("\x1a\0")


def is_text(path: Path) -> bool:
    """By its first bytes."""
    return not _CONTROL.search(decode(head(path, 1024)))


def read(path: Path, kind: str, most_bytes: int = _MOST_BYTES) -> str:
    """`kind` says what is expected, for the errors."""
    if not is_text(path):
        spreadsheet = head(path, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        advice = ": if it is a spreadsheet, save it as CSV" if spreadsheet else ""
        raise FileError(path, f"expected {kind}, got a binary file of another kind{advice}")
    return decode(small_file(path, most_bytes, kind))
