"""This module turns a result into an xarray Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from ringwave._io import scanner_file
from ringwave._io.stream import Stream


def of(
    stream: Stream, images: NDArray[Any], maps: Mapping[str, NDArray[Any]], moving: NDArray[np.bool_] | None
) -> xarray.Dataset:
    """Return the arrays with the stream's axes as coordinates, and with its settings as the text of a scanner.toml."""
    space = tuple(stream.axes)
    variables: dict[str, Any] = {"images": (("frame", "wavelength", *space), images.reshape(stream.shape))}
    variables |= {name: (("frame", *space), values) for name, values in maps.items()}
    if moving is not None:
        variables["moving"] = "frame", moving
    axes = [(name, name, getattr(stream.grid, name), "m") for name in space]
    axes.append(("wavelength", "wavelength", stream.wavelengths, "m"))
    axes.append(("time", "frame", stream.frame_times, "s"))
    axes.append(("slice_position", "frame", stream.slice_positions, "m"))
    coordinates = {name: (along, values, {"units": unit}) for name, along, values, unit in axes if values is not None}
    attributes = {"settings": scanner_file.as_toml(stream.settings), "source": stream.source}
    return xarray.Dataset(variables, {"frame": np.asarray(stream.chosen[0]), **coordinates}, attributes)
