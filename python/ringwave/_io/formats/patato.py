"""This module reads the scans in PATATO's HDF5 files."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave._io import hdf5
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.scan import MEASURED, Recording

SIGNALS = "raw_data"
_ABSORPTION = "water-absorption-coefficients"


def read(path: Path, given: Options) -> Recording | None:
    if given.dataset not in (None, SIGNALS) or not hdf5.is_hdf5(path):
        return None
    with hdf5.opened(path) as file:
        dataset = hdf5.member(file, SIGNALS)
        # Other programs have a `raw_data` too.
        marked = {"GEOMETRY", "wavelengths"} & set(file) or "fs" in file.attrs or "fs" in getattr(dataset, "attrs", ())
        return _recording(path, file, dataset) if isinstance(dataset, h5py.Dataset) and marked else None


def _recording(path: Path, file: h5py.File, dataset: h5py.Dataset) -> Recording:
    signals = hdf5.array(path, dataset)
    hdf5.warn_if_unwritten(path, dataset)
    rank = len(signals.shape)
    if not 2 <= rank <= 4:
        raise FileError(path, f"{SIGNALS} must be (frame, wavelength, detector, sample), got shape {signals.shape}")
    frames, wavelengths = (1, 1, *signals.shape)[-4:-2]

    def numbers(name: str) -> Any:
        return hdf5.numbers(hdf5.value(file, name), path, name)

    def attribute(name: str) -> float | None:
        found = (hdf5.positive(hdf5.numbers(hdf5.attribute(owner, name), path, name)) for owner in (dataset, file))
        return next(filter(None, found), None)

    def for_each_pulse(name: str) -> Any:
        values = numbers(name)
        if values is not None and values.ndim == 2:
            values = values[:frames, :wavelengths]  # a cropped scan keeps its longer tables
        return hdf5.fitting(values, (frames, wavelengths), path, name)

    heights, times, energy = for_each_pulse("Z-POS"), for_each_pulse("timestamp"), None
    for name in ("OverallCorrectionFactor", "POWER"):  # Older files have only the second, or NaN in the first.
        if energy is None or not np.isfinite(energy).all():
            energy = next((table for table in (for_each_pulse(name), energy) if table is not None), None)
    settings = {
        "sampling_rate": attribute("fs"),
        "speed_of_sound": attribute("speedofsound"),
        "positions": numbers("GEOMETRY"),
        "impulse_response": numbers("irf"),
    }
    bath = hdf5.member(file, _ABSORPTION)
    path_length = None if bath is None else hdf5.numbers(hdf5.attribute(bath, "pathlength"), path, "pathlength")
    return Recording(
        format="PATATO HDF5",
        files=(path,),
        stored=signals,
        undecided=("model", "clean") if settings["impulse_response"] is None else (),
        axes=(None, None, *range(rank))[-4:],
        settings=MEASURED.replace(**settings),
        wavelengths=hdf5.fitting(hdf5.in_metres(numbers("wavelengths")), (wavelengths,), path, "wavelengths"),
        pulse_energy=energy,
        bath_transmission=hdf5.transmission(numbers(_ABSORPTION), path_length, wavelengths),
        temperature=hdf5.typical(numbers("TEMPERATURE")),
        frame_times=None if times is None else _seconds(times[:, :1].ravel()),
        slice_positions=None if heights is None else heights[:, :1].ravel() / 1e3,
    )


def _seconds(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the times in seconds from the first. They count from the year 1, in seconds or in ticks of 100 ns."""
    return (times - times[:1]) / (1e7 if (times > 1e14).any() else 1)
