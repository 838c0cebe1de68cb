"""Stages that choose what a picture shows."""

from collections.abc import Sequence

import numpy as np

from ringwave._io.outputs.result import Result


def as_pictures(result: Result, names: Sequence[str]) -> Result:
    """The maps of those names take the place of the wavelengths' pictures."""
    frames = (
        frame._replace(pictures=np.stack([frame.maps[name] for name in names]), maps={}) for frame in result.frames
    )
    chosen = [result.chosen[0], range(len(names))]
    return result.replace(frames=frames, chosen=chosen, channels=list(names), wavelengths=None, unmixing=None)
