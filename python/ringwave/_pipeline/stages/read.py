"""The start of every stream: a scan's signals, or a stored result's pictures."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from ringwave._io.outputs.result import WAVELENGTH_FACTS, Frame, Result
from ringwave._io.scan import Scan
from ringwave._io.signals import Batch, batches
from ringwave._io.stored_result import StoredResult
from ringwave._pipeline.choices import BodyInWater, Choices

_MOST_UNNAMED = 64  # A longer last axis that names no wavelengths holds none, and is read a picture at a time.


def of_scan(scan: Scan, choices: Choices) -> Result:
    chosen = choices.selection
    result = Result(
        frames=(),
        dtype=choices.cleanup.dtype,
        grid=choices.grid,
        chosen=chosen,
        settings=choices.record,
        plane=scan.plane,
        outline=choices.medium.outline if isinstance(choices.medium, BodyInWater) else None,
        wavelengths=None if scan.wavelengths is None else scan.wavelengths[chosen[-1] if chosen else [0]],
        slice_positions=_of_frames(scan.slice_positions, chosen),
        frame_times=_of_frames(scan.frame_times, chosen),
    )
    return result.replace(frames=(Frame(places, signals) for signals, places in _read(scan.signals, chosen, result)))


def of_stored(stored: StoredResult, chosen: Sequence[Sequence[int]]) -> Result:
    """The pictures at those indices along each leading axis."""
    whole = stored.whole
    result = whole.replace(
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

    frames = _read(stored.signals, chosen, result)
    return result.replace(
        frames=(
            Frame(places, pictures=pictures.reshape(-1, *whole.grid.shape), facts=facts_at(places))
            for pictures, places in frames
        )
    )


def _of_frames(values: NDArray[Any] | None, chosen: Sequence[Sequence[int]]) -> NDArray[Any] | None:
    return None if values is None or not chosen else values[chosen[0]]


def _read(values: Any, chosen: Sequence[Sequence[int]], result: Result) -> Iterator[Batch]:
    size = result.stack[1]
    return batches(values, chosen, 1 if size > _MOST_UNNAMED and result.wavelengths is None else size)
