"""A picture, or a contact sheet."""

from pathlib import Path

import numpy as np

from ringwave._io.outputs import pictures
from ringwave._io.outputs.result import Result


def write(path: Path, result: Result) -> None:
    heading = f"{Path(result.source).name}: {result.settings['method']}, {result.settings['speed_of_sound']:g} m/s"
    if result.orientation:
        heading += f", {result.orientation}"
    if result.unmixing is not None:
        is_alone = list(result.chosen[0]) == [0]
        layers = (np.stack([frame.pictures.mean(axis=0), frame.maps["so2"]]) for frame in result.frames)
        titles = ["" if is_alone else f"frame {frame}" for frame in result.chosen[0]]
        pictures.sheet(path, layers, titles, result.grid, heading, result.plane)
        return
    titles = []
    for place in np.ndindex(result.shape[:-2]):
        parts = [f"frame {result.chosen[0][place[0]]}"] if place and result.chosen[0] != range(1) else []
        if result.wavelengths is not None:
            parts.append(f"{result.wavelengths[place[-1]] * 1e9:g} nm")
        else:
            parts += [f"{result.chosen[axis][place[axis]]}" for axis in range(1, len(place)) if result.shape[axis] > 1]
        titles.append(", ".join(parts))
    columns = result.stack[1] if min(result.stack) > 1 and result.stack[0] <= 3 * result.stack[1] <= 36 else None
    pictures.sheet(path, result.images(), titles, result.grid, heading, result.plane, columns)
