"""From a scanner's raw numbers to signals that fit the model."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._io.settings import Settings
from ringwave._io.signals import Batch
from ringwave._operators import threads
from ringwave._pipeline.choices import Cleanup
from ringwave._pipeline.prepare import filters


def prepare(batch: Batch, scanner: Scanner, cleanup: Cleanup) -> NDArray[Any]:
    """Clean a batch of sinograms, and leave out the dead channels."""
    steps, live = cleanup.settings, cleanup.live
    response, phase = (cleanup.response, steps["phase"]) if cleanup.undo_probe else (None, 0.0)
    linear_steps = filters.Filter(scanner, steps.blank, bool(steps.clean), steps.band, response, phase, cleanup.gains)
    out = np.empty((len(batch.places), len(live), scanner.samples), cleanup.dtype)

    def clean_one(item: int) -> None:
        sinogram = batch.signals[item][live] if len(live) < scanner.detectors else batch.signals[item]
        _check_finite(sinogram, batch.places[item], live)
        scale = 1.0 if cleanup.scales is None else float(cleanup.scales[batch.places[item]])
        linear_steps(sinogram, -scale if steps.polarity == "negative" else scale, out[item])

    with ThreadPoolExecutor(threads.count()) as pool:
        list((pool.map if len(out) > 1 else map)(clean_one, range(len(out))))
    return out


def _check_finite(sinogram: NDArray[Any], place: tuple[int, ...], live: NDArray[np.intp]) -> None:
    if sinogram.dtype.kind == "f" and not np.isfinite(sinogram).all():
        row, sample = np.argwhere(~np.isfinite(sinogram))[0]
        names = ("frame", "wavelength") if len(place) <= 2 else [f"axis {axis}" for axis in range(len(place))]
        where = "".join(f"{name} {index}, " for name, index in zip(names, place, strict=False))
        raise ValueError(
            f"the signals hold {sinogram[row, sample]} (NaN and infinity are not allowed) at {where}detector "
            f"{live[row]}, sample {sample}: {'choose other frames, or ' * bool(place)}give {Settings.dead_channels}"
        )
