"""The plugin shell: it registers the Processing provider."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog

from .algorithms.framework.translation import install_translator, tr

NO_SCIPY = (
    "Geostatistics Toolbox needs SciPy, which this QGIS lacks. On Windows, add python3-scipy in the OSGeo4W "
    "installer; on Linux, install python3-scipy; elsewhere, run 'python3 -m pip install scipy' with QGIS's Python. "
    "Then restart QGIS."
)


class Plugin:
    def __init__(self, iface: Any = None) -> None:
        self._iface = iface
        self._provider: Any = None
        self._translator: Any = None

    def initProcessing(self) -> None:
        if self._provider is not None:
            return
        self._translator = install_translator()
        if find_spec("scipy") is None:
            QgsMessageLog.logMessage(tr(NO_SCIPY), "Geostatistics Toolbox", Qgis.MessageLevel.Critical)
            if self._iface is not None:
                self._iface.messageBar().pushCritical("Geostatistics Toolbox", tr(NO_SCIPY))
            return
        from .algorithms.provider import Provider

        self._provider = Provider()
        QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("geostat")
        if self._translator is not None:
            QgsApplication.removeTranslator(self._translator)
        self._provider = self._translator = None
