"""HDF5 is written so that a full disk gives an error, and no crash.

After a write has failed, the HDF5 library crashes as it closes the file. So it is never told of a failure.
"""

import contextlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py


class _Forgiving(io.FileIO):
    """This file notes a failed write, and raises the error only when `check` is called."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        with self._noting_failure():
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextlib.contextmanager
def created(path: Path) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Yield a new file, and a function that raises if a write has failed. Call it after each large write."""
    with _Forgiving(path, "w+") as target:
        try:
            with h5py.File(target, "w") as file:
                yield file, target.check
        except Exception:
            target.check()  # HDF5 may have tripped over what it believed to be written, and that is the cause.
            raise
        target.check()
