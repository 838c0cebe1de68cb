"""A result is written in PATATO's layout, so that scripts for PATATO's results run on ours."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ringwave._geometry import messages
from ringwave._geometry.space import planar
from ringwave._io import hdf5, hdf5_writing
from ringwave._io.outputs.hdf5 import as_text, describe, with_facts
from ringwave._io.stream import Stream

_SPELLINGS = {name.lower(): name for name in ("Hb", "HbO2", "ICG", "Melanin", "Lipid", "H2O")}  # PATATO looks these up.
_TABLES = ("Z-POS", "RUN", "REPETITION", "timestamp", "TEMPERATURE", "OverallCorrectionFactor", "POWER")
_TICKS = 1e7  # PATATO's timestamps count so many ticks in a second.


def write(path: Path, result: Stream) -> None:
    """Write each kind of image as float32 of (frame, wavelength or absorber or 1, z, y, x), in KIND/METHOD/0."""
    if "z" in result.axes:
        raise ValueError("`layout='patato'` is for slices: write a volume in the usual layout, or as NIfTI")
    result = result.in_frames()
    frames, count = result.stack
    if result.wavelengths is None:
        messages.warn("the scan names no wavelengths, so PATATO gets their indices")
    nanometres = (
        np.array(result.chosen[1], float) if result.wavelengths is None else (result.wavelengths * 1e9).round(6)
    )
    method = f"ringwave {result.settings['method']}"
    shared = _grid_attributes(result) | {"RECONSTRUCTION_ALGORITHM": method, "wavelengths": nanometres}
    with hdf5_writing.created(path) as (file, check):
        describe(file, result)
        file["wavelengths"] = nanometres
        shared |= _describe_scan(file, result)

        def create(kind: str, layers: int) -> h5py.Dataset:
            dataset = file.create_dataset(f"{kind}/{method}/0", (frames, layers, 1, *result.grid.shape), np.float32)
            dataset.attrs.update(shared)
            return dataset

        images = create("recons", count)
        images.attrs["pixel_size"] = result.grid.pixel_size
        file.attrs["images"] = images.name
        if result.unmixing is not None:
            names = [_SPELLINGS.get(name, name) for name in result.unmixing.names]
            shared |= {"SPECTRA": as_text(names), "WAVELENGTHS": nanometres, "SUFFIX": ""}
            maps = {kind: create(kind, 1) for kind in ("so2", "thb", "residual")}
            unmixed = create("unmixed", len(names))

        places = np.ndindex(frames, count)
        for index, frame in enumerate(with_facts(file, result)):
            for image, place in zip(frame.images, places, strict=False):
                images[(*place, 0)] = image
            if result.unmixing is not None:
                unmixed[index, :, 0] = [frame.maps[name] for name in ("hb", "hbo2", *result.unmixing.other_maps)]
                for kind, dataset in maps.items():
                    dataset[index, 0, 0] = frame.maps[kind]
            check()


def _grid_attributes(result: Stream) -> dict[str, Any]:
    """Return the grid as PATATO has it. A field of view is a width about the origin, or the first and last place."""
    grid = planar(result.grid)
    attributes: dict[str, Any] = {}
    for name, places in (("X", grid.x), ("Y", grid.y), ("Z", np.zeros(1))):
        attributes[f"RECONSTRUCTION_N{name}"] = len(places)
        view = places[[0, -1]] if grid.center_x or grid.center_y else (len(places) - 1) * grid.pixel_size
        attributes[f"RECONSTRUCTION_FIELD_OF_VIEW_{name}"] = view
    return attributes


def _describe_scan(file: h5py.File, result: Stream) -> dict[str, Any]:
    """Write what PATATO slices a scan and places its regions by, and return the attributes that its images repeat."""
    frames, settings = result.stack[0], result.settings
    heights = np.zeros(frames) if result.slice_positions is None else result.slice_positions * 1e3
    volume, has_slices = result.volume, result.volume.slice_step is not None
    columns = {
        "Z-POS": heights,
        "RUN": volume.times + 1 if has_slices else np.ones(frames, int),
        "REPETITION": np.ones(frames, int) if has_slices else np.add(result.chosen[0], 1),
        "timestamp": np.full(frames, np.nan) if result.frame_times is None else result.frame_times * _TICKS,
    }
    tables = {name: np.repeat(column[:, None], result.stack[1], axis=1) for name, column in columns.items()}
    own_tables, words = _from_the_scan(result)
    file.update(tables | own_tables)
    words = {"name": Path(result.source).stem, "comment": ""} | words
    file.attrs.update(dict(zip(words, as_text(list(words.values())), strict=True)))
    repeated = {"name": file.attrs["name"], "fs": settings["sampling_rate"], "speedofsound": settings["speed_of_sound"]}
    file.attrs.update(repeated)
    # PATATO asks the signals for a scan's name and shape. They stay in the scan, so these have no samples.
    file.create_dataset("raw_data", (*result.stack, len(settings["angles"]), 0), np.float32).attrs.update(repeated)
    return repeated


def _from_the_scan(result: Stream) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the chosen pulses' tables, and the name, date and comment, if the scan is in PATATO's own format."""
    source = Path(result.source)
    frames, wavelengths = result.chosen
    if not hdf5.is_hdf5(source):
        return {}, {}
    with hdf5.opened(source) as scan:
        if "ringwave_format" in scan.attrs or "raw_data" not in scan:
            return {}, {}
        tables = {
            name: table[np.ix_(frames, wavelengths)]
            for name in _TABLES
            if np.ndim(table := hdf5.value(scan, name)) == 2
            and table.dtype.kind in "iuf"
            and table.shape[0] > max(frames)
            and table.shape[1] > max(wavelengths)
        }
        words = {name: hdf5.text(hdf5.attribute(scan, name)) for name in ("name", "date", "comment")}
    return tables, {name: word for name, word in words.items() if word}
