"""A dial controls one quantity."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLineEdit, QSlider, QWidget

_FIELD_PIXELS = 95  # hold "1468.5 m/s"


class Dial(QWidget):  # type: ignore[misc]
    """A dial is a slider over some values, beside a field that takes any value as the command's flag would.

    Args:
        values: Rising, in SI.
        written: It turns a value into its text, with a unit.
        changed: Called when the user has changed the text, with the slider or by typing.
    """

    def __init__(
        self, values: NDArray[Any], written: Callable[[float], str], start: float | str, changed: Callable[[], None]
    ) -> None:
        super().__init__()
        self._values, self._written, self._changed = values, written, changed
        self.slider = QSlider(Qt.Orientation.Horizontal, maximum=len(values) - 1)
        self.field = QLineEdit(start if isinstance(start, str) else written(start))
        self.field.setFixedWidth(_FIELD_PIXELS)
        self.point_at(start)
        self.slider.valueChanged.connect(self._slid)
        self.field.editingFinished.connect(self._typed)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.slider)
        row.addWidget(self.field)

    def point_at(self, value: float | str) -> None:
        """Move the slider alone: to the nearest value, or to its middle for a word."""
        self.slider.blockSignals(True)
        self.slider.setValue(len(self._values) // 2 if isinstance(value, str) else abs(self._values - value).argmin())
        self.slider.blockSignals(False)

    def _slid(self, index: int) -> None:
        self.field.setText(self._written(float(self._values[index])))
        self._changed()

    def _typed(self) -> None:
        if self.field.isModified():  # The field shows a rounded value, which must not replace the exact one.
            self.field.setModified(False)
            self._changed()
