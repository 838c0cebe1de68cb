"""What every writer is given."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Grid
from ringwave._io.settings import Settings

MAPS = ("hb", "hbo2", "thb", "so2", "residual")


class Unmixing(NamedTuple):
    """How a frame's pictures give its maps."""

    names: list[str]  # of the absorbers: hb, hbo2 and any others
    spectra: NDArray[np.float64]  # (wavelength, absorber)
    record: Mapping[str, Any]  # the other settings that were used
    maps: Callable[[NDArray[Any]], Mapping[str, Any]]  # from (wavelength, y, x): MAPS, and a list of the "others"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Result:
    images: Iterable[NDArray[Any]]  # (y, x) each, in C order; can be gone through once
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    grid: Grid
    chosen: Sequence[Sequence[int]]  # the source's indices along each leading axis
    source: str = ""
    suffix: str = ""  # of the output, whose draft has another
    settings: Settings  # enough to repeat the run
    plane: str = "xy"
    wavelengths: NDArray[np.float64] | None = None
    slice_positions: NDArray[np.float64] | None = None
    frame_times: NDArray[np.float64] | None = None
    outline: NDArray[np.float64] | None = None  # of the body, as rows of (x, y)
    unmixing: Unmixing | None = None  # only with the axes of `in_frames`

    @property
    def orientation(self) -> str:
        """In words, if the pictures are flipped or turned."""
        flips = [f"flipped in {axis}" for axis in "xy" if self.settings.get(f"flip_{axis}")]
        return ", ".join(
            flips + [f"turned by {math.degrees(self.settings.rotate or 0):.0f} deg"] * bool(self.settings.rotate)
        )

    @property
    def stack(self) -> tuple[int, int]:
        """(frames, wavelengths), whatever the number of leading axes."""
        leading = self.shape[:-2]
        return (math.prod(leading[:-1]), leading[-1]) if len(leading) > 1 else (math.prod(leading), 1)

    def in_frames(self) -> "Result":
        """With the leading axes (frame, wavelength). A single axis is the wavelengths', if the scan names those."""
        if len(self.chosen) == 2:
            return self
        chosen: list[Sequence[int]] = [range(size) for size in self.stack]
        if len(self.chosen) == 1:
            chosen = [self.chosen[0], range(1)] if self.wavelengths is None else [range(1), self.chosen[0]]
        result = dataclasses.replace(self, chosen=chosen, shape=(*map(len, chosen), *self.grid.shape))
        has_frames = len(self.chosen) == 1 and self.wavelengths is None
        return result if has_frames else dataclasses.replace(result, slice_positions=None, frame_times=None)

    def frames(self) -> Iterator[tuple[NDArray[Any], ...]]:
        """The images, with each frame's wavelengths together."""
        return zip(*[iter(self.images)] * self.stack[1], strict=True)
