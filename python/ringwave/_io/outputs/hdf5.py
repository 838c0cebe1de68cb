"""HDF5, with the axes and the settings."""

from importlib import metadata
from pathlib import Path

import numpy as np

from ringwave._io import hdf5_writing, scanner_file
from ringwave._io.outputs.result import Result


def write(path: Path, result: Result) -> None:
    leading = len(result.chosen)
    names = ["frame", "wavelength"][:leading] if leading <= 2 else [f"axis_{axis}" for axis in range(leading)]
    axes = {name: (np.asarray(indices), "") for name, indices in zip(names, result.chosen, strict=True)}
    if "wavelength" in axes and result.wavelengths is not None:
        axes["wavelength"] = result.wavelengths, "m"
    axes |= {"y": (result.grid.y, "m"), "x": (result.grid.x, "m")}
    with hdf5_writing.created(path) as (file, check):
        file.attrs["ringwave_format"], file.attrs["ringwave_version"] = (
            scanner_file.RESULT_FORMAT,
            metadata.version("ringwave"),
        )
        file.attrs["source"], file.attrs["plane"] = result.source.encode(errors="replace").decode(), result.plane
        file["settings"] = scanner_file.as_toml(result.settings)
        images = file.create_dataset("images", result.shape, result.dtype)
        images.attrs["pixel_size"] = result.grid.pixel_size
        for dimension, (name, (values, unit)) in zip(images.dims, axes.items(), strict=True):
            file[name], dimension.label = values, name
            file[name].attrs["units"] = unit
            file[name].make_scale(name)
            dimension.attach_scale(file[name])
        for name, series, unit in (
            ("slice_position", result.slice_positions, "m"),
            ("time", result.frame_times, "s"),
            ("outline", result.outline, "m"),
        ):
            if series is not None:
                file[name] = series
                file[name].attrs["units"] = unit
        for place, image in zip(np.ndindex(result.shape[:-2]), result.images, strict=True):
            images[place] = image
            check()
