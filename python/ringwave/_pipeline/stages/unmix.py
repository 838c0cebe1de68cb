"""From each frame's pictures to its maps of absorbers."""

import warnings

import numpy as np

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.estimators.typical import BLANK
from ringwave._pipeline.unmix import LOW_FREQUENCIES, Unmixer

_LINEAR = "inverse", "balanced", "das", "filtered-das"  # They cannot put back what the band has taken out.


def unmixed(result: Result, unmixer: Unmixer) -> Result:
    def with_maps(frame: Frame) -> Frame:
        is_blank = np.isin(frame.facts.get("odd", 0), BLANK).reshape(-1, *[1] * len(result.axes))
        pictures = np.where(is_blank, 0, frame.pictures) if is_blank.any() else frame.pictures
        return frame._replace(maps=unmixer.maps(pictures, len(result.axes)))

    settings = result.settings
    if settings.get("method") in _LINEAR and settings.get("band", (0,))[0] > 0:
        warnings.warn(f"{LOW_FREQUENCIES}: make them by --method tv or nnls", stacklevel=2)
    return result.in_frames().replace(frames=map(with_maps, result.frames), unmixing=unmixer.unmixing)
