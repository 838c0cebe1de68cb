"""A choice of frames and wavelengths."""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ringwave._geometry import messages, units

_SLICE = re.compile(r"(-?\d*):(-?\d*)(?::(-?[1-9]\d*)?)?")
_WAVELENGTH_MATCH = 0.51e-9  # A wavelength is found by the nearest whole nanometre.


def chosen(scan: Any, frames: Any, wavelengths: Any) -> list[Sequence[int]]:
    """The indices along each leading axis. Frames are the first of them, and wavelengths the last of two or more."""
    leading = scan.signals.shape[:-2]
    indices: list[Sequence[int]] = [range(size) for size in leading]
    if frames is not None:
        picked = [index for item in _items(frames) for index in _indices("frames", item, (*leading, 1)[0])]
        indices[:1] = [picked][: len(leading)]
    if wavelengths is not None:
        if not leading or (len(leading) == 1 and (scan.wavelengths is None or frames is not None)):
            raise ValueError(f"signals of shape {tuple(scan.signals.shape)} have no wavelength axis to choose from")
        indices[-1] = [index for item in _items(wavelengths) for index in _wavelength(scan, item, leading[-1])]
    if not all(indices):
        raise ValueError(f"no sinogram is chosen from signals of shape {tuple(scan.signals.shape)}")
    return indices


def _items(choice: Any) -> list[Any]:
    if isinstance(choice, str):
        return [item for item in re.split(r"\s*,\s*|\s+(?=[-\d:])", choice.strip()) if item]
    return [item for part in choice for item in _items(part)] if np.iterable(choice) else [choice]


def _indices(name: str, item: Any, size: int) -> Sequence[int]:
    if isinstance(item, str) and (match := _SLICE.fullmatch(item)):
        item = slice(*(int(part) if part else None for part in match.groups()))
    if isinstance(item, slice):
        return range(size)[item]
    if not re.fullmatch(r"-?\d+", str(item)):
        raise ValueError(f"{name} must be numbers from 0, or ranges such as 10:20 and ::5, got {item!r}")
    if not -size <= int(item) < size:
        raise ValueError(f"{name} must be from 0 to {size - 1}, got {item}")
    return [int(item) % size]


def _wavelength(scan: Any, item: Any, size: int) -> Sequence[int]:
    """A whole number below 200 is an index, since light of so few nanometres does not pass water."""
    if isinstance(item, slice) or ":" in str(item) or (re.fullmatch(r"-?\d+", str(item)) and int(item) < 200):
        return _indices("wavelengths, as indices,", item, size)
    if scan.wavelengths is None:
        return _indices("the scan names no wavelengths, so they are chosen by index and", item, size)
    metres = units.length("a wavelength", item)
    metres = metres / 1e9 if metres > 1 else metres
    matches = np.flatnonzero(np.abs(scan.wavelengths - metres) < _WAVELENGTH_MATCH)
    if not len(matches):
        present = ", ".join(f"{value * 1e9:g}" for value in scan.wavelengths)
        raise ValueError(f"the scan has no wavelength of {metres * 1e9:g} nm, only {present} nm")
    return [int(index) for index in matches]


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


def thinned(frames: Sequence[int], panels_each: int, most: int) -> Sequence[int]:
    """A contact sheet of a long study shows frames at even steps."""
    if panels_each > 4 * most:
        raise ValueError(f"{panels_each} images a frame are too many for one sheet: choose some with `wavelengths`")
    if (step := math.ceil(len(frames) / max(1, most // panels_each))) == 1:
        return frames
    messages.warn(f"the sheet shows one frame in {step}: choose others with --frames, or write HDF5")
    return frames[::step]
