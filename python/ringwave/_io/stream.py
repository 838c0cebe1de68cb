"""This module describes a study's images without holding them.

Streams pass from step to step, and every writer is given one.
"""

import collections
import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D

MAPS = ("hb", "hbo2", "thb", "so2", "residual")
UNCORRECTED = "so2_uncorrected"
BODY_MAPS = "body", "depth", "fluence"
CHANGE = "_change"  # A quantity's change from the baseline has this after its name.
SATURATIONS = "so2", UNCORRECTED, "so2" + CHANGE, UNCORRECTED + CHANGE  # Figures show these in per cent.
UNITLESS_MAPS = *SATURATIONS, *BODY_MAPS  # These stay as they are when the images are scaled.
# What the steps find out. The first four have a number for each wavelength of a frame, and the others one value.
WAVELENGTH_FACTS = "misfit", "tv_misfit", "tv_weight", "odd"
LIGHT_FACTS = "tissue_absorption", "uncorrected"
FACTS = *WAVELENGTH_FACTS, *LIGHT_FACTS, "moving", "drift", "averaged", "left_out", "speed_of_sound", "slice_outline"
STILL, MOVED, UNTESTED = 0, 1, 2  # The values of the fact "moving".


class Frame(NamedTuple):
    """A frame is one moment or slice of a study, with all its wavelengths. Each step fills in its part."""

    places: Sequence[tuple[int, ...]]  # each wavelength's indices in the source
    signals: Any = None  # (wavelength, detector, time), as recorded
    images: Any = None  # (wavelength, y, x)
    maps: Mapping[str, NDArray[Any]] = {}  # each (y, x), by the names in `Stream.map_names`
    facts: Mapping[str, Any] = {}  # by the names in FACTS
    warnings: Sequence[str] = ()  # from another thread, which cannot point at the user's line
    fluence: Any = None  # (wavelength, y, x), by which the images were divided if they are corrected

    @property
    def uncorrected_images(self) -> Any:
        """Return the images as they were before any correction for the light."""
        return self.images if self.fluence is None else self.images * self.fluence

    @property
    def is_still(self) -> bool:
        """Return whether the frame may go into an average: it is not marked as moving, and no sinogram is spoilt."""
        return not (self.facts.get("moving") or np.any(self.facts.get("odd", 0)))

    def at_wavelengths(self, indices: Sequence[int]) -> "Frame":
        """Return the frame with only the images and the facts at those of its wavelengths."""
        taken = list(indices)
        facts = {name: values[taken] if name in WAVELENGTH_FACTS else values for name, values in self.facts.items()}
        fluence = None if self.fluence is None else self.fluence[taken]
        return self._replace(images=self.images[taken], fluence=fluence, facts=facts)


class LazyMaps(Mapping[str, NDArray[Any]]):
    """These maps of one frame are each read or computed only when they are asked for."""

    def __init__(self, names: Iterable[str], make: Callable[[str], NDArray[Any]]) -> None:
        self._names, self._make = list(names), make

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            raise KeyError(name)
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Part(NamedTuple):
    """A part names some frames and wavelengths, counted within a stream. None stands for all the wavelengths."""

    frames: Sequence[int]
    wavelengths: Sequence[int] | None = None


class Frames:
    """These frames are made anew in every pass, by a function that takes the part to make, or None for all."""

    def __init__(self, make: Callable[[Part | None], Iterator[Frame]]) -> None:
        self.make = make

    def __iter__(self) -> Iterator[Frame]:
        return self.make(None)


def taken(frames: Iterable[Frame], part: Part | None) -> Iterator[Frame]:
    """Return a part of some frames. `Frames` make only that part, and any others are gone through."""
    if isinstance(frames, Frames):
        return frames.make(part)
    if part is None:
        return iter(frames)
    return _at_wavelengths(_filtered(frames, part.frames), part.wavelengths)


def _filtered(frames: Iterable[Frame], indices: Sequence[int]) -> Iterator[Frame]:
    """Yield the frames at those indices. Only one that comes before its turn waits in memory."""
    numbered, uses = enumerate(frames), collections.Counter(indices)
    waiting: dict[int, Frame] = {}
    for index in indices:
        while index not in waiting:
            number, frame = next(numbered)
            if uses[number]:
                waiting[number] = frame
        uses[index] -= 1
        yield waiting[index] if uses[index] else waiting.pop(index)


