"""This module writes a result as HDF5, with the axes and the settings."""

from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ringwave._io import hdf5_writing, scanner_file
from ringwave._io.facts import Facts
from ringwave._io.stream import MAPS, Frame, Stream


def write(path: Path, result: Stream) -> None:
    with hdf5_writing.created(path) as (file, check):
        axes = describe(file, result)

        def create(name: str, labels: list[str]) -> h5py.Dataset:
            dataset = file.create_dataset(name, [len(file[label]) for label in labels], result.dtype)
            dataset.attrs["pixel_size"] = result.grid.pixel_size
            for dimension, label in zip(dataset.dims, labels, strict=True):
                dimension.label = label
                dimension.attach_scale(file[label])
            return dataset

        datasets, places = {"images": create("images", axes)}, np.ndindex(*map(len, result.chosen))
        if result.unmixing is not None:
            datasets |= {name: create(name, ["frame", *result.axes]) for name in MAPS}
            if others := result.unmixing.other_maps:
                file["other"] = as_text(result.unmixing.names[2:])
                file["other"].make_scale("other")
                datasets["others"] = create("others", ["frame", "other", *result.axes])
        for index, frame in enumerate(with_facts(file, result)):
            for image, place in zip(frame.images, places, strict=False):
                datasets["images"][place] = image
            for name in frame.maps.keys() & MAPS:
                if name != "residual" or frame.maps[name].any():  # An exact fit's is zero, as is what is never written.
                    datasets[name][index] = frame.maps[name]
            if "others" in datasets:
                datasets["others"][index] = [frame.maps[name] for name in others]
            check()


def with_facts(file: h5py.File, result: Stream) -> Iterator[Frame]:
    """Yield the frames. After the last one, what the steps found out about them is in the file."""
    facts = Facts()
    for frame in result.frames:
        facts.add(frame.facts)
        yield frame
    file.update(facts.arrays())


def describe(file: h5py.File, result: Stream) -> list[str]:
    """Write all but the images and the maps, and return the names of the images' axes."""
    leading = len(result.chosen)
    names = ["frame", "wavelength"][:leading] if leading <= 2 else [f"axis_{axis}" for axis in range(leading)]
    axes = {name: (np.asarray(indices), "") for name, indices in zip(names, result.chosen, strict=True)}
    if "wavelength" in axes and result.wavelengths is not None:
        axes["wavelength"] = result.wavelengths, "m"
    axes |= {name: (getattr(result.grid, name), "m") for name in result.axes}
    file.attrs["ringwave_format"] = scanner_file.RESULT_FORMAT
    file.attrs["ringwave_version"] = metadata.version("ringwave")
    file.attrs["source"], file.attrs["plane"] = result.source.encode(errors="replace").decode(), result.plane
    file["settings"] = scanner_file.as_toml(result.settings)
    for name, (values, unit) in axes.items():
        file[name] = values
        file[name].attrs["units"] = unit
        file[name].make_scale(name)
    extras = {"slice_position": result.slice_positions, "time": result.frame_times, "outline": result.outline}
    for name, series in extras.items():
        if series is not None:
            file[name] = series
            file[name].attrs["units"] = "s" if name == "time" else "m"
    if result.unmixing is not None:
        file["spectra"] = result.unmixing.spectra
        file["spectra"].attrs.update({"names": as_text(result.unmixing.names), **result.unmixing.record})
    return list(axes)


def as_text(names: list[str]) -> Any:
    """Return names as HDF5 text. They come from users' files, and HDF5 takes only valid UTF-8 without zeros."""
    return np.array([name.encode(errors="replace").decode().replace("\0", " ") for name in names], h5py.string_dtype())
