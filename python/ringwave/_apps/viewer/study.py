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
# These steps would need more than the one image.
_SINGLE_FRAMES = {"gate": "off", "register": False, "average": 1, "light": "none"}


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
        if isinstance(source, rw.Scan) and self._calibration.settings.get("light") == "auto":
            unmixing = {"light": "auto"} | unmixing
        self.layout, self.caution = _unmixed(self._result, unmixing)
        self._mapped: tuple[Options, rw.Result] | None = None  # with the changes that it is for
        self.summary = {"unmixing": self.caution} | self.layout.summary

    def drawings(self, request: Request) -> Iterator[Drawing]:
        """Yield ever more complete drawings, so that with a slow method the caller can stop after any wavelength."""
        with self._lock:
            self._apply(request.changes)
            is_quick = self._is_quick
        with_maps = request.with_maps and bool(self.layout.map_names)
        wanted = range(self.layout.shape[1]) if with_maps else [request.wavelength]
        for wavelength in () if is_quick or not with_maps else (request.wavelength, *wanted):
            if request.changes != self._applied or (request.frame, wavelength) not in self._images:
                yield Drawing(request, self._of(request, [request.wavelength, wavelength])[0], {})
        images = self._of(request, wanted)
        maps = self._with_maps(request.changes).select(request.frame).maps if with_maps else {}
        yield Drawing(request, images[wanted.index(request.wavelength)], {name: maps[name][0] for name in maps})

    def drawing(self, frame: int, wavelength: int, with_maps: bool = False) -> Drawing:
        """Return the complete drawing, as the controls stand."""
        return list(self.drawings(Request(self.changes, frame, wavelength, with_maps)))[-1]

    def curves(self, outlines: Sequence[Outline]) -> Iterator[Plot]:
        """Yield plots that each have more frames than the last, with the means that `ringwave measure` takes."""
        if not outlines:
            return
        rows: list[Row] = []
        due = time.monotonic() + _PLOT_SECONDS
        for row in self._with_maps(self.changes).rows(list(outlines)):
            rows.append(row)
            if time.monotonic() > due:
                yield _plot_of(rows)
                due = time.monotonic() + _PLOT_SECONDS
        yield _plot_of(rows)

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

    def _with_maps(self, changes: Options) -> "rw.Result":
        """Return the whole study with its maps, as the command makes them. A scan's images come from those kept."""
        if self.scanner is None:
            return self.layout

        def images_of(frame: int) -> NDArray[Any]:
            return np.stack(self._of(Request(changes, frame, 0), range(self.layout.shape[1])))

        with self._lock:
            if self._mapped is None or self._mapped[0] != changes:
                self._apply(changes)
                result = self._result.with_images(images_of)
                self._mapped = changes, _unmixed(result, self.layout.unmixing)[0] if self.layout.unmixing else result
            return self._mapped[1]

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
            unmixed = result.unmix_if_possible(**unmixing) if result.unmixing else result.unmix(**unmixing)
    except ValueError as error:
        if unmixing.keys() & {"spectra", "baseline"}:
            raise
        return result, f"no sO2: {console.cause(error)}"
    sentences = [f"By {result.settings.get('method')}, {warning.message}." for warning in caught]
    return unmixed, console.in_flags(" ".join(sentences))


def _plot_of(rows: Sequence[Row]) -> Plot:
    plot = Plot()
    for row in rows:
        plot.add(row)
    return plot
