"""This module takes a slow drift out of the images, with one shift for all the wavelengths of a frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.stream import MOVED, STILL, Frame, Stream
from ringwave._study.steps.edges import BLURS, Edges, blur_for, factor_for, is_blank
from ringwave._study.steps.slices import positions_of

_MARGIN = 0.1  # At least this share of the image is added, so that nothing that leaves it comes back in.
_STEPS = 3  # Gauss-Newton steps at each blur. The widest blur comes first, and finds a jump of about 1.5 mm.
_PLACED = 0.6  # A frame is placed if its edges are so like the first one's. A chance match reaches about 0.4.

_References = dict[float, Edges]  # The first still frame's edges, by their blur, from the widest to the finest.


def registered(stream: Stream) -> Stream:
    """Move each frame onto the first still one at its position. Frames before that one stay as they are.

    A frame that no shift brings onto that one is marked as moving, and gets the drift of the frame before it.
    """
    factor = factor_for(stream.grid)

    def frames() -> Iterator[Frame]:
        known: dict[int, Any] = {}  # By position: the first still frame's edges, and the last still frame's drift.
        for frame, position in zip(stream.frames, positions_of(stream), strict=True):
            mean, mark = frame.images.mean(axis=0), frame.facts.get("moving", STILL)
            references, drift = known.get(position, ({}, np.zeros(2)))
            if references and not is_blank(frame):
                found = _drift_of(mean, references, drift, factor)
                drift, mark = (drift, MOVED) if found is None else (found, mark)
            facts = {**frame.facts, "drift": drift[::-1] * stream.grid.pixel_size, "moving": np.uint8(mark)}
            if mark != MOVED and not np.any(frame.facts.get("odd", 0)):
                known[position] = references or _references_of(frame, factor), drift
            yield frame._replace(images=_moved(frame.images, -drift), facts=facts)

    return stream.remade(frames)


def _references_of(frame: Frame, factor: int) -> _References:
    least = 0 if len(frame.images) < 2 else blur_for(list(frame.images), factor)
    return {blur: Edges(frame.images.mean(axis=0), factor, blur) for blur in BLURS[::-1] if blur >= least}


def _drift_of(image: NDArray[Any], references: _References, last: NDArray[np.float64], factor: int) -> Any:
    """Return the shift in pixels from the reference, or None if no shift makes the two alike.

    The search starts from the last drift, and again from the best of all shifts if that lies elsewhere.
    """
    finest = min(references)
    found = [_refined(image, references, last, factor)]
    anywhere = factor * _best_shift(Edges(image, factor, finest), references[finest])
    if np.abs(anywhere - found[0]).max() > factor:
        found.append(_refined(image, references, anywhere, factor))
    likenesses = [_likeness(_moved(image, -drift), references, factor) for drift in found]
    return found[np.argmax(likenesses)] if max(likenesses) > _PLACED else None


def _likeness(image: NDArray[Any], references: _References, factor: int) -> float:
    """Return how like the reference an image is.

    Fine edges tell a chance match best, but noise hides those of smooth organs. So two blurs are tried.
    """
    return max(references[blur].likeness_of(Edges(image, factor, blur)) for blur in sorted(references)[:2])


def _refined(image: NDArray[Any], references: _References, drift: NDArray[Any], factor: int) -> Any:
    for blur in np.repeat(list(references), _STEPS):
        drift = drift + factor * _offset(Edges(_moved(image, -drift), factor, blur), references[blur])
    return drift


def _best_shift(own: Edges, reference: Edges) -> NDArray[np.intp]:
    """Return the shift in whole coarse pixels at which the edges correlate best."""
    shape = 2 * np.array(own.whole.shape)
    spectra = [np.fft.rfft2(each.whole, tuple(shape)) for each in (own, reference)]
    correlations = np.fft.irfft2(spectra[0] * spectra[1].conj(), tuple(shape))
    return np.asarray((np.unravel_index(correlations.argmax(), tuple(shape)) + shape // 2) % shape - shape // 2)


def _offset(own: Edges, reference: Edges) -> Any:
    """Return the shift in coarse pixels.

    A tile counts by how well it fits, so one that a dye has changed counts little.
    """
    fits = np.einsum("pin,pn->pi", own.fit, reference.detail).astype(np.float64)
    energies = np.square(reference.detail).sum(axis=1)
    misfits = np.abs(energies - np.einsum("pi,pij,pj->p", fits, own.products, fits)) + 1e-5
    weights = (fits[:, 0].clip(0) / misfits)[:, None, None] * own.products[:, 1:, 1:]
    normal, right = np.tensordot(fits[:, 0], weights, 1), np.einsum("pij,pj->i", weights, fits[:, 1:])
    return np.linalg.lstsq(normal, right, rcond=None)[0].clip(-3, 3)


def _moved(images: NDArray[Any], shift: NDArray[np.float64]) -> Any:
    """Return the images, shifted by rows and columns.

    Turning their spectra's phases blurs nothing, unlike interpolation.
    """
    import scipy.fft

    rows, columns = images.shape[-2:]
    margins = np.maximum(_MARGIN * np.array([rows, columns]), np.abs(shift))
    shape = [scipy.fft.next_fast_len(round(size), real=True) for size in margins + np.array([rows, columns])]
    spectra = scipy.fft.rfft2(images, shape)
    along_y, along_x = scipy.fft.fftfreq(shape[0]) * shift[0], scipy.fft.rfftfreq(shape[1]) * shift[1]
    spectra *= np.outer(np.exp(-2j * np.pi * along_y), np.exp(-2j * np.pi * along_x))
    return scipy.fft.irfft2(spectra, shape)[..., :rows, :columns]
