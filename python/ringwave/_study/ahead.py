"""This module makes frames on a second thread, so that reconstruction goes on while the later steps unmix and write."""

import collections
from collections.abc import Iterator

from ringwave._geometry import messages
from ringwave._io.stream import Frame, Frames, Part, Stream, taken
from ringwave._operators import threads

_WAITING = 8  # A batch of images, which come all at once, can wait without holding up the next.


def ahead(stream: Stream) -> Stream:
    """Return the same frames, made ahead of their use. Their warnings are issued on the thread that takes them."""
    waiting = 1 if "z" in stream.axes else 1 + _WAITING // stream.stack[1]

    def make(part: Part | None) -> Iterator[Frame]:
        frames = taken(stream.frames, part)
        count = stream.stack[0] if part is None else len(part.frames)
        for frame in _on_a_thread(frames, waiting) if count > 1 else frames:
            for warning in frame.warnings:
                messages.warn(warning)
            yield frame

    return stream.replace(frames=Frames(make))


def _on_a_thread(frames: Iterator[Frame], count: int) -> Iterator[Frame]:
    """Yield the frames, of which another thread keeps `count` ready."""
    with threads.pool(1) as thread:
        waiting = collections.deque(thread.submit(next, frames, None) for _ in range(count))
        while (frame := waiting.popleft().result()) is not None:
            waiting.append(thread.submit(next, frames, None))
            yield frame
