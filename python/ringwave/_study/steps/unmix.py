"""This step takes each frame's images to its maps of absorbers, in the light that reaches each pixel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimators.typical import BLANK
from ringwave._geometry import messages
from ringwave._io.options import LIGHT
from ringwave._io.options.unmixing import UNMIXING, MapOptions
from ringwave._io.selection import NAMING
from ringwave._io.stream import UNCORRECTED, Frame, Stream
from ringwave._study.steps import baseline, light
from ringwave._study.steps.position import Lit, lacks_low_frequencies
from ringwave._study.unmix import LOW_FREQUENCIES, Unmixer, arrays, saturation

_LIGHT_KEYS = "light", "tissue_absorption", "tissue_scattering"
_WATER = {"water", "h2o"}  # An absorber of such a name takes the place of the tissue's assumed water.


def unmixed(stream: Stream, options: MapOptions) -> Stream:
    """Return the stream with maps, and with exactly two leading axes."""
    if len(stream.chosen) not in (1, 2):
        expected = "(frame, wavelength) or (wavelength) as the leading axes"
        raise ValueError(f"unmixing needs several wavelengths, with {expected}, got the shape {stream.shape}")
    if stream.wavelengths is None:
        axis = f"all {len(stream.chosen[-1])} along its axis {len(stream.chosen) - 1}"
        raise ValueError(f"the file names no wavelengths: list {axis} in their order, {NAMING}")
    unmixer = Unmixer(stream.wavelengths, **_of_the_fit(options))
    if lacks_low_frequencies(stream):
        messages.warn(f"{LOW_FREQUENCIES}: make them by `method='tv'` or nnls")
    stream = _with_light_settings(stream.in_frames(), options)
    record = {**unmixer._unmixing.record, "light": "auto"}
    record |= {name: stream.settings[name] for name in _LIGHT_KEYS if name in stream.settings}
    unmixer._unmixing = unmixer._unmixing._replace(record=record)
    mapped = _linear(stream, unmixer) if record["light"] == "none" else _in_the_light(stream, unmixer)
    mapped = mapped.replace(unmixing=unmixer._unmixing).with_summary({"unmixing": str(unmixer)})
    return baseline.with_baseline(mapped, options.baseline)


def unmixed_if_possible(stream: Stream, options: MapOptions) -> Stream:
    """Return the stream with maps if it has several wavelengths. Maps that it has stay as they were made."""
    earlier = MapOptions(**stream.unmixing.settings) if stream.unmixing else MapOptions()
    if stream.wavelengths is not None and earlier and stream.added_maps and options.keys() <= {"baseline"}:
        # The frames that gave the light's fit or the baseline may no longer be among these.
        stream = stream.with_summary({"unmixing": str(Unmixer(stream.wavelengths, **_of_the_fit(earlier)))})
        return baseline.with_baseline(stream, options.baseline) if options else stream
    merged = earlier | options
    if _of_the_fit(options):
        return unmixed(stream, merged)
    if stream.wavelengths is not None and len(set(stream.wavelengths)) > 1:
        try:
            stream = unmixed(stream, merged.without(MapOptions.baseline))
        except ValueError as error:
            messages.warn(f"only the signal is measured, and no sO2: {error}")
            stream = stream.without_maps()
    return baseline.with_baseline(stream, merged.baseline)


def _of_the_fit(options: MapOptions) -> MapOptions:
    """Return those of the options that `rw.unmix` takes too."""
    return options.of(UNMIXING).without(MapOptions.baseline)


def _with_light_settings(stream: Stream, options: MapOptions) -> Stream:
    """Return the stream with the options' light in its settings. There, "auto" stands only for corrected images."""
    settings = {**stream.settings, **options.of(LIGHT)}
    if settings.get("light") == "auto" and not stream.is_corrected:
        del settings["light"]
    return stream.replace(settings=settings)


def _linear(stream: Stream, unmixer: Unmixer) -> Stream:
    """Return the stream with the maps of `rw.unmix`, which takes the light to be even."""

    def with_maps(frame: Frame) -> Frame:
        return frame._replace(maps=unmixer.maps(_without_blanks(frame), len(stream.axes)))

    return light.uncorrected(stream).mapped(with_maps, needs_all_wavelengths=True)


def _in_the_light(stream: Stream, unmixer: Unmixer) -> Stream:
    """Return the stream with corrected maps. Its images stay corrected or uncorrected, as they are."""

    def with_maps(frame: Frame, lit: Lit) -> Frame:
        maps = _corrected_maps(_without_blanks(frame), lit, unmixer)
        return (light.over_the_fluence(frame, lit) if stream.is_corrected else frame)._replace(maps=maps)

    mapped = light.mapped(light.uncorrected(stream), with_maps)
    return mapped.replace(added_maps=(UNCORRECTED, *mapped.added_maps), is_corrected=stream.is_corrected)


def _without_blanks(frame: Frame) -> NDArray[Any]:
    """Return a frame's images, with zeros for any that is only noise."""
    is_blank = np.isin(frame.facts.get("odd", 0), BLANK).reshape(-1, *[1] * (frame.images.ndim - 1))
    return np.where(is_blank, 0, frame.images) if is_blank.any() else frame.images


def _corrected_maps(images: NDArray[Any], lit: Lit, unmixer: Unmixer) -> dict[str, NDArray[Any]]:
    """Return one frame's maps. Without a body, they are those of `rw.unmix`."""
    plain = maps = unmixer.maps(images, images.ndim - 1)
    if lit.body is None:
        return maps | {UNCORRECTED: plain["so2"]} | lit.maps
    is_whole = images.any(axis=(1, 2)).all()
    if lit.fluence is not None and lit.water is not None and is_whole:
        corrected = images / lit.fluence
        if _WATER.isdisjoint(unmixer._unmixing.names):
            corrected -= lit.water.astype(images.dtype)[:, None, None] * lit.body.mask
        maps = unmixer.maps(corrected, 2)
    if unmixer._unmixing.record["threshold"] == "auto":
        to_total = np.linalg.pinv(unmixer._unmixing.spectra)[:2].sum(axis=0).astype(images.dtype)
        total = np.einsum("w,wyx->yx", to_total, images)
        is_defined = saturation.where_tissue_shows(total, lit.body.mask) & is_whole
    else:
        is_defined = lit.body.mask & np.isfinite(maps["so2"])
    least = np.where(is_defined, 0, np.inf)
    with arrays.quietly():
        so2, uncorrected = (saturation.of(each["hbo2"], each["thb"], least) for each in (maps, plain))
    return maps | {"so2": so2, UNCORRECTED: uncorrected} | lit.maps
