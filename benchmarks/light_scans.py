"""Raw scans of the bodies of light_truth.py, as an inVision records them, and the regions that are scored in them."""

import functools
import sys
from pathlib import Path

import numpy as np
from scipy import ndimage

import light_truth as truth
import ringwave as rw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import samples
import scenes

_FINER = 2  # The signals come from a grid that is so much finer than the images'.
_NOISE = 0.05  # of the L2 norm of a sinogram at rest
_FEWEST_PIXELS = 4


@functools.cache
def _operator() -> rw.RingOperator:
    scanner = scenes.ring(256, 270)
    side = _FINER * truth.SIDE
    return rw.RingOperator(scanner, rw.Grid(shape=(side, side), pixel_size=1e-3 * truth.VOXEL / _FINER))


def write(path: Path, pressure: np.ndarray, rng: np.random.Generator, corner: float = 0) -> Path:
    """Write the noisy counts of initial pressures (frame, wavelength, y, x). The probe lacks what is below `corner`."""
    operator = _operator()
    fine = pressure.repeat(_FINER, axis=-1).repeat(_FINER, axis=-2)
    signals = operator(ndimage.gaussian_filter(fine, 0.7, axes=(-2, -1)).astype("f4"))
    if corner:
        samples_in_all = 2 * operator.scanner.samples
        squares = (np.fft.rfftfreq(samples_in_all, 1 / operator.scanner.sampling_rate) / corner) ** 2
        signals = np.fft.irfft(np.fft.rfft(signals, samples_in_all) * squares / (1 + squares))[..., : signals.shape[-1]]
    signals += _NOISE * signals[0].std() * rng.standard_normal(signals.shape, "f4")
    counts = (30000 + 5000 * signals / np.abs(signals).max()).astype("u2")
    return samples.write_scan(
        path, rw.Scan(signals=counts, scanner=operator.scanner, wavelengths=1e-9 * truth.NANOMETRES)
    )


def regions(body: truth.Body) -> np.ndarray:
    """Return the labels of the muscle, the core, the organs and the vessels. The skin is too thin to resolve."""
    is_kept = np.bincount(body.labels.ravel(), minlength=truth.LABELS) >= _FEWEST_PIXELS
    is_kept[truth.SKIN] = False
    return body.labels * is_kept[body.labels]
