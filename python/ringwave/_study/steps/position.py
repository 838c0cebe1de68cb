"""This module holds the body and the light at one position of a study, and follows them from frame to frame."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ringwave._geometry.plane import Grid
from ringwave._io import spectra
from ringwave._io.stream import BODY_MAPS, LIGHT_FACTS, Stream
from ringwave._light.body import Body, find_body
from ringwave._light.fluence import Cause, Lighting, Tissue, UnfitError, fit_lighting

Shift = tuple[int, int]  # in rows and columns

_LINEAR = "inverse", "balanced", "das", "filtered-das"  # They cannot put back what the band has taken out.
_LEAST_ARC = math.radians(200)  # A probe that spans less is handheld, and lights the body from its own side.
_ALIKE = 0.98  # A frame that correlates so well with the fitted one shows the same body.
_OTHER_BODY = 0.5e-3  # An outline that lies farther from the fitted one, in the mean and in metres, gets its own fit.
_TYPICAL_BLOOD = 70e-6 * math.log(10) * np.array([0.35, 0.65])  # A tissue's moles a litre of Hb and HbO2, times ln 10.
_WATER_SHARE = 0.7  # of soft tissue


class Lit(NamedTuple):
    """This is what is known of the body and the light in one frame.

    Attributes:
        body: None if no body shows.
        fluence: Of the images' shape, and 1 at the skin. It is None if the frame is left as it is.
        water: The part of each corrected image that is the tissue's water, within the body.
        maps: The body, the depth and the fluence nearest to 800 nm. A volume has none.
        facts: The tissue's absorption, and why the frame is not corrected.
    """

    body: Body | None
    fluence: NDArray[Any] | None
    water: NDArray[np.float64] | None
    maps: dict[str, NDArray[Any]]
    facts: dict[str, Any]


class Outline:
    """This holds the body at one position, from one frame's images."""

    def __init__(self, stream: Stream, images: NDArray[Any]) -> None:
        self._stream, self.body = stream, _body_in(images, stream)
        self._may_move = self.body is not None and stream.body is None
        self._spectrum = np.conj(fft.rfft2(_anatomy(images))) if self._may_move else None

    def in_frame(self, images: NDArray[Any]) -> tuple[Body | None, Shift | None]:
        """Return a frame's body, and the shift that takes the position's there. That is None for another body."""
        if self.body is None or not self._may_move:
            return self.body, (0, 0)
        likeness = fft.irfft2(self._spectrum * fft.rfft2(_anatomy(images)), images.shape[1:])
        shift = divmod(int(likeness.argmax()), likeness.shape[1])
        moved = Body(np.roll(self.body.mask, shift, (0, 1)), self.body.pixel_size) if any(shift) else self.body
        if likeness.max() > _ALIKE:
            return moved, shift
        own = _body_in(images, self._stream)
        if own is None:
            return self.body, (0, 0)
        return (own, None) if own.distance_from(moved) > _OTHER_BODY else (moved, shift)


class Position:
    """This holds the body and the light at one position, from one frame's images."""

    def __init__(self, stream: Stream, images: NDArray[Any]) -> None:
        self._stream, self._outline = stream, Outline(stream, images)
        self._fit = _Fit(stream, images, self._outline.body)

    def lit(self, images: NDArray[Any]) -> Lit:
        """Return the body and the light in one frame. They move with the animal, and another body gets its own fit."""
        body, shift = self._outline.in_frame(images)
        if shift is None:
            return _Fit(self._stream, images, body).lit(images, body, (0, 0))
        return self._fit.lit(images, body, shift)


class _Fit:
    """This holds the light in one body, from one frame's images."""

    def __init__(self, stream: Stream, images: NDArray[Any], body: Body | None) -> None:
        self._tissue = _tissue(stream)
        self._lighting: Lighting | None = None
        self._cause = _obstacle(stream) or Cause.NO_BODY
        if body is not None and self._cause == Cause.NO_BODY:
            try:
                self._lighting, self._cause = fit_lighting(images, body, self._tissue), Cause.NONE
            except UnfitError as error:
                self._cause = error.cause

    def lit(self, images: NDArray[Any], body: Body | None, shift: Shift) -> Lit:
        """Return the light in one frame's images, whose body is the fitted one after a shift."""
        lighting, dtype = self._lighting, images.dtype
        fluence = water = None
        if lighting is not None:
            in_place = np.roll(images, np.negative(shift), (1, 2))
            fluence = np.roll(lighting.fluence(in_place), shift, (1, 2)).astype(dtype, copy=False)
            water = lighting.part_of(_water_at(self._tissue.wavelengths))
        maps = {}
        if self._cause != Cause.VOLUME:
            nothing = np.zeros_like(images[0])
            mask, depth = (nothing, nothing) if body is None else (body.mask.astype(dtype), body.depth.astype(dtype))
            shown = nothing + 1 if fluence is None else fluence[self._tissue.reference]
            maps = dict(zip(BODY_MAPS, (mask, depth, shown), strict=True))
        absorption = math.nan if lighting is None else lighting.absorption
        return Lit(body, fluence, water, maps, dict(zip(LIGHT_FACTS, (absorption, int(self._cause)), strict=True)))


def lacks_low_frequencies(stream: Stream) -> bool:
    """Return whether a linear method has made the images from signals without their lowest frequencies."""
    return bool(stream.settings.get("method") in _LINEAR and stream.settings.get("band", (0,))[0] > 0)


def _obstacle(stream: Stream) -> Cause:
    """Return why no frame of the stream can be corrected, which is `Cause.NONE` if any may be."""
    if not isinstance(stream.grid, Grid):
        return Cause.VOLUME
    angles = np.sort(np.asarray(stream.settings.get("angles", ()), float) % math.tau)
    if len(angles) and np.diff(angles, append=angles[0] + math.tau).max() > math.tau - _LEAST_ARC:
        return Cause.HANDHELD
    return Cause.LOW_FREQUENCIES if lacks_low_frequencies(stream) else Cause.NONE


def _body_in(images: NDArray[Any], stream: Stream) -> Body | None:
    """Return the body that was given, or else the one that a frame's images show."""
    if stream.body is not None:
        return Body(stream.body, stream.grid.pixel_size)
    if not isinstance(stream.grid, Grid) or _obstacle(stream) == Cause.HANDHELD:
        return None
    return find_body(images, stream.grid)


def _anatomy(images: NDArray[Any]) -> NDArray[np.float32]:
    """Return an image of length 1, whose product with another frame's says how alike the two look."""
    mean = images.mean(axis=0)
    roots = np.sqrt(np.where(np.isfinite(mean), mean, 0).clip(min=0), dtype=np.float32)
    return np.asarray(roots / (np.linalg.norm(roots) or 1))


def _tissue(stream: Stream) -> Tissue:
    """Return what is known of the tissue. An image with no wavelength is taken to be at 800 nm."""
    wavelengths = np.array([800e-9]) if stream.wavelengths is None else stream.wavelengths
    places = np.append(wavelengths, 800e-9)
    blood = [100 * np.interp(places, each.wavelengths, each.values) for each in spectra.haemoglobin()]
    typical = _TYPICAL_BLOOD @ blood + _water_at(places)
    given = stream.settings.get("tissue_absorption"), stream.settings.get("tissue_scattering")
    return Tissue(wavelengths, typical[:-1] / typical[-1], *given)


def _water_at(wavelengths: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the absorption of a tissue's water in 1/m. Beyond the table's ends, none is assumed."""
    water = spectra.shipped("water")
    return np.asarray(_WATER_SHARE * 100 * np.interp(wavelengths, water.wavelengths, water.values, left=0, right=0))
