"""A file may hold several arrays, of which one is chosen."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io import stored
from ringwave._io.errors import FileError
from ringwave._io.options import Options


class SeveralError(FileError):
    """Several arrays could be the one that is wanted, so the user has to choose."""


class UnequalError(FileError):
    """A cell holds sinograms that cannot be stacked."""


def could_be_signals(shape: tuple[int, ...]) -> bool:
    """Return whether an array of this shape could be signals. A list or a table of positions could not."""
    return sum(size > 3 for size in shape) >= 2


class _Cell:
    """A cell stacks arrays of one shape along last axes of `shape`. Their own axes of length one are dropped."""

    def __init__(self, shape: tuple[int, ...], parts: list[stored.Stored]) -> None:
        self._parts, self._places = parts, np.arange(len(parts)).reshape(shape)
        self._long = [axis for axis, size in enumerate(parts[0].shape) if size > 1]
        self.shape = tuple(parts[0].shape[axis] for axis in self._long) + shape
        self.grain = tuple(parts[0].grain[axis] for axis in self._long) + (1,) * len(shape)
        self.dtype = np.result_type(*{part.dtype for part in parts})

    def read(self, box: stored.Box, out: NDArray[Any]) -> None:
        wanted = dict(zip(self._long, box, strict=False))
        axes = range(len(self._parts[0].shape))
        inner = tuple(wanted.get(axis, slice(0, 1)) for axis in axes)
        dropped = tuple(set(axes) - set(wanted))
        for place, index in np.ndenumerate(self._places[box[len(wanted) :]]):
            self._parts[index].read(inner, np.expand_dims(out[(..., *place)], dropped))


@dataclasses.dataclass(frozen=True)
class Contents:
    """The contents of a file are its arrays and its short texts, by name."""

    path: Path
    format: str
    arrays: dict[str, stored.Stored]  # the real ones, by name
    refused: dict[str, FileError] = dataclasses.field(default_factory=dict)
    logical: set[str] = dataclasses.field(default_factory=set)  # the arrays of true and false
    texts: dict[str, str] = dataclasses.field(default_factory=dict)

    def named(self, *endings: str) -> str | None:
        """Return the first array with such a name, by itself or as a struct's field, in any case."""
        spelled = {name: "." + name.lower().replace("/", ".") for name in self.arrays}
        return next((name for ending in endings for name in spelled if spelled[name].endswith("." + ending)), None)

    def add_cell(self, name: str, shape: tuple[int, ...], parts: list[stored.Stored]) -> None:
        """Add a MATLAB cell of arrays of one shape, given in C order, as one array. The cell's own axes come last."""
        shapes = sorted({part.shape for part in parts})
        if len(shapes) == 1 and math.prod(shapes[0]) > 1:
            self.arrays[name] = _Cell(tuple(size for size in shape if size > 1), parts)
        elif any(map(could_be_signals, shapes)):
            cause = f"the arrays in {name!r} differ in shape, as {shapes[0]} and {shapes[-1]} do: make them alike"
            self.refused[name] = UnequalError(self.path, cause)

    def number(self, ending: str) -> float | None:
        """Return the one positive number of that name."""
        if (name := self.named(ending)) is None or math.prod(self.arrays[name].shape) != 1:
            return None
        value = float(self.whole(name, 1).item())
        return value if 0 < value < math.inf else None

    def vectors(self, least: int) -> list[str]:
        """Return the names of the rows and columns that have so many numbers."""
        shapes = {name: array.shape for name, array in self.arrays.items()}
        return [name for name, shape in shapes.items() if least <= math.prod(shape) == max(shape, default=0)]

    def tables(self) -> list[str]:
        """Return the names of the arrays with more than one axis."""
        return [name for name, array in self.arrays.items() if sum(size > 1 for size in array.shape) > 1]

    def whole(self, name: str, most_values: int) -> NDArray[Any]:
        """Return all the values of an array, or raise an error if it has too many."""
        if math.prod(shape := self.arrays[name].shape) > most_values:
            raise FileError(self.path, f"an array of shape {shape} is too large: the limit is {most_values} values")
        return stored.whole(self.arrays[name])

    def choose(
        self,
        name: str | None,
        purpose: str,
        *tests: Callable[[tuple[int, ...]], bool],
        advice: str = f"name one with {Options.dataset}",
        customary: tuple[str, ...] = (),
    ) -> str:
        """Return the named array, or the only one that is left after each of `tests` that leaves any.

        Of several, one with a `customary` name wins, and numbers win over true and false.
        """
        if name is not None and "" not in self.arrays:
            spellings = {key.replace(".", "/"): key for key in (*self.arrays, *self.refused)}
            if (key := spellings.get(name.replace(".", "/").strip("/"))) in self.refused:
                raise self.refused[key]
            if key is None:
                raise FileError(self.path, f"it has no array named {name!r}, only {self.listing(self.arrays)}")
            return key
        names = list(self.arrays)
        for test in tests:
            names = [key for key in names if test(self.arrays[key].shape)] or names
        names = [key for key in names if key not in self.logical] or names
        if (usual := self.named(*customary)) in names:
            return str(usual)
        if len(names) > 1:
            raise SeveralError(self.path, f"several arrays could be {purpose}: {self.listing(names)}; {advice}")
        if not names:
            raise next(iter(self.refused.values()), FileError(self.path, "it holds no array of real numbers"))
        return names[0]

    def listing(self, names: Any, most: int = 8) -> str:
        shown = [f"{name} {self.arrays[name].shape}" for name in list(names)[:most]]
        return ", ".join([*shown, "..."] if len(names) > most else shown) or "nothing numeric"
