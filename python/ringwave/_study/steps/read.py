"""The start of every stream: a scan's signals, or a stored result's images."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from ringwave._imaging.parameters import BodyInWater, Parameters
from ringwave._io.scan import Scan
from ringwave._io.signals import Batch, batches
from ringwave._io.stored_result import StoredResult
from ringwave._io.stream import WAVELENGTH_FACTS, Frame, Stream

_MOST_UNNAMED = 64  # A longer last axis that names no wavelengths holds none, and is read an image at a time.


def of_scan(scan: Scan, parameters: Parameters) -> Stream:
    chosen = parameters.selection
    stream = Stream(
        frames=(),
        dtype=parameters.preprocessing.dtype,
        grid=parameters.grid,
        chosen=chosen,
        settings=parameters.record,
        plane=scan.plane,
        outline=parameters.medium.outline if isinstance(parameters.medium, BodyInWater) else None,
        wavelengths=None if scan.wavelengths is None else scan.wavelengths[chosen[-1] if chosen else [0]],
        slice_positions=_of_frames(scan.slice_positions, chosen),
        frame_times=_of_frames(scan.frame_times, chosen),
    )
    return stream.replace(frames=(Frame(places, signals) for signals, places in _read(scan.signals, chosen, stream)))


def of_stored(stored: StoredResult, chosen: Sequence[Sequence[int]]) -> Stream:
    """The images at those indices along each leading axis."""
    whole = stored.whole
    stream = whole.replace(
        chosen=[[known[index] for index in indices] for known, indices in zip(whole.chosen, chosen, strict=True)],
        wavelengths=None if stored.wavelengths is None else stored.wavelengths[chosen[-1]],
        slice_positions=_of_frames(whole.slice_positions, chosen),
        frame_times=_of_frames(whole.frame_times, chosen),
    )

    def facts_at(places: Sequence[tuple[int, ...]]) -> dict[str, Any]:
        facts = {name: values[places[0][0]] for name, values in stored.facts.items()}
        is_whole = stored.whole.channels is None and len(places[0]) == 2
        by_wavelength = {name: facts.pop(name) for name in WAVELENGTH_FACTS if name in facts}
        return facts | {
            name: values[[place[1] for place in places]] for name, values in by_wavelength.items() if is_whole
        }

    frames = _read(stored.signals, chosen, stream)
    return stream.replace(
        frames=(
            Frame(places, images=images.reshape(-1, *whole.grid.shape), facts=facts_at(places))
            for images, places in frames
        )
    )


def _of_frames(values: NDArray[Any] | None, chosen: Sequence[Sequence[int]]) -> NDArray[Any] | None:
    return None if values is None or not chosen else values[chosen[0]]


def _read(values: Any, chosen: Sequence[Sequence[int]], stream: Stream) -> Iterator[Batch]:
    size = stream.stack[1]
    return batches(values, chosen, 1 if size > _MOST_UNNAMED and stream.wavelengths is None else size)
