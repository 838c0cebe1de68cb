"""The panel holds the controls beside the image."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QFileDialog, QFormLayout, QLabel, QPushButton, QWidget

from ringwave import METHODS, Scanner, Scanner3D
from ringwave._apps import console
from ringwave._apps.viewer.curves import Curves
from ringwave._apps.viewer.dial import Dial
from ringwave._apps.viewer.study import Drawing, Request, Study
from ringwave._apps.viewer.worker import Worker
from ringwave._geometry import units
from ringwave._io.options import Options
from ringwave._io.outputs.sheet import grey_limits
from ringwave._io.stream import CHANGE, UNCORRECTED

_SPEED_RANGE = 0.1  # to either side, which reaches from fat to muscle
_STEPS = 121  # of a slider of frequencies or weights
_WEIGHT_RANGE = 100  # times, to either side of the usual weight
_WIDTH_PIXELS = 360
_WITH_A_FIXED_SCALE = None, "so2", UNCORRECTED, "body"  # None is the anatomy.


class Panel(QWidget):  # type: ignore[misc]
    """The panel asks the worker for a drawing whenever a control moves, and puts what comes into the layers."""

    _arrived = Signal(object)  # on the worker's thread
    drawn = Signal(object)  # on the interface's, with a Drawing or an error

    def __init__(self, viewer: Any, layers: list[Any]) -> None:
        """Make the controls for some layers: the anatomy, and then any maps."""
        super().__init__()
        self._viewer, self._layers, self._arrays = viewer, layers, [layer.data for layer in layers]
        self.study: Study = layers[0].data.study
        self.request: Request | None = None
        self._method_of_limits, self._blank = self.study.layout.settings.get("method"), layers[0].data.shown * np.nan
        form, self.curves = QFormLayout(self), Curves(viewer, self.study)
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)  # Errors quote users' files.
        if self.study.scanner is not None:
            self._add_controls(form, self.study.scanner)
        form.addRow(self.status)
        form.addRow(QLabel(self.study.caution, wordWrap=True, textFormat=Qt.TextFormat.PlainText))
        form.addRow(self.curves)
        self.setMinimumWidth(_WIDTH_PIXELS)
        self._worker = Worker[Drawing](self._arrived.emit)
        self._arrived.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self._events = [viewer.dims.events.point, *(layer.events.visible for layer in layers[1:])]
        for event in self._events:
            event.connect(self._redraw)
        for array in self._arrays:
            array.is_on_screen = lambda place: place == self._place()
        self._redraw()

    def detach(self) -> None:
        self._worker.close()
        self.curves.detach()
        for event in self._events:
            event.disconnect(self._redraw)
        for array in self._arrays:
            array.is_on_screen = lambda place: False

    def _add_controls(self, form: Any, scanner: Scanner | Scanner3D) -> None:
        settings = Options(**self.study.layout.settings)
        step = 10.0 ** (math.floor(math.log10(speed := scanner.speed_of_sound)) - 3)  # 1 m/s in tissue
        speeds = step * np.arange(round(speed * (1 - _SPEED_RANGE) / step), round(speed * (1 + _SPEED_RANGE) / step))
        highest, hertz = scanner.sampling_rate / 2, functools.partial(units.show, unit="Hz", digits=3)
        lows = np.append(0, np.geomspace(highest / 2e4, highest / 4, _STEPS))
        low, high = settings.band or (0, highest)
        weights = self.study.usual_weight(0) * np.geomspace(1 / _WEIGHT_RANGE, _WEIGHT_RANGE, _STEPS)
        rows: list[tuple[str, str, Any, Any, Any]] = [
            ("speed of sound", "speed_of_sound", speeds, "{:g} m/s".format, speed),
            ("band from", "band", lows, hertz, low),
            ("band to", "band", np.geomspace(highest / 50, highest, _STEPS), hertz, high),
            ("phase", "phase", np.radians(np.arange(-180, 181)), _in_degrees, settings.phase),
            ("TV weight", "weight", weights, "{:.3g}".format, settings.get("weight", "auto")),
        ]
        self.dials: dict[str, list[Dial]] = {}  # by setting
        for label, name, values, written, start in rows:
            dial = Dial(values, written, start, functools.partial(self._dialled, name))
            self.dials.setdefault(name, []).append(dial)
            form.addRow(label, dial)
        self.method = QComboBox()
        self.method.addItems(list(METHODS))
        self.method.setCurrentText(settings.method)
        self.method.currentTextChanged.connect(lambda name: self._change(Options(method=name)))
        self.dials["weight"][0].setEnabled(settings.method == "tv")
        self.save = QPushButton("Save scanner.toml")
        self.save.clicked.connect(self._save)
        form.insertRow(len(rows) - 1, "method", self.method)
        form.addRow(self.save)

    def _dialled(self, name: str) -> None:
        dials = self.dials[name]
        texts = [dial.field.text().strip() for dial in dials]
        try:
            change = Options(**{name: texts if len(dials) > 1 else texts[0]})
            if name != "weight" and change[name] == "auto":
                raise ValueError(
                    f"give a number here: {Options.declared[name].set_to('auto')} works as the scan is opened"
                )
        except ValueError as error:
            self.status.setText(f"Not changed: {console.cause(error)}")
            return
        for dial, value in zip(dials, change[name] if len(dials) > 1 else [change[name]], strict=True):
            dial.point_at(value)
        self._change(change)

    def _change(self, change: Options) -> None:
        self.dials["weight"][0].setEnabled(self.method.currentText() == "tv")
        self.study.changes |= change
        self._redraw()
        self.curves.redraw()

    def _place(self) -> tuple[int, int]:
        """Return the frame and the wavelength on show. Another layer can make the sliders longer than ours."""
        indices = self._layers[0].world_to_data(self._viewer.dims.point)[:2]
        frame, wavelength = np.clip(np.round(indices), 0, np.subtract(self.study.layout.shape[:2], 1)).astype(int)
        return int(frame), int(wavelength)

    def _redraw(self, event: Any = None) -> None:
        request = Request(self.study.changes, *self._place(), with_maps=any(each.visible for each in self._layers[1:]))
        if request != self.request:
            self.request = request
            self.status.setText(f"{self._in_words(request)}: working")
            self._worker.start(self.study.drawings(request))

    def _show(self, result: Drawing | Exception) -> None:
        """Show a drawing. After an error nothing is shown, since the last image is not the one that was asked for."""
        if isinstance(result, Exception):
            images: list[Any] = [None] * len(self._arrays)
            self.status.setText(f"No image: {console.cause(result)}")
        else:
            images, request = [array.within(result) for array in self._arrays], result.request
            if (method := request.changes.method or self._method_of_limits) != self._method_of_limits:
                limits, self._method_of_limits = grey_limits([result.image]), method  # Methods differ in scale.
                self._layers[0].contrast_limits_range = self._layers[0].contrast_limits = limits
            if request == self.request and (result.maps or not request.with_maps):
                self.status.setText(self._in_words(request))
        for layer, array, image in zip(self._layers, self._arrays, images, strict=True):
            if layer.visible and image is not None and array.map_name not in _WITH_A_FIXED_SCALE:
                _widen_the_scale(layer, image, is_signed=array.map_name.endswith(CHANGE))
            if array.shown is not (image := self._blank if image is None else image):
                array.shown = image
                layer.refresh(extent=False, highlight=False)
        self.drawn.emit(result)

    def _in_words(self, request: Request) -> str:
        """Return the frame and the wavelength in words, since the sliders show only indices."""
        layout = self.study.layout
        words = [f"frame {layout.frames[request.frame]}"]
        if layout.wavelengths is not None:
            words.append(f"{layout.wavelengths[request.wavelength] * 1e9:g} nm")
        if layout.slice_positions is not None and np.isfinite(height := layout.slice_positions[request.frame]):
            words.append(f"slice at {1e3 * height:.4g} mm")
        if layout.times is not None and np.ptp(layout.times) > 0:
            words.append(f"{layout.times[request.frame]:.4g} s")
        return ", ".join(words)

    def _save(self) -> None:
        proposed = self.study.path.absolute().with_name("scanner.toml")
        name, _ = QFileDialog.getSaveFileName(self, "Save the settings", str(proposed), "TOML (*.toml)")
        if name:
            try:
                self.study.save(Path(name))
            except (ValueError, OSError, RuntimeError) as error:
                self.status.setText(f"Not saved: {console.cause(error)}")
            else:
                self.status.setText(f"Saved. Use it with --scanner {Path(name).name}")


def _widen_the_scale(layer: Any, image: Any, is_signed: bool) -> None:
    """Make a map's colours reach its largest values, as when a dye arrives."""
    low, high = grey_limits([np.abs(image) if is_signed else image])
    if high > layer.contrast_limits_range[1]:
        layer.contrast_limits_range = layer.contrast_limits = (-high if is_signed else low, high)


def _in_degrees(angle: float) -> str:
    return f"{math.degrees(angle):.4g} deg"
