"""The plugin shell: it registers the Processing provider, and in QGIS's window the variogram studio."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsProject

from .algorithms.framework.libraries import library_problem
from .algorithms.framework.loading import resume
from .algorithms.framework.translation import install_translator, tr

NO_SCIPY = "The toolbox cannot start without SciPy."


class Plugin:
    def __init__(self, iface: Any = None) -> None:
        self._iface = iface
        self._provider: Any = None
        self._translator: Any = None
        self._launcher: Any = None

    def initProcessing(self) -> None:
        if self._provider is not None:
            return
        self._translator = install_translator()
        if problem := library_problem("SciPy"):
            message = f"{tr(NO_SCIPY)} {problem}"
            QgsMessageLog.logMessage(message, "Geostatistics Toolbox", Qgis.MessageLevel.Critical)
            if self._iface is not None:
                self._iface.messageBar().pushCritical("Geostatistics Toolbox", message)
            return
        from .algorithms.provider import Provider

        self._provider = Provider()
        QgsApplication.processingRegistry().addProvider(self._provider)
        QgsProject.instance().layersAdded.connect(resume)

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None and self._provider is not None and self._launcher is None:
            from .gui.launcher import Launcher

            self._launcher = Launcher(self._iface)

    def unload(self) -> None:
        if self._launcher is not None:  # first, as it may be running one of the provider's algorithms
            self._launcher.unload()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("geostat")
            QgsProject.instance().layersAdded.disconnect(resume)
        if self._translator is not None:
            QgsApplication.removeTranslator(self._translator)
        self._provider = self._translator = self._launcher = None