def _at_wavelengths(frames: Iterator[Frame], indices: Sequence[int] | None) -> Iterator[Frame]:
    return frames if indices is None else (frame.at_wavelengths(indices) for frame in frames)


class Unmixing(NamedTuple):
    """An unmixing says how the maps were made."""

    names: list[str]  # of the absorbers: hb, hbo2 and any others
    spectra: NDArray[np.float64]  # (wavelength, absorber)
    record: Mapping[str, Any]  # the other settings that were used

    @property
    def other_maps(self) -> list[str]:
        """Return the other absorbers' names. One that is called "residual" or "signal" is told apart from those."""
        taken = [*MAPS, "signal"]
        if self.record.get("light") == "auto":
            taken += [UNCORRECTED, *BODY_MAPS]
        return [f"{name} (absorber)" if name in taken else name for name in self.names[2:]]

    @property
    def maps(self) -> list[str]:
        """Return the names of all the maps."""
        return [*MAPS, *self.other_maps]

    @property
    def settings(self) -> dict[str, Any]:
        """Return the keywords that make the same maps again."""
        return {**self.record, "spectra": dict(zip(self.names, self.spectra.T, strict=True))}


class Volume(NamedTuple):
    """A volume says where each frame goes, in a format that has axes for both time and z."""

    times: NDArray[np.intp]
    slices: NDArray[np.intp]
    slice_step: float | None  # in metres, if there are slices
    time_step: float | None  # in seconds, if it is known
    warning: str

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of times and of slices."""
        return int(self.times.max()) + 1, int(self.slices.max()) + 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stream:
    """A stream has a study's axes and settings, and frames that are made only as they are taken."""

    frames: Iterable[Frame]
    dtype: np.dtype[Any]
    grid: Grid | Grid3D  # A volume has (z, y, x) wherever a slice has (y, x).
    chosen: Sequence[Sequence[int]]  # the source's indices along each leading axis
    source: str = ""
    files: tuple[Path, ...] = ()  # all that the frames come from, which no output may replace
    suffix: str = ""  # The output's suffix, since the draft that a writer gets has another.
    settings: Mapping[str, Any]  # enough to repeat the run
    summary: Mapping[str, str] = dataclasses.field(default_factory=dict)  # a line for each topic
    plane: str = "xy"
    wavelengths: NDArray[np.float64] | None = None
    slice_positions: NDArray[np.float64] | None = None
    frame_times: NDArray[np.float64] | None = None
    outline: NDArray[np.float64] | None = None  # of the body, as rows of (x, y)
    unmixing: Unmixing | None = None  # only with the axes of `in_frames`
    added_maps: tuple[str, ...] = ()  # those of the light and of the baseline, which follow the unmixing's
    is_corrected: bool = False  # Whether the images are divided by a fluence, which each frame then has.
    body: NDArray[np.bool_] | None = None  # the user's own mask of the body
    baseline: tuple[int, ...] = ()  # the frames from which changes are taken, by their indices in the scan
    channels: list[str] | None = None  # the maps that the images are, in place of wavelengths
    has_time_axis: bool = False  # Whether NIfTI keeps its fourth axis for the time, whatever the frames are.
    shape_alone: tuple[int, ...] | None = None  # of the scan's own grid, if a cohort has given it another
    volume: Any = None  # a Volume, once the step `in_slices` has run

    def replace(self, **changes: Any) -> "Stream":
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def with_settings(self, **changes: Any) -> "Stream":
        """Return a copy that records some more settings."""
        return self.replace(settings={**self.settings, **changes})

    def with_summary(self, lines: Mapping[str, str]) -> "Stream":
        """Return a copy whose summary has some more lines."""
        return self.replace(summary={**self.summary, **lines})

    def mapped(self, change: Callable[[Frame], Frame], needs_all_wavelengths: bool = False) -> "Stream":
        """Return the stream after a step that treats each frame by itself, so that a part costs only its own frames."""

        def make(part: Part | None) -> Iterator[Frame]:
            if part is None or not needs_all_wavelengths:
                return map(change, taken(self.frames, part))
            return _at_wavelengths(map(change, taken(self.frames, Part(part.frames))), part.wavelengths)

        return self.replace(frames=Frames(make))

    def remade(self, frames: Callable[[], Iterator[Frame]]) -> "Stream":
        """Return the stream after a step that compares frames. `frames` starts a pass through all the new ones."""
        return self.replace(frames=Frames(lambda part: taken(frames(), part)))

    def without_maps(self) -> "Stream":
        """Return the stream with its images alone."""
        if not self.map_names:
            return self
        return self.mapped(lambda frame: frame._replace(maps={})).replace(unmixing=None, added_maps=())

    @property
    def map_names(self) -> list[str]:
        """Return the names of all the maps that a frame has."""
        return [*(self.unmixing.maps if self.unmixing else ()), *self.added_maps]

    @property
    def quantities(self) -> list[str]:
        """Return the names of the maps that are measured in regions, and whose change a baseline adds."""
        if self.unmixing is None:
            return []
        uncorrected = [UNCORRECTED] if UNCORRECTED in self.added_maps else []
        return [name for name in self.unmixing.maps if name != "residual"] + uncorrected

    def part(self, part: Part) -> "Stream":
        """Return some frames and wavelengths, with exactly two leading axes."""
        whole = self.in_frames()
        rows = list(part.frames)
        columns = list(range(self.stack[1]) if part.wavelengths is None else part.wavelengths)

        def make(inner: Part | None) -> Iterator[Frame]:
            if inner is None:
                return taken(self.frames, part)
            wavelengths = part.wavelengths if inner.wavelengths is None else _at(columns, inner.wavelengths)
            return taken(self.frames, Part(_at(rows, inner.frames), wavelengths))

        return whole.replace(
            frames=Frames(make),
            chosen=[_at(whole.chosen[0], rows), _at(whole.chosen[1], columns)],
            wavelengths=values_at(whole.wavelengths, columns),
            channels=whole.channels and _at(whole.channels, columns),
            slice_positions=values_at(whole.slice_positions, rows),
            frame_times=values_at(whole.frame_times, rows),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape of all the images together."""
        return *map(len, self.chosen), *self.grid.shape

    @property
    def axes(self) -> str:
        """Return the names of an image's axes."""
        return "zyx"[-len(self.grid.shape) :]

    @property
    def orientation(self) -> str:
        """Return how the images are flipped or turned, in words. It is empty if they are not."""
        words = [f"flipped in {axis}" for axis in "xy" if self.settings.get(f"flip_{axis}")]
        if turn := self.settings.get("rotate"):
            words.append(f"turned by {math.degrees(turn):.0f} deg")
        return ", ".join(words)

    @property
    def labels(self) -> list[str] | None:
        """Return the names of a frame's images: their wavelengths, or the maps that they are."""
        return self.channels if self.wavelengths is None else [f"{each * 1e9:g} nm" for each in self.wavelengths]

    @property
    def stack(self) -> tuple[int, int]:
        """Return the numbers of frames and of wavelengths.

        A single leading axis is the wavelengths', if those are known.
        """
        leading = [*map(len, self.chosen)]
        if len(leading) > 1 or (leading and self.wavelengths is not None):
            return math.prod(leading[:-1]), leading[-1]
        return math.prod(leading), 1

    @property
    def affine(self) -> NDArray[np.float64]:
        """Return the matrix from (column, row, slice, 1) to (x, y, z, 1) in metres, once the stream has its `volume`.

        Frames that are not evenly spaced slices lie one pixel apart.
        """
        grid, step = self.grid, self.volume.slice_step
        if isinstance(grid, Grid3D):
            first = grid.z[0]
        else:
            first = 0 if self.slice_positions is None else np.nan_to_num(self.slice_positions[0])
        affine = np.diag([grid.pixel_size, grid.pixel_size, step or grid.pixel_size, 1])
        affine[:3, 3] = grid.x[0], grid.y[0], first - self.volume.slices[0] * (step or 0)
        return affine

    def in_frames(self) -> "Stream":
        """Return the same stream with exactly two leading axes: (frame, wavelength)."""
        if len(self.chosen) == 2:
            return self
        if len(self.chosen) == 1 and self.wavelengths is None:
            return self.replace(chosen=[self.chosen[0], range(1)])
        chosen = [range(1), self.chosen[0]] if len(self.chosen) == 1 else [range(size) for size in self.stack]
        return self.replace(chosen=chosen, slice_positions=None, frame_times=None)

    def images(self) -> Iterator[NDArray[Any]]:
        """Return every image as (y, x), frame by frame."""
        return (image for frame in self.frames for image in frame.images)


def values_at(values: NDArray[Any] | None, indices: Sequence[int]) -> NDArray[Any] | None:
    """Return the values at some indices, or None if there are no values."""
    return None if values is None else values[list(indices)]


def _at(items: Sequence[Any], indices: Sequence[int]) -> list[Any]:
    return [items[index] for index in indices]
