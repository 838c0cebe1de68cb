"""From raw signals to images."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimators import typical
from ringwave._imaging.methods.method import Method, Solved
from ringwave._imaging.parameters import BodyInWater, Parameters, Water
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.stream import Frame, Stream
from ringwave._operators import threads

# The most values in a batch. On the CPU eight inVision sinograms keep every thread busy, and take little memory.
_BATCH_VALUES, _GPU_BATCH_VALUES = 2**22, 2**24
_NO_BETTER = 1.01  # The image of a frame of noise explains nothing, give or take this much.
_MOST_SINOGRAMS = 16  # More gain nothing, however small they are.
_MOST_WORKERS = 8  # More would wait for the reader, and for Python's lock.
_GPU_WORKERS = 2  # One copies and checks its batch while the GPU works on the other's.


class _Worker:
    """Takes raw sinograms to images and their facts. It has memory of its own, so each thread needs one for itself."""

    def __init__(
        self, parameters: Parameters, method: Method, preprocessor: Preprocessor, usual: typical.Signature | None
    ) -> None:
        self.bound = functools.lru_cache(1)(lambda medium: method.bound_to(parameters.in_medium(medium)))
        self._preprocess, self._first_sample, self._usual = (
            preprocessor.on(method.device),
            preprocessor.first_sample,
            usual,
        )
        self._batch = _batch_size(parameters, method) if method.device else None

    def __call__(self, sinograms: Sequence[NDArray[Any]], places: Sequence[tuple[int, ...]], medium: Water) -> Solved:
        """One frame can have more wavelengths than a GPU has room for, and then goes in several batches."""
        size = self._batch or len(places)
        batches = (slice(first, first + size) for first in range(0, len(places), size))
        parts = [self._solved(sinograms[batch], places[batch], medium) for batch in batches]
        if len(parts) == 1:
            return parts[0]
        facts = {name: np.concatenate([part.facts[name] for part in parts]) for name in parts[0].facts}
        return Solved(np.concatenate([part.images for part in parts]), facts)

    def _solved(self, sinograms: Sequence[NDArray[Any]], places: Sequence[tuple[int, ...]], medium: Water) -> Solved:
        preprocessed = self._preprocess(sinograms, places)
        images, facts = self.bound(medium)(preprocessed)
        if self._usual:
            pairs = zip(sinograms, np.asarray(preprocessed), strict=True)
            signatures = (typical.signature_of(*pair, self._first_sample) for pair in pairs)
            facts["odd"] = np.array([typical.oddity(each, self._usual) for each in signatures], np.uint8)
        return Solved(images, facts)


def _batch_size(parameters: Parameters, method: Method) -> int:
    """Return how many sinograms are worth taking at once."""
    values = max(math.prod(parameters.scanner.shape), math.prod(parameters.grid.shape))
    return max(1, min((_GPU_BATCH_VALUES if method.device else _BATCH_VALUES) // values, _MOST_SINOGRAMS))


def _sharing(stream: Stream, parameters: Parameters, method: Method) -> tuple[int, int]:
    """Return the number of workers, and of the frames that each takes at once."""
    frames, sinograms_in_frame = stream.stack
    is_batched = (method.takes_batches or method.device) and not parameters.media
    count = max(_batch_size(parameters, method) // sinograms_in_frame, 1) if is_batched else 1
    if "z" in stream.axes:
        return 1, count
    if method.device:
        return _GPU_WORKERS if frames > count else 1, count
    workers = min(threads.count(), _MOST_WORKERS, frames // 2 or 1)
    return workers, max(count // workers, 1)


def solved(stream: Stream, parameters: Parameters, method: Method, typical_raw: NDArray[Any]) -> Stream:
    """Cleaning and solving share a stage, so that several frames go into one batch with no copy."""
    preprocessor, usual = Preprocessor(parameters.scanner, parameters.preprocessing), None
    if parameters.is_measured and math.prod(stream.stack) > 1:
        usual = typical.signature_of(
            typical_raw, preprocessor([typical_raw], [parameters.typical])[0], preprocessor.first_sample
        )
    workers, count = _sharing(stream, parameters, method)
    idle = [_Worker(parameters, method, preprocessor, usual) for _ in range(workers)]
    # One step of a volume can take seconds, for which Ctrl-C is not to wait.
    call: Callable[..., Any] = threads.interruptibly if "z" in stream.axes else operator.call
    if not parameters.media:
        call(idle[-1].bound, parameters.medium)  # Its errors come before any file is begun.

    def with_images(some: list[Frame]) -> list[Frame]:
        sinograms = [sinogram for frame in some for sinogram in frame.signals]
        places = [place for frame in some for place in frame.places]
        medium, worker = parameters.media[places[0][0]] if parameters.media else parameters.medium, idle.pop()
        try:
            images, facts = call(worker, sinograms, places, medium)
        finally:
            idle.append(worker)
        _check(images, facts.get("misfit"), places, method.name)
        of_medium: dict[str, Any] = {"speed_of_sound": medium.speed} if parameters.media else {}
        if parameters.media and isinstance(medium, BodyInWater):
            of_medium["slice_outline"] = parameters.orientation.of_points(medium.outline)
        done = []
        for index, frame in enumerate(some):
            own = slice(index * len(frame.places), (index + 1) * len(frame.places))
            found = {name: values[own] for name, values in facts.items()} | of_medium
            done.append(frame._replace(signals=None, images=images[own], facts={**frame.facts, **found}))
        return done

    def frames() -> Iterator[Frame]:
        stream = iter(stream.frames)
        for done in threads.side_by_side(with_images, iter(lambda: list(itertools.islice(stream, count)), []), workers):
            yield from done

    return stream.replace(frames=frames())


def _check(images: NDArray[Any], misfits: Any, places: Sequence[tuple[int, ...]], method: str) -> None:
    for index, (image, place) in enumerate(zip(images, places, strict=True)):
        if not np.isfinite(image).all():
            fault = "values that are not finite"
        elif misfits is not None and misfits[index] > _NO_BETTER:
            fault = "an image that fits the signals worse than a black one"
        else:
            continue
        where = f" for frame {place[0]}" if place else ""
        raise ValueError(f"{method} gave {fault}{where}: check the signals' scale and the grid, or try another method")
