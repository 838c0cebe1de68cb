"""What flows through the stages, and what every writer is given."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAPS = ("hb", "hbo2", "thb", "so2", "residual")
# What the stages find out. The first four have a number for each wavelength of a frame, and the others one value.
WAVELENGTH_FACTS = "misfit", "tv_misfit", "tv_weight", "odd"
FACTS = *WAVELENGTH_FACTS, "moving", "drift", "averaged", "left_out", "speed_of_sound", "slice_outline"
STILL, MOVED, UNTESTED = 0, 1, 2  # The values of the fact "moving".


class Frame(NamedTuple):
    """One moment or slice of a study, with all its wavelengths. Each stage fills in its part."""

    places: Sequence[tuple[int, ...]]  # each wavelength's indices in the source
    signals: Any = None  # (wavelength, detector, time), as recorded
    images: Any = None  # (wavelength, y, x)
    maps: Mapping[str, NDArray[Any]] = {}  # each (y, x), by the names in `Unmixing.maps`
    facts: Mapping[str, Any] = {}  # by the names in FACTS

    @property
    def is_still(self) -> bool:
        """Whether it may go into an average: the animal is not marked as moving, and no sinogram is spoilt."""
        return not (self.facts.get("moving") or np.any(self.facts.get("odd", 0)))


class Unmixing(NamedTuple):
    """How the maps were made."""

    names: list[str]  # of the absorbers: hb, hbo2 and any others
    spectra: NDArray[np.float64]  # (wavelength, absorber)
    record: Mapping[str, Any]  # the other settings that were used

    @property
    def other_maps(self) -> list[str]:
        """Return the other absorbers' names. One that is called "residual" or "signal" is told apart from those."""
        return [f"{name} (absorber)" if name in (*MAPS, "signal") else name for name in self.names[2:]]

    @property
    def maps(self) -> list[str]:
        return [*MAPS, *self.other_maps]


class Volume(NamedTuple):
    """Where each frame goes, in a format that has axes for both time and z."""

    times: NDArray[np.intp]
    slices: NDArray[np.intp]
    slice_step: float | None  # in metres, if there are slices
    time_step: float | None  # in seconds, if it is known
    warning: str

    @property
    def shape(self) -> tuple[int, int]:
        """(time, z)."""
        return int(self.times.max()) + 1, int(self.slices.max()) + 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stream:
    frames: Iterable[Frame]  # They can be gone through once.
    dtype: np.dtype[Any]
    grid: Any  # a Grid, or a Grid3D. A volume has (z, y, x) wherever an image has (y, x).
    chosen: Sequence[Sequence[int]]  # the source's indices along each leading axis
    source: str = ""
    suffix: str = ""  # The output's suffix, since the draft that a writer gets has another.
    settings: Mapping[str, Any]  # enough to repeat the run
    plane: str = "xy"
    wavelengths: NDArray[np.float64] | None = None
    slice_positions: NDArray[np.float64] | None = None
    frame_times: NDArray[np.float64] | None = None
    outline: NDArray[np.float64] | None = None  # of the body, as rows of (x, y)
    unmixing: Unmixing | None = None  # only with the axes of `in_frames`
    channels: list[str] | None = None  # the maps that the images are, in place of wavelengths
    has_time_axis: bool = False  # Whether NIfTI keeps its fourth axis for the time, whatever the frames are.
    volume: Any = None  # a Volume, once the stage `in_slices` has run

    def replace(self, **changes: Any) -> "Stream":
        return dataclasses.replace(self, **changes)

    @property
    def shape(self) -> tuple[int, ...]:
        return *map(len, self.chosen), *self.grid.shape

    @property
    def axes(self) -> str:
        """The names of an image's axes."""
        return "zyx"[-len(self.grid.shape) :]

    @property
    def orientation(self) -> str:
        """How the images are flipped or turned, in words. It is empty if they are not."""
        words = [f"flipped in {axis}" for axis in "xy" if self.settings.get(f"flip_{axis}")]
        if turn := self.settings.get("rotate"):
            words.append(f"turned by {math.degrees(turn):.0f} deg")
        return ", ".join(words)

    @property
    def labels(self) -> list[str] | None:
        """The names of a frame's images: their wavelengths, or the maps that they are."""
        return self.channels if self.wavelengths is None else [f"{each * 1e9:g} nm" for each in self.wavelengths]

    @property
    def stack(self) -> tuple[int, int]:
        """(frames, wavelengths). A single leading axis is the wavelengths', if the scan names those."""
        leading = [*map(len, self.chosen)]
        if len(leading) > 1 or (leading and self.wavelengths is not None):
            return math.prod(leading[:-1]), leading[-1]
        return math.prod(leading), 1

    @property
    def affine(self) -> NDArray[np.float64]:
        """The matrix from (column, row, slice, 1) to (x, y, z, 1) in metres, once the result has its `volume`.

        Frames that are not evenly spaced slices lie one pixel apart.
        """
        grid, step = self.grid, self.volume.slice_step
        if "z" in self.axes:
            first = grid.z[0]
        else:
            first = 0 if self.slice_positions is None else np.nan_to_num(self.slice_positions[0])
        affine = np.diag([grid.pixel_size, grid.pixel_size, step or grid.pixel_size, 1])
        affine[:3, 3] = grid.x[0], grid.y[0], first - self.volume.slices[0] * (step or 0)
        return affine

    def in_frames(self) -> "Stream":
        """The same result, with exactly two leading axes: (frame, wavelength)."""
        if len(self.chosen) == 2:
            return self
        if len(self.chosen) == 1 and self.wavelengths is None:
            return self.replace(chosen=[self.chosen[0], range(1)])
        chosen = [range(1), self.chosen[0]] if len(self.chosen) == 1 else [range(size) for size in self.stack]
        return self.replace(chosen=chosen, slice_positions=None, frame_times=None)

    def images(self) -> Iterator[NDArray[Any]]:
        """Every image as (y, x), frame by frame."""
        return (image for frame in self.frames for image in frame.images)
