"""What differs between QGIS 3.22 and 4, and between GDAL versions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from osgeo import gdal, ogr
from qgis.core import NULL, Qgis, QgsField
from qgis.PyQt import QtCore

from ...engine.base.errors import GeostatError

_FIELD_TYPES = {  # as QMetaType and as QVariant name them
    "float": ("Double", "Double"),
    "int": ("LongLong", "LongLong"),
    "text": ("QString", "String"),
    "datetime": ("QDateTime", "DateTime"),
}


def make_field(name: str, kind: str) -> QgsField:
    """A field of the kind "float", "int", "text" or "datetime"."""
    new, old = _FIELD_TYPES[kind]
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QtCore.QMetaType.Type, new))
    return QgsField(name, getattr(QtCore.QVariant, old))


def plain(value: Any) -> Any:
    """An attribute or a parameter, with None for QGIS's NULL."""
    return None if isinstance(value, type(NULL)) and value == NULL else value


def vector_memory() -> Any:
    """An empty OGR data source in memory."""
    return ogr.GetDriverByName("MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory").CreateDataSource("")


@contextmanager
def gdal_errors(action: str, remedy: str) -> Iterator[None]:
    """Turn GDAL's failures into a `GeostatError`, whether or not the process uses GDAL's exceptions."""
    failures: list[str] = []
    gdal.PushErrorHandler(lambda level, _, message: failures.append(message) if level >= gdal.CE_Failure else None)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    except (AttributeError, TypeError):  # without exceptions, a failed call returns None
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise GeostatError(f"{action}: {failures[0].rstrip('. ')}. {remedy}")
