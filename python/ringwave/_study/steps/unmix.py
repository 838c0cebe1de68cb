"""From each frame's images to its maps of absorbers."""

import numpy as np

from ringwave._calibration.estimators.typical import BLANK
from ringwave._geometry import messages
from ringwave._io.stream import Frame, Stream
from ringwave._study.unmix import LOW_FREQUENCIES, Unmixer

_LINEAR = "inverse", "balanced", "das", "filtered-das"  # They cannot put back what the band has taken out.


def unmixed(stream: Stream, unmixer: Unmixer) -> Stream:
    def with_maps(frame: Frame) -> Frame:
        is_blank = np.isin(frame.facts.get("odd", 0), BLANK).reshape(-1, *[1] * len(stream.axes))
        images = np.where(is_blank, 0, frame.images) if is_blank.any() else frame.images
        return frame._replace(maps=unmixer.maps(images, len(stream.axes)))

    settings = stream.settings
    if settings.get("method") in _LINEAR and settings.get("band", (0,))[0] > 0:
        messages.warn(f"{LOW_FREQUENCIES}: make them by `method='tv'` or nnls")
    return stream.in_frames().replace(frames=map(with_maps, stream.frames), unmixing=unmixer.unmixing)
