"""One open scan: what the controls ask for, and the pictures that follow. It knows neither napari nor Qt."""

import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io import atomic, outputs, scanner_file
from ringwave._io.options import Options
from ringwave._io.options.unmixing import UnmixOptions
from ringwave._io.scan import Scan
from ringwave._pipeline import words
from ringwave._pipeline.decide import decide, method_for
from ringwave._pipeline.methods.method import Method
from ringwave._pipeline.on_demand import OnDemand
from ringwave._pipeline.stages import orient, read
from ringwave._pipeline.unmix import Unmixer
from ringwave._pipeline.values import Memo

_WEIGHT_SHARE = 0.05  # of the signals' energy over the picture's variation. TV's own choices lay from 0.01 to 0.3.


class Request(NamedTuple):
    changes: Options  # to those with which the scan was opened
    frame: int
    wavelength: int
    with_so2: bool = False


class Drawing(NamedTuple):
    request: Request
    picture: NDArray[Any]
    so2: NDArray[Any] | None


class Study:
    """Any thread may use it.

    Attributes:
        layout: The shape (frame, wavelength, y, x), the grid, the wavelengths and the settings at the start.
        changes: What the controls ask for now.
        unmixer: None if the scan gives no sO2, and `reasons` then says why.
    """

    def __init__(
        self,
        path: Path,
        scan: Scan,
        method: Method | None = None,
        unmixing: UnmixOptions | None = None,
        frames: Any = None,
        wavelengths: Any = None,
    ) -> None:
        method, recall = method or method_for(Options(**scan.settings), Options()), Memo()
        choices, _ = decide(scan, Options(), method, frames, wavelengths, recall)
        words.warn(choices.estimates)
        self.path, self.scanner, self.reasons = path, choices.scanner, words.of_choices(scan, choices, method)
        self.layout = orient.oriented(read.of_scan(scan, choices), choices.orientation).in_frames()
        self._lock, self._first, self.changes = threading.RLock(), OnDemand(scan, choices, method, recall), Options()
        self._current, self._applied = self._first, self.changes
        self._frame, self._pictures = -1, dict[int, NDArray[Any]]()  # by wavelength
        self.unmixer = None
        try:
            if self.layout.wavelengths is None:
                raise ValueError("the scan names no wavelengths")
            self.unmixer = Unmixer(self.layout.wavelengths, unmixing or UnmixOptions())
        except ValueError as error:
            if unmixing and unmixing.spectra:
                raise
            self.reasons["unmixing"] = f"no sO2: {error}"
        else:
            self.reasons["unmixing"] = str(self.unmixer)

    def drawings(self, request: Request) -> Iterator[Drawing]:
        """Each is more complete than the last. With a slow method the caller can stop after any wavelength."""
        with self._lock:
            is_quick = self._with(request.changes).method.takes_batches
        turned = self._first.choices.orientation.of_images
        with_so2 = request.with_so2 and self.unmixer is not None
        wanted = range(self.layout.shape[1]) if with_so2 else [request.wavelength]
        for wavelength in () if is_quick or not with_so2 else (request.wavelength, *wanted):
            if self._lacks(request, wavelength):
                yield Drawing(request, turned(self._of(request, [request.wavelength, wavelength])[0]), None)
        pictures = self._of(request, wanted)
        so2 = turned(self.unmixer(np.stack(pictures)).so2) if self.unmixer and with_so2 else None
        yield Drawing(request, turned(pictures[wanted.index(request.wavelength)]), so2)

    def drawing(self, frame: int, wavelength: int, with_so2: bool = False) -> Drawing:
        """The complete one, as the controls stand."""
        return list(self.drawings(Request(self.changes, frame, wavelength, with_so2)))[-1]

    def usual_weight(self, frame: int) -> float:
        """About where TV's weight starts to show, since it has the signals' unit."""
        with self._lock:
            energy = np.square(self._current.cleaned([self._place(frame, 0)]), dtype=float).sum()
        picture = self.drawing(frame, 0).picture
        variation = sum(np.abs(np.diff(picture, axis=axis)).sum(dtype=float) for axis in (0, 1))
        return float(_WEIGHT_SHARE * energy / variation) if energy and variation else 1.0

    def save(self, path: Path) -> None:
        """Write the scanner.toml with which the command makes the pictures that the controls ask for."""
        outputs.kind(path, [".toml"])
        outputs.check_apart(path, [file for file in self._first.scan.files if file.suffix != ".toml"])
        with self._lock:
            text = scanner_file.as_toml({**self._with(self.changes).choices.record, "angle_unit": "rad"})
        with atomic.replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")

    def _with(self, changes: Options) -> OnDemand:
        if changes != self._applied:
            self._current, self._applied, self._pictures = self._first.changed(changes), changes, {}
        return self._current

    def _lacks(self, request: Request, wavelength: int) -> bool:
        return (request.changes, request.frame) != (self._applied, self._frame) or wavelength not in self._pictures

    def _of(self, request: Request, wavelengths: Sequence[int]) -> list[NDArray[Any]]:
        """One frame's pictures are kept, so that the slider of wavelengths costs nothing."""
        with self._lock:
            pipeline = self._with(request.changes)
            if request.frame != self._frame:
                self._frame, self._pictures = request.frame, {}
            if missing := sorted(set(wavelengths) - self._pictures.keys()):
                made = pipeline.pictures([self._place(request.frame, each) for each in missing])
                made.flags.writeable = False
                self._pictures.update(zip(missing, made, strict=True))
            return [self._pictures[each] for each in wavelengths]

    def _place(self, frame: int, wavelength: int) -> tuple[int, ...]:
        """In the scan, which may have any leading axes."""
        chosen = self._first.choices.selection
        within = np.unravel_index(frame * self.layout.shape[1] + wavelength, tuple(map(len, chosen)))
        return tuple(indices[int(index)] for indices, index in zip(chosen, within, strict=True))
