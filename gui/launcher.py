"""The studio's entry in the menu and the toolbar."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.framework.algorithm import ICONS
from ..algorithms.framework.translation import tr
from .dock import Studio

_MENU = "&Geostatistics Toolbox"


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
            iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self._studio)
        self._studio.begin(iface.activeLayer())
        self._studio.show()
        self._studio.raise_()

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
