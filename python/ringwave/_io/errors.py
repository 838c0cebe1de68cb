"""One kind of error stands for whatever is wrong inside a file."""

import contextlib
import stat
from collections.abc import Iterator
from pathlib import Path


class FileError(ValueError):
    """The message of this error starts with the file's name."""

    def __init__(self, path: Path | str, problem: str | None = None) -> None:
        super().__init__(path if problem is None else f"{path}: {problem}")  # a pickle passes the whole message


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn a parser's exception into a `FileError`. Parsers raise nearly any kind, and none names the file."""
    try:
        yield
    except (FileError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(path, f"this {kind} file is cut off or damaged ({detail}): copy or export it again") from error


def head(path: Path, size: int) -> bytes:
    """Return the first bytes of an ordinary file that is not empty."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise FileError(path, "expected a file, got a folder, a pipe or a device")
    with path.open("rb") as file:
        if first := file.read(size):
            return first
    raise FileError(path, "the file is empty")


def small_file(path: Path, limit: int, kind: str) -> bytes:
    """Return all the bytes of a file that has no reason to be large."""
    if path.stat().st_size > limit:
        raise FileError(path, f"at {path.stat().st_size / 2**20:.0f} MB it is too large for {kind} ({limit >> 20} MB)")
    return head(path, path.stat().st_size + 1)
