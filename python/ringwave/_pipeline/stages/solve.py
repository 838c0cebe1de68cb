"""From raw signals to pictures."""

import itertools
import math
from collections.abc import Iterator

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.methods.method import Method

_BATCH_VALUES = 2**22  # Eight inVision sinograms keep every thread busy, and take little memory.
_MOST_SINOGRAMS = 16  # More gain nothing, however small they are.


def solved(result: Result, choices: Choices, method: Method) -> Result:
    """Cleaning and solving share a stage, so that several frames go into one batch with no copy."""
    clean, solve = Cleaner(choices.scanner, choices.cleanup), method.bound_to(choices)
    values = max(math.prod(choices.scanner.shape), math.prod(choices.grid.shape))
    count = (
        max(1, min(_BATCH_VALUES // values, _MOST_SINOGRAMS) // result.stack[1])
        if method.takes_batches or method.device
        else 1
    )

    def frames() -> Iterator[Frame]:
        stream = iter(result.frames)
        while some := list(itertools.islice(stream, count)):
            sinograms = [sinogram for frame in some for sinogram in frame.signals]
            images, facts = solve(clean(sinograms, [place for frame in some for place in frame.places]))
            for index, frame in enumerate(some):
                own = slice(index * len(frame.places), (index + 1) * len(frame.places))
                found = {name: values[own] for name, values in facts.items()}
                yield frame._replace(signals=None, pictures=images[own], facts={**frame.facts, **found})

    return result.replace(frames=frames())
