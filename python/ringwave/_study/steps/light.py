"""This step finds the body at each position, and corrects its frames for the light that reaches each pixel.

A stream's setting `light` is "auto" if its images are corrected, and "none" if neither they nor its maps are to be.
"""

import collections
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry.plane import Grid
from ringwave._io.stream import BODY_MAPS, LIGHT_FACTS, Frame, Frames, Part, Stream, taken
from ringwave._study.steps.position import Lit, Outline, Position
from ringwave._study.steps.slices import positions_of

_CANDIDATES = 4  # The light is fitted to the first still frame among so many at the start of a position.


def with_body(stream: Stream, body: ArrayLike) -> Stream:
    """Return the stream with a mask of the body, which then serves every frame in place of a found outline."""
    mask = np.asarray(body)
    if not isinstance(stream.grid, Grid):
        raise ValueError("`body` is for slices, but these images are volumes: leave it out")
    if mask.shape != stream.grid.shape or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"expected `body` as a mask of shape {stream.grid.shape}, got {mask.dtype} of {mask.shape}")
    if not mask.any():
        raise ValueError("`body` holds no pixel: it must be true inside the skin")
    return stream.replace(body=mask.astype(bool))


def corrected(stream: Stream) -> Stream:
    """Return the stream with its images over their fluence, and with no maps but those of the body and the light."""
    if stream.wavelengths is None and stream.stack[1] > 1:
        raise ValueError("the light's correction needs the wavelengths: list them with `wavelengths`")
    stream = uncorrected(stream).with_settings(light="auto")

    def with_corrected_images(frame: Frame, lit: Lit) -> Frame:
        return over_the_fluence(frame, lit)._replace(maps=lit.maps)

    return mapped(stream, with_corrected_images).replace(is_corrected=isinstance(stream.grid, Grid))


def over_the_fluence(frame: Frame, lit: Lit) -> Frame:
    """Return the frame with its corrected images, and with the fluence that undoes the correction."""
    if lit.fluence is None:
        return frame._replace(fluence=np.broadcast_to(frame.images.dtype.type(1), frame.images.shape))
    return frame._replace(images=frame.images / lit.fluence, fluence=lit.fluence)


def uncorrected(stream: Stream) -> Stream:
    """Return the stream with the images that it had before any correction, and with no maps."""

    def as_before(frame: Frame) -> Frame:
        facts = {name: value for name, value in frame.facts.items() if name not in LIGHT_FACTS}
        return frame._replace(images=frame.uncorrected_images, fluence=None, facts=facts)

    return stream.without_maps().mapped(as_before).replace(is_corrected=False)


def depths_in(stream: Stream) -> Callable[[int, Frame], NDArray[Any] | None]:
    """Return a function that takes each frame's index and the frame in turn, and gives its map of depths or None.

    If the stream has no such map, the body is found, with no fit of the light.
    """
    positions = positions_of(stream)
    outlines: dict[int, Outline] = {}

    def depth_in(index: int, frame: Frame) -> NDArray[Any] | None:
        if "depth" in stream.added_maps:
            return depth if (depth := frame.maps["depth"]).any() else None
        if positions[index] not in outlines:
            outlines[positions[index]] = Outline(stream, frame.images)
        body = outlines[positions[index]].in_frame(frame.images)[0]
        return None if body is None else body.depth

    return depth_in


def mapped(stream: Stream, change: Callable[[Frame, Lit], Frame]) -> Stream:
    """Return the stream after a step that takes each frame together with its body and its light.

    A frame is corrected alike whichever part of the stream is taken, since each position has one fitted frame.
    """
    positions = positions_of(stream)
    candidates = _first_frames(positions)
    kept: dict[int, Position] = {}  # A viewer asks for frame after frame of one position.

    def fitted(position: int, frames: Iterator[Frame]) -> Position:
        first = next(frames)
        images = next((frame for frame in itertools.chain([first], frames) if frame.is_still), first).images
        found = Position(stream, images)
        kept.clear()
        kept[position] = found
        return found

    def make(part: Part | None) -> Iterator[Frame]:
        indices = list(range(len(positions)) if part is None else part.frames)
        frames, waiting = taken(stream.frames, part and Part(indices)), collections.deque[Frame]()
        found, remaining = dict(kept), collections.Counter(positions[index] for index in indices)
        for turn, index in enumerate(indices):
            position, own = positions[index], candidates[positions[index]]
            if position not in found:
                are_next = indices[turn : turn + len(own)] == own
                firsts = _ahead(frames, waiting, len(own)) if are_next else taken(stream.frames, Part(own))
                found[position] = fitted(position, firsts)
            frame = waiting.popleft() if waiting else next(frames)
            remaining[position] -= 1
            lit = (found[position] if remaining[position] else found.pop(position)).lit(frame.images)
            changed = change(frame._replace(facts={**frame.facts, **lit.facts}), lit)
            yield changed if part is None or part.wavelengths is None else changed.at_wavelengths(part.wavelengths)
        collections.deque(frames, maxlen=0)  # The earlier steps end their pass too.

    return stream.replace(frames=Frames(make), added_maps=BODY_MAPS if isinstance(stream.grid, Grid) else ())


def _first_frames(positions: list[int]) -> dict[int, list[int]]:
    """Return for each position the first few frames of the first stay there."""
    found: dict[int, list[int]] = {}
    for position, stay in itertools.groupby(range(len(positions)), positions.__getitem__):
        found.setdefault(position, list(stay)[:_CANDIDATES])
    return found


def _ahead(frames: Iterator[Frame], waiting: collections.deque[Frame], count: int) -> Iterator[Frame]:
    """Yield up to `count` of the coming frames. Each also waits for its turn."""
    for frame in itertools.islice(frames, count):
        waiting.append(frame)
        yield frame
