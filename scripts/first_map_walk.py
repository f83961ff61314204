"""Go from an empty project to a PDF through the menu, inside QGIS's own window: qgis --code THIS_FILE.

It works in the folder that WALK_FOLDER names, and leaves pictures and found.json there.
"""

import faulthandler
import json
import os
import shutil
import time
import traceback
from pathlib import Path

from qgis import utils
from qgis.core import QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QMenu, QPushButton, QScrollArea, QTextEdit

FOLDER = Path(os.environ["WALK_FOLDER"])
iface = utils.iface
window = iface.mainWindow()


def wait(condition=lambda: True, seconds=200):
    start = time.monotonic()
    while time.monotonic() < start + 0.4 or not condition():
        if time.monotonic() > start + seconds:
            raise TimeoutError
        QApplication.processEvents()
        time.sleep(0.005)


def choose(name):
    menus = iface.pluginMenu().findChildren(QMenu) + [each.menu() for each in iface.pluginMenu().actions()]
    next(each for menu in filter(None, menus) for each in menu.actions() if each.objectName() == name).trigger()
    wait()


def make_map(picture, **given):
    """Gives how far the dialog must be scrolled, and the run's results."""
    choose("geostatMakeMap")
    dialog = next(each for each in window.findChildren(QgsProcessingAlgorithmDialogBase) if each.isVisible())
    dialog.setParameters(given)
    wait()
    dialog.grab().save(str(FOLDER / picture))
    scrolled = max(each.verticalScrollBar().maximum() for each in dialog.mainWidget().findChildren(QScrollArea))
    size = {"height": dialog.height(), "scrolled": scrolled}
    dialog.runButton().click()
    try:
        wait(lambda: (dialog.wasExecuted() and dialog.runButton().isEnabled()) or "failed" in log_of(dialog))
    finally:
        (FOLDER / "log.txt").write_text(log_of(dialog), encoding="utf-8")
    results = dialog.results()
    dialog.close()
    return size, results


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def tree(node):
    return [{each.name(): tree(each)} if each.children() else each.name() for each in node.children()]


def walk():
    QApplication.setFont(QFont("Liberation Sans", 9))  # as on a desktop; off screen, the letters are larger
    window.setStyleSheet("* { font: 9pt 'Liberation Sans'; }")
    window.resize(1366, 740)
    for name in ("processing", "geostat_toolbox"):
        if name not in utils.active_plugins:
            utils.loadPlugin(name)
            utils.startPlugin(name)
    project = QgsProject.instance()
    found = {"before": len(project.mapLayers())}
    choose("geostatLoadExample")
    found["dialog"], results = make_map("first-dialog.png", LIMIT=500, TITLE="Zinc in the topsoil")
    shutil.copy(results["OUTPUT_SHEET"], FOLDER / "sheet.pdf")
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    for each in iface.messageBar().items():  # QGIS's own notice, for a window that is not in front
        if not each.findChildren(QPushButton):
            iface.messageBar().popWidget(each)
    wait()
    iface.mapCanvas().zoomToFullExtent()
    iface.mapCanvas().zoomByFactor(1.12)
    wait(lambda: not iface.mapCanvas().isDrawing())
    window.grab().save(str(FOLDER / "first-window.png"))
    message = iface.messageBar().currentItem()
    root, model = project.layerTreeRoot(), iface.layerTreeView().layerTreeModel()
    (layout,) = project.layoutManager().printLayouts()
    found.update(
        tree=tree(root),
        open=[each.name() for each in root.children()[1].findLayers() if each.isExpanded()],
        legend=[str(each.data(0)) for each in model.layerLegendNodes(root.findLayers()[-1])],
        message=message.title(),
        buttons=[each.text() for each in message.findChildren(QPushButton)],
        on_sheet=[each.name() for each in layout.referenceMap().layers() if project.mapLayer(each.id())],
    )
    make_map("second-dialog.png", FIELD="lead")
    found["second"] = [each.name() for each in root.children()]
    return found


def main():
    faulthandler.dump_traceback_later(220, exit=True, file=2)
    try:
        found = walk()
    except Exception:
        found = {"error": traceback.format_exc()}
    (FOLDER / "found.json").write_text(json.dumps(found), encoding="utf-8")
    os._exit(0)  # or QGIS would ask whether to save the project


QTimer.singleShot(0, main)
