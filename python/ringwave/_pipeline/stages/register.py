"""Takes a slow drift out of the pictures, with one shift for all the wavelengths of a frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.stages.edges import BLURS, Edges, blur_for, factor_for
from ringwave._pipeline.stages.slices import positions_of

_MARGIN = 0.1  # This share of the picture is added, so that what leaves one side does not come in at the other.
_STEPS = 3  # Gauss-Newton steps at each blur. The widest blur comes first, and finds a jump of about 1.5 mm.


def registered(result: Result) -> Result:
    """Each frame is moved onto the first still one at its position. Frames before that one stay as they are."""
    if len(result.grid.shape) > 2:
        raise ValueError("--register is for slices, and not for volumes")
    factor = factor_for(result.grid)

    def frames() -> Iterator[Frame]:
        known: dict[int, Any] = {}  # By position: the first still frame's edges, and the last still frame's drift.
        for frame, position in zip(result.frames, positions_of(result), strict=True):
            mean = frame.pictures.mean(axis=0)
            references, drift = known.get(position, ({}, np.zeros(2)))
            for blur in np.repeat(list(references), _STEPS):
                drift = drift + factor * _offset(Edges(_moved(mean, -drift), factor, blur), references[blur])
            if frame.is_still:
                least = 0 if references or len(frame.pictures) < 2 else blur_for(list(frame.pictures), factor)
                references = references or {blur: Edges(mean, factor, blur) for blur in BLURS[::-1] if blur >= least}
                known[position] = references, drift
            facts = {**frame.facts, "drift": drift[::-1] * result.grid.pixel_size}
            yield frame._replace(pictures=_moved(frame.pictures, -drift), facts=facts)

    return result.replace(frames=frames())


def _offset(own: Edges, reference: Edges) -> Any:
    """The shift in coarse pixels. A tile counts by how well it fits, so one that a dye has changed counts little."""
    fits = np.einsum("pin,pn->pi", own.fit, reference.detail).astype(np.float64)
    energies = np.square(reference.detail).sum(axis=1)
    misfits = np.abs(energies - np.einsum("pi,pij,pj->p", fits, own.products, fits)) + 1e-5
    weights = (fits[:, 0].clip(0) / misfits)[:, None, None] * own.products[:, 1:, 1:]
    normal, right = np.tensordot(fits[:, 0], weights, 1), np.einsum("pij,pj->i", weights, fits[:, 1:])
    return np.linalg.lstsq(normal, right, rcond=None)[0].clip(-3, 3)


def _moved(pictures: NDArray[Any], shift: NDArray[np.float64]) -> Any:
    """The pictures, shifted by rows and columns. Turning their spectra's phases blurs nothing, unlike interpolation."""
    import scipy.fft

    rows, columns = pictures.shape[-2:]
    shape = [scipy.fft.next_fast_len(round(size * (1 + _MARGIN)), real=True) for size in (rows, columns)]
    spectra = scipy.fft.rfft2(pictures, shape)
    along_y, along_x = scipy.fft.fftfreq(shape[0]) * shift[0], scipy.fft.rfftfreq(shape[1]) * shift[1]
    spectra *= np.outer(np.exp(-2j * np.pi * along_y), np.exp(-2j * np.pi * along_x))
    return scipy.fft.irfft2(spectra, shape)[..., :rows, :columns]
