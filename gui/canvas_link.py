"""The studio's hold on the map canvas: the overlay, the visible extent, and the tool that probes a place."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np
from qgis.gui import QgsMapCanvas, QgsMapToolEmitPoint
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal

from ..algorithms.framework.translation import tr
from ..algorithms.inputs.crs import reproject
from .overlay import Overlay, canvas_pixels
from .session import Session


class Shown(IntEnum):
    ESTIMATE = 0
    STDDEV = 1
    NOTHING = 2


class CanvasLink(QObject):
    """After `detach`, nothing of the studio is on the canvas or listens to it."""

    changed = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, session: Session) -> None:
        super().__init__()
        self._canvas = canvas
        self._session = session
        self._earlier_tool: Any = None
        self._tool: QgsMapToolEmitPoint | None = None
        self.shown = Shown.ESTIMATE
        self.overlay: Overlay | None = None

    def _connections(self) -> list[tuple[Any, Any]]:
        canvas = self._canvas
        moves = (canvas.extentsChanged, canvas.destinationCrsChanged, canvas.rotationChanged)
        others = [(self._session.changed, self._refresh), (canvas.mapToolSet, self._notice_tool)]
        return [*((signal, self._look) for signal in moves), *others]

    def attach(self) -> None:
        if self.overlay is None:
            self.overlay = Overlay(self._canvas, self._session)
            for signal, slot in self._connections():
                signal.connect(slot)
            self._look()

    def detach(self) -> None:
        if self.overlay is not None and not sip.isdeleted(self._canvas):
            self.set_probing(False)
            for signal, slot in self._connections():
                signal.disconnect(slot)
            self._canvas.scene().removeItem(self.overlay)
            if self._tool is not None:
                self._tool.deleteLater()
        self.overlay = self._tool = None

    def show(self, shown: int) -> None:
        self.shown = Shown(shown)
        self._look()

    def _look(self, *_: Any) -> None:
        pixels = None if self.shown is Shown.NOTHING else canvas_pixels(self._canvas)
        self._session.look_at(None if pixels is None else (pixels, self._canvas.mapSettings().destinationCrs()))
        self._refresh()

    def _refresh(self) -> None:
        if self.overlay is not None:
            self.overlay.refresh(self.shown is Shown.STDDEV)
            self.changed.emit()

    @property
    def probing(self) -> bool:
        return self._tool is not None and self._canvas.mapTool() is self._tool

    def set_probing(self, probing: bool) -> None:
        """Take the canvas's clicks, or give them back to the tool that had them."""
        if probing == self.probing or self.overlay is None:
            return
        if probing:
            if self._tool is None:
                self._tool = QgsMapToolEmitPoint(self._canvas)
                self._tool.canvasClicked.connect(self._probe)
            self._earlier_tool = self._canvas.mapTool()
            self._canvas.setMapTool(self._tool)
        elif self._earlier_tool is not None and not sip.isdeleted(self._earlier_tool):
            self._canvas.setMapTool(self._earlier_tool)
        else:
            self._canvas.unsetMapTool(self._tool)
        self.changed.emit()

    def _notice_tool(self, *_: Any) -> None:
        self.changed.emit()

    def _probe(self, point: Any, button: Any) -> None:
        reading = self._session.reading.result
        if reading is None or button != Qt.MouseButton.LeftButton:
            self._session.probe_at(None)
            return
        space = reading.survey.space
        crs = self._canvas.mapSettings().destinationCrs()
        place = reproject(np.array([point.x(), point.y()]), crs, space.crs, space.context)
        if np.isfinite(place).all():
            self._session.probe_at((float(place[0]), float(place[1])))
        else:
            self._session.complain(tr("That place lies outside the layer's CRS. Click nearer to the samples."))
