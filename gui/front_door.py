"""What a new user meets first: the example, the dialog that makes a map, and the verdict in the message bar."""

from __future__ import annotations

import html
import textwrap
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..algorithms.framework.loading import Arrival, is_result
from ..algorithms.framework.manual import page_url
from ..algorithms.framework.translation import tr
from ..algorithms.framework.vector_styles import sample_dots
from ..engine.base.errors import GeostatError
from .snapshot import Snapshot
from .work import choose_field

_EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "data" / "meuse.vrt"
_EXAMPLE_MARK = "geostat/example"
_EXAMPLE_INPUTS = {"FIELD": "zinc", "UNIT": "mg/kg"}
_PEEK = 200  # features, to choose a field by
_DIALOG_SIZE = (860, 700)
_LONGEST_MESSAGE = 95  # letters: the bar has one line, and its tooltip the rest
_LEVELS = {"good": "Success", "caution": "Warning", "poor": "Critical"}


def open_tutorial() -> None:
    QDesktopServices.openUrl(QUrl(page_url("first-map")))


def _open_file(path: str, *_: Any) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


def _has_points(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry


class FrontDoor:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._dialog: Any = None
        self._message: Any = None

    def load_example(self) -> None:
        """Read-only, so that no edit reaches the plugin's own files."""
        project = QgsProject.instance()
        layer = next((each for each in project.mapLayers().values() if each.customProperty(_EXAMPLE_MARK)), None)
        if layer is None:
            layer = QgsVectorLayer(str(_EXAMPLE), tr("Meuse soil samples"))
            layer.setReadOnly(True)
            layer.setCustomProperty(_EXAMPLE_MARK, True)
            sample_dots("", layer.featureCount())(layer)
            project.addMapLayer(layer)
        self._iface.setActiveLayer(layer)
        self._iface.zoomToActiveLayer()
        text = tr("Heavy metals in the topsoil beside the river Meuse, in mg/kg.")
        self._say(tr("The example"), text, "Info", {tr("Make a map…"): lambda *_: self.make_map()})

    def make_map(self) -> None:
        """Open the dialog, with the active layer and its likeliest field."""
        if self._dialog is None or sip.isdeleted(self._dialog) or not self._dialog.isVisible():
            try:
                self._dialog = import_module("processing").createAlgorithmDialog("geostat:makemap", self._inputs())
            except ImportError:
                text = tr("Making the map needs the Processing plugin. Tick it in the plugin manager.")
                self._say(tr("Make a map"), text, "Critical", {})
                return
            self._dialog.resize(*_DIALOG_SIZE)
        self._dialog.show()
        self._dialog.raise_()

    def _inputs(self) -> dict[str, Any]:
        root = QgsProject.instance().layerTreeRoot()
        outside = [each.layer() for each in root.findLayers() if not is_result(each)]
        layers = [each for each in outside if _has_points(each)]
        if not layers:
            return {}
        layer = self._iface.activeLayer() if self._iface.activeLayer() in layers else layers[0]
        if layer.customProperty(_EXAMPLE_MARK):
            return {"INPUT": layer.id(), **_EXAMPLE_INPUTS}
        with suppress(GeostatError):
            return {"INPUT": layer.id(), "FIELD": choose_field(Snapshot(layer, limit=_PEEK))}
        return {"INPUT": layer.id()}

    def announce(self, arrival: Arrival) -> None:
        """A run's verdict, with buttons to what it wrote for reading."""
        results = arrival.results
        if results.get("VERDICT") not in _LEVELS:
            return
        files = {tr("Report"): "OUTPUT_REPORT", tr("Area report"): "OUTPUT_AREA_REPORT", tr("Sheet"): "OUTPUT_SHEET"}
        buttons = {label: partial(_open_file, results[name]) for label, name in files.items() if results.get(name)}
        title = tr("Verdict: {}").format(results["VERDICT"])
        self._say(title, results["VERDICT_TEXT"], _LEVELS[results["VERDICT"]], buttons)

    def _say(self, title: str, text: str, level: str, buttons: dict[str, Any]) -> None:
        """It stays until it is closed, or the next one comes."""
        self._withdraw()
        bar = self._iface.messageBar()
        line = textwrap.shorten(text, _LONGEST_MESSAGE, placeholder="…")
        self._message = bar.createMessage(title, html.escape(line, quote=False))
        self._message.setToolTip(f"<p>{html.escape(text)}</p>")
        for label, action in buttons.items():
            button = QPushButton(label)
            button.clicked.connect(action)
            self._message.layout().addWidget(button)
        bar.pushWidget(self._message, getattr(Qgis.MessageLevel, level), 0)

    def _withdraw(self) -> None:
        if self._message is not None and self._message in self._iface.messageBar().items():
            self._iface.messageBar().popWidget(self._message)
        self._message = None

    def close(self) -> None:
        self._withdraw()
        if self._dialog is not None and not sip.isdeleted(self._dialog):
            self._dialog.close()
        self._dialog = None
