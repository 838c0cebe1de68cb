"""This module marks the frames in which the animal moved, by the shift of their edges from their neighbours'."""

import collections
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ringwave._io.stream import MOVED, STILL, UNTESTED, Frame, Stream
from ringwave._study.steps.edges import Edges, blur_for, factor_for, is_blank
from ringwave._study.steps.slices import by_series, series_of

# benchmarks/breathing.py set these.
_NEARBY = 10  # A frame is compared with this many on either side, of which most are still.
_REMEMBERED = 100  # The shifts of so many frames show the noise, even after a run of breaths.
_MOVED = 7e-5  # The least shift that counts, in metres. A breath moves the animal by 0.2 mm or more.
_SURELY_MOVED = 1.5e-4  # The same where too few frames show the noise, or only wavelengths can be compared.
_ABOVE_NOISE = 3  # A shift must also be this many times what the quietest third of the frames seem to have.
_LEAST_LIKENESS = 0.3  # A tile that is less like its neighbour's has moved farther than a fit can tell.
_MOST_POSITIONS = 8  # Each position that the stage keeps returning to holds 2 x _NEARBY frames in memory.


def gated(stream: Stream) -> Stream:
    """Give each frame the fact "moving".

    A frame with nothing to be compared with is untested. One that shows no animal is spoilt, and has not moved.
    """
    factor, series = factor_for(stream.grid), series_of(stream, _MOST_POSITIONS)
    size = factor * stream.grid.pixel_size

    def marked(frames: Iterator[Frame]) -> Iterator[Frame]:
        first = list(itertools.islice(frames, 3))
        blur = blur_for([image for frame in first for image in frame.images[:2]], factor)
        edges = ((frame, _edges_of(frame, factor, blur)) for frame in itertools.chain(first, frames))
        shifts = ((each[0], _largest_shift(*each[1:])) for each in _with_neighbours(edges, _NEARBY))
        for frame, shift, others, _ in _with_neighbours(shifts, _REMEMBERED):
            mark = (
                UNTESTED if shift is None else _mark(size * shift, [size * each for each in others if each is not None])
            )
            yield frame._replace(facts={**frame.facts, "moving": np.uint8(mark)})

    return stream.remade(lambda: by_series(stream, series, marked))


def _edges_of(frame: Frame, factor: int, blur: float) -> list[Edges]:
    """Return the edges at each wavelength, or none for a frame that shows no animal."""
    return [] if is_blank(frame) else [Edges(image, factor, blur) for image in frame.images]


def _mark(shift: float, others: list[float]) -> int:
    """Return whether a shift in metres is motion. The other frames' shifts show how much of it noise would make."""
    if len(others) < _NEARBY / 2:
        return MOVED if shift > _SURELY_MOVED else STILL
    return MOVED if shift > max(_MOVED, _ABOVE_NOISE * np.quantile([shift, *others], 1 / 3)) else STILL


def _largest_shift(own: list[Edges], others: list[list[Edges]], before: int) -> float | None:
    """Return the largest shift of any wavelength, or None if there is nothing to compare the frame with."""
    if not own:
        return 0
    before, others = sum(map(bool, others[:before])), [each for each in others if each]
    from_others = [_shift_of(each, [one[index] for one in others], before) for index, each in enumerate(own) if others]
    if len(others) >= 2:
        return max(from_others)
    # With too few frames for a majority, the wavelengths must agree with each other. One of them must also agree with
    # the other frame: if none does, either frame may be the one that moved, and both are marked.
    shifts = [_shift_of(each, own[:index] + own[index + 1 :], index) for index, each in enumerate(own) if len(own) > 1]
    return max([*shifts, min(from_others)] if others else shifts, default=None)


def _shift_of(own: Edges, others: list[Edges], before: int) -> float:
    """Return an image's shift in coarse pixels from most of the others, of which `before` came earlier.

    The earlier and the later ones are also tried alone, since after a sudden change one side still agrees. Two other
    images have no majority, so it is enough to agree with either.
    """
    fits, slopes = own.fit @ np.stack([each.detail for each in others], axis=2), own.products[:, 1:, 1:]
    shifts = fits[:, 1:] / np.maximum(fits[:, :1], _LEAST_LIKENESS)
    sides = np.split(shifts, [1 if len(others) == 2 else before], axis=-1)
    sides = [side for side in sides if len(others) == 2 or side.shape[-1] > _NEARBY / 2]
    typical = np.array([np.median(each, axis=-1) for each in (shifts, *sides)])
    squares = np.einsum("spi,pij,spj->s", typical, slopes, typical)
    return float(np.sqrt(2 * squares.min() / (np.trace(slopes.sum(axis=0)) or 1)))


def _with_neighbours(pairs: Iterator[tuple[Frame, Any]], past: int) -> Iterator[tuple[Frame, Any, list[Any], int]]:
    """Yield each frame with its value, the values of the frames round it, and how many of those came before it."""
    before, waiting = collections.deque[Any](maxlen=past), collections.deque(itertools.islice(pairs, _NEARBY))
    while waiting:
        waiting.extend(itertools.islice(pairs, 1))
        frame, value = waiting.popleft()
        yield frame, value, [*before, *(each[1] for each in waiting)], len(before)
        before.append(value)
