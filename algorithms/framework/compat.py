"""What differs between QGIS 3.22 and 4, and between GDAL versions."""

from __future__ import annotations

from typing import Any

from osgeo import gdal, ogr
from qgis.core import NULL, Qgis, QgsApplication, QgsField, QgsProcessingContext, QgsProcessingUtils, QgsSettings
from qgis.PyQt import QtCore

from .gdal_calls import gdal_errors as gdal_errors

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


def thread_limit(context: QgsProcessingContext | None = None) -> int | None:
    """The lowest of the limits in QGIS's options, in Processing's, and from QGIS 3.32 in a run's own settings."""
    limits = [QgsApplication.maxThreads(), QgsSettings().value("Processing/Configuration/MAX_THREADS")]
    limits.append(getattr(context, "maximumThreads", int)())
    return min((int(each) for each in limits if str(each).isdecimal() and int(each)), default=None)


def temporary_file(name: str, context: QgsProcessingContext) -> str:
    """A path in Processing's temporary folder. From QGIS 3.32, a run can have one of its own."""
    own = [context] if hasattr(context, "temporaryFolder") else []
    return str(QgsProcessingUtils.generateTempFilename(name, *own))


def vector_memory() -> Any:
    """An empty OGR data source in memory."""
    return ogr.GetDriverByName("MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory").CreateDataSource("")
