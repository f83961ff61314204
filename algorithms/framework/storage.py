"""Where a layer is stored, to tell whether writing one would destroy another."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ...engine.base.errors import GeostatError
from .compat import gdal_errors
from .files import companions, same_file

SERVERS = ("postgis", "postgres", "spatialite", "mssql", "oracle", "hana")
DATABASE_FILES = (".gpkg", ".sqlite")
_MOST_OPENED = 50  # of the files of a mosaic, to find their own parts
_HINT = QgsProcessingUtils.LayerHint
_LAYER_TYPES = {
    "source": _HINT.Vector,
    "vector": _HINT.Vector,
    "raster": _HINT.Raster,
    **dict.fromkeys(("layer", "multilayer", "extent", "crs"), _HINT.UnknownType),
}


@dataclass(frozen=True)
class Location:
    """A file or a database, and a table in it. No table means all of it."""

    store: str
    table: str = ""

    @classmethod
    def of_table(cls, text: str) -> Location:
        """From a connection string such as ``dbname='a.gpkg' table="b"``."""
        uri = QgsDataSourceUri(text)
        table = ".".join(each for each in (uri.schema(), uri.table()) if each not in ("", "public"))
        return cls(os.path.join(uri.service() or uri.host(), uri.database()), table)

    def overlaps(self, other: Location) -> bool:
        if self.table and other.table and self.table.lower() != other.table.lower():
            return False
        return same_file(self.store, other.store)

    def __str__(self) -> str:
        return f"The table '{self.table}'" if self.table else f"'{self.store}'"


def is_database_file(path: str | Path) -> bool:
    return os.path.splitext(path)[1].lower() in DATABASE_FILES


def _ask_gdal(source: str, flags: int, question: Any) -> Any:
    """None if GDAL cannot open the source."""
    with suppress(GeostatError), gdal_errors("", ""):
        dataset = gdal.OpenEx(source, flags)
        return question(dataset) if dataset else None
    return None


def table_name(path: str, index: int = 0) -> str:
    """Of a file's vector layer. The first is the one that the path alone opens."""
    return _ask_gdal(path, gdal.OF_VECTOR, lambda found: found.GetLayer(index).GetName()) or ""


def _on_disk(path: str) -> str:
    """The archive, for a file inside one."""
    inner = re.sub(r"^(/vsi(zip|gzip|tar|7z|rar)/\{?)+", "", path)
    if inner == path:
        return path
    candidates = [Path(inner.replace("}", "")), *Path(inner.replace("}", "")).parents]
    return next((str(each) for each in candidates if each.is_file()), path)


def _files_behind(source: str, flags: int = 0) -> list[str]:
    """Every file that GDAL reads for a source, through virtual files that name others."""
    files = [source]
    for each in files:  # the list grows
        if each.lower().endswith(".vrt") or len(files) < _MOST_OPENED:
            files += [new for new in _ask_gdal(each, flags, gdal.Dataset.GetFileList) or [] if new not in files]
    return [str(part) for each in map(_on_disk, files) for part in (each, *companions(Path(each)))]


def main_location(layer: QgsMapLayer) -> Location:
    """The file or the table that a layer names."""
    provider = layer.providerType()
    if provider in SERVERS:
        return Location.of_table(layer.source())
    parts = QgsProviderRegistry.instance().decodeUri(provider, layer.source())
    path = parts.get("path") or layer.source()
    if not is_database_file(path):
        return Location(path)
    chosen = [each.partition("=")[2] for each in parts.get("openOptions") or [] if each.upper().startswith("TABLE=")]
    table = parts.get("layerName") or next(iter(chosen), "")
    if not table and provider == "ogr" and "select" not in layer.subsetString().lower():
        table = table_name(path, parts.get("layerId") or 0)
    elif not table and provider == "gdal":
        table = _ask_gdal(path, gdal.OF_RASTER, _only_raster)
    return Location(path, table or "")


def _only_raster(geopackage: Any) -> str:
    rows = geopackage.ExecuteSQL(
        "select table_name from gpkg_contents where data_type not in ('features', 'attributes')"
    )
    names = [row.GetField(0) for row in rows]
    geopackage.ReleaseResultSet(rows)
    return str(names[0]) if len(names) == 1 else ""


def layer_locations(layer: QgsMapLayer, project: QgsProject | None = None) -> list[Location]:
    """All that a layer is read from."""
    provider = layer.providerType()
    found = [] if provider in ("memory", "virtual") else [main_location(layer)]
    if provider in ("gdal", "ogr") and not is_database_file(found[0].store):
        source = layer.source().split("|")[0]
        found += map(Location, _files_behind(source, gdal.OF_RASTER if provider == "gdal" else gdal.OF_VECTOR))
    elif provider == "delimitedtext":
        found += [Location(str(each)) for each in companions(Path(found[0].store))]
    return found + [each for other in _layers_behind(layer, project) for each in layer_locations(other)]


def _layers_behind(layer: QgsMapLayer, project: QgsProject | None) -> list[QgsMapLayer]:
    """Those that are joined to a layer, or that a virtual layer queries."""
    if not isinstance(layer, QgsVectorLayer):
        return []
    found = [each.joinLayer() for each in layer.vectorJoins()]
    if layer.providerType() == "virtual":
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode()))
        embedded = [each for each in definition.sourceLayers() if not each.isReferenced()]
        found += [QgsVectorLayer(each.source(), each.name(), each.provider()) for each in embedded]
        found += [project.mapLayer(each.layerId()) for each in layer.dependencies() if project]
    return [each for each in found if each is not None]


def _layers_in(value: Any, kind: str, context: QgsProcessingContext) -> Iterator[QgsMapLayer]:
    if isinstance(value, QgsMapLayer):
        yield value
    elif isinstance(value, list):
        for each in value:
            yield from _layers_in(each, kind, context)
    elif isinstance(value, QgsProperty):
        yield from _layers_in(value.value(context.expressionContext())[0], kind, context)
    elif isinstance(inner := getattr(value, "source", None) or getattr(value, "sink", None), (QgsProperty, str)):
        yield from _layers_in(inner, kind, context)  # a selection, or another algorithm's output
    elif isinstance(value, str) and value:
        literal = kind in ("extent", "crs") and not re.search(r"\.[A-Za-z]", value)  # nothing to open
        layer = QgsProcessingUtils.mapLayerFromString(value, context, not literal, _LAYER_TYPES[kind])
        if layer is not None:
            yield layer


def input_locations(kind: str, value: Any, context: QgsProcessingContext) -> list[Location]:
    """All that is read for the value of a parameter of the type ``kind``."""
    if kind == "file":
        path = value.valueAsString(context.expressionContext())[0] if isinstance(value, QgsProperty) else value
        return [Location(path)] if path and isinstance(path, str) else []
    layers = _layers_in(value, kind, context) if kind in _LAYER_TYPES else ()
    return [each for layer in layers for each in layer_locations(layer, context.project())]
