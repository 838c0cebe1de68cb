"""Slow work runs on a thread, where the newest request replaces all older ones."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Worker(Generic[Result]):
    """A worker calls `deliver` on its own thread with each result, or with the error that ended the work."""

    def __init__(self, deliver: Callable[[Result | Exception], None]) -> None:
        self._deliver, self._thread = deliver, ThreadPoolExecutor(1, "ringwave")
        self._newest: Iterator[Result] | None = None

    def start(self, work: Iterator[Result]) -> None:
        """Start some work. Older work that has not begun never does, and work that has stops at its next result."""
        self._newest = work
        self._thread.submit(self._run, work)

    def close(self) -> None:
        self._newest = None
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _run(self, work: Iterator[Result]) -> None:
        try:
            while work is self._newest and (result := next(work, None)) is not None:
                if self._newest is not None:  # Even a stale image is news while a slider is being dragged.
                    self._deliver(result)
        except Exception as error:
            if work is self._newest:
                self._deliver(error)
