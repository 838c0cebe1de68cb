"""This estimator finds which sinograms of a study are typical of it, and what is wrong with those that are not."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# From the spoilt studies of benchmarks/choices.py.
_DETECTORS = 64  # So many detectors are enough to tell what kind of sinogram it is.
_BIN = 8  # The power is averaged over so many samples.
_FADED = 0.05  # This share of the record is left out at either end, where the preprocessing fades it.
_STRETCHES, _FLAT = 16, 1.3  # In so many stretches of a record of noise, the power differs by less than this factor.
# A sinogram is typical if its distance from the others is within this factor, plus this much, of the least distance.
_UNUSUAL = 1.15, 0.02
_EMPTY = 0.02  # A sinogram below this share of the typical RMS is empty. No wavelength is so weak beside another.
_SPIKE = 5  # A spike gives one moment so many times the typical share of the power, or half of all the rest,
_KINK = 4  # or a kink that is so many times as sharp as the typical sinogram's sharpest.
_CLIPPED = 1e-3  # A clipped sinogram has this share of its samples at the digitiser's limits.
_LATE_BINS, _SHIFTED = 2, 0.3  # Moving a late record by so many bins or more leaves this share of its mismatch.

ODDITIES = ("", "empty", "only noise", "clipped", "struck by a spike", "late or early")
BLANK = 1, 2  # These oddities leave no image.


class Signature(NamedTuple):
    """A signature holds what stays alike between the frames, slices and wavelengths of one study."""

    level: float
    envelope: NDArray[np.float64]  # the RMS against time, with a norm of one
    clipped: float  # the share of the samples that have the largest or the smallest value
    kink: float  # the largest second difference of the raw samples, over their typical change

    @property
    def has_sound(self) -> bool:
        count = min(_STRETCHES, len(self.envelope))
        sizes = len(self.envelope) // count + (np.arange(count) < len(self.envelope) % count)
        powers = np.sort(np.add.reduceat(self.envelope**2, sizes.cumsum() - sizes) / sizes)
        quartile = np.interp((len(powers) - 1) / 4, range(len(powers)), powers)  # np.quantile would take far longer.
        return self.level > 0 and bool(powers[-1] > _FLAT * quartile)


def signature_of(raw: NDArray[Any], preprocessed: NDArray[Any], first_sample: int) -> Signature:
    rows, edge = slice(None, None, max(len(preprocessed) // _DETECTORS, 1)), int(_FADED * preprocessed.shape[1])
    kept = slice(min(first_sample + edge, preprocessed.shape[1] - edge - 1), preprocessed.shape[1] - edge)
    values, counts = preprocessed[rows, kept].astype(np.float64), raw[rows, kept]
    power = np.add.reduceat(np.einsum("dt,dt->t", values, values), np.arange(0, values.shape[1], _BIN))
    clipped = (np.count_nonzero(counts == counts.max()) + np.count_nonzero(counts == counts.min())) / counts.size
    level = float(np.nan_to_num(np.sqrt(power.sum()), posinf=0))
    with np.errstate(all="ignore"):
        changes = np.diff(counts.astype(np.float32))
        kink = float(np.abs(np.diff(changes)).max(initial=0) / (np.abs(changes).sum() / counts.size or 1))
    return Signature(level, np.sqrt(power) / level if level else np.zeros(len(power)), clipped, kink)


def estimate(preprocessed: Sequence[NDArray[Any]], signatures: Sequence[Signature]) -> list[int]:
    """Return the indices of the typical ones, in their order. They lie near to most of the others that have sound."""
    sounding = [index for index, each in enumerate(signatures) if each.has_sound] or list(range(len(signatures)))
    features = np.array([np.append(_unit(preprocessed[index]), signatures[index].envelope) for index in sounding])
    distances = np.sqrt((4 - 2 * features @ features.T).clip(min=0))
    scores = np.median(np.sort(distances, axis=1)[:, min(len(sounding) - 1, 1) :], axis=1)
    return [index for index, score in zip(sounding, scores, strict=True) if score <= np.polyval(_UNUSUAL, scores.min())]


def oddity(own: Signature, typical: Signature) -> int:
    """Return what is wrong with a sinogram, as an index into ODDITIES."""
    if not typical.has_sound:
        return 0
    overlaps = np.correlate(own.envelope, typical.envelope, "full")
    unshifted, best = len(own.envelope) - 1, int(overlaps.argmax())
    loudest, usually = (each.envelope.max() ** 2 for each in (own, typical))
    faults = (
        own.level < _EMPTY * typical.level,
        not own.has_sound,
        own.clipped > _CLIPPED + 2 * typical.clipped,
        loudest > min(_SPIKE * usually, (1 + usually) / 2) or own.kink > _KINK * typical.kink,
        abs(best - unshifted) >= _LATE_BINS and 1 - overlaps[best] < _SHIFTED * (1 - overlaps[unshifted]),
    )
    return faults.index(True) + 1 if any(faults) else 0


def _unit(sinogram: NDArray[Any]) -> NDArray[np.float64]:
    values = np.nan_to_num(sinogram[:: max(len(sinogram) // _DETECTORS, 1)].astype(np.float64), posinf=0, neginf=0)
    return np.asarray(values / (np.sqrt(np.square(values).sum()) or 1))
