"""The studio's entry in the menu and the toolbar."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QDockWidget

from ..algorithms.framework.algorithm import ICONS
from ..algorithms.framework.translation import tr
from .dock import Studio

_MENU = "&Geostatistics Toolbox"
_WIDTH = 42  # in lines of text


class Launcher:
    """The dock is made when it is first asked for."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._studio: Studio | None = None
        self._action = QAction(QIcon(str(ICONS / "studio.svg")), tr("Variogram studio"), iface.mainWindow())
        self._action.setObjectName("geostatOpenStudio")
        self._action.setStatusTip(tr("Fit a variogram by eye, and see its validation and its map at once"))
        self._action.triggered.connect(lambda: self.open())
        iface.addPluginToMenu(_MENU, self._action)
        iface.addToolBarIcon(self._action)

    def open(self) -> None:
        iface = self._iface
        if self._studio is None:
            self._studio = Studio(iface.mapCanvas(), iface.mainWindow())
            self._place(self._studio)
        self._studio.begin(iface.activeLayer())
        self._studio.show()
        self._studio.raise_()

    def _place(self, studio: Studio) -> None:
        """At the right, as a tab over any docks there, because it needs the whole height."""
        window = self._iface.mainWindow()
        right = Qt.DockWidgetArea.RightDockWidgetArea
        docked = [each for each in window.findChildren(QDockWidget) if each.isVisible() and not each.isFloating()]
        neighbours = [each for each in docked if window.dockWidgetArea(each) == right]
        self._iface.addDockWidget(right, studio)
        if neighbours:
            window.tabifyDockWidget(neighbours[0], studio)
        studio.show()
        width = min(_WIDTH * studio.fontMetrics().height(), window.width() // 2)
        window.resizeDocks([studio], [width], Qt.Orientation.Horizontal)

    def unload(self) -> None:
        self._iface.removePluginMenu(_MENU, self._action)
        self._iface.removeToolBarIcon(self._action)
        if self._studio is not None:
            self._studio.end()
            self._studio.session.set_layer(None)
            self._iface.removeDockWidget(self._studio)
        for each in (self._action, self._studio):
            if each is not None:
                each.setParent(None)
                each.deleteLater()
        self._studio = None
