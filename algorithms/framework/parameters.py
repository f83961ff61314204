"""Short ways to define parameters and outputs. Each takes its name, its label and its help."""

from __future__ import annotations

import html
import sys
from collections.abc import Sequence
from typing import Any

from qgis import core

from .translation import tr

_SOURCE = core.QgsProcessing.SourceType
POINTS = _SOURCE.TypeVectorPoint
LINES = _SOURCE.TypeVectorLine
POLYGONS = _SOURCE.TypeVectorPolygon
TABLE = _SOURCE.TypeVector
ANY_GEOMETRY = _SOURCE.TypeVectorAnyGeometry
_NUMBER = core.QgsProcessingParameterNumber
_FIELD = core.QgsProcessingParameterField
_LARGEST = sys.float_info.max
# The most that may be asked for. Each limit lies above real use, and is checked before any work.
MOST_COUNT = 1_000_000  # of a whole number that states no limit of its own
_MOST_ITEMS = 1000  # of a list that is not named below
NUMBER_LISTS = {
    "THRESHOLDS": 100,
    "LIMITS": 100,
    "QUANTILES": 100,
    "PROPORTIONS": 101,
    "CLASS_BREAKS": 99,
    "AZIMUTHS": 36,
    "SCATTER_DISTANCES": 100,
    "NODATA": 100,
    "LEVELS": _MOST_ITEMS,
    "OTHER_LIMITS": _MOST_ITEMS,
}


def _helped(parameter: Any, help: str) -> Any:
    parameter.setDescription(tr(parameter.description()))
    parameter.setHelp(html.escape(tr(help), quote=False))  # tooltips are HTML
    return parameter


def _limited(parameter: Any, limit: str) -> Any:
    parameter.setHelp(f"{parameter.help()} {limit}")
    return parameter


