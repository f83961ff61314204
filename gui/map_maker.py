"""Making the map: the Processing algorithm, run so that its history can repeat it."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessing,
    QgsProcessingAlgRunnerTask,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.gui import QgsGui
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.framework.translation import tr
from ..engine.base.errors import GeostatError, present
from . import tasks
from .model_files import current_file, write_whole
from .session import Session

_STOP_WITHIN_MS = 5000

# A task needs its context and its feedback to the end, even if the studio is gone by then.
_unfinished: dict[QgsProcessingAlgRunnerTask, tuple[Any, ...]] = {}


def map_request(session: Session) -> tuple[str, dict[str, Any]]:
    """The algorithm's id and its inputs. The model goes into the profile, under a name that no other gets."""
    file = current_file(session)
    folder = Path(QgsApplication.qgisSettingsDirPath(), "geostat_toolbox", "models")
    with suppress(OSError):  # writing the file says what is wrong
        folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"studio-{hashlib.sha256(file.to_text().encode('utf-8')).hexdigest()[:12]}.json"
    write_whole(file, path)
    state = session.state
    layer = present(session.layer).id()
    source = QgsProcessingFeatureSourceDefinition(layer, True) if state.selected_only else layer
    parameters = {"INPUT": source, "FIELD": state.field, "MODEL": str(path)}
    given = zip(("MASK", "BARRIERS", "DRIFT_RASTERS"), (*state.layers[:2], list(state.layers[2])))
    parameters.update({name: value for name, value in given if value})
    if state.degree and not state.automatic:
        parameters["DEGREE"] = state.degree
    if excluded := session.excluded():
        parameters["EXCLUDE"] = ", ".join(map(str, excluded))
    return f"geostat:{file.provenance.method}", parameters


def _add_to_history(algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
    command = algorithm.asPythonCommand(parameters, context)
    if Qgis.QGIS_VERSION_INT < 32400:
        import_module("processing.core.ProcessingLog").ProcessingLog.addToLog(command)
        return
    entry = {"python_command": command, "algorithm_id": algorithm.id()}
    QgsGui.historyProviderRegistry().addEntry(
        "processing", {**entry, "parameters": algorithm.asMap(parameters, context)}
    )


def _load_results(context: Any, feedback: Any) -> None:
    """Into the project, with the names, styles and order that the algorithm gave them."""
    for source, details in context.layersToLoadOnCompletion().items():
        layer = QgsProcessingUtils.mapLayerFromString(source, context, typeHint=details.layerTypeHint)
        details.setOutputLayerName(layer)
        QgsProject.instance().addMapLayer(context.takeResultLayer(layer.id()))
        if details.postProcessor():
            details.postProcessor().postProcessLayer(layer, context, feedback)


class _Feedback(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


class MapMaker(QObject):
    """``made`` gives the algorithm's results, once its layers are in the project."""

    made = pyqtSignal(dict)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._task: QgsProcessingAlgRunnerTask | None = None
        self._layer = ""

    @property
    def busy(self) -> bool:
        return self._task is not None

    def open_dialog(self) -> None:
        _processing("processing").execAlgorithmDialog(*map_request(self._session))

    def start(self) -> None:
        self.stop()
        name, parameters = map_request(self._session)
        project = QgsProject.instance()
        for output in ("OUTPUT", "OUTPUT_STDDEV"):
            parameters[output] = QgsProcessingOutputLayerDefinition(QgsProcessing.TEMPORARY_OUTPUT, project)
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(name)
        feedback = _Feedback()
        context = _processing("processing.tools.dataobjects").createContext(feedback)
        _add_to_history(algorithm, parameters, context)
        task = self._task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        _unfinished[task] = algorithm, context, feedback
        task.executed.connect(lambda worked, results: self._finish(task, worked, results))
        self._layer = present(self._session.layer).id()
        project.layersWillBeRemoved.connect(self._guard_layer)
        tasks.add(task)
        self._session.tell(tr("Making the map with {}…").format(algorithm.displayName()))

    def stop(self) -> None:
        """It waits, because the algorithm reads the layer itself, and belongs to the plugin's provider."""
        task = self._release()
        if task is None or sip.isdeleted(task):
            return
        if tasks.withdraw(task):
            del _unfinished[task]
        else:
            task.cancel()
            task.waitForFinished(_STOP_WITHIN_MS)

    def _release(self) -> QgsProcessingAlgRunnerTask | None:
        task, self._task = self._task, None
        if task is not None:
            QgsProject.instance().layersWillBeRemoved.disconnect(self._guard_layer)
        return task

    def _guard_layer(self, layers: list[str]) -> None:
        if self._layer in layers:
            self.stop()

    def _finish(self, task: QgsProcessingAlgRunnerTask, worked: bool, results: dict[str, Any]) -> None:
        _, context, feedback = _unfinished.pop(task)
        if task is not self._task:
            return
        self._release()
        if not worked:
            self._session.complain(tr("No map was made.") + " " + " ".join(feedback.errors[:1]))
            return
        _load_results(context, feedback)
        self.made.emit(results)
        text = tr("The maps are in the project as temporary layers, and the run is in Processing > History.")
        self._session.tell(text if results.get("VERDICT") == "good" else f"{text} {results.get('VERDICT_TEXT', '')}")


def _processing(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise GeostatError(tr("Making the map needs the Processing plugin. Tick it in the plugin manager.")) from None
