"""One open scan or result: what the controls ask for, and the images that follow. It knows neither napari nor Qt."""

import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration import decide, method_for, method_for_scan
from ringwave._calibration.estimate import Memo
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import Orientation
from ringwave._io import atomic, outputs, scanner_file, selection
from ringwave._io.options import Options
from ringwave._io.options.unmixing import UnmixOptions
from ringwave._io.outputs.table import Plot, Row
from ringwave._io.regions import Outline
from ringwave._io.scan import Scan
from ringwave._io.stored_result import StoredResult
from ringwave._study.on_demand import OnDemand
from ringwave._study.steps import measure, orient, read, unmix
from ringwave._study.steps.slices import in_slices
from ringwave._study.unmix import Unmixer

_WEIGHT_SHARE = 0.05  # TV's own weight is 0.01 to 0.3 times the signals' energy over the image's variation.
_KEPT_BYTES = 2**30  # This holds 200 frames of ten wavelengths. Beyond it, the oldest images are dropped.
_PLOT_SECONDS = 0.5  # A curve is redrawn this often while its frames are still being made.


class Request(NamedTuple):
    changes: Options  # to those with which the scan was opened
    frame: int
    wavelength: int
    with_maps: bool = False


class Drawing(NamedTuple):
    request: Request
    image: NDArray[Any]
    maps: Mapping[str, NDArray[Any]]  # empty unless they were asked for, and are made


