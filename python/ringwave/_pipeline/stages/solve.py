"""From raw signals to pictures."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.result import Frame, Result
from ringwave._operators import threads
from ringwave._pipeline.choices import BodyInWater, Choices
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.estimators import typical
from ringwave._pipeline.methods.method import Method

_BATCH_VALUES = 2**22  # Eight inVision sinograms keep every thread busy, and take little memory.
_NO_BETTER = 1.01  # The picture of a frame of noise explains nothing, give or take this much.
_MOST_SINOGRAMS = 16  # More gain nothing, however small they are.
_MOST_WORKERS = 8  # More would wait for the reader, and for Python's lock.


def solved(result: Result, choices: Choices, method: Method, typical_raw: NDArray[Any]) -> Result:
    """Cleaning and solving share a stage, so that several frames go into one batch with no copy."""
    clean, usual = Cleaner(choices.scanner, choices.cleanup), None
    workers = (
        1 if method.device or "z" in result.axes else min(threads.count(), _MOST_WORKERS, result.stack[0] // 2 or 1)
    )
    # A bound method has memory of its own, so each worker takes one for itself.
    idle = [functools.lru_cache(1)(lambda medium: method.bound_to(choices.in_medium(medium))) for _ in range(workers)]
    if not choices.media:
        idle[-1](choices.medium)  # Its errors come before any file is begun.
    values, count = max(math.prod(choices.scanner.shape), math.prod(choices.grid.shape)), 1
    if (method.takes_batches or method.device) and not choices.media:
        count = max(1, min(_BATCH_VALUES // values, _MOST_SINOGRAMS) // result.stack[1] // workers)
    if choices.is_measured and math.prod(result.stack) > 1:
        usual = typical.signature_of(typical_raw, clean([typical_raw], [choices.typical])[0], clean.first_sample)

    def with_pictures(some: list[Frame]) -> list[Frame]:
        sinograms = [sinogram for frame in some for sinogram in frame.signals]
        places = [place for frame in some for place in frame.places]
        medium, bound = choices.media[places[0][0]] if choices.media else choices.medium, idle.pop()
        try:
            images, facts = bound(medium)(cleaned := clean(sinograms, places))
        finally:
            idle.append(bound)
        _check(images, facts.get("misfit"), places, method.name)
        if usual:
            signatures = (
                typical.signature_of(*pair, clean.first_sample) for pair in zip(sinograms, cleaned, strict=True)
            )
            facts["odd"] = np.array([typical.oddity(each, usual) for each in signatures], np.uint8)
        of_medium: dict[str, Any] = {"speed_of_sound": medium.speed} if choices.media else {}
        if choices.media and isinstance(medium, BodyInWater):
            of_medium["slice_outline"] = choices.orientation.of_points(medium.outline)
        done = []
        for index, frame in enumerate(some):
            own = slice(index * len(frame.places), (index + 1) * len(frame.places))
            found = {name: values[own] for name, values in facts.items()} | of_medium
            done.append(frame._replace(signals=None, pictures=images[own], facts={**frame.facts, **found}))
        return done

    def frames() -> Iterator[Frame]:
        stream = iter(result.frames)
        for done in threads.side_by_side(
            with_pictures, iter(lambda: list(itertools.islice(stream, count)), []), workers
        ):
            yield from done

    return result.replace(frames=frames())


def _check(images: NDArray[Any], misfits: Any, places: Sequence[tuple[int, ...]], method: str) -> None:
    for index, (image, place) in enumerate(zip(images, places, strict=True)):
        if not np.isfinite(image).all():
            fault = "values that are not finite"
        elif misfits is not None and misfits[index] > _NO_BETTER:
            fault = "a picture that fits the signals worse than a black one"
        else:
            continue
        where = f" for frame {place[0]}" if place else ""
        raise ValueError(f"{method} gave {fault}{where}: check the signals' scale and the grid, or try another method")
