"""The small controls that the panels are made of."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEvent, QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QBoxLayout, QComboBox, QHBoxLayout, QLabel, QLineEdit, QToolButton, QWidget

from ...algorithms.framework.translation import tr
from ...algorithms.inputs.rows import CellRules
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ..painting import short

_STEP = 0.02  # of a number, for an arrow key
_ARROWS = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1, Qt.Key.Key_PageUp: 10, Qt.Key.Key_PageDown: -10}


def is_undo_or_redo(event: Any) -> bool:
    return bool(event.matches(QKeySequence.StandardKey.Undo) or event.matches(QKeySequence.StandardKey.Redo))


class NumberBox(QLineEdit):
    """A number of any size. Unlike a spin box, it never rounds one that the user has left alone.

    ``entered`` gives the new number, or None for an empty ``optional`` box. The arrow keys add ``step``, or else 2%.
    """

    entered = pyqtSignal(object)
    refused = pyqtSignal(str)

    def __init__(self, name: str, help: str, optional: bool = False) -> None:
        super().__init__()
        self.value: float | None = None
        self.step = 0.0
        self._optional = optional
        self.setObjectName(name)
        self.setToolTip(help)
        self.setAccessibleName(help)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.editingFinished.connect(self._finish)

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0.000000"), super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0.00000"), super().sizeHint().height())

    def show_value(self, value: float | None) -> None:
        """What the user is typing stays, unless the number itself has changed."""
        if value != self.value or not self.isModified():
            self.value = value
            text = "" if value is None else short(value)
            if text != self.text():
                self.setText(text)
                self.setCursorPosition(0)

    def _finish(self) -> None:
        if not self.isModified():
            return
        self.setModified(False)
        text = self.text().strip()
        try:
            self.entered.emit(None if self._optional and not text else _number(text))
        except GeostatError as error:
            self.refused.emit(str(error))

    def event(self, event: Any) -> bool:
        if event.type() in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress) and self._passes_on(event):
            event.ignore()
            return False
        return super().event(event)

    def _passes_on(self, event: Any) -> bool:
        return is_undo_or_redo(event) and not self.isModified()

    def keyPressEvent(self, event: Any) -> None:
        steps = _ARROWS.get(event.key())
        if steps is None or self.value is None:
            super().keyPressEvent(event)
            return
        self._finish()
        self.entered.emit(float(f"{self.value + steps * (self.step or _STEP * self.value):.6g}"))


def _number(text: str) -> float:
    """Read as a cell is, so that a decimal comma works."""
    with quietly():
        column = CellRules(decimal=None if "," in text else ".").read([text], text)
    if not math.isfinite(column.values[0]) or column.censored[0]:
        raise GeostatError(tr("'{:.40}' is not a number. Type one such as 0.25 or 1200.").format(text))
    return float(column.values[0])


def choice(name: str, help: str, options: Sequence[str], chosen: Callable[[int], Any]) -> QComboBox:
    """``chosen`` hears only of the user's own changes."""
    box = QComboBox()
    box.setObjectName(name)
    box.setToolTip(help)
    box.setAccessibleName(help)
    box.addItems(options)
    box.activated.connect(chosen)
    return box


def button(name: str, text: str, help: str, clicked: Callable[[], Any], icon: str = "") -> QToolButton:
    """With one of QGIS's ``icon``s, the text is for screen readers."""
    result = QToolButton()
    result.setObjectName(name)
    result.setText(text)
    result.setToolTip(help)
    if icon:
        result.setIcon(QgsApplication.getThemeIcon(icon))
        result.setAutoRaise(True)
    result.clicked.connect(lambda: clicked())
    return result


def label(text: str = "", name: str = "") -> QLabel:
    result = QLabel(text)
    result.setObjectName(name)
    result.setTextFormat(Qt.TextFormat.PlainText)
    return result


class Folding(QWidget):
    """Two rows side by side, or in a narrow dock one above the other."""

    def __init__(self, first: QHBoxLayout, second: QHBoxLayout, stretch: tuple[int, int] = (1, 1)) -> None:
        super().__init__()
        self._rows = first, second
        self._layout = QBoxLayout(QBoxLayout.Direction.LeftToRight, self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        for each, share in zip(self._rows, stretch):
            self._layout.addLayout(each, share)

    def minimumSizeHint(self) -> QSize:
        return QSize(max(each.minimumSize().width() for each in self._rows), self._layout.minimumSize().height())

    def resizeEvent(self, event: Any) -> None:
        narrow = self.width() < sum(each.minimumSize().width() for each in self._rows) + self._layout.spacing()
        direction = QBoxLayout.Direction.TopToBottom if narrow else QBoxLayout.Direction.LeftToRight
        if direction != self._layout.direction():
            self._layout.setDirection(direction)
            self.updateGeometry()
        super().resizeEvent(event)


def row(*items: QWidget | str | None, spacing: int = 4) -> QHBoxLayout:
    """Text becomes a label, and None the room that is left."""
    layout = QHBoxLayout()
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch()
        else:
            layout.addWidget(label(item) if isinstance(item, str) else item)
    return layout
