"""This module writes a result as HDF5, with the axes and the settings."""

from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ringwave._io import hdf5_writing, scanner_file
from ringwave._io.facts import Facts
from ringwave._io.stream import CHANGE, MAPS, Frame, Stream


def write(path: Path, result: Stream) -> None:
    """Write the images and any maps, with their axes and their settings."""
    result = result.in_frames() if result.map_names or result.is_corrected else result
    with hdf5_writing.created(path) as (file, check):
        images = _create(file, result, "images", describe(file, result))
        places = np.ndindex(*map(len, result.chosen))
        for frame in with_facts(file, result.replace(frames=_with_maps(file, result))):
            for image, place in zip(frame.images, places, strict=False):
                images[place] = image
            check()


def _create(file: h5py.File, result: Stream, name: str, labels: list[str]) -> h5py.Dataset:
    """Return a new dataset along the axes of those names."""
    dataset = file.create_dataset(name, [len(file[label]) for label in labels], result.dtype)
    dataset.attrs["pixel_size"] = result.grid.pixel_size
    for dimension, label in zip(dataset.dims, labels, strict=True):
        dimension.label = label
        dimension.attach_scale(file[label])
    return dataset


def _create_stack(file: h5py.File, result: Stream, name: str, names: list[str]) -> h5py.Dataset:
    """Return a new dataset for several maps. Their names are its second axis, which has the dataset's singular."""
    axis = name.removesuffix("s")
    file[axis] = as_text(names)
    file[axis].make_scale(axis)
    return _create(file, result, name, ["frame", axis, *result.axes])


def _with_maps(file: h5py.File, result: Stream) -> Iterator[Frame]:
    """Yield the frames, and write the unmixing's maps of each."""
    if result.unmixing is None:
        yield from result.frames
        return
    datasets = {name: _create(file, result, name, ["frame", *result.axes]) for name in MAPS}
    if others := result.unmixing.other_maps:
        stack = _create_stack(file, result, "others", result.unmixing.names[2:])
    for index, frame in enumerate(result.frames):
        for name, dataset in datasets.items():
            if name != "residual" or frame.maps[name].any():  # An exact fit's is zero, as is what is never written.
                dataset[index] = frame.maps[name]
        if others:
            stack[index] = [frame.maps[name] for name in others]
        yield frame


def _with_added_maps(file: h5py.File, result: Stream) -> Iterator[Frame]:
    """Yield the frames, and write each one's maps of the light and of the changes, and its images' fluence."""
    changes = [name for name in result.added_maps if name.endswith(CHANGE)]
    singles = [name for name in result.added_maps if name not in changes]
    datasets = {name: _create(file, result, name, ["frame", *result.axes]) for name in singles}
    if changes:
        stack = _create_stack(file, result, "changes", changes)
    if result.is_corrected:
        fluences = _create(file, result, "fluences", ["frame", "wavelength", *result.axes])
    for index, frame in enumerate(result.frames):
        for name, dataset in datasets.items():
            dataset[index] = frame.maps[name]
        if changes:
            stack[index] = [frame.maps[name] for name in changes]
        if result.is_corrected:
            fluences[index] = frame.fluence
        yield frame


def with_facts(file: h5py.File, result: Stream) -> Iterator[Frame]:
    """Yield the frames, and write what both layouts keep alike: the added maps, and at the end the frames' facts."""
    facts = Facts()
    for frame in _with_added_maps(file, result):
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
    if result.body is not None:
        file["given_body"] = result.body.astype(np.uint8)
    if result.unmixing is not None:
        file["spectra"] = result.unmixing.spectra
        file["spectra"].attrs.update({"names": as_text(result.unmixing.names), **result.unmixing.record})
    return list(axes)


def as_text(names: list[str]) -> Any:
    """Return names as HDF5 text. They come from users' files, and HDF5 takes only valid UTF-8 without zeros."""
    return np.array([name.encode(errors="replace").decode().replace("\0", " ") for name in names], h5py.string_dtype())
