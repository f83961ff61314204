"""Where a layer is stored, to tell whether writing one would destroy another."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass

from osgeo import gdal
from qgis.core import QgsDataSourceUri, QgsMapLayer, QgsProviderRegistry

DATABASES = ("ogr", "postgis", "postgres", "spatialite", "mssql", "oracle", "hana")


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
        if os.path.exists(self.store) and os.path.exists(other.store):
            return os.path.samefile(self.store, other.store)
        return os.path.realpath(self.store) == os.path.realpath(other.store)

    def __str__(self) -> str:
        return f"The table '{self.table}'" if self.table else f"'{self.store}'"


def layer_locations(layer: QgsMapLayer) -> list[Location]:
    """All that a layer is read from."""
    provider = layer.providerType()
    if provider in DATABASES and provider != "ogr":
        return [Location.of_table(layer.source())]
    parts = QgsProviderRegistry.instance().decodeUri(provider, layer.source())
    path = parts.get("path") or layer.source()
    table = parts.get("layerName") or ""
    stem, suffix = os.path.splitext(path)
    others = [f"{stem}.dbf"] if suffix.lower() == ".shp" else []
    with suppress(RuntimeError):
        if suffix.lower() == ".vrt" and (dataset := gdal.OpenEx(path)):
            others = dataset.GetFileList() or []
        elif provider == "ogr" and not table and suffix.lower() in (".gpkg", ".sqlite"):
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
            table = dataset.GetLayer(parts.get("layerId") or 0).GetName() if dataset else ""
    return [Location(path, table), *map(Location, others)]
