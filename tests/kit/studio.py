"""A main window with a canvas, and a user's hands on the variogram studio in it."""

import time

import numpy as np
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QDockWidget, QMainWindow, QTabWidget, QWidget

from geostat_toolbox.gui.launcher import Launcher

LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier
CONTROL = Qt.KeyboardModifier.ControlModifier


class Interface:
    """The part of QGIS's interface that the plugin uses."""

    def __init__(self, width=1366, height=640):
        self.window = QMainWindow()
        self.canvas = QgsMapCanvas()
        self.window.setCentralWidget(self.canvas)
        self.menu = self.window.menuBar().addMenu("Plugins")
        self.toolbar = self.window.addToolBar("Plugins")
        self.active = None
        self.bar = QgsMessageBar(self.window)
        self.bar.hide()
        self.addToolBarIcon = self.toolbar.addAction
        self.removeToolBarIcon = self.toolbar.removeAction
        self.addDockWidget = self.window.addDockWidget
        self.removeDockWidget = self.window.removeDockWidget
        self.window.resize(width, height)
        self.window.show()
        QApplication.setActiveWindow(self.window)

    def mainWindow(self):
        return self.window

    def mapCanvas(self):
        return self.canvas

    def messageBar(self):
        return self.bar

    def activeLayer(self):
        return self.active

    def addPluginToMenu(self, name, action):
        self.menu.addAction(action)

    def removePluginMenu(self, name, action):
        self.menu.removeAction(action)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        time.sleep(0.002)


def wait_for_tasks():
    wait_until(lambda: not QgsApplication.taskManager().count())


def _point(pixel):
    return QPoint(*np.rint(pixel).astype(int).tolist())


class User:
    """Every method but `press` and `move` waits until the studio has done all that follows."""

    def __init__(self, **size):
        self.iface = Interface(**size)
        self.canvas = self.iface.canvas
        self.launcher = Launcher(self.iface)

    def open(self, layer, wait=True):
        if layer is not None:
            QgsProject.instance().addMapLayer(layer)
            self.canvas.setDestinationCrs(layer.crs())
            self.canvas.setLayers([layer])
            self.canvas.setExtent(layer.extent().buffered(0.05 * layer.extent().width()))
        self.iface.active = layer
        action = self.iface.window.findChild(QAction, "geostatOpenStudio")
        QTest.mouseClick(self.iface.toolbar.widgetForAction(action), LEFT)
        self.dock = self.iface.window.findChild(QDockWidget, "geostatStudio")
        self.session = self.dock.session
        if wait:
            self.wait()

    def leave(self):
        if self.launcher:
            self.launcher.unload()
        wait_for_tasks()
        self.canvas.setLayers([])
        self.canvas.waitWhileRendering()
        QgsProject.instance().removeAllMapLayers()
        self.iface.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def wait(self):
        QApplication.processEvents()
        wait_until(lambda: not (self.session.busy or self.dock.maker.busy))

    def find(self, name):
        """The widget, with its tab brought to the front."""
        widget = self.dock.findChild(QWidget, name)
        for tabs in self.dock.findChildren(QTabWidget):
            index = tabs.indexOf(widget)
            if index not in (-1, tabs.currentIndex()):
                QTest.mouseClick(tabs.tabBar(), LEFT, PLAIN, tabs.tabBar().tabRect(index).center())
                QApplication.processEvents()
        return widget

    @property
    def structures(self):
        return self.session.state.draft.structures

    @property
    def said(self):
        return self.find("verdict").toPlainText()

    def click(self, name):
        assert self.find(name).isEnabled(), name
        QTest.mouseClick(self.find(name), LEFT)
        self.wait()

    def key(self, name, key, modifier=PLAIN):
        self.find(name).setFocus()
        QTest.keyClick(self.find(name), key, modifier)
        self.wait()

    def type(self, name, text):
        self.key(name, Qt.Key.Key_A, CONTROL)
        QTest.keyClick(self.find(name), Qt.Key.Key_Backspace)
        QTest.keyClicks(self.find(name), text)
        self.key(name, Qt.Key.Key_Return)

    def choose(self, name, text):
        box = self.find(name)
        box.showPopup()
        box.view().setCurrentIndex(box.model().index(box.findText(text), 0))
        QTest.keyClick(box.view(), Qt.Key.Key_Return)
        QApplication.setActiveWindow(self.iface.window)
        self.wait()

    def press(self, widget, pixel):
        QTest.mousePress(widget, LEFT, PLAIN, _point(pixel))

    def move(self, widget, pixel):
        """Qt 5's QTest moves the mouse without its buttons."""
        places = QPointF(_point(pixel)), QPointF(widget.mapToGlobal(_point(pixel)))
        QApplication.sendEvent(
            widget, QMouseEvent(QEvent.Type.MouseMove, *places, Qt.MouseButton.NoButton, LEFT, PLAIN)
        )

    def release(self, widget, pixel, modifier=PLAIN):
        QTest.mouseRelease(widget, LEFT, modifier, _point(pixel))
        self.wait()

    def drag(self, widget, start, end, modifier=PLAIN):
        self.press(widget, start)
        for pixel in np.linspace(start, end, 4):
            self.move(widget, pixel)
        self.release(widget, end, modifier)

    def click_map(self, x, y):
        """Gives the place of the pixel that was hit."""
        pixel = self.canvas.getCoordinateTransform().transform(x, y)
        point = _point(pixel)
        QTest.mouseClick(self.canvas.viewport(), LEFT, PLAIN, point)
        self.wait()
        place = self.canvas.getCoordinateTransform().toMapCoordinates(point)
        return place.x(), place.y()
