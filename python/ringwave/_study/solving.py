"""This module takes raw sinograms to images, in batches and on several threads."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimators import typical
from ringwave._geometry.space import Grid3D
from ringwave._imaging.methods.method import Method, Solved
from ringwave._imaging.parameters import BodyInWater, Parameters, Water
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.stream import Frame, Frames, Part, Stream, taken
from ringwave._operators import threads

# The most values in a batch. On the CPU eight inVision sinograms keep every thread busy, and take little memory.
_BATCH_VALUES, _GPU_BATCH_VALUES = 2**22, 2**24
_NO_BETTER = 1.01  # The image of a frame of noise explains nothing, give or take this much.
_MOST_SINOGRAMS = 16  # More gain nothing, however small they are.
_MOST_WORKERS = 8  # More would wait for the reader, and for Python's lock.
_GPU_WORKERS = 2  # One copies and checks its batch while the GPU works on the other's.

Sinograms = Sequence[NDArray[Any]]
Places = Sequence[tuple[int, ...]]  # Each sinogram has its indices in the scan.


class _Worker:
    """A worker takes raw sinograms to images. It has memory of its own, so it serves one thread at a time."""

    def __init__(self, parameters: Parameters, method: Method, preprocessor: Preprocessor) -> None:
        self.bound = functools.lru_cache(1)(lambda medium: method.bound_to(parameters.in_medium(medium)))
        self._preprocess, self._first_sample = preprocessor.on(method.device), preprocessor.first_sample
        self._batch = _batch_size(parameters, method) if method.device else None

    def __call__(self, sinograms: Sinograms, places: Places, medium: Water, usual: typical.Signature | None) -> Solved:
        """Return the images. A frame with more wavelengths than a GPU has room for goes in several batches."""
        size = self._batch or len(places)
        batches = (slice(first, first + size) for first in range(0, len(places), size))
        parts = [self._solved(sinograms[batch], places[batch], medium, usual) for batch in batches]
        if len(parts) == 1:
            return parts[0]
        facts = {name: np.concatenate([part.facts[name] for part in parts]) for name in parts[0].facts}
        warnings = [warning for part in parts for warning in part.warnings]
        return Solved(np.concatenate([part.images for part in parts]), facts, warnings)

    def _solved(self, sinograms: Sinograms, places: Places, medium: Water, usual: typical.Signature | None) -> Solved:
        preprocessed = self._preprocess(sinograms, places)
        solved = self.bound(medium)(preprocessed)
        if usual:
            pairs = zip(sinograms, np.asarray(preprocessed), strict=True)
            signatures = (typical.signature_of(*pair, self._first_sample) for pair in pairs)
            solved.facts["odd"] = np.array([typical.oddity(each, usual) for each in signatures], np.uint8)
        return solved


class Workers:
    """These workers share one calibration's plans. Any thread may call them, and gets one that is idle.

    Attributes:
        typical_place: The indices in the scan of its typical sinogram.
    """

    def __init__(
        self, parameters: Parameters, method: Method, typical_raw: NDArray[Any], place: tuple[int, ...]
    ) -> None:
        self.parameters, self.method = parameters, method
        self._typical_raw, self.typical_place = typical_raw, place
        self.preprocessor = Preprocessor(parameters.scanner, parameters.preprocessing)
        self._is_volume = isinstance(parameters.grid, Grid3D)
        # One step of a volume can take seconds, for which Ctrl-C is not to wait.
        self._call: Callable[..., Any] = threads.interruptibly if self._is_volume else operator.call
        self._idle = [_Worker(parameters, method, self.preprocessor)]
        if not parameters.media:
            self._call(self._idle[0].bound, parameters.medium)  # Its errors come before any file is begun.

    def __call__(self, sinograms: Sinograms, places: Places, usual: typical.Signature | None = None) -> Solved:
        """Return the images of sinograms that share a medium. With `usual`, the spoilt ones are marked."""
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = _Worker(self.parameters, self.method, self.preprocessor)
        try:
            solved: Solved = self._call(worker, sinograms, places, self._medium_at(places[0]), usual)
        finally:
            self._idle.append(worker)
        _check(solved, places, self.method.name)
        return solved

    def solved(self, stream: Stream) -> Stream:
        """Return the stream with images in place of its raw sinograms.

        Preprocessing and solving share a step, so that several frames go into one batch with no copy.
        """
        usual = self._usual if self.parameters.is_measured and math.prod(stream.stack) > 1 else None

        def make(part: Part | None) -> Iterator[Frame]:
            frames = taken(stream.frames, part)
            workers, count = self._sharing(stream.stack[0] if part is None else len(part.frames), stream.stack[1])
            batches = iter(lambda: list(itertools.islice(frames, count)), [])
            for done in threads.side_by_side(functools.partial(self._with_images, usual=usual), batches, workers):
                yield from done

        return stream.replace(frames=Frames(make))

    @functools.cached_property
    def _usual(self) -> typical.Signature:
        """Return the typical sinogram's signature, from which those of spoilt ones differ."""
        preprocessed = self.preprocessor([self._typical_raw], [self.typical_place])[0]
        return typical.signature_of(self._typical_raw, preprocessed, self.preprocessor.first_sample)

    def _medium_at(self, place: tuple[int, ...]) -> Water:
        return self.parameters.media[place[0]] if self.parameters.media else self.parameters.medium

    def _sharing(self, frames: int, sinograms_in_frame: int) -> tuple[int, int]:
        """Return the number of workers, and of the frames that each takes at once."""
        method = self.method
        is_batched = (method.takes_batches or method.device) and not self.parameters.media
        count = max(_batch_size(self.parameters, method) // sinograms_in_frame, 1) if is_batched else 1
        if self._is_volume:
            return 1, count
        if method.device:
            return _GPU_WORKERS if frames > count else 1, count
        least = 1 if self.parameters.media else max(self.parameters.sinograms_sharing_rays // sinograms_in_frame, 1)
        workers = min(threads.count(), _MOST_WORKERS, frames // (2 * least) or 1)
        return workers, max(count // workers, least)

    def _with_images(self, frames: list[Frame], usual: typical.Signature | None) -> list[Frame]:
        """Return a batch of frames with their images and facts. The first frame carries the batch's warnings."""
        sinograms = [sinogram for frame in frames for sinogram in frame.signals]
        places = [place for frame in frames for place in frame.places]
        images, facts, warnings = self(sinograms, places, usual)
        of_medium = self._facts_of(self._medium_at(places[0])) if self.parameters.media else {}
        done = []
        for index, frame in enumerate(frames):
            own = slice(index * len(frame.places), (index + 1) * len(frame.places))
            found = {name: values[own] for name, values in facts.items()} | of_medium
            done.append(Frame(frame.places, images=images[own], facts=found, warnings=() if index else warnings))
        return done

    def _facts_of(self, medium: Water) -> dict[str, Any]:
        """Return what a frame records of a medium that is its own."""
        facts: dict[str, Any] = {"speed_of_sound": medium.speed}
        if isinstance(medium, BodyInWater):
            facts["slice_outline"] = self.parameters.orientation.of_points(medium.outline)
        return facts


def _batch_size(parameters: Parameters, method: Method) -> int:
    """Return how many sinograms are worth taking at once."""
    values = max(math.prod(parameters.scanner.shape), math.prod(parameters.grid.shape))
    return max(1, min((_GPU_BATCH_VALUES if method.device else _BATCH_VALUES) // values, _MOST_SINOGRAMS))


def _check(solved: Solved, places: Places, method: str) -> None:
    """Raise if an image is not finite, or explains its signals worse than none would."""
    misfits = solved.facts.get("misfit")
    for index, (image, place) in enumerate(zip(solved.images, places, strict=True)):
        if not np.isfinite(image).all():
            fault = "values that are not finite"
        elif misfits is not None and misfits[index] > _NO_BETTER:
            fault = "an image that fits the signals worse than a black one"
        else:
            continue
        where = f" for frame {place[0]}" if place else ""
        raise ValueError(f"{method} gave {fault}{where}: check the signals' scale and the grid, or try another method")
