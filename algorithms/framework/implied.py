"""Outputs that need not be asked for, because an input says that they are wanted."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingParameterDefinition

from .compat import plain
from .destinations import TEMPORARY

_INPUTS = {
    "OUTPUT_PROBABILITY": "THRESHOLDS",
    "OUTPUT_TARGETS": "TARGETS",
    "OUTPUT_POLYGONS": "POLYGONS",
    "OUTPUT_REPORT": "INPUT",
    "OUTPUT_CONTOURS": "INPUT",
    "OUTPUT_SAMPLES": "INPUT",
    "OUTPUT_ZONES": "LIMIT",
    "OUTPUT_AREA_REPORT": "LIMIT",
}
_WITH_A_DIALOG_ENTRY = ("OUTPUT_PROBABILITY", "OUTPUT_TARGETS", "OUTPUT_POLYGONS")


def switch_on(algorithm: Any, parameters: dict[str, Any]) -> None:
    """Add them to the ``parameters`` as temporary outputs.

    An output that the dialog hides always follows its input. The others do so only in a run whose results are
    opened, as a dialog's are: a script or a model gets just what it names.
    """
    projects = (getattr(each, "destinationProject", None) for each in parameters.values())
    project = next((each for each in projects if each is not None), None)

    def given(name: str) -> bool:
        value = plain(parameters.get(name))
        return value is not None and not (isinstance(value, (str, list)) and not value)

    outputs = algorithm.destinationParameterDefinitions()
    gridded = any(given(each.name()) for each in outputs if each.type() == "rasterDestination")
    # With times, the bands of a probability are taken, and can hold only one threshold.
    crowded = any(map(given, ("TIME_FIELD", "TIME_COLUMNS"))) and len(str(parameters.get("THRESHOLDS")).split()) > 1
    for output in outputs:
        name = output.name()
        if name not in _INPUTS or given(name) or not given(_INPUTS[name]):
            continue
        hidden = output.flags() & QgsProcessingParameterDefinition.Flag.FlagHidden
        possible = output.type() != "rasterDestination" or (gridded and not crowded)
        if hidden or (project is not None and possible and name in _WITH_A_DIALOG_ENTRY):
            layer = project is not None and output.type() != "fileDestination"
            parameters[name] = QgsProcessingOutputLayerDefinition(TEMPORARY, project) if layer else TEMPORARY
