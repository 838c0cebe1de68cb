"""This module picks the few sinograms that a calibration reads."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration import preprocessing
from ringwave._calibration.estimators import typical
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.signals import batches

# So many frames are read first, and settle it if they are all alike. Otherwise the larger number is read, of which the
# spoilt ones cannot be the most.
_SAMPLED = 5, 41
_KEPT = 3  # Dead channels are sought in this many sinograms, so that one odd pulse condemns none.
_SPREAD = 4  # So many sinograms from a scan's first to its last show how far its object reaches.
_FAINT = 0.5  # In a sinogram below this share of the typical one's level, the bath may outshine the object.


class Sample(NamedTuple):
    place: tuple[int, ...]
    raw: NDArray[Any]
    signature: typical.Signature | None = None


def typical_sinograms(signals: Any, scanner: Scanner | Scanner3D, selection: Sequence[Sequence[int]]) -> list[Sample]:
    """Return a few sinograms that are typical of the chosen ones.

    The first is the nearest to the middle frame. They are of the first wavelength, unless that one is spoilt.
    """
    if math.prod(map(len, selection)) == 1:
        return [Sample(places[0], raw[0]) for raw, places in batches(signals, selection, 1)]
    levelling = Preprocessor(scanner, preprocessing.levelling(scanner))

    def typical_of(places: Sequence[tuple[int, ...]]) -> list[Sample]:
        raws, preprocessed, signatures = zip(*(_read(signals, place, levelling) for place in places), strict=True)
        return [Sample(places[at], raws[at], signatures[at]) for at in typical.estimate(preprocessed, signatures)]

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


def other_sinograms(signals: Any, scanner: Scanner | Scanner3D, usual: Sample) -> list[Sample]:
    """Return a few more, from a scan's first frame and wavelength to its last. Spoilt and faint ones are left out."""
    if usual.signature is None:
        return []
    levelling, found = Preprocessor(scanner, preprocessing.levelling(scanner)), []
    lasts = np.array(signals.shape[:-2]) - 1
    places = {tuple(np.rint(part * lasts).astype(int).tolist()) for part in np.linspace(0, 1, _SPREAD)}
    for place in sorted(places - {usual.place}):
        raw, _, signature = _read(signals, place, levelling)
        is_clear = signature.level >= _FAINT * usual.signature.level and np.isfinite(raw).all()
        if is_clear and not typical.oddity(signature, usual.signature):
            found.append(Sample(place, raw, signature))
    return found


def _read(signals: Any, place: tuple[int, ...], levelling: Preprocessor) -> tuple[Any, Any, typical.Signature]:
    """Return one sinogram as it is recorded, and levelled, with its signature."""
    raw = next(batches(signals, [[index] for index in place], 1))[0][0]
    preprocessed = levelling.filter(raw, 1, np.empty(raw.shape, np.float32))
    return raw, preprocessed, typical.signature_of(raw, preprocessed, levelling.first_sample)


def _is_odd(sample: Sample, usual: Sample) -> bool:
    return bool(sample.signature and usual.signature and typical.oddity(sample.signature, usual.signature))
