"""This module draws the curves and spectra of the regions that are drawn in any shapes layer."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QFileDialog, QLabel, QPushButton, QVBoxLayout, QWidget

from ringwave._apps import console
from ringwave._apps.viewer.study import Study
from ringwave._apps.viewer.worker import Worker
from ringwave._io import outputs, regions
from ringwave._io.outputs.table import Plot, colour_of

_PLOT_PIXELS = 340, 120  # of one curve's box, with its labels
_OPEN = "line", "path"  # These kinds of shape enclose nothing.


class Curves(QWidget):  # type: ignore[misc]
    """A region holds for every frame, whichever one it was drawn on."""

    _arrived = Signal(object)
    drawn = Signal(object)  # with a Plot or an error

    def __init__(self, viewer: Any, study: Study) -> None:
        super().__init__()
        self._viewer, self._study, self._worker = viewer, study, Worker[Plot](self._arrived.emit)
        self._arrived.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self.draw, self.save = QPushButton("Draw regions"), QPushButton("Save regions.json")
        self.draw.clicked.connect(self._add_layer)
        self.save.clicked.connect(self._save)
        self.plot, column = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText), QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.draw, self.save, self.plot):
            column.addWidget(widget)
        viewer.layers.events.connect(self._notice)

    def detach(self) -> None:
        self._worker.close()
        self._viewer.layers.events.disconnect(self._notice)

    def outlines(self) -> list[regions.Outline]:
        """Return the drawn shapes in the scanner's axes, numbered from 1.

        Lines and paths have no area, and are left out.
        """
        found: list[regions.Outline] = []
        for layer in (each for each in self._viewer.layers if isinstance(each, Shapes)):
            for kind, corners in zip(layer.shape_type, layer.data, strict=True):
                points = np.array([layer.data_to_world(corner)[:-3:-1] for corner in corners]) / 1e3
                if kind not in _OPEN:
                    path = regions.ellipse(points) if kind == "ellipse" else points
                    found.append(
                        regions.Outline(str(len(found) + 1), [self._study.layout.to_scanner_axes(path)], "scanner")
                    )
        return found

    def redraw(self) -> None:
        self._worker.start(self._study.curves(outlines := self.outlines()))
        self.plot.setVisible(bool(outlines))

    def _notice(self, event: Any) -> None:
        if event.type in ("inserted", "removed") or (event.type == "data" and isinstance(event.sources[0], Shapes)):
            self.redraw()

    def _add_layer(self) -> None:
        looks = {"face_color": "transparent", "edge_width": 2e3 * self._study.layout.grid.pixel_size, "opacity": 1}
        self._viewer.add_shapes(name="regions", ndim=2, units=("mm", "mm"), **looks).mode = "add_polygon"

    def _colour_like_the_curves(self) -> None:
        numbers = itertools.count()
        for layer in (each for each in self._viewer.layers if isinstance(each, Shapes) and each.nshapes):
            layer.edge_color = ["white" if kind in _OPEN else colour_of(next(numbers)) for kind in layer.shape_type]

    def _show(self, result: Plot | Exception) -> None:
        if isinstance(result, Exception):
            self.plot.setText(f"No curves: {console.cause(result)}")
        else:
            page = result.drawn(*_PLOT_PIXELS, letters=11).image()
            pixels = page.tobytes()  # QImage only borrows them.
            image = QImage(pixels, *page.size, 3 * page.width, QImage.Format.Format_RGB888)
            self.plot.setPixmap(QPixmap.fromImage(image))
            self._colour_like_the_curves()
        self.drawn.emit(result)

    def _save(self) -> None:
        proposed = self._study.path.absolute().with_name("regions.json")
        if name := QFileDialog.getSaveFileName(self, "Save the regions", str(proposed), "JSON (*.json)")[0]:
            try:
                outputs.kind(Path(name), [".json"])
                regions.write(Path(name), self.outlines())
            except (ValueError, OSError) as error:
                self.plot.setText(f"Not saved: {console.cause(error)}")
                self.plot.show()
