"""From what is typed as an output to the files and the table that will be written."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingContext,
    QgsRasterFileWriter,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QUrl

from ...engine.base.errors import GeostatError
from .compat import temporary_file
from .files import companions
from .gdal_calls import holds_floats, raster_extensions
from .storage import SERVERS, Location, is_database_file

TEMPORARY = "TEMPORARY_OUTPUT"
_QGIS_TABLES = ("layer_styles", "qgis_projects")
_QGIS_FILES = (".qml", ".qmd")


@dataclass(frozen=True)
class Destination:
    """An output file. ``table`` is the one that was named in it, and ``geometry`` the name of its column."""

    path: str
    raster: bool = False
    table: str = ""
    geometry: str = ""

    def files(self) -> list[Path]:
        """All that writing it may create, replace or remove."""
        path = Path(self.path).resolve()
        suffix = path.suffix.lower()
        ends = raster_extensions(QgsRasterFileWriter.driverForExtension(suffix), suffix) if self.raster else []
        return [path, *companions(path), *(path.with_name(path.stem + end) for end in ends)]

    def locations(self) -> list[Location]:
        if is_database_file(self.path):
            return [Location(self.path, self.table)]
        return [Location(self.path), *(Location(str(each)) for each in self.files()[1:])]


def direct_locations(text: str) -> list[Location] | None:
    """Where a layer goes that QGIS writes by itself, in memory or on a server. None for one that is staged."""
    provider, _, connection = text.partition(":")
    if text == TEMPORARY or provider == "memory":
        return []
    if provider in SERVERS:
        return [Location.of_table(connection.removeprefix("//"))]
    path, table, _ = _split(text)
    if path.startswith("/vsi") or (provider == "ogr" and table and not is_database_file(path)):
        return [Location(path, table)] if path.lower().endswith(".gdb") else Destination(path, table=table).locations()
    return None


def _split(text: str) -> tuple[str, str, str]:
    """The file, the table and the geometry column in any of the ways to write them."""
    if text.startswith("ogr:"):
        uri = QgsDataSourceUri(text.removeprefix("ogr:"))
        return (uri.database(), uri.table(), uri.geometryColumn()) if uri.database() else _split(text[4:])
    if raster := re.fullmatch(r'GPKG:"?(.+\.gpkg)"?:([^:]+)', text, re.IGNORECASE):
        return raster[1], raster[2], ""
    path, *options = text.split("|")
    tables = [re.fullmatch(r"\s*(?:layername|option:table)\s*=\s*(\S.*?)\s*", each, re.IGNORECASE) for each in options]
    if len(tables) > 1 or not all(tables):
        raise GeostatError(f"The output '{text}' cannot be read. Write a file's path, or file.gpkg|layername=name.")
    path = QUrl(path).toLocalFile() if path.startswith("file://") else path
    return path.strip(), next((each[1] for each in tables if each), ""), ""


def _raster_extension(context: QgsProcessingContext) -> str:
    """That of the user's preferred raster format, unless the format cannot hold a map's values, like PNG."""
    preferred = str(context.preferredRasterFormat())  # an extension, or in later QGIS a driver's name
    extension = next(iter(QgsRasterFileWriter.extensionsForFormat(preferred)), preferred)
    extension = preferred if QgsRasterFileWriter.driverForExtension(preferred) else extension
    return extension if holds_floats(QgsRasterFileWriter.driverForExtension(extension)) else "tif"


def resolve(definition: Any, text: str, context: QgsProcessingContext) -> Destination:
    """The destination of an output parameter, with the extension that it lacks."""
    raster = definition.type() == "rasterDestination"
    extension = _raster_extension(context) if raster else definition.defaultFileExtension()
    if text == TEMPORARY:
        own = definition.algorithm() is not None and extension in ("html", "pdf")  # people see these files' names
        stem = definition.name()
        stem = stem.replace("OUTPUT", definition.algorithm().name()).replace("_", "-").lower() if own else stem
        return Destination(temporary_file(f"{stem}.{extension}", context), raster)
    path, table, geometry = _split(text)
    if path.startswith("/vsi") or not os.path.basename(path).strip("."):
        raise GeostatError(f"The output '{text}' is not a file on a disk. Choose one, or a temporary output.")
    suffix = os.path.splitext(path)[1].rstrip(".")
    vector = definition.type() in ("sink", "vectorDestination")
    if not suffix or (vector and not QgsVectorFileWriter.driverForExtension(suffix)):
        path = f"{path.rstrip('.')}.{'gpkg' if table else extension}"
    if Path(path).suffix.lower() in _QGIS_FILES:
        raise GeostatError(f"QGIS keeps a layer's style or metadata in a file named like '{path}'. Use .{extension}.")
    if is_database_file(path) and not (raster or vector):
        raise GeostatError(f"'{definition.description()}' cannot be stored in '{path}'. Use .{extension}.")
    if table and not is_database_file(path) and table != Path(path).stem:
        raise GeostatError(f"'{path}' cannot hold a table named '{table}'. Use a GeoPackage, or leave the name out.")
    if is_database_file(path) and (table or Path(path).stem).lower() in _QGIS_TABLES:
        raise GeostatError(f"The output '{text}' names a table where QGIS keeps styles or projects. Choose another.")
    return Destination(os.path.expanduser(path), raster, table if is_database_file(path) else "", geometry)
