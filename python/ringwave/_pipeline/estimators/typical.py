"""Which sinograms of a study are typical of it, and what is wrong with those that are not."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# From the spoilt studies of benchmarks/choices.py.
_DETECTORS = 64  # So many tell a sinogram's kind.
_BIN = 8  # samples, over which the power is averaged
_FADED = 0.05  # of the record is left out at either end, where the clean-up fades it.
_STRETCHES = 16  # of the record, whose powers differ by less than
_FLAT = 1.3  # this factor if they hold only noise.
_UNUSUAL = (
    1.15,
    0.02,
)  # A sinogram is typical up to this factor, plus this much, beyond the most typical one's distance.
_EMPTY = 0.02  # of the typical RMS. No wavelength is as weak beside another.
_SPIKE = 5  # times the typical share of the power that the loudest moment has
_CLIPPED = 1e-3  # of the samples lie at the digitiser's limits.
_LATE_BINS, _SHIFTED = 2, 0.3  # A late record differs by this share or less once it is moved, by so many bins or more.

ODDITIES = ("", "empty", "only noise", "clipped", "struck by a spike", "late or early")
BLANK = 1, 2  # Those that leave no picture.


class Signature(NamedTuple):
    """What stays alike between the frames, slices and wavelengths of one study."""

    level: float
    envelope: NDArray[np.float64]  # the RMS against time, with a norm of one
    clipped: float

    @property
    def has_sound(self) -> bool:
        powers = [np.mean(part**2) for part in np.array_split(self.envelope, min(_STRETCHES, len(self.envelope)))]
        return self.level > 0 and bool(max(powers) > _FLAT * np.quantile(powers, 1 / 4))


def signature_of(raw: NDArray[Any], cleaned: NDArray[Any], first_sample: int) -> Signature:
    rows, edge = slice(None, None, max(len(cleaned) // _DETECTORS, 1)), int(_FADED * cleaned.shape[1])
    kept = slice(min(first_sample + edge, cleaned.shape[1] - edge - 1), cleaned.shape[1] - edge)
    values, counts = cleaned[rows, kept].astype(np.float64), raw[rows, kept]
    power = np.add.reduceat(np.einsum("dt,dt->t", values, values), np.arange(0, values.shape[1], _BIN))
    clipped = (np.count_nonzero(counts == counts.max()) + np.count_nonzero(counts == counts.min())) / counts.size
    level = float(np.nan_to_num(np.sqrt(power.sum()), posinf=0))
    return Signature(level, np.sqrt(power) / level if level else np.zeros(len(power)), clipped)


def estimate(cleaned: Sequence[NDArray[Any]], signatures: Sequence[Signature]) -> list[int]:
    """The indices of the typical ones, in their order. They lie near to most of the others that have sound."""
    sounding = [index for index, each in enumerate(signatures) if each.has_sound] or list(range(len(signatures)))
    features = np.array([np.append(_unit(cleaned[index]), signatures[index].envelope) for index in sounding])
    distances = np.sqrt((4 - 2 * features @ features.T).clip(min=0))
    scores = np.median(np.sort(distances, axis=1)[:, min(len(sounding) - 1, 1) :], axis=1)
    return [index for index, score in zip(sounding, scores, strict=True) if score <= np.polyval(_UNUSUAL, scores.min())]


def oddity(own: Signature, typical: Signature) -> int:
    """An index into ODDITIES."""
    if not typical.has_sound:
        return 0
    overlaps = np.correlate(own.envelope, typical.envelope, "full")
    unshifted, best = len(own.envelope) - 1, int(overlaps.argmax())
    faults = (
        own.level < _EMPTY * typical.level,
        not own.has_sound,
        own.clipped > _CLIPPED + 2 * typical.clipped,
        own.envelope.max() ** 2 > _SPIKE * typical.envelope.max() ** 2,
        abs(best - unshifted) >= _LATE_BINS and 1 - overlaps[best] < _SHIFTED * (1 - overlaps[unshifted]),
    )
    return faults.index(True) + 1 if any(faults) else 0


def _unit(sinogram: NDArray[Any]) -> NDArray[np.float64]:
    values = np.nan_to_num(sinogram[:: max(len(sinogram) // _DETECTORS, 1)].astype(np.float64), posinf=0, neginf=0)
    return np.asarray(values / (np.sqrt(np.square(values).sum()) or 1))
