"""Finds the body at each position, and corrects its frames for the light that reaches each pixel.

A stream's setting `light` is "auto" if its images are corrected, and "none" if neither they nor its maps are to be.
"""

import collections
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry.values import Grid
from ringwave._io import spectra
from ringwave._io.stream import BODY_MAPS, LIGHT_FACTS, Frame, Frames, Part, Stream, taken
from ringwave._light.body import Body, find_body
from ringwave._light.fluence import Cause, Lighting, Tissue, UnfitError, fit_lighting
from ringwave._study.steps.slices import positions_of

_LINEAR = "inverse", "balanced", "das", "filtered-das"  # They cannot put back what the band has taken out.
_CANDIDATES = 4  # The light is fitted to the first still frame among so many at the start of a position.
_LEAST_ARC = math.radians(200)  # A probe that spans less is handheld, and lights the body from its own side.
_ALIKE = 0.98  # A frame that correlates so well with the fitted one shows the same body.
_MOVED = 0.5e-3  # A frame whose outline lies farther from the fitted one, in the mean and in metres, gets its own fit.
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


class _Outline:
    """This holds the body at one position, from one frame's images."""

    def __init__(self, stream: Stream, images: NDArray[Any]) -> None:
        self._stream, self._anatomy = stream, _anatomy(images)
        self.body = _body_in(images, stream)

    def in_frame(self, images: NDArray[Any]) -> Body | None:
        """Return the position's body, unless the frame clearly shows another, as an animal that has slipped does."""
        if self.body is None or self._anatomy @ _anatomy(images) > _ALIKE:
            return self.body
        own = _body_in(images, self._stream)
        return own if own is not None and own.distance_from(self.body) > _MOVED else self.body


class _Fit:
    """This holds the light in one body, from one frame's images."""

    def __init__(self, stream: Stream, images: NDArray[Any], body: Body | None) -> None:
        self._tissue, self._body = _tissue(stream), body
        self._lighting: Lighting | None = None
        self._cause = _obstacle(stream) or Cause.NO_BODY
        if body is not None and self._cause == Cause.NO_BODY:
            try:
                self._lighting, self._cause = fit_lighting(images, body, self._tissue), Cause.NONE
            except UnfitError as error:
                self._cause = error.cause

    def lit(self, images: NDArray[Any]) -> Lit:
        """Return the body and the light in one frame's images."""
        body, lighting, dtype = self._body, self._lighting, images.dtype
        fluence = water = None
        if lighting is not None:
            fluence = lighting.fluence(images).astype(dtype, copy=False)
            water = lighting.part_of(_water_at(self._tissue.wavelengths))
        maps = {}
        if self._cause != Cause.VOLUME:
            nothing = np.zeros_like(images[0])
            mask, depth = (nothing, nothing) if body is None else (body.mask.astype(dtype), body.depth.astype(dtype))
            shown = nothing + 1 if fluence is None else fluence[self._tissue.reference]
            maps = dict(zip(BODY_MAPS, (mask, depth, shown), strict=True))
        absorption = math.nan if lighting is None else lighting.absorption
        return Lit(body, fluence, water, maps, dict(zip(LIGHT_FACTS, (absorption, int(self._cause)), strict=True)))


class _Position:
    """This holds the body and the light at one position, from one frame's images."""

    def __init__(self, stream: Stream, images: NDArray[Any]) -> None:
        self._stream, self._outline = stream, _Outline(stream, images)
        self._fit = _Fit(stream, images, self._outline.body)

    def lit(self, images: NDArray[Any]) -> Lit:
        """Return the body and the light in one frame's images. Another body than the position's gets its own fit."""
        body = self._outline.in_frame(images)
        return (self._fit if body is self._outline.body else _Fit(self._stream, images, body)).lit(images)


def lacks_low_frequencies(stream: Stream) -> bool:
    """Return whether a linear method has made the images from signals without their lowest frequencies."""
    return bool(stream.settings.get("method") in _LINEAR and stream.settings.get("band", (0,))[0] > 0)


def with_body(stream: Stream, body: ArrayLike) -> Stream:
    """Return the stream with a mask of the body, which then serves every frame in place of a found outline."""
    mask = np.asarray(body)
    if not isinstance(stream.grid, Grid):
        raise ValueError("`body` is for slices, but these images are volumes: leave it out")
    if mask.shape != stream.grid.shape or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"expected `body` as a mask of shape {stream.grid.shape}, got {mask.dtype} of {mask.shape}")
    if not mask.any():
        raise ValueError("`body` holds no pixel: it must be true inside the skin")
    return stream.replace(body=mask.astype(bool))


