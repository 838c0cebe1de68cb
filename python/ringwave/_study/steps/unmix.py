"""This module takes each frame's images to its maps of absorbers."""

import numpy as np

from ringwave._calibration.estimators.typical import BLANK
from ringwave._geometry import messages
from ringwave._io.options.unmixing import UnmixOptions
from ringwave._io.selection import NAMING
from ringwave._io.stream import Frame, Stream
from ringwave._study.unmix import LOW_FREQUENCIES, Unmixer

_LINEAR = "inverse", "balanced", "das", "filtered-das"  # They cannot put back what the band has taken out.


def unmixed(stream: Stream, options: UnmixOptions) -> Stream:
    """Return the stream with maps, and with exactly two leading axes."""
    if len(stream.chosen) not in (1, 2):
        expected = "(frame, wavelength) or (wavelength) as the leading axes"
        raise ValueError(f"unmixing needs several wavelengths, with {expected}, got the shape {stream.shape}")
    if stream.wavelengths is None:
        axis = f"all {len(stream.chosen[-1])} along its axis {len(stream.chosen) - 1}"
        raise ValueError(f"the file names no wavelengths: list {axis} in their order, {NAMING}")
    unmixer = Unmixer(stream.wavelengths, **options)

    def with_maps(frame: Frame) -> Frame:
        is_blank = np.isin(frame.facts.get("odd", 0), BLANK).reshape(-1, *[1] * len(stream.axes))
        images = np.where(is_blank, 0, frame.images) if is_blank.any() else frame.images
        return frame._replace(maps=unmixer.maps(images, len(stream.axes)))

    if stream.settings.get("method") in _LINEAR and stream.settings.get("band", (0,))[0] > 0:
        messages.warn(f"{LOW_FREQUENCIES}: make them by `method='tv'` or nnls")
    with_them = stream.in_frames().mapped(with_maps, needs_all_wavelengths=True)
    return with_them.replace(unmixing=unmixer._unmixing).with_summary({"unmixing": str(unmixer)})


def unmixed_if_possible(stream: Stream, options: UnmixOptions) -> Stream:
    """Return the stream with maps if it has several wavelengths. Maps that it has are made again in the same way."""
    earlier = UnmixOptions(**stream.unmixing.settings) if stream.unmixing else UnmixOptions()
    if options:
        return unmixed(stream, earlier | options)
    if stream.wavelengths is None or len(set(stream.wavelengths)) < 2:
        return stream
    try:
        return unmixed(stream, earlier)
    except ValueError as error:
        messages.warn(f"only the signal is measured, and no sO2: {error}")
        return stream.without_maps()
