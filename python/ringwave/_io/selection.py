"""This module reads a choice of frames and wavelengths."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import units

_SLICE = re.compile(r"(-?\d*):(-?\d*)(?::(-?[1-9]\d*)?)?")
_WAVELENGTH_MATCH = 0.51e-9  # A wavelength is found by the nearest whole nanometre.
_LEAST_NANOMETRES = 200  # A smaller whole number is an index, since such light does not pass water.
NAMING = "as in `wavelengths='700nm,850nm'`"


class Source(Protocol):
    """A scan or a stored result has an array that ends in two axes for each sinogram or image, and wavelengths."""

    @property
    def signals(self) -> Any:
        """Return the array, which may be lazy."""

    @property
    def wavelengths(self) -> NDArray[np.float64] | None:
        """Return the wavelengths along the last leading axis, if they are known."""


class Selection(NamedTuple):
    """A selection holds the indices along each leading axis, and the chosen wavelengths in metres if they are known."""

    indices: list[Sequence[int]]
    wavelengths: NDArray[np.float64] | None


def of(source: Source, frames: Any, wavelengths: Any) -> Selection:
    """Return the chosen part of a source. Frames are the first leading axis, and wavelengths the last of two or more.

    If the source names no wavelengths, those that are listed with a unit become its own.
    """
    return within(tuple(source.signals.shape[:-2]), source.wavelengths, frames, wavelengths)


def within(leading: tuple[int, ...], known: NDArray[np.float64] | None, frames: Any, wavelengths: Any) -> Selection:
    """Return the chosen part of leading axes with those sizes, whose last has the `known` wavelengths."""
    indices: list[Sequence[int]] = [range(size) for size in leading]
    if frames is not None:
        indices[:1] = [frame_numbers("`frames`", frames, (*leading, 1)[0])][: len(leading)]
    if wavelengths is not None:
        items = _items(wavelengths)
        _check_wavelength_axis(leading, has_frames=frames is not None or (known is None and _are_indices(items, 0)))
        if known is None and not _are_indices(items, leading[-1]):
            known = _named(items, leading)
        else:
            indices[-1] = [index for item in items for index in _wavelength(known, item, leading[-1])]
    if not all(indices):
        raise ValueError(f"no sinogram or image is chosen from leading axes of shape {leading}")
    return Selection(indices, None if known is None else known[indices[-1] if indices else [0]])


def frame_numbers(name: str, frames: Any, count: int) -> list[int]:
    """Return the indices that a choice of frames stands for, among so many. Errors use the setting's name."""
    return [index for item in _items(frames) for index in _indices(name, item, count)]


def _check_wavelength_axis(leading: tuple[int, ...], has_frames: bool) -> None:
    """Raise unless an axis is left for the wavelengths. `has_frames` says that the first one is taken for frames."""
    if len(leading) <= has_frames:
        advice = ": if the one axis holds wavelengths, leave `frames` out" if leading else ""
        raise ValueError(f"leading axes of shape {leading} have no wavelength axis to choose from{advice}")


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


def _is_index(item: Any, size: int) -> bool:
    """Return whether an item is a range, or a whole number that is too small for nanometres or within `size`."""
    if isinstance(item, slice) or ":" in str(item):
        return True
    return bool(re.fullmatch(r"-?\d+", str(item))) and int(item) < max(size, _LEAST_NANOMETRES)


def _are_indices(items: Sequence[Any], size: int) -> bool:
    return all(_is_index(item, size) for item in items)


def _metres(item: Any) -> float:
    """Return a wavelength in metres. A bare number above 1 is in nanometres."""
    length = units.length("a wavelength", item)
    return length / 1e9 if length > 1 else length


def _wavelength(known: NDArray[np.float64] | None, item: Any, size: int) -> Sequence[int]:
    """Return the indices that an item stands for."""
    if known is None or _is_index(item, 0):
        return _indices("`wavelengths`, as indices,", item, size)
    metres = _metres(item)
    matches = np.flatnonzero(np.abs(known - metres) < _WAVELENGTH_MATCH)
    if not len(matches):
        present = ", ".join(f"{value * 1e9:g}" for value in known)
        raise ValueError(f"the scan has no wavelength of {metres * 1e9:g} nm, only {present} nm")
    return [int(index) for index in matches]


def _named(items: Sequence[Any], leading: tuple[int, ...]) -> NDArray[np.float64]:
    """Return the listed wavelengths, for a source that names none."""
    if len(items) != leading[-1] or any(_is_index(item, 0) for item in items):
        axis = f"all {leading[-1]} along its axis {len(leading) - 1}"
        raise ValueError(f"the file names no wavelengths: choose by index, or list {axis} in their order, {NAMING}")
    return np.array([_metres(item) for item in items])
