"""Stages that change no frame."""

import collections
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.stream import Frame, Stream
from ringwave._operators import threads

_WAITING = 8  # A batch of images, which come all at once, can wait without holding up the next.


def ahead(stream: Stream) -> Stream:
    """The earlier stages run on a second thread, so that they go on while the later ones unmix and write."""

    def frames() -> Iterator[Frame]:
        stream = iter(stream.frames)
        count = 1 if "z" in stream.axes else 1 + _WAITING // stream.stack[1]
        with threads.pool(1) as thread:
            waiting = collections.deque(thread.submit(next, stream, None) for _ in range(count))
            while (frame := waiting.popleft().stream()) is not None:
                waiting.append(thread.submit(next, stream, None))
                yield frame

    return stream.replace(frames=frames())


def with_summary(stream: Stream, take: Callable[[dict[str, NDArray[Any]]], object]) -> Stream:
    """After the last frame, `take` gets the facts of all the images."""

    def frames() -> Iterator[Frame]:
        facts = collections.defaultdict[str, list[Any]](list)
        for frame in stream.frames:
            for name, values in frame.facts.items():
                facts[name].append(values)
            yield frame
        take({name: np.array(values) for name, values in facts.items()})

    return stream.replace(frames=frames())