class _Stored(NamedTuple):
    result: StoredResult

    def images(self, places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        return np.stack([self.result.signals[place].reshape(self.result.whole.grid.shape) for place in places])


class Study:
    """Any thread may use it.

    Attributes:
        layout: The shape (frame, wavelength, y, x), the grid, the wavelengths and the settings at the start.
        changes: What the controls ask for now.
        scanner: None for a stored result, which has no controls.
        unmixer: None if the scan gives no sO2.
        caution: Why there is no sO2, or why the method at the start makes it doubtful. It is empty otherwise.
    """

    _first: Any
    scanner: Any

    def __init__(
        self,
        path: Path,
        scan: Scan | StoredResult,
        method: Method | None = None,
        unmixing: UnmixOptions | None = None,
        frames: Any = None,
        wavelengths: Any = None,
    ) -> None:
        self.path, self.scanner, self.reasons, self._orientation = path, None, {}, Orientation()
        self._lock, self.changes = threading.RLock(), Options()
        self._chosen = selection.chosen(scan, frames, wavelengths)
        if isinstance(scan, StoredResult):
            layout, self._first = read.of_stored(scan, self._chosen), _Stored(scan)
            unmixing = UnmixOptions(**scan.unmixing if wavelengths is None else {}) | (unmixing or UnmixOptions())
        else:
            known, recall = method or method_for(Options(**scan.settings), Options()), Memo()
            method = method_for_scan(scan, Options(), known, frames, wavelengths, recall)
            choices, _ = decide(scan, Options(), method, frames, wavelengths, recall)
            words.warn(choices.estimates)
            self.scanner, self.reasons = choices.scanner, words.of_choices(scan, choices, method)
            layout = orient.oriented(read.of_scan(scan, choices), choices.orientation)
            self._first, self._orientation = OnDemand(scan, choices, method, recall), choices.orientation
        self.layout, self._current, self._applied = in_slices(layout.in_frames()), self._first, self.changes
        self._images = dict[tuple[int, int], NDArray[Any]]()  # by frame and wavelength
        self._facts, self.unmixer = getattr(scan, "facts", {}), None
        try:
            if self.layout.wavelengths is None:
                raise ValueError("the scan names no wavelengths")
            self.unmixer = Unmixer(self.layout.wavelengths, unmixing or UnmixOptions())
        except ValueError as error:
            if unmixing and unmixing.spectra:
                raise
            self.reasons["unmixing"] = self.caution = f"no sO2: {error}"
        else:
            with warnings.catch_warnings(record=True, action="always") as doubts:
                unmix.unmixed(self.layout, self.unmixer)  # It makes no image, and only checks the method.
            self.caution = " ".join(f"By {self.layout.settings['method']}, {each.message}." for each in doubts)
            self.reasons["unmixing"] = str(self.unmixer)

    def drawings(self, request: Request) -> Iterator[Drawing]:
        """Ever more complete drawings, so that with a slow method the caller can stop after any wavelength."""
        with self._lock:
            is_quick = self.scanner is None or self._with(request.changes).method.takes_batches
        unmixer = self.unmixer if request.with_maps else None
        wanted = range(self.layout.shape[1]) if unmixer else [request.wavelength]
        for wavelength in () if is_quick or not unmixer else (request.wavelength, *wanted):
            if request.changes != self._applied or (request.frame, wavelength) not in self._images:
                yield Drawing(request, self._of(request, [request.wavelength, wavelength])[0], {})
        images = self._of(request, wanted)
        maps = unmixer.maps(np.stack(images), images[0].ndim) if unmixer else {}
        yield Drawing(request, images[wanted.index(request.wavelength)], maps)

    def drawing(self, frame: int, wavelength: int, with_maps: bool = False) -> Drawing:
        """The complete drawing, as the controls stand."""
        return list(self.drawings(Request(self.changes, frame, wavelength, with_maps)))[-1]

    def curves(self, outlines: Sequence[Outline]) -> Iterator[Plot]:
        """Plots that each have more frames than the last, with the means that `ringwave measure` takes."""
        changes, (count, colours), due = self.changes, self.layout.stack, time.monotonic() + _PLOT_SECONDS
        regions = measure.pixels_of(list(outlines), self.layout)[0] if outlines else {}
        is_linear, found = not (self.unmixer and self.unmixer.record["non_negative"]), []
        for frame in range(count) if regions else ():
            images = self._of(Request(changes, frame, 0), range(colours))
            inside = [np.array([image.take(pixels) for image in images])[:, None] for pixels in regions.values()]
            found.append([each.mean(axis=2, keepdims=True) if is_linear else each for each in inside])
            if frame == count - 1 or time.monotonic() > due:
                yield self._plot(dict(zip(regions, map(np.stack, zip(*found, strict=True)), strict=True)))
                due = time.monotonic() + _PLOT_SECONDS

    def _plot(self, regions: Mapping[str, NDArray[Any]]) -> Plot:
        """The plot of each region's pixels, which come as (frame, wavelength, 1, pixel)."""
        plot, (times, heights, nanometres) = Plot(), measure.axes_of(self.layout)
        marked = [self._facts[name] for name in ("moving", "odd") if name in self._facts]
        marks = [any(each[self._place(index, 0)[0]].any() for each in marked) for index in range(self.layout.stack[0])]
        for name, values in regions.items():
            maps = self.unmixer.maps(values, 2) if self.unmixer else {}
            means = {key: each.mean(axis=(1, 2)) for key, each in maps.items() if key != "residual"}
            if means:
                means["so2"] = np.clip(means["hbo2"] / np.where(means["thb"] > 0, means["thb"], np.nan), 0, 1)
            for index, signals in enumerate(values.mean(axis=(2, 3))):
                start = "", self.layout.chosen[0][index], times[index], heights[index], name
                own = [("signal", *pair) for pair in zip(nanometres, signals, strict=False)]
                own += [(key, np.nan, each[index]) for key, each in means.items()]
                for quantity in own:
                    plot.add(Row(*start, *quantity, 0, 0, marks[index], 0))
        return plot

    def usual_weight(self, frame: int) -> float:
        """About where TV's weight starts to show, since it has the signals' unit."""
        with self._lock:
            energy = np.square(self._current.cleaned([self._place(frame, 0)]), dtype=float).sum()
        image = self.drawing(frame, 0).image
        variation = sum(np.abs(np.diff(image, axis=axis)).sum(dtype=float) for axis in range(image.ndim))
        return float(_WEIGHT_SHARE * energy / variation) if energy and variation else 1.0

    def save(self, path: Path) -> None:
        """Write the scanner.toml with which the command makes the images that the controls ask for."""
        outputs.kind(path, [".toml"])
        outputs.check_apart(path, [file for file in self._first.scan.files if file.suffix != ".toml"])
        with self._lock:
            text = scanner_file.as_toml({**self._with(self.changes).choices.record, "angle_unit": "rad"})
        with atomic.replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")

    def _with(self, changes: Options) -> Any:
        if changes != self._applied:
            self._current, self._applied, self._images = self._first.changed(changes), changes, {}
        return self._current

    def _of(self, request: Request, wavelengths: Sequence[int]) -> list[NDArray[Any]]:
        """Images are kept, so that a slider that comes back, or a region that is redrawn, costs nothing."""
        with self._lock:
            pipeline, places = self._with(request.changes), [(request.frame, each) for each in wavelengths]
            if missing := sorted(set(places) - self._images.keys()):
                made = self._orientation.of_images(pipeline.images([self._place(*each) for each in missing])).copy()
                made.flags.writeable = False
                self._images.update(zip(missing, made, strict=True))
            found = [self._images[each] for each in places]
            while len(self._images) > max(_KEPT_BYTES // found[0].nbytes, self.layout.shape[1]):
                del self._images[next(iter(self._images))]
            return found

    def _place(self, frame: int, wavelength: int) -> tuple[int, ...]:
        """The indices in the scan, which may have any leading axes."""
        within = np.unravel_index(frame * self.layout.shape[1] + wavelength, tuple(map(len, self._chosen)))
        return tuple(indices[int(index)] for indices, index in zip(self._chosen, within, strict=True))
