"""A result frame by frame, for the writers that need all of a frame's wavelengths at once."""

import collections
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.result import Result

_WAITING_VALUES = 2**20  # A batch of pictures, which come all at once, can wait without holding up the next.
_UNFLUSHED_BYTES = 2**22  # of pictures. A disk takes those and their maps in a few milliseconds.


def for_each(result: Result, path: Path, take: Callable[[int, NDArray[Any]], None]) -> None:
    """Call `take` with each frame's index and its (wavelength, y, x), in one array that the next frame overwrites.

    That happens on a second thread, so that unmixing and writing to `path` go on while the next pictures are made.
    """
    frame = np.empty((result.stack[1], *result.grid.shape), result.dtype)
    between_flushes = max(_UNFLUSHED_BYTES // frame.nbytes, 1)

    def handle(index: int, images: tuple[NDArray[Any], ...]) -> None:
        take(index, np.stack(images, out=frame))
        if (index + 1) % between_flushes == 0:
            _start_flushing(path)

    waiting: collections.deque[Future[None]] = collections.deque()
    with ThreadPoolExecutor(1, "ringwave") as thread:
        for index, images in enumerate(result.frames()):
            waiting.append(thread.submit(handle, index, images))
            if len(waiting) > 1 + _WAITING_VALUES // frame.size:
                waiting.popleft().result()
        for each in waiting:
            each.result()


def _start_flushing(path: Path) -> None:
    """Linux would keep the file in memory until it is whole, and the command would then wait for the disk."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
