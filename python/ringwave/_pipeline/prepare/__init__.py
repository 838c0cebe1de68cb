"""From a scanner's raw numbers to signals that fit the model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._io.settings import Settings
from ringwave._io.signals import Batch
from ringwave._pipeline.choices import Cleanup
from ringwave._pipeline.prepare import filters
from ringwave._pipeline.prepare.two_dimensions import as_a_slice


def preparing(scanner: Scanner, cleanup: Cleanup) -> Callable[[Batch], NDArray[Any]]:
    """The function that cleans a batch of sinograms, and leaves out the dead channels."""
    steps, live = cleanup.settings, cleanup.live.astype(np.intc)
    response, phase = (cleanup.response, steps["phase"]) if cleanup.undo_probe else (None, 0.0)
    linear_steps = filters.Filter(scanner, steps.blank, bool(steps.clean), steps.band, response, phase, cleanup.gains)

    def prepare(batch: Batch) -> NDArray[Any]:
        out = np.empty((len(batch.places), len(live), scanner.samples), cleanup.dtype)
        for sinogram, place, cleaned in zip(*batch, out, strict=True):
            _check_finite(sinogram, place, cleanup.live)
            scale = 1.0 if cleanup.scales is None else float(cleanup.scales[place])
            linear_steps(sinogram, -scale if steps.polarity == "negative" else scale, cleaned, live)
        return as_a_slice(out, scanner) if cleanup.from_2d else out

    return prepare


def _check_finite(sinogram: NDArray[Any], place: tuple[int, ...], live: NDArray[np.intp]) -> None:
    if sinogram.dtype.kind == "f" and not np.isfinite(sinogram).all(axis=1)[live].all():
        sinogram = sinogram[live]
        row, sample = np.argwhere(~np.isfinite(sinogram))[0]
        names = ("frame", "wavelength") if len(place) <= 2 else [f"axis {axis}" for axis in range(len(place))]
        where = "".join(f"{name} {index}, " for name, index in zip(names, place, strict=False))
        raise ValueError(
            f"the signals hold {sinogram[row, sample]} (NaN and infinity are not allowed) at {where}detector "
            f"{live[row]}, sample {sample}: {'choose other frames, or ' * bool(place)}give {Settings.dead_channels}"
        )
