"""A folder may have one file for each detector, or for each frame."""

import collections
import dataclasses
import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io import geometry, stored
from ringwave._io.errors import FileError
from ringwave._io.formats import bare
from ringwave._io.options import Options
from ringwave._io.scan import Recording

# A minus is a sign only where it cannot be a hyphen.
_NUMBER = re.compile(r"((?:(?<![^_ =])-)?[0-9]+(?:\.[0-9]+)?)")
_MOST_FILES = 2**20


@dataclasses.dataclass(frozen=True)
class _Files:
    """This array holds the files' arrays side by side, along the leading axes."""

    paths: NDArray[Any]
    first: Recording
    given: Options

    @property
    def shape(self) -> tuple[int, ...]:
        return self.paths.shape + _squeezed(self.first)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the type of the values. One table of whole numbers says nothing about the next."""
        is_text = self.first.format == bare.TEXT
        return np.dtype("f4") if is_text and self.first.stored.dtype.kind != "f" else self.first.stored.dtype

    @property
    def grain(self) -> tuple[int, ...]:
        return (1,) * len(self.shape)

    def read(self, box: stored.Box, out: NDArray[Any]) -> None:
        for place, path in np.ndenumerate(self.paths[box[: self.paths.ndim]]):
            out[place] = self._values(path)[box[self.paths.ndim :]]

    def _values(self, path: Path) -> NDArray[Any]:
        first = self.first
        recording = bare.from_text(path) if first.format == bare.TEXT else _read_one(path, self.given)
        if _squeezed(recording) != _squeezed(first):
            raise FileError(
                path, f"its shape is {_squeezed(recording)}, and {first.files[0].name} has {_squeezed(first)}"
            )
        if first.format != bare.TEXT and not np.can_cast(recording.stored.dtype, self.dtype):
            raise FileError(path, f"it holds {recording.stored.dtype}, and {first.files[0].name} holds {self.dtype}")
        rate, other = first.settings.sampling_rate or 1, recording.settings.sampling_rate or 1
        shift = (recording.settings.start_time or 0) - (first.settings.start_time or 0)
        if not math.isclose(rate, other, rel_tol=1e-3) or abs(shift) * rate > 1:  # A trigger jitters by less.
            raise FileError(path, f"its times are not those of {first.files[0].name}: all files need the same")
        return stored.whole(recording.stored).squeeze()


def read(path: Path, given: Options) -> Recording | None:
    if not path.is_dir():
        return None
    paths = _arranged(path, _series(path))
    given = _for_one_file(given, paths)
    first = _read_one(paths.flat[0], given)
    files = _Files(paths, first, given)
    array: stored.Stored = files
    time_axis = first.settings.time_axis
    if len(_squeezed(first)) == 1:
        time_axis = "last"
        if paths.ndim == 1:  # This is one sinogram, which every step would read again.
            values = stored.whole(files)
            array = stored.Deferred(values.shape, values.dtype, values.view)
    elif isinstance(time_axis, int):
        time_axis += paths.ndim
    kind = f"a folder of {paths.size} files, from {paths.flat[0].name} to {paths.flat[-1].name}: {first.format}"
    settings = first.settings.replace(time_axis=time_axis)
    return Recording(format=kind, files=(path, *paths.flat), stored=array, settings=settings)


def _for_one_file(given: Options, paths: NDArray[Any]) -> Options:
    """Return the settings with a file's own share of the detectors, if a raw file is too short for them all."""
    detectors = geometry.detector_count(given)
    if not (given.dtype and given.samples and detectors) or detectors % paths.size:
        return given
    if paths.flat[0].stat().st_size >= detectors * given.samples * np.dtype(given.dtype).itemsize:
        return given
    return given.without(Options.positions, Options.angles).replace(detectors=detectors // paths.size)


def _read_one(path: Path, given: Options) -> Recording:
    if recording := bare.read_any(path, given):
        return recording
    raise FileError(path, f"this is not a kind of file that holds an array: if it is raw, give {Options.dtype}")


def _squeezed(recording: Recording) -> tuple[int, ...]:
    return tuple(size for size in recording.stored.shape if size != 1)


def _series(folder: Path) -> list[Path]:
    """Return the largest set of files whose names differ only in their numbers."""
    groups = collections.defaultdict(list)
    for path in itertools.islice(folder.iterdir(), _MOST_FILES):
        if _NUMBER.search(path.stem) and not path.name.startswith((".", "~")) and path.is_file():
            groups[_NUMBER.sub("#", path.stem).lower(), path.suffix.lower()].append(path)
    ranked = sorted(groups.values(), key=len, reverse=True)
    if not ranked or len(ranked[0]) < 2:
        raise FileError(folder, "this folder has no .msot file and no numbered files: name the scans in it")
    if len(ranked) > 1 and len(ranked[1]) == len(ranked[0]):
        examples = f"{min(ranked[0]).name} and {min(ranked[1]).name}"
        raise FileError(folder, f"it has two series of files, as in {examples}: give each a folder of its own")
    if strays := sorted(path.name for group in ranked[1:] for path in group if path.suffix == ranked[0][0].suffix):
        messages.warn(f"{folder}: files with names of another form are left out, such as {strays[0]}")
    return ranked[0]


def _counted(texts: tuple[str, ...]) -> list[list[float]]:
    """Return the numbers at one place in the names: a column of decimals, or two of counts as in m3.1 to m3.12.

    A decimal of varying length has no trailing zero, and a count no leading one. If neither shows, the reading with
    the more even steps wins.
    """
    wholes, _, afters = zip(*(text.partition(".") for text in texts), strict=True)
    decimals, counts = list(map(float, texts)), [float(each or 0) for each in afters]
    if len({len(each) for each in afters if each}) < 2 or any(re.match("0.", each) for each in afters):
        return [decimals]
    if any(re.search(".0$", each) for each in afters) or _unevenness(counts) < 0.99 * _unevenness(decimals):
        return [list(map(float, wholes)), counts]
    return [decimals]


def _unevenness(numbers: list[float]) -> float:
    steps = np.diff(np.unique(numbers))
    return float(steps.max() / steps.min())


def _arranged(folder: Path, paths: list[Path]) -> NDArray[Any]:
    """Return the files in the order of their numbers. Two that vary freely, as in frame3_ch12, make two axes."""
    columns = [
        part
        for column in zip(*(_NUMBER.findall(path.stem) for path in paths), strict=True)
        for part in _counted(column)
    ]
    keys = sorted(zip(zip(*columns, strict=True), paths, strict=True))
    varying = [distinct for column in zip(*(key for key, _ in keys), strict=True) if len(distinct := set(column)) > 1]
    is_grid = math.prod(map(len, varying)) == len(paths)
    for numbers in map(sorted, varying if is_grid else ()):
        steps = np.diff(numbers)
        if steps.max() > 1.5 * np.median(steps):
            messages.warn(f"{folder}: the files' numbers skip after {numbers[steps.argmax()]:g}")
    arranged = np.array([path for _, path in keys], object)
    return arranged.reshape([len(distinct) for distinct in varying]) if is_grid else arranged
