"""Unmixing turns images at several wavelengths into the absorbers in each pixel."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from ringwave._geometry import messages
from ringwave._io.options.keywords import Spectra, UnmixSettings
from ringwave._io.options.unmixing import UnmixOptions
from ringwave._io.stream import Unmixing
from ringwave._study.unmix import arrays, saturation
from ringwave._study.unmix.absorbers import absorbers_at
from ringwave._study.unmix.least_squares import LeastSquares

LOW_FREQUENCIES = "these images lack their low frequencies, so wide organs get false cores and negative amounts"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Unmixed:
    """`rw.unmix` returns these maps. Each is (..., y, x): an array for an array, and a tensor for a tensor.

    Attributes:
        hb: Deoxyhaemoglobin, in the images' unit over the spectra's.
        hbo2: Oxyhaemoglobin, likewise.
        thb: Their sum.
        so2: hbo2 / thb, held to the range from 0 to 1. NaN where thb is too weak.
        residual: What the fit leaves of the images, as the L2 norm over the wavelengths.
        others: The absorbers that `spectra` added, by their names in lower case.
    """

    __module__ = "ringwave"

    hb: Any
    hbo2: Any
    thb: Any
    so2: Any
    residual: Any
    others: dict[str, Any]

    def __repr__(self) -> str:
        return f"Unmixed({', '.join(['hb', 'hbo2', *self.others])}, of shape {tuple(self.so2.shape)})"


class Unmixer:
    """An unmixer checks the wavelengths and the spectra once, and then unmixes any number of frames.

    Args:
        wavelengths: The wavelengths in metres.
        **settings: `spectra`, `non_negative` and `threshold`, as for `rw.unmix`.

    Example:
        >>> unmixer = rw.Unmixer([700e-9, 850e-9], non_negative=True)
        >>> unmixer(np.ones((2, 8, 8))).so2.shape
        (8, 8)
    """

    __module__ = "ringwave"

    def __init__(self, wavelengths: ArrayLike, **settings: Unpack[UnmixSettings]) -> None:
        options = UnmixOptions(**settings)
        self._record = {"non_negative": bool(options.non_negative), "threshold": options.get("threshold", "auto")}
        self._absorbers = absorbers_at(wavelengths, options.spectra or ())
        self._fit = LeastSquares(self._absorbers.spectra, bool(options.non_negative))
        self._unmixing = Unmixing(self._absorbers.names, self._absorbers.spectra, self._record)

    def __call__(self, images: Any, axes: int | None = None) -> Unmixed:
        """Return the absorbers in images of (..., wavelength, y, x), as an array or a tensor.

        `axes` is 2 for slices and 3 for volumes. Without it, the images are volumes only if they cannot be slices.
        """
        images, count = arrays.real(images), len(self._absorbers.wavelengths)
        shape = tuple(images.shape)
        axes = axes or (2 if shape[-3:-2] == (count,) else 3)
        if shape[-axes - 1 : -axes] != (count,) or 0 in shape[-axes:]:
            raise ValueError(f"expected images of shape (..., {count}, y, x), with {count} wavelengths, got {shape}")
        pixels = images.reshape(*shape[:-axes], math.prod(shape[-axes:]))
        if arrays.is_a_plain_tensor(pixels):  # The core is many times as fast as Torch's operations.
            as_tensor = arrays.library_of(pixels).from_numpy
            found = [as_tensor(each) for each in self._of_pixels(pixels.numpy(force=True))]
        else:
            found = self._of_pixels(pixels)
        hb, hbo2, thb, so2, residual, *others = (each.reshape(shape[: -axes - 1] + shape[-axes:]) for each in found)
        named = dict(zip(self._absorbers.names[2:], others, strict=True))
        return Unmixed(hb=hb, hbo2=hbo2, thb=thb, so2=so2, residual=residual, others=named)

    def _of_pixels(self, pixels: Any) -> list[Any]:
        """Return Hb, HbO2, their sum, sO2, the residual and any other absorbers, for (..., wavelength, pixel)."""
        with arrays.quietly():
            amounts, thb, signed, residual = self._fit(pixels)
            hb, hbo2, *others = (amounts[..., row, :] for row in range(amounts.shape[-2]))
            least = saturation.least_total(thb, signed, self._record["threshold"])
            so2 = saturation.of(hbo2, thb, saturation.unless_an_image_is_empty(least, pixels))
        return [hb, hbo2, thb, so2, residual, *others]

    def maps(self, images: Any, axes: int | None = None) -> dict[str, Any]:
        """Return the same absorbers by the names that they have in `Result.maps`."""
        found = dict(vars(self(images, axes)))
        others = found.pop("others").values()
        return found | dict(zip(self._unmixing.other_maps, others, strict=True))

    def __str__(self) -> str:
        wavelengths = ", ".join(f"{value * 1e9:g}" for value in self._absorbers.wavelengths)
        fit = "non-negative least squares" if self._record["non_negative"] else "least squares"
        return f"{', '.join(self._absorbers.names)} from {wavelengths} nm, by {fit}"


def unmix(
    images: Any,
    wavelengths: ArrayLike,
    *,
    spectra: Spectra | Sequence[Spectra] | None = None,
    non_negative: bool = False,
    threshold: float | str = "auto",
) -> Unmixed:
    """Find the haemoglobin in each pixel, and how much of it carries oxygen.

    Each pixel is fitted as image(λ) = hb·ε_Hb(λ) + hbo2·ε_HbO2(λ) + ..., with Scott Prahl's molar extinctions ε from
    450 to 1000 nm. This ignores that light changes its colour with depth.

    Args:
        images: (..., wavelength, y, x), as an array or a tensor. Gradients pass through. Volumes are
            (..., wavelength, z, y, x), unless they have as many slices as wavelengths: move the axis for those.
        wavelengths: In metres. There must be as many as there are absorbers, or more.
        spectra: More absorbers: a table's path, a dict from names to one value for each wavelength, or a list of those.
            Two that are named Hb and HbO2 replace haemoglobin's own.
        non_negative: Whether no amount may be negative. The default is plain least squares.
        threshold: sO2 is NaN where thb is no more than this share of its peak in the frame. "auto" is 0.05, or more
            where the frame's noise asks for it.

    Example:
        >>> scan = rw.load("mouse.hdf5")
        >>> rw.unmix(rw.reconstruct(scan), scan.wavelengths).so2.shape
        (1, 333, 333)
    """
    found = Unmixer(wavelengths, spectra=spectra, non_negative=non_negative, threshold=threshold)(images)
    with arrays.quietly():
        has_lost_its_mean = saturation.has_lost_its_mean(arrays.real(images))
    if has_lost_its_mean:
        messages.warn(f"{LOW_FREQUENCIES}: make them by `method='tv'` or nnls")
    return found
