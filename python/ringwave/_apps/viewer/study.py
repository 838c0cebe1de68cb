"""This module holds one open scan or result: what the controls ask for, and the images that follow.

It needs no napari or Qt.
"""

import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import ringwave as rw
from ringwave._apps import console
from ringwave._io.options import Options
from ringwave._io.outputs.table import Plot, Row
from ringwave._io.regions import Outline

_WEIGHT_SHARE = 0.05  # TV's own weight is 0.01 to 0.3 times the signals' energy over the image's variation.
_KEPT_BYTES = 2**30  # This holds 200 frames of ten wavelengths. Beyond it, the oldest images are dropped.
_PLOT_SECONDS = 0.5  # A curve is redrawn this often while its frames are still being made.
_SINGLE_FRAMES = {"gate": "off", "register": False, "average": 1}  # These steps would need the whole study.


class Request(NamedTuple):
    """A request names one image, as the controls stand."""

    changes: Options  # to the settings with which the scan was opened
    frame: int
    wavelength: int
    with_maps: bool = False


class Drawing(NamedTuple):
    """A drawing is the answer to a request, or a first part of it."""

    request: Request
    image: NDArray[Any]
    maps: Mapping[str, NDArray[Any]]  # empty unless they were asked for, and are made


class Study:
    """A study makes single images of a scan or a result in any order, and keeps them. Any thread may use it.

    Attributes:
        layout: The result at the start, as (frame, wavelength, y, x). Only its axes and settings are used.
        summary: The lines that the command prints.
        changes: What the controls ask for now.
        scanner: None for a stored result, which has no controls.
        unmixer: None if the scan gives no sO2.
        caution: Why there is no sO2, or why the method at the start makes it doubtful. It is empty otherwise.
    """

    def __init__(
        self,
        path: Path,
        source: "rw.Scan | rw.Result",
        frames: Any = None,
        wavelengths: Any = None,
        device: Any = None,
        **unmixing: Any,
    ) -> None:
        self.path, self._source, self._chosen, self._device = path, source, (frames, wavelengths), device
        self._lock = threading.RLock()
        self.changes = self._applied = Options()
        self._images: dict[tuple[int, int], NDArray[Any]] = {}  # by frame and wavelength
        self.scanner: rw.Scanner | rw.Scanner3D | None = None
        self._is_quick = True
        if isinstance(source, rw.Scan):
            self._calibration = rw.calibrate(source, frames=frames, wavelengths=wavelengths, device=device)
            self.scanner = self._calibration.scanner
            self._reconstruct(source, self._calibration)
        else:
            self._result = source.select(frames, wavelengths)
        self.layout, self.caution = _unmixed(self._result, unmixing)
        self.unmixer = None
        if self.layout.wavelengths is not None and self.layout.unmixing:
            self.unmixer = rw.Unmixer(self.layout.wavelengths, **self.layout.unmixing)
        self.summary = {"unmixing": self.caution} | self.layout.summary

    def drawings(self, request: Request) -> Iterator[Drawing]:
        """Yield ever more complete drawings, so that with a slow method the caller can stop after any wavelength."""
        with self._lock:
            self._apply(request.changes)
            is_quick = self._is_quick
        unmixer = self.unmixer if request.with_maps else None
        wanted = range(self.layout.shape[1]) if unmixer else [request.wavelength]
        for wavelength in () if is_quick or not unmixer else (request.wavelength, *wanted):
            if request.changes != self._applied or (request.frame, wavelength) not in self._images:
                yield Drawing(request, self._of(request, [request.wavelength, wavelength])[0], {})
        images = self._of(request, wanted)
        maps = unmixer.maps(np.stack(images), images[0].ndim) if unmixer else {}
        yield Drawing(request, images[wanted.index(request.wavelength)], maps)

    def drawing(self, frame: int, wavelength: int, with_maps: bool = False) -> Drawing:
        """Return the complete drawing, as the controls stand."""
        return list(self.drawings(Request(self.changes, frame, wavelength, with_maps)))[-1]

    def curves(self, outlines: Sequence[Outline]) -> Iterator[Plot]:
        """Yield plots that each have more frames than the last, with the means that `ringwave measure` takes."""
        changes, due = self.changes, time.monotonic() + _PLOT_SECONDS
        count, wavelengths = self.layout.shape[:2]
        regions = self.layout.pixels_in(list(outlines))[0] if outlines else {}
        is_linear = not self.layout.unmixing.get("non_negative")
        marks, found = self._marks(), []
        for frame in range(count) if regions else ():
            images = self._of(Request(changes, frame, 0), range(wavelengths))
            inside = [np.array([image.take(pixels) for image in images])[:, None] for pixels in regions.values()]
            found.append([each.mean(axis=2, keepdims=True) if is_linear else each for each in inside])
            if frame == count - 1 or time.monotonic() > due:
                yield self._plot(dict(zip(regions, map(np.stack, zip(*found, strict=True)), strict=True)), marks)
                due = time.monotonic() + _PLOT_SECONDS

    def usual_weight(self, frame: int) -> float:
        """Return about where TV's weight starts to show, since it has the signals' unit."""
        signals: Any = getattr(self._source, "signals", None)
        leading = signals.shape[:-2]
        place = [int(self.layout.frames[frame]) if len(leading) == 2 else 0, *[0] * len(leading)][: len(leading)]
        with self._lock:
            energy = np.square(self._reconstructor.preprocess(signals[tuple(place)]), dtype=float).sum()
        image = self.drawing(frame, 0).image
        variation = sum(np.abs(np.diff(image, axis=axis)).sum(dtype=float) for axis in range(image.ndim))
        return float(_WEIGHT_SHARE * energy / variation) if energy and variation else 1.0

    def save(self, path: Path) -> None:
        """Write the scanner.toml with which the command makes the images that the controls ask for."""
        with self._lock:
            self._calibration_with(self.changes).save(path)

    def _marks(self) -> NDArray[np.bool_]:
        """Return which frames a stored result marks as moving or spoilt. A scan's frames have no marks yet."""
        marks = np.zeros(self.layout.shape[0], bool)
        facts = {} if self.scanner is not None else self._result.facts
        for name in facts.keys() & {"moving", "odd"}:
            marks |= facts[name].reshape(len(marks), -1).any(axis=1)
        return marks

    def _plot(self, regions: Mapping[str, NDArray[Any]], marks: NDArray[np.bool_]) -> Plot:
        """Return the plot of each region's pixels, which come as (frame, wavelength, 1, pixel)."""
        plot, layout = Plot(), self.layout
        times, heights = _scaled(layout.times, 1, len(marks)), _scaled(layout.slice_positions, 1e3, len(marks))
        nanometres, numbers = _scaled(layout.wavelengths, 1e9, layout.shape[1]), layout.frames.tolist()
        for name, values in regions.items():
            means = self._mean_maps(values)
            for index, signals in enumerate(values.mean(axis=(2, 3))):
                start = "", numbers[index], times[index], heights[index], name
                own = [("signal", *pair) for pair in zip(nanometres, signals, strict=True)]
                own += [(key, np.nan, each[index]) for key, each in means.items()]
                for quantity in own:
                    plot.add(Row(*start, *quantity, 0, 0, int(marks[index]), 0))
        return plot

    def _mean_maps(self, values: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Return each absorber's mean over a region in each frame, and the sO2 of those means."""
        if self.unmixer is None:
            return {}
        means = {key: each.mean(axis=(1, 2)) for key, each in self.unmixer.maps(values, 2).items() if key != "residual"}
        means["so2"] = np.clip(means["hbo2"] / np.where(means["thb"] > 0, means["thb"], np.nan), 0, 1)
        return means

    def _calibration_with(self, changes: Options) -> "rw.Calibration":
        """Return the calibration as the controls stand. TV's weight waits while another method is chosen."""
        method = changes.method or self._calibration.settings["method"]
        return self._calibration.replace(**changes.for_method(method)) if changes else self._calibration

    def _reconstruct(self, scan: "rw.Scan", calibration: "rw.Calibration") -> None:
        """Make a calibration's result the one that images are taken from."""
        settings = calibration.settings
        steps: Any = {name: value for name, value in _SINGLE_FRAMES.items() if settings.get(name, value) != value}
        reconstructor = rw.Reconstructor(calibration.replace(**steps) if steps else calibration, device=self._device)
        self._result = reconstructor(scan, *self._chosen).select()
        self._reconstructor, self._is_quick = reconstructor, not reconstructor.is_iterative

    def _apply(self, changes: Options) -> None:
        if changes != self._applied and isinstance(self._source, rw.Scan):
            self._reconstruct(self._source, self._calibration_with(changes))
            self._applied, self._images = changes, {}

    def _of(self, request: Request, wavelengths: Sequence[int]) -> list[NDArray[Any]]:
        """Return some images of a frame. They are kept, so that a slider that comes back costs nothing."""
        with self._lock:
            self._apply(request.changes)
            places = [(request.frame, wavelength) for wavelength in wavelengths]
            if missing := sorted(set(places) - self._images.keys()):
                columns = [slice(wavelength, wavelength + 1) for _, wavelength in missing]
                made = self._result.select(request.frame, columns).images[0]
                made.flags.writeable = False
                self._images.update(zip(missing, made, strict=True))
            found = [self._images[place] for place in places]
            while len(self._images) > max(_KEPT_BYTES // found[0].nbytes, self.layout.shape[1]):
                del self._images[next(iter(self._images))]
            return found


def _unmixed(result: "rw.Result", unmixing: dict[str, Any]) -> "tuple[rw.Result, str]":
    """Return the result with maps if it can have any, and a caution about its sO2. No image is made."""
    if result.wavelengths is None and not unmixing.get("spectra"):
        return result, "no sO2: the scan names no wavelengths"
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            unmixed = result.unmix(**result.unmixing | unmixing)
    except ValueError as error:
        if unmixing.get("spectra"):
            raise
        return result, f"no sO2: {console.cause(error)}"
    sentences = [f"By {result.settings.get('method')}, {warning.message}." for warning in caught]
    return unmixed, console.in_flags(" ".join(sentences))


def _scaled(values: NDArray[np.float64] | None, factor: float, count: int) -> list[float]:
    """Return an axis in another unit, or NaNs if it is unknown."""
    return [np.nan] * count if values is None else (factor * values).round(9).tolist()
