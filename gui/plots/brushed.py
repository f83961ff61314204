"""The plots in which samples are marked with the mouse: validation, histogram and variogram cloud."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QPainter

from ...algorithms.framework.translation import tr
from ...engine.base.arrays import Array
from ..painting import DATA, MARKED, colour, draw_dots, pen
from ..session import Session
from .plot import Axes, Plot, mouse_position, padded

_CLICK = 3  # pixels: a smaller box is a click
_GRIP = 0.6  # how near a click must be, in lines of text
_CROWDED = 400  # dots: more are drawn small and faint


class BrushedPlot(Plot):
    """A subclass gives the values of its `dots`, and marks the samples behind some of them."""

    def __init__(self, session: Session, name: str, help: str) -> None:
        help += " " + tr("Click or drag a box to mark samples. Shift adds to them, and Delete excludes them.")
        super().__init__(session, name, help)
        self._corners: list[Array] = []
        self.setToolTip(help)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def dots(self) -> Array:
        raise NotImplementedError

    def mark(self, which: Array, add: bool) -> None:
        raise NotImplementedError

    def within(self, corners: Array) -> Array:
        """The indices of the dots in a box of pixels, or of the one under a click."""
        pixels = self.to_pixels(self.dots())
        if np.ptp(corners, axis=0).max() > _CLICK:
            return np.flatnonzero(((pixels >= corners.min(axis=0)) & (pixels <= corners.max(axis=0))).all(axis=1))
        gaps = np.nan_to_num(np.linalg.norm(pixels - corners[0], axis=1), nan=np.inf)
        return np.flatnonzero(gaps <= min(gaps.min(initial=np.inf), _GRIP * self.line))

    def draw_dots(self, painter: QPainter, marked: Array) -> None:
        pixels = self.to_pixels(self.dots())
        size, opacity = (0.18, 0.45) if len(pixels) > _CROWDED else (0.32, 0.7)
        draw_dots(painter, pixels[~marked], colour(DATA, opacity), size * self.line)
        draw_dots(painter, pixels[marked], MARKED, 1.4 * size * self.line)

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if self._corners:
            painter = QPainter(self)
            painter.setPen(pen(MARKED))
            painter.setBrush(colour(MARKED, 0.12))
            painter.drawRect(QRectF(*(QPointF(*each.tolist()) for each in self._corners)).normalized())
            painter.end()

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._corners = [mouse_position(event)] * 2

    def mouseMoveEvent(self, event: Any) -> None:
        if self._corners:
            self._corners[1] = mouse_position(event)
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        if not self._corners or event.button() != Qt.MouseButton.LeftButton:
            return
        corners = np.array([self._corners[0], mouse_position(event)])
        self._corners = []
        if self.axes is not None:
            self.mark(self.within(corners), bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        self.update()


class ValidationPlot(BrushedPlot):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "validationPlot", tr("Each sample as the others predict it."))

    def sources(self) -> tuple[Any, ...]:
        return self.session.scores.result, self.session.marks

    def dots(self) -> Array:
        scores = self.session.scores.result
        if scores is None:
            return np.zeros((0, 2))
        return np.c_[scores.validation.observed, scores.validation.prediction.estimate]

    def choose_axes(self) -> Axes | None:
        if self.session.scores.result is None:
            return None
        low, high = padded(self.dots())
        return Axes((low, low), (high, high), tr("Observed"), tr("Predicted"), square=True)

    def draw(self, painter: QPainter) -> None:
        scores = self.session.scores.result
        if scores is not None and self.axes is not None:
            self.draw_line(painter, self.axes[:2], pen(self.ink(0.5), dashed=True))
            self.draw_dots(painter, scores.reading.holding(self.session.marks.features)[scores.rows])

    def mark(self, which: Array, add: bool) -> None:
        scores = self.session.scores.result
        if scores is not None:
            self.session.mark(scores.reading.features_of(scores.rows[which]), add)


class HistogramPlot(BrushedPlot):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "histogramPlot", tr("The values, after the transform."))

    def sources(self) -> tuple[Any, ...]:
        return self.session.variable.result, self.session.marks

    def choose_axes(self) -> Axes | None:
        variable = self.session.variable.result
        if variable is None:
            return None
        low, high = padded(variable.edges)
        use = variable.provenance
        title = f"{use.field} ({use.transform.describe()})" if use.transform else str(use.field)
        return Axes((low, 0), (high, 1.1 * np.bincount(variable.bins).max()), title, tr("Samples"))

    def draw(self, painter: QPainter) -> None:
        variable = self.session.variable.result
        if variable is None:
            return
        marked = variable.reading.holding(self.session.marks.features)
        for bins, ink in ((variable.bins, colour(DATA, 0.75)), (variable.bins[marked], colour(MARKED))):
            counts = np.bincount(bins, minlength=len(variable.edges) - 1)
            tops = self.to_pixels(np.c_[variable.edges[:-1], counts])
            feet = self.to_pixels(np.c_[variable.edges[1:], 0 * counts])
            for (left, top), (right, bottom) in zip(tops[counts > 0].tolist(), feet[counts > 0].tolist()):
                height = max(bottom - top, 2)  # a lone outlier must show among thousands
                painter.fillRect(QRectF(left + 0.5, bottom - height, right - left - 1, height), ink)

    def within(self, corners: Array) -> Array:
        """The samples of the bars that the box spans."""
        variable = self.session.variable.result
        if variable is None:
            return np.zeros(0, dtype=int)
        first, last = np.searchsorted(variable.edges, np.sort(self.to_values(corners)[:, 0])) - 1
        return np.flatnonzero((variable.bins >= first) & (variable.bins <= last))

    def mark(self, which: Array, add: bool) -> None:
        variable = self.session.variable.result
        if variable is not None:
            self.session.mark(variable.reading.features_of(which), add)


class CloudPlot(BrushedPlot):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "cloudPlot", tr("Single pairs. Those high up at a short distance deserve a look."))

    def sources(self) -> tuple[Any, ...]:
        return self.session.pairs.result, self.session.marks

    def dots(self) -> Array:
        found = self.session.pairs.result
        return np.zeros((0, 2)) if found is None else np.c_[found.cloud.distance, found.cloud.gamma]

    def choose_axes(self) -> Axes | None:
        if not len(self.dots()):
            return None
        right, top = 1.04 * self.dots().max(axis=0)
        return Axes((0, 0), (right, top or 1.0), self.session.distance_title(), tr("Semivariance"))

    def draw(self, painter: QPainter) -> None:
        found = self.session.pairs.result
        if found is None:
            return
        marks = self.session.marks
        if marks.cloud is found:
            marked = np.isin(np.arange(len(found.cloud)), marks.pairs)
        else:
            samples = found.reading.holding(marks.features)
            marked = samples[found.cloud.first] | samples[found.cloud.second]
        self.draw_dots(painter, marked)

    def mark(self, which: Array, add: bool) -> None:
        found = self.session.pairs.result
        if found is not None:
            self.session.mark_pairs(found, which, add)
