"""This module finds sO2, where there is enough haemoglobin for it to mean something. Maps are (..., pixel) here."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._study.unmix import arrays

_LEAST_SHARE = 0.05  # Streaks reach this share of the peak even without noise, with the colour of what casts them.
_ABOVE_NOISE = 4.0  # Noise exceeds so many standard deviations in three pixels of a 333 x 333 image.
_QUARTILE = 0.6745  # Half of Gaussian noise lies within this many standard deviations.
_LAG = 5  # A probe's noise is nearly independent between points that are so many pixels apart.
_BLOCK, _NEGATIVE = 8, 0.25  # In squares of so many pixels, noise leaves less than this share of a map negative.
_FEWEST, _SAMPLED = 256, 4096  # So many pixels give the noise to 12% and to 3%.


def least_total(thb: Any, signed: Any, threshold: float | str) -> Any:
    """Return for each frame the least total haemoglobin that gives an sO2.

    `signed` is the total of plain least squares, whose noise is not cut off at zero.
    """
    library = arrays.library_of(thb)
    peak = library.amax(thb, -1)[..., None]
    if library is not np or not np.isfinite(peak).all():
        peak, signed = library.amax(_finite(thb), -1)[..., None], _finite(signed)
    if not isinstance(threshold, str):
        return threshold * peak.clip(0, np.inf)
    noise = _noise(signed) if thb.shape[-1] >= _FEWEST else 0 * peak
    return library.maximum(_LEAST_SHARE * peak, _ABOVE_NOISE * noise).clip(0, np.inf)


def where_tissue_shows(total: NDArray[Any], body: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the pixels of a body whose total haemoglobin, of plain least squares, stands above the noise.

    The median takes the place of the peak, so one bright vessel leaves the tissue round it defined.
    """
    finite = _finite(total)
    noise = _noise(finite.ravel()).item() if finite.size >= _FEWEST else 0
    return np.asarray(body & (finite > max(_LEAST_SHARE * np.median(finite[body]), _ABOVE_NOISE * noise, 0)))


def unless_an_image_is_empty(least: Any, pixels: Any) -> Any:
    """Return `least`, or infinity for a frame that is black at some wavelengths.

    The fit would take that for a colour.
    """
    library = arrays.library_of(least)
    if library is np and (pixels[..., :: pixels.shape[-1] // _FEWEST | 1] != 0).any(-1).all():
        return least  # A few pixels have shown that no image is black.
    is_lit = (pixels != 0).any(-1)
    is_partial = is_lit.any(-1) & ~is_lit.all(-1) & (pixels.shape[-1] > 1)
    if library is np and is_partial.any():
        messages.warn("a frame has no image at one of its wavelengths, so its sO2 is undefined")
    return library.where(is_partial[..., None], math.inf, least)


def has_lost_its_mean(images: Any) -> bool:
    """Return whether broad parts of the first frame's images are negative, as after a band-pass.

    Tensors are not read.
    """
    if arrays.library_of(images) is not np or not images.size or min(images.shape[-2:]) < _BLOCK**2 / 2:
        return False
    rows, columns = (size // _BLOCK for size in images.shape[-2:])
    first = _finite(images[(0,) * (images.ndim - 3)][:, : rows * _BLOCK, : columns * _BLOCK].mean(axis=0))
    blocks = first.reshape(rows, _BLOCK, columns, _BLOCK).mean(axis=(1, 3))
    negative = blocks[blocks < -_ABOVE_NOISE * np.diff(first).std() / _BLOCK]
    return bool(-negative.sum() > _NEGATIVE * blocks.clip(min=0).sum())


def _noise(signed: Any) -> Any:
    """Return the level of the noise in a map.

    Noise is both negative and rough. A band-pass's halo is only the first, and fine anatomy only the second.
    """
    step = signed.shape[-1] // _SAMPLED | 1
    later = signed[..., _LAG::step]
    changes, count = abs(later - signed[..., :-_LAG:step]), later.shape[-1]
    negative, rough = -arrays.ranked(later, count // 4), arrays.ranked(changes, count // 2) / math.sqrt(2)
    return arrays.library_of(signed).minimum(negative, rough) / _QUARTILE


def of(hbo2: Any, thb: Any, least: Any) -> Any:
    library, is_defined = arrays.library_of(thb), thb > least
    if library is not np:  # A division by zero would spoil the gradients even where its result is dropped.
        return library.where(is_defined, (hbo2 / library.where(is_defined, thb, 1)).clip(0, 1), math.nan)
    so2 = hbo2 / thb
    so2.clip(0, 1, out=so2)
    so2 *= is_defined
    so2 /= is_defined  # This gives NaN where it is undefined, in half the time of a masked copy.
    return so2


def _finite(values: Any) -> Any:
    return arrays.library_of(values).nan_to_num(values, nan=0.0, posinf=0.0, neginf=0.0)
