"""The plugin's entries in the menu and the toolbar."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QDockWidget

from ..algorithms.framework.algorithm import ICONS
from ..algorithms.framework.loading import arrival_listeners
from ..algorithms.framework.translation import tr
from .dock import Studio
from .front_door import FrontDoor, open_tutorial

_MENU = "&Geostatistics Toolbox"
_WIDTH = 42  # in lines of text


class Launcher:
    """The dock is made when it is first asked for."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._studio: Studio | None = None
        self._door = FrontDoor(iface)
        self._actions: list[QAction] = []
        tip = tr("From a layer and a field to a finished map, a report and a sheet to print")
        self._offer("geostatMakeMap", "makemap", tr("Make a map…"), tip, self._door.make_map)
        tip = tr("Add soil samples to try the toolbox on")
        self._offer("geostatLoadExample", "example", tr("Load the example"), tip, self._door.load_example)
        tip = tr("Fit a variogram by eye, and see its validation and its map at once")
        self._offer("geostatOpenStudio", "studio", tr("Variogram studio"), tip, self.open)
        self._offer("geostatTutorial", "tutorial", tr("Tutorial"), tr("Your first map, step by step"), open_tutorial)
        arrival_listeners.append(self._door.announce)

    def _offer(self, name: str, icon: str, text: str, tip: str, chosen: Callable[[], None]) -> None:
        action = QAction(QIcon(str(ICONS / f"{icon}.svg")), text, self._iface.mainWindow())
        action.setObjectName(name)
        action.setStatusTip(tip)
        action.triggered.connect(lambda: chosen())
        self._iface.addPluginToMenu(_MENU, action)
        self._iface.addToolBarIcon(action)
        self._actions.append(action)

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
        for each in window.findChildren(QDockWidget):  # it would take half the height when a report opens it
            if type(each).__name__ == "ResultsDock" and each.isHidden() and window.dockWidgetArea(each) == right:
                window.tabifyDockWidget(studio, each)
        studio.show()
        width = min(_WIDTH * studio.fontMetrics().height(), window.width() // 2)
        window.resizeDocks([studio], [width], Qt.Orientation.Horizontal)

    def unload(self) -> None:
        arrival_listeners.remove(self._door.announce)
        self._door.close()
        for action in self._actions:
            self._iface.removePluginMenu(_MENU, action)
            self._iface.removeToolBarIcon(action)
        if self._studio is not None:
            self._studio.end()
            self._studio.session.set_layer(None)
            self._iface.removeDockWidget(self._studio)
        for each in (*self._actions, self._studio):
            if each is not None:
                each.setParent(None)
                each.deleteLater()
        self._studio = None
