"""The points of a large file in one piece. QGIS hands them over one by one, which takes ten times as long."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsProviderRegistry, QgsVectorLayer

from ...engine.base.arrays import Array
from ...engine.base.feedback import checkpoint

_FEWEST_FEATURES = 300  # fewer do not repay opening the file again
_DRIVERS = ("GPKG", "ESRI Shapefile", "FlatGeobuf")
_FIELD_TYPES = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal, ogr.OFTString)
_POINT_AXES = {1: "xy", 1001: "xyz", 2001: "xym", 3001: "xyzm"}  # by the type's code in well-known binary
_LITTLE_ENDIAN = 1
_UNNAMED_IDS = "OGC_FID"  # what GDAL calls the ids of a file that has no column for them


class _Unusual(Exception):
    """The file holds something that QGIS might read otherwise."""


def read_in_bulk(layer: QgsVectorLayer, indices: Sequence[int]) -> tuple[Array, list[list[Any]]] | None:
    """Rows of x, y, z and id, and the cells of some fields. None unless the layer is its file's points as they are.

    It needs GDAL 3.6, built for this NumPy.
    """
    if not hasattr(ogr.Layer, "GetArrowStreamAsNumPy") or not _mirrors_file(layer, indices):
        return None
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    if any(value for key, value in parts.items() if key not in ("path", "layerName", "layerId")):
        return None
    names = [layer.fields().at(index).name() for index in indices]
    utf8 = layer.storageType() != "ESRI Shapefile" and layer.dataProvider().encoding() == "UTF-8"
    gdal.PushErrorHandler("CPLQuietErrorHandler")  # one in Python fails on a message that quotes damaged text
    try:
        dataset = gdal.OpenEx(parts["path"], gdal.OF_VECTOR)
        table = dataset.GetLayer(parts.get("layerName") or parts.get("layerId") or 0)
        _check_fields(table, layer.dataProvider().fields().names())
        gdal.ErrorReset()
        places, columns = _read_table(table, names, "utf-8" if utf8 else "ascii")  # other text is left to QGIS
        complete = gdal.GetLastErrorType() == gdal.CE_None and len(places) == layer.featureCount()
    except (_Unusual, RuntimeError, ImportError, AttributeError, LookupError, TypeError, ValueError):
        return None
    finally:
        gdal.PopErrorHandler()
    numbered = complete and len(np.unique(places[:, 3])) == len(places)  # a view without a key is not
    return (places, columns) if numbered else None


def _mirrors_file(layer: QgsVectorLayer, indices: Sequence[int]) -> bool:
    """Whether it is large, and no edit, filter, join or expression stands between it and its file."""
    return (
        layer.providerType() == "ogr"
        and layer.storageType() in _DRIVERS
        and not layer.isEditable()
        and not layer.subsetString()
        and max(indices, default=0) < layer.dataProvider().fields().count()  # joined and virtual fields come last
        and layer.featureCount() >= _FEWEST_FEATURES
    )


def _check_fields(table: Any, shown: Sequence[str]) -> None:
    """QGIS may show fields that it has not yet saved: a renamed one of FlatGeobuf, for one."""
    key = table.GetFIDColumn()
    if [each.GetName() for each in table.schema if each.GetName() != key] != [name for name in shown if name != key]:
        raise _Unusual


def _read_table(table: Any, names: Sequence[str], encoding: str) -> tuple[Array, list[list[Any]]]:
    if not table.GetFIDColumn() and _UNNAMED_IDS in names:  # that field would hide the ids
        raise _Unusual
    fields = {each.GetName(): each for each in table.schema}
    for field in (fields[name] for name in names if name != table.GetFIDColumn()):
        if field.GetType() not in _FIELD_TYPES or field.GetSubType() != ogr.OFSTNone:
            raise _Unusual
    table.SetIgnoredFields([name for name in fields if name not in names])
    places = []
    columns: list[list[Any]] = [[] for _ in names]
    for batch in table.GetArrowStreamAsNumPy():
        checkpoint()
        points = _points(batch[table.GetGeometryColumn() or "wkb_geometry"])
        places.append(np.c_[points, batch[table.GetFIDColumn() or _UNNAMED_IDS]])
        for name, column in zip(names, columns):
            column.extend(_cells(batch[name], encoding))
    return np.concatenate(places), columns


def _points(shapes: Array) -> Array:
    """The x, y and z of points in well-known binary, which must all be of one kind."""
    if isinstance(shapes, np.ma.MaskedArray) or shapes.dtype.kind != "V":  # they differ in length, or some are missing
        raise _Unusual
    content = shapes.tobytes()
    code = int.from_bytes(content[1:5], "little")
    axes = _POINT_AXES[code]
    records = np.frombuffer(content, [("order", "u1"), ("code", "<u4"), *((axis, "<f8") for axis in axes)])
    if len(records) != len(shapes) or (records["order"] != _LITTLE_ENDIAN).any() or (records["code"] != code).any():
        raise _Unusual
    return np.c_[records["x"], records["y"], records["z"] if "z" in axes else np.full(len(records), np.nan)]


def _cells(values: Array, encoding: str) -> list[Any]:
    cells = values.tolist()
    if values.dtype.kind in "if":
        return list(cells)
    return [each.decode(encoding) if isinstance(each, bytes) else each for each in cells]
