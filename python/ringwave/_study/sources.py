"""This module starts a stream from a scan's signals, from a stored result, or from the user's own images."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._imaging.parameters import BodyInWater, Parameters
from ringwave._io import geometry
from ringwave._io.scan import Scan
from ringwave._io.selection import Selection
from ringwave._io.signals import Batch, batches
from ringwave._io.stored_result import StoredResult
from ringwave._io.stream import WAVELENGTH_FACTS, Frame, Frames, LazyMaps, Part, Stream, values_at
from ringwave._study.unmix import arrays
from ringwave._study.unmix.absorbers import checked_wavelengths

_MOST_UNNAMED = 64  # A longer last axis that names no wavelengths holds none, and is read an image at a time.


def of_scan(scan: Scan, chosen: Selection, parameters: Parameters, settings: Mapping[str, Any]) -> Stream:
    """Return a stream whose frames hold the chosen raw sinograms."""
    stream = Stream(
        frames=(),
        dtype=parameters.preprocessing.dtype,
        grid=parameters.grid,
        chosen=chosen.indices,
        source=os.path.abspath(scan.files[0]) if scan.files else "",
        files=scan.files,
        settings=settings,
        plane=scan.plane,
        outline=parameters.medium.outline if isinstance(parameters.medium, BodyInWater) else None,
        wavelengths=chosen.wavelengths,
        slice_positions=_of_frames(scan.slice_positions, chosen),
        frame_times=_of_frames(scan.frame_times, chosen),
    )
    return _reading(stream, scan.signals, chosen.indices, lambda batch: Frame(batch.places, batch.signals))


def of_stored(stored: StoredResult, chosen: Selection) -> Stream:
    """Return a stream of the chosen images. It has the stored maps too, if all the wavelengths are chosen."""
    whole = stored.whole
    is_whole = bool(whole.map_names) and list(chosen.indices[-1]) == list(range(len(whole.chosen[-1])))
    stream = whole.replace(
        added_maps=whole.added_maps if is_whole else (),
        chosen=[[known[index] for index in own] for known, own in zip(whole.chosen, chosen.indices, strict=True)],
        wavelengths=chosen.wavelengths,
        slice_positions=_of_frames(whole.slice_positions, chosen),
        frame_times=_of_frames(whole.frame_times, chosen),
        unmixing=whole.unmixing if is_whole else None,
    )

    def frame_of(batch: Batch) -> Frame:
        images = batch.signals.reshape(-1, *whole.grid.shape)
        maps = LazyMaps(stream.map_names, lambda name: stored.map_named(name)[batch.places[0][0], 0])
        fluence = None if stored.fluence is None else np.stack([stored.fluence[place] for place in batch.places])
        facts = _facts_at(stored.facts, batch.places)
        return Frame(batch.places, images=images, maps=maps, facts=facts, fluence=fluence)

    return _reading(stream, stored.signals, chosen.indices, frame_of)


def of_images(
    images: ArrayLike,
    grid: Grid | Grid3D,
    wavelengths: ArrayLike | None,
    times: ArrayLike | None,
    slice_positions: ArrayLike | None,
) -> Stream:
    """Return a stream of images that the user has made."""
    if not isinstance(grid, Grid | Grid3D):
        raise TypeError(f"expected a Grid or a Grid3D, got {type(grid).__name__}")
    values = arrays.real(images)
    if not isinstance(values, np.ndarray):
        values = values.numpy(force=True)
    leading = values.shape[: -len(grid.shape)]
    if values.shape[len(leading) :] != grid.shape or not values.size:
        raise ValueError(f"expected images whose shape ends in the grid's {grid.shape}, got {values.shape}")
    stream = Stream(
        frames=(),
        dtype=values.dtype,
        grid=grid,
        chosen=[range(size) for size in leading],
        settings=dict(geometry.options_of(grid)),
        wavelengths=None if wavelengths is None else checked_wavelengths(wavelengths),
    )
    _check_length("wavelengths", stream.wavelengths, leading[-1:] or (1,))
    stream = stream.replace(
        frame_times=_check_length("times", times, stream.stack[:1]),
        slice_positions=_check_length("slice_positions", slice_positions, stream.stack[:1]),
    )

    def frame_of(batch: Batch) -> Frame:
        return Frame(batch.places, images=batch.signals.reshape(-1, *grid.shape))

    return _reading(stream, values.reshape(*leading, -1, grid.shape[-1]), stream.chosen, frame_of)


def with_images(stream: Stream, images_of: Callable[[int], ArrayLike]) -> Stream:
    """Return a stream with the same axes and settings, whose images come from a function of the frame's index."""
    shape = (stream.stack[1], *stream.grid.shape)

    def make(part: Part | None) -> Iterator[Frame]:
        for index in range(stream.stack[0]) if part is None else part.frames:
            images = np.asarray(images_of(index), stream.dtype)
            if images.shape != shape:
                raise ValueError(f"expected frame {index} as images of shape {shape}, got {images.shape}")
            frame = Frame([], images=images)
            yield frame if part is None or part.wavelengths is None else frame.at_wavelengths(part.wavelengths)

    return stream.replace(frames=Frames(make), unmixing=None, added_maps=(), is_corrected=False)


def _check_length(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> NDArray[np.float64] | None:
    """Return the values along one axis as an array, and raise unless they have that shape."""
    if values is not None and np.shape(values) != shape:
        raise ValueError(f"expected {name} of shape {shape}, got {np.shape(values)}")
    return None if values is None else np.asarray(values, np.float64)


def _of_frames(values: NDArray[Any] | None, chosen: Selection) -> NDArray[Any] | None:
    return values_at(values, chosen.indices[0]) if chosen.indices else None


def _facts_at(facts: Mapping[str, NDArray[Any]], places: Sequence[tuple[int, ...]]) -> dict[str, Any]:
    """Return the stored facts about the frame whose images have those indices in the file."""
    found = {name: values[places[0][0]] for name, values in facts.items() if name not in WAVELENGTH_FACTS}
    if len(places[0]) == 2:
        rows, columns = zip(*places, strict=True)
        found |= {name: values[rows, columns] for name, values in facts.items() if name in WAVELENGTH_FACTS}
    return found


def _reading(
    stream: Stream, values: Any, indices: Sequence[Sequence[int]], frame_of: Callable[[Batch], Frame]
) -> Stream:
    """Return the stream with frames that are read from `values`, at those indices along each leading axis."""
    size = stream.stack[1]
    is_long_and_unnamed = size > _MOST_UNNAMED and stream.wavelengths is None

    def make(part: Part | None) -> Iterator[Frame]:
        if part is None:
            return map(frame_of, batches(values, indices, 1 if is_long_and_unnamed else size))
        return map(frame_of, _batches_of(part, values, indices, size))

    return stream.replace(frames=Frames(make))


def _batches_of(part: Part, values: Any, indices: Sequence[Sequence[int]], size: int) -> Iterator[Batch]:
    """Yield a batch for each frame of a part. A whole frame has `size` wavelengths."""
    columns = range(size) if part.wavelengths is None else part.wavelengths
    if len(indices) == 2:
        chosen = [indices[0][row] for row in part.frames], [indices[1][column] for column in columns]
        yield from batches(values, chosen, len(columns))
        return
    every = list(itertools.product(*indices))
    for row in part.frames:
        places = [every[row * size + column] for column in columns]
        yield Batch(np.stack([values[place] for place in places]), places)
