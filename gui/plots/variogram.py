"""The experimental variogram with its pair counts, and the model's curve with its handles."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QEvent, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter
from qgis.PyQt.QtWidgets import QToolTip

from ...algorithms.framework.translation import tr
from ...engine.base.arrays import Array
from ...engine.fitting.draft import Draft
from ...engine.variogram.experimental import ExperimentalVariogram
from ..painting import BY_DIRECTION, MODEL, PINNED, colour, pen, short, thinned
from ..session import Session
from .handles import Grab, HandlePlot, axis_length
from .plot import Axes

_CURVE_POINTS = 120
_TALLEST_AXIS = 2.0  # times the largest semivariance
_BARS = 0.16  # the tallest bar of pairs, as a share of the plot
_MOST_LAGS_DRAWN = 200


class VariogramPlot(HandlePlot):
    def __init__(self, session: Session) -> None:
        help = tr("Drag the rings to set the nugget, and each sill and range. The bars count the pairs.")
        super().__init__(session, "variogramPlot", help)

    def sources(self) -> tuple[Any, ...]:
        return self.session.variogram.result, self.session.state, self.session.pinned, self.session.dragging

    def choose_axes(self) -> Axes | None:
        found = self.session.variogram.result
        if found is None:
            return None
        data = np.array([found.lags.max_distance, found.variogram.gamma.max() or 1.0])
        draft = self.session.state.draft
        corners = self.handle_values(draft).max(axis=0) if draft else data
        right = axis_length(data[0], corners[0])
        top = np.clip(corners[1], data[1], _TALLEST_AXIS * data[1])
        return Axes((0, 0), (1.08 * right, 1.18 * top), self.session.distance_title(), tr("Semivariance"))

    def handle_values(self, draft: Draft) -> Array:
        return draft.corners(self.session.reach)

    def dragged(self, grab: Grab, start: Array, end: Array) -> Draft:
        right, up = (end - start).tolist()
        return grab.draft.with_corner_moved(grab.handle, right, up, self.session.reach)

    def draw(self, painter: QPainter) -> None:
        found = self.session.variogram.result
        if found is None:
            return
        series = found.variogram.by_direction()
        key = []
        painter.save()
        painter.setClipRect(self.frame())
        for index, ((azimuth, _), part) in enumerate(series.items()):
            ink = BY_DIRECTION[index]
            part = part.take(thinned(np.arange(len(part)), _MOST_LAGS_DRAWN))
            width = 0.7 * found.lags.width / len(series)
            offset = (index - len(series) / 2) * width
            self._draw_bars(painter, part, ink, offset, width, found.variogram.pairs.max())
            self._draw_curves(painter, azimuth, MODEL if azimuth is None else ink)
            self._draw_lags(painter, part, ink)
            key += [] if azimuth is None else [(f"● {azimuth:g}°", ink)]
        painter.restore()
        if self.session.pinned_draft is not None:
            key.append((tr("- - pinned"), self.ink(0.75)))
        self.draw_key(painter, key)
        self._label_bars(painter, found.variogram.pairs.max())
        self.draw_handles(painter)

    def _draw_curves(self, painter: QPainter, azimuth: float | None, ink: str) -> None:
        right = self.axes.high[0] if self.axes else 1.0
        distances = np.linspace(1e-4, 1, _CURVE_POINTS) ** 2 * right
        for draft, pinned in ((self.session.pinned_draft, True), (self.session.state.draft, False)):
            if draft is None:
                continue
            shared = azimuth is not None and draft.model.isotropic  # one curve for all directions
            style = pen(self.ink() if shared else ink, 2)
            if pinned:
                style = pen(PINNED if shared or azimuth is None else ink, 1.5, dashed=True)
            self.draw_line(painter, np.c_[distances, draft.model.gamma_along(distances, azimuth)], style)

    def _draw_lags(self, painter: QPainter, part: ExperimentalVariogram, ink: str) -> None:
        """Lags with too few pairs to rely on are hollow."""
        radius = 0.19 * self.line
        painter.setPen(pen(ink, 1.2))
        for (x, y), few in zip(self.to_pixels(np.c_[part.distance, part.gamma]).tolist(), part.few_pairs):
            painter.setBrush(self.paper if few else QColor(ink))
            painter.drawEllipse(QPointF(x, y), radius, radius)

    def _draw_bars(
        self, painter: QPainter, part: ExperimentalVariogram, ink: str, offset: float, width: float, most: float
    ) -> None:
        frame = self.frame()
        edges = self.to_pixels(np.c_[part.distance + offset, part.distance + offset + width][..., None])[..., 0]
        for (left, right), height in zip(edges.tolist(), (part.pairs / most * _BARS * frame.height()).tolist()):
            painter.fillRect(QRectF(left, frame.bottom() - height, right - left, height), colour(ink, 0.28))

    def _label_bars(self, painter: QPainter, most: float) -> None:
        frame = self.frame()
        box = frame.adjusted(0, 0, -4, -_BARS * frame.height())
        painter.setPen(self.ink(0.7))
        corner = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom
        painter.drawText(box, corner, tr("pairs: up to {:,.0f}").format(most))

    def event(self, event: Any) -> bool:
        if event.type() != QEvent.Type.ToolTip:
            return super().event(event)
        QToolTip.showText(event.globalPos(), self.tip_at(event.pos().x(), event.pos().y()), self)
        return True

    def tip_at(self, x: float, y: float) -> str:
        """The numbers of the lag under the mouse, or else what can be done here."""
        found = self.session.variogram.result
        if found is not None:
            lags = found.variogram
            gaps = np.linalg.norm(self.to_pixels(np.c_[lags.distance, lags.gamma]) - (x, y), axis=1)
            row = gaps.argmin()
            if gaps[row] <= self.line:
                text = tr("{:,.0f} pairs at a distance of {}: semivariance {}")
                return text.format(lags.pairs[row], short(lags.distance[row]), short(lags.gamma[row]))
        return self.accessibleDescription()
