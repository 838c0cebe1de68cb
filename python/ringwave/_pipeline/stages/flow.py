"""Stages that change no frame."""

import collections
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.result import Frame, Result
from ringwave._operators import threads

_WAITING = 8  # A batch of pictures, which come all at once, can wait without holding up the next.


def ahead(result: Result) -> Result:
    """The earlier stages run on a second thread, so that they go on while the later ones unmix and write."""

    def frames() -> Iterator[Frame]:
        stream = iter(result.frames)
        count = 1 if "z" in result.axes else 1 + _WAITING // result.stack[1]
        with threads.pool(1) as thread:
            waiting = collections.deque(thread.submit(next, stream, None) for _ in range(count))
            while (frame := waiting.popleft().result()) is not None:
                waiting.append(thread.submit(next, stream, None))
                yield frame

    return result.replace(frames=frames())


def with_summary(result: Result, take: Callable[[dict[str, NDArray[Any]]], object]) -> Result:
    """After the last frame, `take` gets the facts of all the pictures."""

    def frames() -> Iterator[Frame]:
        facts = collections.defaultdict[str, list[Any]](list)
        for frame in result.frames:
            for name, values in frame.facts.items():
                facts[name].append(values)
            yield frame
        take({name: np.array(values) for name, values in facts.items()})

    return result.replace(frames=frames())
