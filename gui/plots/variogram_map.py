"""The variogram map, with each structure's ellipse to drag."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF
from qgis.PyQt.QtGui import QPainter

from ...algorithms.framework.styles import VALUES, display_range
from ...algorithms.framework.translation import tr
from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.fitting.draft import Draft
from ..painting import MODEL, coloured_image, pen, short
from ..session import Session
from .handles import Grab, HandlePlot, axis_length
from .plot import Axes

_TURN = np.linspace(0, 2 * np.pi, 91)
_CIRCLE = np.c_[np.cos(_TURN), np.sin(_TURN)]


class VariogramMapPlot(HandlePlot):
    def __init__(self, session: Session) -> None:
        help = tr("The semivariance in each direction. Drag the rings to stretch and turn the ellipse of ranges.")
        super().__init__(session, "variogramMapPlot", help)
        self.setToolTip(help)

    def sources(self) -> tuple[Any, ...]:
        return self.session.pairs.result, self.session.state, self.session.dragging

    def choose_axes(self) -> Axes | None:
        found = self.session.pairs.result
        if found is None:
            return None
        draft = self.session.state.draft
        longest = np.linalg.norm(self.handle_values(draft), axis=1).max(initial=0) if draft else 0.0
        edge = found.surface.grid.extent[2]
        half = axis_length(edge, 1.1 * longest)
        east, north = map(self.session.distance_title, (tr("East"), tr("North")))
        return Axes((-half, -half), (half, half), east, north, square=True)

    def handle_values(self, draft: Draft) -> Array:
        """Two for each structure after the nugget: its major and its minor axis."""
        ends = [draft.axes(index, self.session.reach) for index in range(1, len(draft.structures))]
        return np.reshape(ends, (-1, 2))

    def within_axes(self, values: Array, axes: Axes) -> Array:
        """On its own axis still."""
        return values / np.maximum(np.abs(values).max(axis=-1, keepdims=True) / axes.high[0], 1)

    def dragged(self, grab: Grab, start: Array, end: Array) -> Draft:
        index, minor = divmod(grab.handle, 2)
        true = self.handle_values(grab.draft)[grab.handle]
        shown = self.within_axes(true, present(self.axes))
        east, north = ((shown + end - start) * np.linalg.norm(true) / np.linalg.norm(shown)).tolist()
        return grab.draft.with_axis_at(index + 1, bool(minor), east, north, self.session.reach)

    def draw(self, painter: QPainter) -> None:
        found = self.session.pairs.result
        if found is None:
            return
        west, south, east, north = found.surface.grid.extent
        first, last = (QPointF(*each) for each in self.to_pixels([(west, north), (east, south)]).tolist())
        low, high = display_range(found.surface.gamma)
        painter.save()
        painter.setClipRect(self.frame())
        painter.drawImage(QRectF(first, last), coloured_image(found.surface.gamma, VALUES, low, high))
        draft = self.session.state.draft
        for axes in self.handle_values(draft).reshape(-1, 2, 2) if draft else ():
            for style in (pen("white", 3.5), pen(MODEL, 2)):
                self.draw_line(painter, _CIRCLE @ axes, style)
            self.draw_line(painter, [axes[0], (0, 0), axes[1]], pen("white", 1, dashed=True))
        painter.restore()
        self.draw_key(painter, [(tr("dark {} to yellow {}").format(short(low), short(high)), self.ink())])
        self.draw_handles(painter)
