"""The few sinograms that are read before a scan's choices are made."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._io.signals import batches
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.decide import cleanup
from ringwave._pipeline.estimators import typical

# A few frames settle it if they are all alike. Otherwise so many are read that the spoilt ones cannot be most of them.
_SAMPLED = 5, 41
_KEPT = 3  # Dead channels are sought in this many, so that one odd pulse condemns none.


class Sample(NamedTuple):
    place: tuple[int, ...]
    raw: NDArray[Any]


def typical_sinograms(signals: Any, scanner: Scanner, selection: Sequence[Sequence[int]]) -> list[Sample]:
    """The first is the nearest to the middle frame, at the first wavelength that has sound."""
    frames = selection[0] if selection else [0]
    if math.prod(map(len, selection)) == 1:
        return [Sample(places[0], raw[0]) for raw, places in batches(signals, selection, 1)]
    levelling, fallback = Cleaner(scanner, cleanup.levelling(scanner)), None
    for others in np.ndindex(*map(len, selection[1:])):
        rest = [[indices[index]] for indices, index in zip(selection[1:], others, strict=True)]
        for count in (min(each, len(frames)) for each in _SAMPLED):
            chosen = [frames[len(frames) * (2 * part + 1) // (2 * count)] for part in range(count)]
            samples = [Sample(places[0], raw[0]) for raw, places in batches(signals, [chosen, *rest], 1)]
            samples = [samples[index] for index in np.argsort(np.abs(np.arange(count) - count // 2), kind="stable")]
            cleaned = [levelling.filter(each.raw, 1, np.empty(scanner.shape, np.float32)) for each in samples]
            signatures = [
                typical.signature_of(each.raw, own, levelling.first_sample)
                for each, own in zip(samples, cleaned, strict=True)
            ]
            found = typical.estimate(cleaned, signatures)
            if len(found) == count or count == len(frames):
                break
        kept = [samples[found[index]] for index in np.unique(np.linspace(0, len(found) - 1, _KEPT).astype(int))]
        if signatures[found[0]].has_sound:
            return kept
        if fallback:  # Two wavelengths with no sound are enough to tell.
            break
        fallback = kept
    return fallback or kept
