"""A plot on which the model is changed by dragging."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPointF, Qt
from qgis.PyQt.QtGui import QColor, QPainter

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.fitting.draft import Draft
from ..painting import MODEL, pen
from ..session import Session
from .plot import Axes, Plot, mouse_position

_GRIP = 0.8  # how near the mouse must be, in lines of text
_RADIUS = 0.36
_WIDEST_AXIS = 1.8  # times what the data need


def axis_length(data: float, handle: float) -> float:
    """An axis grows to show a handle, unless that would leave too little room for the data."""
    return max(data, handle) if handle <= _WIDEST_AXIS * data else data


class Grab(NamedTuple):
    """The handle that is held, and where and with which model the drag began."""

    handle: int
    start: Array
    draft: Draft


class HandlePlot(Plot):
    """A subclass gives the `handle_values` of a draft, and the draft after a drag."""

    def __init__(self, session: Session, name: str, help: str) -> None:
        super().__init__(session, name, help)
        self._grab: Grab | None = None
        self.setMouseTracking(True)

    def handle_values(self, draft: Draft) -> Array:
        raise NotImplementedError

    def dragged(self, grab: Grab, start: Array, end: Array) -> Draft:
        """``start`` and ``end`` are the mouse's places, as values."""
        raise NotImplementedError

    def refresh(self) -> None:
        if self._grab is not None and self.session.dragging:
            self.update()  # the axes hold still under the mouse
        else:
            self._grab = None
            super().refresh()

    def handles(self) -> Array:
        """In pixels. One that lies beyond the axes waits at their edge."""
        draft = self.session.state.draft
        if draft is None or self.axes is None:
            return np.zeros((0, 2))
        return self.to_pixels(self.within_axes(self.handle_values(draft), self.axes))

    def within_axes(self, values: Array, axes: Axes) -> Array:
        return np.clip(values, axes.low, axes.high)

    def draw_handles(self, painter: QPainter) -> None:
        radius = _RADIUS * self.line
        for index, (x, y) in enumerate(self.handles().tolist()):
            held = self._grab is not None and self._grab.handle == index
            painter.setPen(pen(MODEL, 2))
            painter.setBrush(QColor(MODEL if held else "white"))
            painter.drawEllipse(QPointF(x, y), radius, radius)
        painter.setBrush(Qt.BrushStyle.NoBrush)

    def _handle_at(self, position: Array) -> int | None:
        gaps = np.linalg.norm(self.handles() - position, axis=1)
        return int(gaps.argmin()) if len(gaps) and gaps.min() <= _GRIP * self.line else None

    def mousePressEvent(self, event: Any) -> None:
        handle = self._handle_at(mouse_position(event))
        draft = self.session.state.draft
        if event.button() == Qt.MouseButton.LeftButton and handle is not None and draft is not None:
            self._grab = Grab(handle, mouse_position(event), draft)
            self.session.drag(draft)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._grab is not None:
            self._follow(self._grab, mouse_position(event))
        elif self._handle_at(mouse_position(event)) is None:
            self.unsetCursor()
        else:
            self.setCursor(Qt.CursorShape.SizeAllCursor)

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._grab is not None and event.button() == Qt.MouseButton.LeftButton:
            self._follow(self._grab, mouse_position(event))
            self._let_go(keep=True)

    def keyPressEvent(self, event: Any) -> None:
        if self._grab is not None and event.key() == Qt.Key.Key_Escape:
            self._let_go(keep=False)
        else:
            super().keyPressEvent(event)

    def _follow(self, grab: Grab, position: Array) -> None:
        with suppress(GeostatError):  # the handle stops where the model would vanish
            moved = (position != grab.start).any()
            start, end = self.to_values(np.array([grab.start, position]))
            self.session.drag(self.dragged(grab, start, end) if moved else grab.draft)

    def _let_go(self, keep: bool) -> None:
        self._grab = None
        self.session.end_drag(keep)
        self.update()
