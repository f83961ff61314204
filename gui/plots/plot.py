"""What the plots share: axes, the theme's colours, and the change between values and pixels."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPalette
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...engine.base.arrays import Array
from ..painting import colour, ink_on, pen, polygon, short
from ..session import Session

_TICK_SPACING = (4.0, 2.2)  # the least, in lines of text, across and up
_SMALLER_TEXT = 0.88
_MARGIN = 8


class Axes(NamedTuple):
    """``low`` and ``high`` are the values at the corners. ``square`` gives both axes one length."""

    low: tuple[float, float]
    high: tuple[float, float]
    x_title: str
    y_title: str
    square: bool = False


def ticks(low: float, high: float, most: float) -> list[float]:
    """Round numbers, at most about ``most`` of them."""
    rough = (high - low) / max(most, 2)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10, 20) if each * power >= rough)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def padded(values: Array) -> tuple[float, float]:
    """Limits with some room around the finite values."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    room = 0.05 * (high - low) or 0.05 * abs(high) or 1.0
    return low - room, high + room


def mouse_position(event: Any) -> Array:
    point = event.position() if hasattr(event, "position") else event.localPos()  # Qt 6, Qt 5
    return np.array([point.x(), point.y()])


class Plot(QWidget):
    """A subclass gives `choose_axes`, `draw`, and the `sources` whose change it must show."""

    def __init__(self, session: Session, name: str, help: str) -> None:
        super().__init__()
        self.session = session
        self.axes: Axes | None = None
        self._shown: tuple[Any, ...] = ()
        self.setObjectName(name)
        self.setAccessibleDescription(help)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        font = self.font()
        font.setPointSizeF(max(font.pointSizeF() * _SMALLER_TEXT, 7))
        self.setFont(font)
        session.changed.connect(self.refresh)

    def sources(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def choose_axes(self) -> Axes | None:
        """None while there is nothing to show."""
        raise NotImplementedError

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        sources = self.sources()
        if len(sources) != len(self._shown) or any(new is not old for new, old in zip(sources, self._shown)):
            self._shown = sources
            self.axes = self.choose_axes()
            self.update()

    def minimumSizeHint(self) -> QSize:
        return QSize(13 * self.line, 9 * self.line)

    @property
    def line(self) -> int:
        """The height of text. Sizes follow it, and so the screen's density."""
        return int(self.fontMetrics().height())

    @property
    def paper(self) -> QColor:
        return self.palette().color(QPalette.ColorRole.Base)

    def ink(self, opacity: float = 1.0) -> QColor:
        return ink_on(self.paper, opacity)

    def _ticks(self, axes: Axes, axis: int) -> list[float]:
        room = (self.width() - 4 * self.line, self.height() - 3 * self.line)
        most = min(room) / _TICK_SPACING[0] * 1.4 if axes.square else room[axis] / _TICK_SPACING[axis]
        return ticks(axes.low[axis], axes.high[axis], most / self.line)

    def frame(self) -> QRectF:
        """The part of the widget inside the axes."""
        labels = [short(each, 5) for each in self._ticks(self.axes, 1)] if self.axes else []
        left = self.line + _MARGIN + max(map(self.fontMetrics().horizontalAdvance, ["0.00", *labels]))
        width = max(self.width() - left - 1.5 * _MARGIN, 1)
        height = max(self.height() - 2 * self.line - 1.75 * _MARGIN, 1)
        if self.axes and self.axes.square:
            side = min(width, height)
            return QRectF(left + (width - side) / 2, _MARGIN + (height - side) / 2, side, side)
        return QRectF(left, _MARGIN, width, height)

    def _mapping(self) -> tuple[Array, Array, Array]:
        """The lower left corner in pixels and in values, and the pixels per unit."""
        frame = self.frame()
        low, high = np.array(self.axes[:2] if self.axes else [(0.0, 0.0), (1.0, 1.0)])
        return np.array([frame.left(), frame.bottom()]), low, np.array([frame.width(), -frame.height()]) / (high - low)

    def to_pixels(self, values: Any) -> Array:
        origin, low, scale = self._mapping()
        return origin + (np.asarray(values, dtype=float) - low) * scale

    def to_values(self, pixels: Array) -> Array:
        origin, low, scale = self._mapping()
        return low + (pixels - origin) / scale

    def draw_line(self, painter: QPainter, values: Any, style: Any) -> None:
        painter.setPen(style)
        painter.drawPolyline(polygon(self.to_pixels(values)))

    def draw_key(self, painter: QPainter, entries: list[tuple[str, Any]]) -> None:
        """Coloured words in the upper left corner."""
        frame = self.frame()
        left = frame.left() + 4
        for text, ink in entries:
            box = QRectF(left, frame.top() + 1, self.fontMetrics().horizontalAdvance(text) + 6, self.line)
            painter.fillRect(box, colour(self.paper, 0.85))
            painter.setPen(QColor(ink))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
            left = box.right() + 2

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        try:
            painter.fillRect(self.rect(), self.paper)
            if self.axes is not None:
                self._draw_axes(painter, self.axes)
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setClipRect(self.frame().adjusted(-_MARGIN, -_MARGIN, _MARGIN, _MARGIN))
                self.draw(painter)
        finally:
            painter.end()

    def _draw_axes(self, painter: QPainter, axes: Axes) -> None:
        frame = self.frame()
        line = self.line
        metrics = self.fontMetrics()
        centre = Qt.AlignmentFlag.AlignCenter
        widest = 0
        for axis in (0, 1):
            values = self._ticks(axes, axis)
            places = self.to_pixels(np.c_[values, values])[:, axis].tolist()
            for value, at in zip(values, places):
                text = short(value, 5)
                width = metrics.horizontalAdvance(text) + 2
                painter.setPen(pen(self.ink(0.1)))
                if axis:
                    painter.drawLine(QPointF(frame.left(), at), QPointF(frame.right(), at))
                    box = QRectF(frame.left() - width - 4, at - line / 2, width, line)
                    widest = max(widest, width)
                else:
                    painter.drawLine(QPointF(at, frame.top()), QPointF(at, frame.bottom()))
                    box = QRectF(min(at - width / 2, self.width() - width), frame.bottom() + 3, width, line)
                painter.setPen(self.ink(0.8))
                painter.drawText(box, centre, text)
        painter.setPen(pen(self.ink(0.4)))
        painter.drawRect(frame)
        painter.setPen(self.ink())
        title = metrics.elidedText(axes.x_title, Qt.TextElideMode.ElideRight, int(frame.width()) + 2 * _MARGIN)
        painter.drawText(
            QRectF(frame.left(), frame.bottom() + line + 3, frame.width(), line).adjusted(-20, 0, 20, 0), centre, title
        )
        painter.save()
        painter.translate(max(frame.left() - widest - line - _MARGIN, 1), frame.center().y())
        painter.rotate(-90)
        title = metrics.elidedText(axes.y_title, Qt.TextElideMode.ElideRight, int(frame.height()) + 2 * _MARGIN)
        painter.drawText(QRectF(-self.height() / 2, 0, self.height(), line), centre, title)
        painter.restore()
