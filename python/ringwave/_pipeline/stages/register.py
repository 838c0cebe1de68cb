"""Takes a slow drift out of the pictures, with one shift for all the wavelengths of a frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.stages.slices import positions_of

# From benchmarks/breathing.py.
_FINEST = 0.12  # cycles a pixel. Finer detail is mostly noise, and streaks that stay with the detectors.
_MARGIN = 0.1  # of the picture. So much is added, so that what leaves one side does not come in at the other.
_NEWTON_STEPS = 3


def registered(result: Result) -> Result:
    """Each frame is moved onto the first still one at its position, or the first one until then."""
    if len(result.grid.shape) > 2:
        raise ValueError("--register is for slices, and not for volumes")
    shape = [scipy.fft.next_fast_len(round(size * (1 + _MARGIN)), real=True) for size in result.grid.shape]
    waves = np.array(np.meshgrid(scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1]), indexing="ij"))
    window = np.outer(*(np.hanning(size + 2)[1:-1] ** 0.5 for size in result.grid.shape)).astype(np.float32)
    is_used = np.hypot(*waves) < 2 * _FINEST
    band = np.exp(-np.square(waves[:, is_used]).sum(axis=0) / _FINEST**2)

    def frames() -> Iterator[Frame]:
        references: dict[int, tuple[NDArray[Any], bool]] = {}
        for frame, position in zip(result.frames, positions_of(result), strict=False):
            spectrum, is_still = scipy.fft.rfft2(frame.pictures.mean(axis=0) * window, shape)[is_used], frame.is_still
            reference, is_settled = references.get(position, (spectrum, False))
            if not is_settled:
                reference = spectrum
                references[position] = spectrum, is_still
            # Only the phases count, so that a dye's bright arrival does not pull the picture towards itself.
            product = spectrum * reference.conj()
            product *= band / (np.abs(product) + np.median(np.abs(product)) + 1e-30)
            shift = _peak(product, waves[:, is_used], is_used, shape)
            turn = np.outer(np.exp(2j * np.pi * waves[0, :, 0] * shift[0]), np.exp(2j * np.pi * waves[1, 0] * shift[1]))
            spectra = scipy.fft.rfft2(frame.pictures, shape)
            moved = scipy.fft.irfft2(spectra * turn.astype(spectra.dtype), shape)[
                :, : window.shape[0], : window.shape[1]
            ]
            yield frame._replace(pictures=moved, facts={**frame.facts, "drift": shift[::-1] * result.grid.pixel_size})

    return result.replace(frames=frames())


def _peak(
    product: NDArray[Any], waves: NDArray[Any], is_used: NDArray[np.bool_], shape: list[int]
) -> NDArray[np.float64]:
    """Where the correlation is highest, in rows and columns: first to a pixel, and then by Newton's method."""
    spectrum = np.zeros(is_used.shape, np.complex64)
    spectrum[is_used] = product
    whole = np.unravel_index(scipy.fft.irfft2(spectrum, shape).argmax(), shape)
    shift = (np.add(whole, np.floor_divide(shape, 2)) % shape - np.floor_divide(shape, 2)).astype(np.float64)
    for _ in range(_NEWTON_STEPS):
        turned = product * np.exp(2j * np.pi * (shift @ waves))
        step = np.linalg.lstsq((waves * turned.real) @ waves.T, waves @ turned.imag, rcond=None)[0] / (2 * np.pi)
        shift -= step.clip(-0.5, 0.5)
    return shift
