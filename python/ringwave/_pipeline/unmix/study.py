"""Unmixing as a step between a study's pictures and its file."""

import dataclasses
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import units
from ringwave._io.outputs.result import Result, Unmixing
from ringwave._pipeline.unmix import Unmixer


def with_wavelengths(source: Any, listed: str | None) -> Any:
    """A Scan or a StoredResult. If it names no wavelengths, those that are listed become its own."""
    leading = source.signals.shape[:-2]
    if len(leading) not in (1, 2):
        expected = "(frame, wavelength) or (wavelength) as the leading axes"
        raise ValueError(f"unmixing needs several wavelengths, with {expected}, got the shape {source.signals.shape}")
    if source.wavelengths is not None:
        return source
    items = [item for item in re.split(r"\s*,\s*|\s+(?=\d)", (listed or "").strip()) if item]
    if len(items) != leading[-1] or any(re.fullmatch(r"-?1?\d?\d|.*:.*", item) for item in items):  # indices
        raise ValueError(
            f"the file names no wavelengths: list all {leading[-1]} along its axis {len(leading) - 1} in their order, "
            "as in --wavelengths 700nm,850nm"
        )
    lengths = np.array([units.length("a wavelength", item) for item in items])
    return dataclasses.replace(source, wavelengths=np.where(lengths > 1, lengths / 1e9, lengths))


def with_maps(result: Result, unmixer: Unmixer) -> Result:
    """The writer then unmixes each frame as its pictures come."""

    def maps(frame: NDArray[Any]) -> dict[str, Any]:
        found = unmixer(frame)
        return vars(found) | {"others": list(found.others.values())}

    names, _, spectra = unmixer.absorbers
    record = {name: unmixer.settings[name] for name in ("non_negative", "threshold")}
    return dataclasses.replace(result.in_frames(), unmixing=Unmixing(names, spectra, record, maps))
