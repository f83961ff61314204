"""What the studio draws on the canvas. It is no layer, so nothing of it gets into the project."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QTransform

from ..algorithms.framework.styles import SPREAD, VALUES, display_range
from ..algorithms.inputs.crs import reproject
from ..engine.base.arrays import Array
from ..engine.data.grid import Grid
from .painting import (
    DATA,
    MARKED,
    MODEL,
    MOST_DOTS,
    colour,
    coloured_image,
    draw_dots,
    pen,
    short,
    thinned,
    within_reach,
)
from .session import Session

_OPACITY = 0.8
_MOST_LINES = 300
_FEW_ENDS = 60  # more lines are drawn thin, which is quick
_MOST_WEIGHTS = 60
_LABELLED_WEIGHTS = 4
_WEIGHT_RADIUS = 20  # pixels, for a weight of 1
_CROSS = np.array([[-5, -5], [5, 5], [-5, 5], [5, -5]])


def canvas_pixels(canvas: QgsMapCanvas) -> Grid | None:
    """The canvas as a grid, which turns with it. None while it shows nothing."""
    settings = canvas.mapSettings()
    size = settings.outputSize()
    if size.isEmpty() or not settings.hasValidSettings():
        return None
    width, height = size.width(), size.height()
    corners = [settings.mapToPixel().toMapCoordinates(*each) for each in ((0, 0), (width, 0), (0, height))]
    origin, right, down = np.array([(each.x(), each.y()) for each in corners])
    transform = np.c_[origin, (right - origin) / width, (down - origin) / height]
    return Grid(tuple(transform.ravel().tolist()), height, width)


class Overlay(QgsMapCanvasItem):
    """The preview, the samples, the marks and the weights. ``legend`` has the preview's colours and their limits."""

    def __init__(self, canvas: QgsMapCanvas, session: Session) -> None:
        self._canvas = canvas
        super().__init__(canvas)
        self._session = session
        self._shown: tuple[Any, ...] = ()
        self._pictured: tuple[Any, ...] = (None, None)
        self.image: QImage | None = None
        self.legend: tuple[tuple[str, ...], float, float] | None = None
        self.samples = self.marked = self.excluded = self.pairs = np.zeros((0, 2))  # in the canvas's CRS

    def refresh(self, stddev: bool) -> None:
        session = self._session
        self._picture(stddev)
        crs = self._canvas.mapSettings().destinationCrs()
        sources = session.reading.result, session.marks, session.probe.result, crs
        if not self._shown or sources[:2] != self._shown[:2] or crs != self._shown[3]:
            self._place_samples()
            self.update()
        elif sources[2] is not self._shown[2]:
            self.update()
        self._shown = sources

    def _picture(self, stddev: bool) -> None:
        preview = self._session.preview.result
        reading = self._session.reading.result
        if preview is self._pictured[0] and stddev == self._pictured[1]:
            return
        self._pictured = preview, stddev
        self.image = self.legend = None
        if preview is not None and reading is not None:
            values = preview.prediction.stddev if stddev else preview.prediction.estimate
            # The estimate's colours hold still while the model changes, and far corners set neither's.
            spread = values[preview.sampled] if preview.sampled.any() else values
            low, high = display_range(spread if stddev else reading.survey.samples.values)
            self.legend = SPREAD if stddev else VALUES, low, high
            self.image = coloured_image(values, *self.legend)
        self.update()

    def _on_canvas(self, points: Array) -> Array:
        reading = self._session.reading.result
        if reading is None:
            return np.zeros((0, 2))
        space = reading.survey.space
        return reproject(points, space.crs, self._canvas.mapSettings().destinationCrs(), space.context)

    def _place_samples(self) -> None:
        reading = self._session.reading.result
        marks = self._session.marks
        self.samples = self.marked = self.excluded = self.pairs = np.zeros((0, 2))
        if reading is None:
            return
        points = reading.survey.points
        if len(points) <= MOST_DOTS:
            self.samples = self._on_canvas(points)
        self.marked = self._on_canvas(points[reading.holding(marks.features)])
        self.excluded = self._on_canvas(reading.left_out.points)
        if marks.cloud is not None and marks.cloud.reading is reading:
            chosen = marks.cloud.cloud.take(thinned(marks.pairs, _MOST_LINES))
            self.pairs = self._on_canvas(points[np.c_[chosen.first, chosen.second].ravel()])

    def boundingRect(self) -> QRectF:
        size = self._canvas.mapSettings().outputSize()
        return QRectF(0, 0, size.width(), size.height())

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        screen = canvas_pixels(self._canvas)
        if screen is None:
            return

        def visible(points: Array) -> Array:
            pixels = screen.to_cells(points)
            return pixels[((pixels >= 0) & (pixels <= screen.shape[::-1])).all(axis=1)]

        self._paint_preview(painter, screen)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        draw_dots(painter, visible(self.samples), "#202020", 3, "white" if len(self.samples) < 1000 else None)
        _draw_segments(painter, screen.to_cells(self.pairs), pen(MARKED, 2 if len(self.pairs) < _FEW_ENDS else 1))
        marked = visible(self.marked)
        draw_dots(painter, marked, MARKED, *((9, "white") if len(marked) < _MOST_LINES else (4,)))
        crosses = (thinned(visible(self.excluded), _MOST_LINES)[:, None] + _CROSS).reshape(-1, 2)
        for style in (pen("white", 4.5), pen("#d01010", 2)):
            _draw_segments(painter, crosses, style)
        self._paint_weights(painter, screen)

    def _paint_preview(self, painter: QPainter, screen: Grid) -> None:
        preview = self._pictured[0]
        if self.image is None or preview.crs != self._canvas.mapSettings().destinationCrs():
            return
        origin, right, down = screen.to_cells(preview.grid.to_map(np.array([0, 1, 0]), np.array([0, 0, 1])))
        painter.save()
        painter.setOpacity(_OPACITY)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.setTransform(QTransform(*np.r_[right - origin, down - origin, origin].tolist()), True)
        painter.drawImage(0, 0, self.image)
        painter.restore()

    def _paint_weights(self, painter: QPainter, screen: Grid) -> None:
        """A circle's area is its sample's weight."""
        probe = self._session.probe.result
        if probe is None:
            return
        largest = np.argsort(-np.abs(probe.weights.weights))[:_MOST_WEIGHTS]
        places = np.r_[[probe.place], probe.survey.points[probe.weights.rows[largest]]]
        target, *samples = (QPointF(*each) for each in screen.to_cells(self._on_canvas(places)).tolist())
        weights = probe.weights.weights[largest].tolist()
        for point, weight in zip(samples, weights):
            radius = _WEIGHT_RADIUS * min(abs(weight), 2) ** 0.5
            painter.setPen(pen("white", 1))
            painter.setBrush(colour(MODEL if weight > 0 else DATA, 0.85))
            painter.drawEllipse(point, radius, radius)
        painter.setPen(pen("black", 2))
        painter.setBrush(QColor("white"))
        painter.drawEllipse(target, 4, 4)
        taken = [_draw_label(painter, target, f"{short(probe.estimate)} ± {short(probe.stddev, 3)}", [])]
        for point, weight in zip(samples[:_LABELLED_WEIGHTS], weights):
            taken.append(_draw_label(painter, point, f"{weight:.2f}", taken))


def _draw_segments(painter: QPainter, ends: Array, style: Any) -> None:
    """``ends`` has the two ends of each, one after the other."""
    whole = np.isfinite(ends.reshape(-1, 4)).all(axis=1)
    # From numbers: the points of a QPolygonF are views into it, and do not keep it alive.
    lines = [QLineF(*each) for each in within_reach(ends[whole.repeat(2)]).reshape(-1, 4).tolist()]
    if lines:
        painter.setPen(style)
        painter.drawLines(lines)


def _draw_label(painter: QPainter, point: QPointF, text: str, taken: list[QRectF]) -> QRectF:
    """At the first corner of the point that is free, if any is."""
    metrics = painter.fontMetrics()
    width, height = metrics.horizontalAdvance(text) + 6, metrics.height()
    for left, top in ((7, -7 - height), (7, 7), (-7 - width, 7), (-7 - width, -7 - height)):
        box = QRectF(point.x() + left, point.y() + top, width, height)
        if not any(box.intersects(each) for each in taken):
            painter.fillRect(box, colour("white", 0.9))
            painter.setPen(QColor("black"))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
            return box
    return QRectF()
