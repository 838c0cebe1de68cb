"""Marks the frames in which the animal moved.

A dye or a change of oxygen makes edges brighter or darker, and only motion shifts them. So each part of a picture is
fitted as a multiple of the same part in the frames nearby, plus a shift, and only the shift counts.
"""

import collections
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.stages.slices import by_position

# From benchmarks/breathing.py.
_PIXEL = 3e-4  # Pictures are compared on pixels of about this size, on which a breath's shift is nearly linear.
_PARTS = 4  # along each side. A breath moves the chest, and not the spine.
_NEARBY = 10  # frames to either side, of which most are still
_REMEMBERED = 100  # frames, whose shifts show the noise even after a run of breaths
_MOVED = 7e-5  # metres. A breath moves the animal by 0.2 mm or more.
_MOVED_IN_COLOUR = 1.5e-4  # The same between wavelengths, whose pictures differ even at rest.
_ABOVE_NOISE = 3  # times the shift that the quietest third of the frames seem to have
_LEAST_LIKENESS = 0.3  # A part that is less like its neighbour has moved farther than a fit can tell.


class _Edges:
    """One picture's fine detail, and the linear map from another picture's to the fit's three numbers in each part."""

    def __init__(self, picture: NDArray[Any], factor: int) -> None:
        rows, columns = (size // factor for size in picture.shape[-2:])
        small = (
            picture[..., : rows * factor, : columns * factor]
            .reshape(-1, rows, factor, columns * factor)
            .sum(axis=(0, 2))
        )
        smooth = _blurred(sum(small[:, offset::factor] for offset in range(factor)) / (np.abs(small).max() or 1))
        fine = smooth[2:-2, 2:-2] - _blurred(_blurred(smooth))
        layers = np.stack(
            [fine[1:-1, 1:-1], (fine[2:, 1:-1] - fine[:-2, 1:-1]) / 2, (fine[1:-1, 2:] - fine[1:-1, :-2]) / 2]
        )
        rows, columns = (size // _PARTS for size in layers.shape[1:])
        layers = layers[:, : rows * _PARTS, : columns * _PARTS].reshape(3, _PARTS, rows, _PARTS, columns)
        parts = layers.transpose(1, 3, 0, 2, 4).reshape(_PARTS**2, 3, -1).astype(np.float32)
        parts /= np.sqrt(np.square(parts[:, 0]).sum()) or 1
        products = parts @ parts.transpose(0, 2, 1)
        self.detail, self._slopes = parts[:, 0], products[:, 1:, 1:]
        self._fit = np.linalg.inv(products + 1e-4 * np.eye(3, dtype=np.float32)) @ parts

    def shift_from(self, before: Sequence["_Edges"], after: Sequence["_Edges"]) -> float:
        """In pixels, from most of the frames before, or after, or both. After a sudden change one side still agrees."""
        fits = self._fit @ np.stack([each.detail for each in (*before, *after)], axis=2)
        shifts = fits[:, 1:] / np.maximum(fits[:, :1], _LEAST_LIKENESS)
        sides = [
            side for side in (shifts[..., : len(before)], shifts[..., len(before) :]) if side.shape[-1] > _NEARBY / 2
        ]
        typical = np.array([np.median(each, axis=-1) for each in (shifts, *sides)])
        squares = np.einsum("spi,pij,spj->s", typical, self._slopes, typical)
        return float(np.sqrt(2 * squares.min() / (np.trace(self._slopes.sum(axis=0)) or 1)))


def gated(result: Result) -> Result:
    factor = max(min(round(_PIXEL / result.grid.pixel_size), min(result.grid.shape[-2:]) // (8 * _PARTS)), 1)
    if min(result.grid.shape[-2:]) < 4 * _PARTS:
        raise ValueError(f"pictures of {result.grid.shape} pixels are too small for --gate to tell motion in")
    size = factor * result.grid.pixel_size

    def marked(frames: Iterator[Frame]) -> Iterator[Frame]:
        shifted = _with_neighbours((frame, [_Edges(each, factor) for each in frame.pictures]) for frame in frames)
        shifts = ((frame, _shift(edges, before, after) * size) for (frame, edges), before, after in shifted)
        for (frame, shift), before, after in _with_neighbours(shifts, _REMEMBERED):
            noise = np.quantile([shift, *before, *after], 1 / 3) if len(before) + len(after) >= _NEARBY / 2 else 0
            yield frame._replace(facts={**frame.facts, "moving": np.uint8(shift > max(_MOVED, _ABOVE_NOISE * noise))})

    return result.replace(frames=itertools.chain.from_iterable(map(marked, by_position(result))))


def _shift(own: list[_Edges], before: list[list[_Edges]], after: list[list[_Edges]]) -> float:
    """The largest of any wavelength. With too few frames to tell which one moved, the wavelengths are compared."""
    if len(before) + len(after) < 2:
        shifts = [each.shift_from(own[:index], own[index + 1 :]) for index, each in enumerate(own) if len(own) > 1]
        return max(shifts, default=0) * _MOVED / _MOVED_IN_COLOUR
    return max(
        each.shift_from([one[index] for one in before], [one[index] for one in after]) for index, each in enumerate(own)
    )


def _with_neighbours(
    pairs: Iterator[tuple[Frame, Any]], past: int = _NEARBY
) -> Iterator[tuple[tuple[Frame, Any], list[Any], list[Any]]]:
    """Each pair, with the second parts of the pairs before it and after it."""
    before, waiting = collections.deque[Any](maxlen=past), collections.deque(itertools.islice(pairs, _NEARBY))
    while waiting:
        waiting.extend(itertools.islice(pairs, 1))
        pair = waiting.popleft()
        yield pair, list(before), [each[1] for each in waiting]
        before.append(pair[1])


def _blurred(image: Any) -> Any:
    """Over three pixels each way, which takes one off each border."""
    rows = image[:-2] + 2 * image[1:-1] + image[2:]
    return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16
