"""The few sinograms that are read before a scan's choices are made."""

import itertools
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

# So many frames are read first, and settle it if they are all alike. Otherwise the larger number is read, of which the
# spoilt ones cannot be the most.
_SAMPLED = 5, 41
_KEPT = 3  # Dead channels are sought in this many sinograms, so that one odd pulse condemns none.


class Sample(NamedTuple):
    place: tuple[int, ...]
    raw: NDArray[Any]
    signature: typical.Signature | None = None


def typical_sinograms(signals: Any, scanner: Scanner, selection: Sequence[Sequence[int]]) -> list[Sample]:
    """The first is the nearest to the middle frame. They are of the first wavelength, unless that one is spoilt."""
    if math.prod(map(len, selection)) == 1:
        return [Sample(places[0], raw[0]) for raw, places in batches(signals, selection, 1)]
    levelling = Cleaner(scanner, cleanup.levelling(scanner))

    def typical_of(places: Sequence[tuple[int, ...]]) -> list[Sample]:
        raws = [next(batches(signals, [[index] for index in place], 1))[0][0] for place in places]
        cleaned = [levelling.filter(raw, 1, np.empty(scanner.shape, np.float32)) for raw in raws]
        signatures = [typical.signature_of(*pair, levelling.first_sample) for pair in zip(raws, cleaned, strict=True)]
        return [Sample(places[at], raws[at], signatures[at]) for at in typical.estimate(cleaned, signatures)]

    def along_frames(rest: tuple[int, ...]) -> list[Sample]:
        frames = selection[0]
        for count in (min(each, len(frames)) for each in _SAMPLED):
            parts = np.argsort(np.abs(np.arange(count) - count // 2), kind="stable")
            found = typical_of([(frames[len(frames) * (2 * part + 1) // (2 * count)], *rest) for part in parts])
            # Frames that are all unlike each other are equally typical, so their oddities count too.
            if count == len(frames) or (count == len(found) and not any(_is_odd(each, found[0]) for each in found)):
                break
        return [found[index] for index in np.unique(np.linspace(0, len(found) - 1, _KEPT).astype(int))]

    wavelengths = list(itertools.islice(itertools.product(*selection[1:]), _SAMPLED[0]))
    kept = along_frames(wavelengths[0])
    if len(wavelengths) > 1:
        usual = typical_of([(kept[0].place[0], *rest) for rest in wavelengths])[0]
        if _is_odd(kept[0], usual):
            return along_frames(usual.place[1:])
    return kept


def _is_odd(sample: Sample, usual: Sample) -> bool:
    return bool(sample.signature and usual.signature and typical.oddity(sample.signature, usual.signature))
