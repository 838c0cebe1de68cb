"""This module keeps a result's frames once they have been gathered, so that no later step makes them again."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.stream import Frame, Part, Stream, taken


class Memory:
    """A memory gives a stream's frames: from the stream at first, and its own once it has gathered them."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._frames: list[Frame] = []

    def frames(self, part: Part | None) -> Iterator[Frame]:
        """Return some or all of the frames."""
        # A long axis that names no wavelengths is kept an image at a time, and so cannot be indexed by frame.
        is_kept = self._frames and (part is None or len(self._frames) == self._stream.stack[0])
        return taken(self._frames if is_kept else self._stream.frames, part)

    def gather_images(self, frames: Iterable[Frame]) -> NDArray[Any]:
        """Return all the images of one pass as an array, and keep the frames with views of it."""
        images = np.empty(self._stream.shape, self._stream.dtype)
        flat = images.reshape(-1, *self._stream.grid.shape)
        kept, first = [], 0
        for frame in frames:
            own = flat[first : first + len(frame.images)]
            own[...] = frame.images
            kept.append(frame._replace(images=own))
            first += len(own)
        self._frames = kept
        return images

    def gather_maps(self) -> dict[str, NDArray[Any]]:
        """Return each map of the kept frames as one array, and keep views of those."""
        maps = {name: np.stack([frame.maps[name] for frame in self._frames]) for name in self._frames[0].maps}
        for index, frame in enumerate(self._frames):
            self._frames[index] = frame._replace(maps={name: values[index] for name, values in maps.items()})
        return maps
