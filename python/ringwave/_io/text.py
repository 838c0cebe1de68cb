"""Text is read as editors and spreadsheets save it."""

import math
import re
from pathlib import Path

from ringwave._io.errors import FileError, head, small_file

_MOST_BYTES = 2**23
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]  # Among all that it knows, the library takes "(µm)" for Big5.
_LINE_END = re.compile(r"\r\r\n|\r\n?")  # Python's csv module writes the first on Windows, unless it is told not to.
_CONTROL = re.compile(r"[\0-\x08]")
_SPREADSHEETS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def decode(content: bytes) -> str:
    """Return the text with Unix line ends, or an empty string if the bytes are in none of the encodings."""
    from charset_normalizer import from_bytes

    # A table is no prose. If the library may judge how it looks, it takes UTF-8's "μm" for cp1252's "Î¼m".
    match = from_bytes(content, cp_isolation=_ENCODINGS, steps=1, chunk_size=1, threshold=math.inf).best()
    decoded = _LINE_END.sub("\n", str(match or ""))
    return decoded.replace("\ufeff", "").rstrip("\x1a\0")  # Joined files have marks inside, and DOS pads the end.


def printable(text: str) -> str:
    """Return the text with spaces for its control characters, which names from users' files may have."""
    return "".join(letter if letter.isprintable() else " " for letter in text.encode(errors="replace").decode())


def is_text(path: Path) -> bool:
    """Return whether a file begins with no control characters."""
    start = head(path, 1024)
    if min(start) > 8:
        return True
    letters = decode(start)  # UTF-16 has the bytes of control characters inside its letters.
    return bool(letters) and not _CONTROL.search(letters)


def read(path: Path, kind: str, most_bytes: int = _MOST_BYTES) -> str:
    """Return a file's text. `kind` says what is expected, for the errors."""
    if not is_text(path):
        is_spreadsheet = head(path, 4) in _SPREADSHEETS
        advice = "if it is a spreadsheet, save it as CSV" if is_spreadsheet else "if it is text, save it as UTF-8"
        raise FileError(path, f"expected {kind}, got a binary file of another kind: {advice}")
    if content := decode(small_file(path, most_bytes, kind)):
        return content
    raise FileError(path, f"expected {kind}, got no text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8")