def advanced(*parameters: Any) -> list[Any]:
    """Move parameters to the dialog's advanced section. The unit stays in view: a legend means little without it."""
    for each in (each for each in parameters if each.name() != "UNIT"):
        each.setFlags(each.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return list(parameters)


def added(*parameters: Any) -> list[Any]:
    """Make parameters optional that a released algorithm gains, or QGIS 3.22 calls its saved models invalid."""
    for each in parameters:
        each.setFlags(each.flags() | core.QgsProcessingParameterDefinition.Flag.FlagOptional)
    return list(parameters)


def hidden(*parameters: Any) -> list[Any]:
    """Keep outputs out of the dialog. They follow their inputs: see `implied`."""
    for each in parameters:
        each.setFlags(each.flags() | core.QgsProcessingParameterDefinition.Flag.FlagHidden)
        each.setCreateByDefault(False)
    return list(parameters)


def required(parameter: Any) -> Any:
    """A parameter that has no default, and must be given."""
    parameter.setFlags(parameter.flags() & ~core.QgsProcessingParameterDefinition.Flag.FlagOptional)
    return parameter


def layer(name: str, label: str, help: str, types: Sequence[Any] = (POINTS,), optional: bool = False) -> Any:
    return _helped(core.QgsProcessingParameterFeatureSource(name, label, list(types), optional=optional), help)


def vector_layer(name: str, label: str, help: str) -> Any:
    """An optional layer of points as a whole, for drawing it."""
    return _helped(core.QgsProcessingParameterVectorLayer(name, label, [POINTS], optional=True), help)


def layers(name: str, label: str, help: str) -> Any:
    """Optional layers of any kind."""
    return _helped(core.QgsProcessingParameterMultipleLayers(name, label, _SOURCE.TypeMapLayer, optional=True), help)


def field(
    name: str, label: str, help: str, parent: str = "INPUT", optional: bool = False, several: bool = False
) -> Any:
    """A field of any type: numbers stored as text are parsed."""
    parameter = _FIELD(name, label, None, parent, _FIELD.DataType.Any, several, optional)
    if not (optional or several):
        parameter.setGuiDefaultValueOverride("")  # or a dialog offers the first field, which is fid or a coordinate
    return _helped(parameter, help)


def raster(name: str, label: str, help: str, optional: bool = False) -> Any:
    return _helped(core.QgsProcessingParameterRasterLayer(name, label, optional=optional), help)


def rasters(name: str, label: str, help: str, optional: bool = False) -> Any:
    return _helped(core.QgsProcessingParameterMultipleLayers(name, label, _SOURCE.TypeRaster, optional=optional), help)


def number(
    name: str, label: str, help: str, default: float | None = None, low: float = -_LARGEST, high: float = _LARGEST
) -> Any:
    """A real number; optional if it has no default."""
    return _helped(_NUMBER(name, label, _NUMBER.Type.Double, default, default is None, low, high), help)


def integer(name: str, label: str, help: str, default: int | None = None, low: int = 0, high: int = MOST_COUNT) -> Any:
    """A whole number; optional if it has no default."""
    parameter = _helped(_NUMBER(name, label, _NUMBER.Type.Integer, default, default is None, low, high), help)
    return parameter if name == "SEED" else _limited(parameter, tr("At most {:,}.").format(high))


def flag(name: str, label: str, help: str, default: bool = False) -> Any:
    return _helped(core.QgsProcessingParameterBoolean(name, label, default), help)


def choice(name: str, label: str, help: str, options: Sequence[str], default: int = 0) -> Any:
    """Saved models store the index, so options are only ever appended."""
    return _helped(core.QgsProcessingParameterEnum(name, label, [tr(each) for each in options], False, default), help)


def text(name: str, label: str, help: str, default: str | None = None) -> Any:
    """Optional text, such as a list of numbers."""
    parameter = _helped(core.QgsProcessingParameterString(name, label, default, optional=True), help)
    most = NUMBER_LISTS.get(name)
    return _limited(parameter, tr("At most {:,} numbers.").format(most)) if most else parameter


def table(name: str, label: str, help: str, headers: Sequence[str], optional: bool = True) -> Any:
    return _helped(
        core.QgsProcessingParameterMatrix(name, label, 1, False, [tr(each) for each in headers], None, optional), help
    )


def extent(name: str, label: str, help: str) -> Any:
    return _helped(core.QgsProcessingParameterExtent(name, label, optional=True), help)


def crs(name: str, label: str, help: str) -> Any:
    return _helped(core.QgsProcessingParameterCrs(name, label, optional=True), help)


def model_file(help: str, optional: bool = True) -> Any:
    parameter = core.QgsProcessingParameterFile("MODEL", "Model file", optional=optional)
    parameter.setFileFilter(tr("Model files (*.json)"))
    return _helped(parameter, help)


def seed() -> Any:
    return integer("SEED", "Random seed", "The same seed gives the same result.", 0, high=2**31 - 1)


def raster_output(name: str, label: str, help: str, on: bool = False) -> Any:
    """``on`` outputs are created by default in a dialog."""
    return _helped(core.QgsProcessingParameterRasterDestination(name, label, None, True, on), help)


def vector_output(name: str, label: str, help: str, type: Any = POINTS, on: bool = False) -> Any:
    return _helped(core.QgsProcessingParameterFeatureSink(name, label, type, None, True, on), help)


def model_output(on: bool = False) -> Any:
    parameter = core.QgsProcessingParameterFileDestination(
        "OUTPUT_MODEL", "Model", "Model files (*.json)", None, True, on
    )
    return _helped(parameter, "A small JSON file that other algorithms take as their model file.")


def drawing_output(name: str, label: str, help: str) -> Any:
    formats = "PDF files (*.pdf);;PNG files (*.png);;SVG files (*.svg)"
    return _helped(core.QgsProcessingParameterFileDestination(name, label, formats, None, True, True), help)


def report_output(name: str = "OUTPUT_REPORT", label: str = "Report") -> Any:
    parameter = core.QgsProcessingParameterFileDestination(name, label, "HTML files (*.html)", None, True, True)
    return _helped(parameter, "A web page with charts that explains the result.")


def number_result(name: str, label: str) -> Any:
    return core.QgsProcessingOutputNumber(name, tr(label))


def flag_result(name: str, label: str) -> Any:
    return core.QgsProcessingOutputBoolean(name, tr(label))


def text_result(name: str, label: str) -> Any:
    return core.QgsProcessingOutputString(name, tr(label))


def most_items(name: str) -> int:
    """How many numbers, fields, layers or rows a parameter may hold."""
    return NUMBER_LISTS.get(name, _MOST_ITEMS)
