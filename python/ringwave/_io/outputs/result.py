"""What every writer is given."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Grid
from ringwave._io.settings import Settings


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
