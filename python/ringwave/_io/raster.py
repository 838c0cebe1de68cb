"""In a raster the detectors fill two axes, as in a scan over x and y, or a file for each step of a moved array."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io import axes
from ringwave._io.options import Options
from ringwave._io.scan import Recording
from ringwave._io.signals import Signals
from ringwave._io.stored import Box, Stored

_SMOOTHER = 0.5  # The positions overrule the file's order if the other order leaves this share of their jumps, or less.


@dataclasses.dataclass(frozen=True)
class _Joined:
    """This array shows a stored one with two of its axes as one, which stands where the first of them stood."""

    stored: Stored
    slow: int
    fast: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self._merged(self.stored.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stored.dtype

    @property
    def grain(self) -> tuple[int, ...]:
        return self._merged(self.stored.grain)

    def read(self, box: Box, out: NDArray[Any]) -> None:
        """Read the whole lines that hold the wanted detectors."""
        first, second = sorted((self.slow, self.fast))
        wanted, length = box[first], self.stored.shape[self.fast]
        lines = slice(wanted.start // length, (wanted.stop - 1) // length + 1, 1)
        own = [*box[:second], lines, *box[second:]]
        own[self.slow], own[self.fast] = lines, slice(0, length, 1)
        others = np.delete(out.shape, first).tolist()
        block = np.empty((lines.stop - lines.start, length, *others), out.dtype)
        self.stored.read(tuple(own), np.moveaxis(block, (0, 1), (self.slow, self.fast)))
        skipped = lines.start * length
        chosen = block.reshape(-1, *others)[wanted.start - skipped : wanted.stop - skipped : wanted.step]
        out[...] = np.moveaxis(chosen, 0, first)

    def _merged(self, sizes: tuple[int, ...]) -> tuple[int, ...]:
        first, second = sorted((self.slow, self.fast))
        return (*sizes[:first], sizes[first] * sizes[second], *sizes[first + 1 : second], *sizes[second + 1 :])


def joined(recording: Recording, positions: NDArray[np.float64], time_axis: int | str | None) -> Signals | None:
    """Return the signals, if no axis is as long as the positions and two together are.

    The two are neighbours, or have the time between them. The detectors are counted as the file's own language would
    count them, with the last axis fastest, or in MATLAB the first, unless the positions show the other order.
    """
    shape, is_matlab = recording.stored.shape, recording.frames_last
    time = axes.time_from(time_axis, shape)
    pairs = [
        (first, second)
        for first, second in itertools.combinations(range(len(shape)), 2)
        if shape[first] * shape[second] == len(positions) and second - first <= 2 and time not in (first, second)
    ]
    if len(positions) in shape or len(shape) < 3 or not pairs:
        return None
    if len(pairs) > 1:
        raise ValueError(
            f"several pairs of axes of the array of shape {shape} could hold its {len(positions)} detectors: "
            f"say which axis is time with {Options.time_axis}"
        )
    first, second = pairs[0]
    if time is None and second - first == 2:
        time = first + 1
    slow, fast = (second, first) if is_matlab else (first, second)
    if _jumps(positions, shape[fast], shape[slow]) < _SMOOTHER * _jumps(positions, shape[slow], shape[fast]):
        slow, fast = fast, slow
    if shape[slow] == shape[fast] and not recording.files[0].is_dir():
        _warn_if_x_is_second(positions.reshape(shape[slow], shape[fast], -1), is_first_slow=slow == first)
    array = _Joined(recording.stored, slow, fast)
    time = time - 1 if time is not None and time > second else time
    return Signals(array, axes.find(array.shape, len(positions), time, is_matlab))


def _jumps(positions: NDArray[np.float64], lines: int, length: int) -> float:
    """Return how much one step differs from the next, if the positions are so many lines of that length."""
    raster = positions.reshape(lines, length, -1)
    return float(sum(np.nanmax(np.abs(np.diff(raster, 2, axis)), initial=0) for axis in (0, 1)))


def _warn_if_x_is_second(raster: NDArray[np.float64], is_first_slow: bool) -> None:
    """Warn if the raster may have been read in the wrong order.

    A square raster fits its positions in either order, and the wrong one would mirror the volume.
    """
    x = raster[..., 0] if is_first_slow else raster[..., 0].T
    if np.ptp(x, axis=1).max() > np.ptp(x, axis=0).max():
        messages.warn(
            "the signals' two axes of detectors are equally long, and by the order of the positions x runs along the "
            "second: if the signals are (x, y, time), swap x and y in the positions"
        )
