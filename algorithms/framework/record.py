"""How a result was made: what a reader needs to trace it, and to repeat the run."""

from __future__ import annotations

import configparser
from collections.abc import Iterator
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from qgis.core import (
    Qgis,
    QgsGeometry,
    QgsLayerNotesUtils,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsRectangle,
)

from ...engine.base.errors import present
from .run import Run
from .styles import Style

_METADATA = Path(__file__).resolve().parents[2] / "metadata.txt"
_histories: WeakKeyDictionary[Run, dict[str, str]] = WeakKeyDictionary()


def _version() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(_METADATA, encoding="utf-8")
    return metadata.get("general", "version", fallback="")


def origin(run: Run) -> dict[str, str]:
    """When and with what the run was made, and from which layer."""
    facts = {
        "Date": datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
        "Software": f"Geostatistics Toolbox {_version()}, QGIS {Qgis.QGIS_VERSION.split('-')[0]}",
        "Algorithm": f"{run.algorithm.displayName()} (geostat:{run.algorithm.name()})",
    }
    given = run.if_declared
    if given.given("INPUT"):
        crs = _input_crs(run)
        facts["Layer"] = _setting(run, run.algorithm.parameterDefinition("INPUT"))
        facts["Field"] = given.text("FIELD") or ", ".join(given.fields("FIELDS"))
        facts["CRS"] = f"{crs.authid()} {crs.description()}".strip() if crs.isValid() else "none"
    return {name: text for name, text in facts.items() if text}


def _input_crs(run: Run) -> Any:
    if run.algorithm.parameterDefinition("INPUT").type() == "raster":
        return run.raster_layers("INPUT")[0].crs()
    return present(run.source("INPUT")).sourceCrs()


def settings(run: Run) -> list[tuple[str, str, str]]:
    """The label, the name and the value of each parameter that has one, defaults included."""
    inputs = [each for each in run.algorithm.parameterDefinitions() if not each.isDestination()]
    return [(each.description(), each.name(), _setting(run, each)) for each in inputs if run.given(each.name())]


def _setting(run: Run, definition: Any) -> str:
    name = definition.name()
    kind = definition.type()
    value = run.value(name)
    if kind == "enum" and not definition.allowMultiple():
        return f"{run.integer(name)} ({definition.options()[run.integer(name)]})"
    if kind == "boolean":
        return "yes" if run.flag(name) else "no"
    if kind == "multilayer":  # of rasters or of points
        return "; ".join(map(_describe_layer, run.algorithm.parameterAsLayerList(run.parameters, name, run.context)))
    if kind == "raster":
        return "; ".join(map(_describe_layer, run.raster_layers(name)))
    if kind == "source":
        inner = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
        layer = run.algorithm.parameterAsVectorLayer({name: inner}, name, run.context)
        text = _describe_layer(layer) if layer else "a layer"
        return ", ".join([text, *_restrictions(value)])
    if kind == "extent":
        box = run.algorithm.parameterAsExtent(run.parameters, name, run.context)
        crs = run.algorithm.parameterAsExtentCrs(run.parameters, name, run.context).authid()
        crs = "" if _is_bare_extent(value) else crs
        ends = box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()
        return ",".join(f"{each:.15g}" for each in ends) + (f" [{crs}]" if crs else "")
    if kind == "crs":
        return str(run.algorithm.parameterAsCrs(run.parameters, name, run.context).authid())
    if kind == "file":
        return Path(str(value)).name
    return ", ".join(map(str, value)) if isinstance(value, (list, tuple)) else str(value)


def _restrictions(source: Any) -> Iterator[str]:
    """What the dialog's options for a layer leave out of it."""
    if getattr(source, "selectedFeaturesOnly", False):
        yield "selected features only"
    if getattr(source, "filterExpression", ""):
        yield f"features where {source.filterExpression}"
    if getattr(source, "featureLimit", -1) >= 0:
        yield f"the first {source.featureLimit:,} features only"


def _is_bare_extent(value: Any) -> bool:
    """Whether it names no CRS. It is then read in that of the data, though QGIS would report the project's."""
    if isinstance(value, str):
        return value.count(",") == 3 and "[" not in value
    return isinstance(value, (QgsRectangle, QgsGeometry)) and not hasattr(value, "crs")


def _describe_layer(layer: QgsMapLayer) -> str:
    """Its name, its file's name and its filter. A full source could hold a password or a private folder."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(str(parts.get("path") or "").partition("?")[0])
    text = path.name if path.stem == layer.name() else layer.name() + (f" ({path.name})" if path.name else "")
    subset = layer.subsetString() if hasattr(layer, "subsetString") else ""
    return str(text + (f", where {subset}" if subset else ""))


def history(run: Run) -> dict[str, str]:
    """The origin and the settings, as a file's metadata. All outputs of a run have the same."""
    if run not in _histories:
        listed = "; ".join(f"{name}={value}" for _, name, value in settings(run))
        _histories[run] = {**origin(run), "Settings": listed}
    return _histories[run]


def with_history(run: Run, style: Style | None) -> Style:
    """A style that also fills the layer's history, and its notes, which unlike that are saved with a style."""
    lines = [f"{name}: {text}" for name, text in history(run).items()]

    def apply(layer: QgsMapLayer) -> None:
        if style:
            style(layer)
        metadata = layer.metadata()
        metadata.setHistory(lines)
        layer.setMetadata(metadata)
        QgsLayerNotesUtils.setLayerNotes(layer, "<br>".join(map(escape, lines)))

    return apply