def corrected(stream: Stream) -> Stream:
    """Return the stream with its images over their fluence, and with no maps but those of the body and the light."""
    if stream.wavelengths is None and stream.stack[1] > 1:
        raise ValueError("the light's correction needs the wavelengths: list them with `wavelengths`")
    stream = uncorrected(stream).with_settings(light="auto")

    def with_corrected_images(frame: Frame, lit: Lit) -> Frame:
        return over_the_fluence(frame, lit)._replace(maps=lit.maps)

    return mapped(stream, with_corrected_images).replace(is_corrected=isinstance(stream.grid, Grid))


def over_the_fluence(frame: Frame, lit: Lit) -> Frame:
    """Return the frame with its corrected images, and with the fluence that undoes the correction."""
    if lit.fluence is None:
        return frame._replace(fluence=np.broadcast_to(frame.images.dtype.type(1), frame.images.shape))
    return frame._replace(images=frame.images / lit.fluence, fluence=lit.fluence)


def uncorrected(stream: Stream) -> Stream:
    """Return the stream with the images that it had before any correction, and with no maps."""

    def as_before(frame: Frame) -> Frame:
        facts = {name: value for name, value in frame.facts.items() if name not in LIGHT_FACTS}
        return frame._replace(images=frame.uncorrected_images, fluence=None, facts=facts)

    return stream.without_maps().mapped(as_before).replace(is_corrected=False)


def depths_in(stream: Stream) -> Callable[[int, Frame], NDArray[Any] | None]:
    """Return a function that takes each frame's index and the frame in turn, and gives its map of depths or None.

    If the stream has no such map, the body is found, with no fit of the light.
    """
    positions = positions_of(stream)
    outlines: dict[int, _Outline] = {}

    def depth_in(index: int, frame: Frame) -> NDArray[Any] | None:
        if "depth" in stream.added_maps:
            return depth if (depth := frame.maps["depth"]).any() else None
        if positions[index] not in outlines:
            outlines[positions[index]] = _Outline(stream, frame.images)
        body = outlines[positions[index]].in_frame(frame.images)
        return None if body is None else body.depth

    return depth_in


def mapped(stream: Stream, change: Callable[[Frame, Lit], Frame]) -> Stream:
    """Return the stream after a step that takes each frame together with its body and its light.

    A frame is corrected alike whichever part of the stream is taken, since each position has one fitted frame.
    """
    positions = positions_of(stream)
    candidates = _first_frames(positions)
    kept: dict[int, _Position] = {}  # A viewer asks for frame after frame of one position.

    def fitted(position: int, frames: Iterator[Frame]) -> _Position:
        first = next(frames)
        images = next((frame for frame in itertools.chain([first], frames) if frame.is_still), first).images
        found = _Position(stream, images)
        kept.clear()
        kept[position] = found
        return found

    def make(part: Part | None) -> Iterator[Frame]:
        indices = list(range(len(positions)) if part is None else part.frames)
        frames, waiting = taken(stream.frames, part and Part(indices)), collections.deque[Frame]()
        found, remaining = dict(kept), collections.Counter(positions[index] for index in indices)
        for turn, index in enumerate(indices):
            position, own = positions[index], candidates[positions[index]]
            if position not in found:
                are_next = indices[turn : turn + len(own)] == own
                firsts = _ahead(frames, waiting, len(own)) if are_next else taken(stream.frames, Part(own))
                found[position] = fitted(position, firsts)
            frame = waiting.popleft() if waiting else next(frames)
            remaining[position] -= 1
            lit = (found[position] if remaining[position] else found.pop(position)).lit(frame.images)
            changed = change(frame._replace(facts={**frame.facts, **lit.facts}), lit)
            yield changed if part is None or part.wavelengths is None else changed.at_wavelengths(part.wavelengths)
        collections.deque(frames, maxlen=0)  # The earlier steps end their pass too.

    return stream.replace(frames=Frames(make), added_maps=BODY_MAPS if isinstance(stream.grid, Grid) else ())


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


def _anatomy(images: NDArray[Any]) -> NDArray[np.float64]:
    """Return a unit vector for a frame, whose product with another frame's says how alike the two look."""
    roots = np.sqrt(np.nan_to_num(images[..., ::2, ::2], posinf=0).mean(axis=0, dtype=float).clip(min=0)).ravel()
    return np.asarray(roots / (np.linalg.norm(roots) or 1))


def _first_frames(positions: list[int]) -> dict[int, list[int]]:
    """Return for each position the first few frames of the first stay there."""
    found: dict[int, list[int]] = {}
    for position, stay in itertools.groupby(range(len(positions)), positions.__getitem__):
        found.setdefault(position, list(stay)[:_CANDIDATES])
    return found


def _ahead(frames: Iterator[Frame], waiting: collections.deque[Frame], count: int) -> Iterator[Frame]:
    """Yield up to `count` of the coming frames. Each also waits for its turn."""
    for frame in itertools.islice(frames, count):
        waiting.append(frame)
        yield frame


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
