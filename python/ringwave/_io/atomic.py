"""A file that is written here is either whole or absent."""

import contextlib
import errno
import itertools
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from ringwave._io import originals

_NAME_BYTES = 100  # So much of the target's name goes into the draft's, which must stay within 255 bytes.
_RETRY_SECONDS = (0.05, 0.2, 0.5)  # On Windows a virus scanner holds each new file for a moment.


def check_room(path: Path, needed: int) -> None:
    """Refuse before the work what could not be written after it."""
    free = shutil.disk_usage(path.resolve().parent).free
    if needed > free:
        problem = f"the disk is too full: {needed / 1e9:.3g} GB are needed and {free / 1e9:.3g} GB are free"
        raise OSError(errno.ENOSPC, f"{problem}: make room, or choose fewer frames", os.fspath(path))


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a new, hidden file beside `path`, which takes its place only if the block succeeds."""
    originals.refuse_to_replace(Path(path))
    target = Path(os.path.realpath(path))
    start = os.fsencode(target.name)[:_NAME_BYTES].decode(errors="ignore")
    draft = target.with_name(f".{start}.{os.urandom(4).hex()}.partial")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        _move_into_place(draft, target)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = f"{os.strerror(error.errno)}, so it was not written, and any earlier file is unchanged"
            raise OSError(error.errno, problem, os.fspath(path)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)


def _move_into_place(draft: Path, target: Path) -> None:
    """Rename the draft to the target, or to a free name if Windows refuses since a program has that open."""
    for seconds in _RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            os.replace(draft, target)
            return
        time.sleep(seconds)
    stem, dot, suffixes = target.name.partition(".")
    names = (target.with_name(f"{stem} ({number}){dot}{suffixes}") for number in itertools.count(2))
    free = next(name for name in names if not name.exists())
    draft.rename(free)
    problem = f"it is open in another program, or is read-only, so the new file was saved as {free.name}"
    raise PermissionError(errno.EACCES, problem, os.fspath(target))
