"""Arrays to vector layers and tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime

from ...engine.base.arrays import Array, chunks
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint, warn
from ..framework.compat import gdal_errors, make_field
from ..framework.record import with_history
from ..framework.run import Run
from ..framework.styles import Style
from ..inputs.rows import features

Columns = Mapping[str, Any]
"""New fields by name: arrays or lists of floats (NaN is NULL), integers, text or datetimes."""
Row = tuple[QgsGeometry, Sequence[Any]]

_ROWS_AT_ONCE = 2048
_KINDS = {"f": "float", "i": "int", "u": "int", "b": "int"}
_ALWAYS_DEGREES = (".geojson", ".geojsonl", ".geojsons", ".json", ".kml", ".gpx")
_DBASE_WIDTH = 254  # characters of a field
_DBASE_SMALL = 1e-8  # below it, the usual 15 decimals keep fewer than 8 digits
_DBASE_SPAN = 40  # powers of ten below a field's largest value that are kept
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _kind(column: Any) -> str:
    first = next((cell for cell in column if cell is not None), None)
    if isinstance(first, (datetime, QDateTime)):
        return "datetime"
    if isinstance(first, int) and all(cell is None or isinstance(cell, int) for cell in column):
        return "int"
    return "text" if isinstance(first, str) else _KINDS.get(np.asarray(column).dtype.kind, "text")


def _attribute(value: Any) -> Any:
    """A NumPy scalar would make its row vanish."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.generic):
        return _attribute(float(value) if isinstance(value, np.floating) else value.item())
    if isinstance(value, datetime):
        return QDateTime(value)
    return int(value) if isinstance(value, bool) else value


def _attributes(column: Any) -> Iterator[Any]:
    """An array gives up its cells far more quickly as lists."""
    if isinstance(column, np.ndarray):
        parts = (column[part].tolist() for part in chunks(len(column), _ROWS_AT_ONCE))
        return map(_attribute, chain.from_iterable(parts))
    return map(_attribute, column)


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula when it opens a CSV file, marked as text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _fields(existing: QgsFields, columns: Columns) -> QgsFields:
    """The new fields keep their names, which scripts rely on. An older field of that name gives way."""
    fields = QgsFields()
    new = {name.lower() for name in columns}
    taken = new | {name.lower() for name in existing.names()}
    for field in existing.toList():
        if field.name().lower() in new:
            name = next(name for n in range(1, 9999) if (name := f"{field.name()}_{n}").lower() not in taken)
            warn(f"The layer already has a field '{field.name()}'. In the output it is named '{name}'.")
            field.setName(name)
        fields.append(field)
    for name, column in columns.items():
        fields.append(make_field(name, _kind(column)))
    return fields


def _widen(field: QgsField, values: Iterable[Any]) -> None:
    """A Shapefile stores numbers as text with fixed decimals. Give a field enough of them for its small values."""
    sizes = [abs(each) for each in values if isinstance(each, float) and each and math.isfinite(each)]
    if not sizes or min(sizes) >= _DBASE_SMALL:
        return
    low, high = (math.floor(math.log10(pick(sizes))) for pick in (min, max))
    decimals = min(16 - low, _DBASE_SPAN - min(high, 0))
    width = decimals + max(high, 0) + 3
    if width >= _DBASE_WIDTH:
        raise GeostatError(f"A Shapefile cannot hold the values of '{field.name()}'. Use a GeoPackage.")
    field.setLength(width)
    field.setPrecision(decimals)


def _fit_to_format(fields: QgsFields, suffix: str, rows: Iterable[Row], columns: Columns) -> tuple[QgsFields, Any]:
    """The fields as a file of this kind needs them, and the rows, which may have had to be read for that."""
    listed = fields.toList()
    own = len(listed) - len(columns)
    if suffix == ".csv":
        for field in listed:
            field.setName(_inert(field.name()))
    elif suffix in (".shp", ".dbf"):
        rows = list(rows) if own else rows
        for index, field in enumerate(listed[:own]):
            if field.isNumeric():
                _widen(field, (cells[index] for _, cells in rows))
        for field, column in zip(listed[own:], columns.values()):
            _widen(field, _attributes(column))
    fitted = QgsFields()
    for field in listed:
        fitted.append(field)
    return fitted, rows


def _keep_without_crs(run: Run, output: str, source: str) -> None:
    """Left alone, the next algorithm would take the coordinates of such a layer for degrees."""
    if not run.outputs.is_file(output):
        layer = QgsProcessingUtils.mapLayerFromString(source, run.context, False)
        if layer is not None:
            layer.setCrs(Crs())  # older QGIS gives a temporary layer WGS 84
    elif run.outputs.path(output).suffix.lower() in _ALWAYS_DEGREES:
        warn(
            f"{run.label(output)} has no CRS, but QGIS reads this format as longitude and latitude. To work on with "
            "it, save it as a GeoPackage."
        )


def write_features(
    run: Run,
    output: str,
    title: str,
    given: Iterable[QgsFeature],
    columns: Columns,
    layout: tuple[QgsFields, Any, Crs],
    style: Style | None = None,
) -> None:
    """Write features with new fields after their own. ``layout`` is their fields, geometry type and CRS."""
    rows = ((each.geometry(), each.attributes()) for each in given)
    _write_rows(run, output, title, rows, columns, layout, style)


def copy_features(
    run: Run, output: str, title: str, source: Any, columns: Columns, style: Style | None, ids: Array | None = None
) -> None:
    """All of a source, or those that have these rising ids, in that order."""
    if ids is None:
        found = list(features(source))
    else:
        wanted = set(ids.tolist())
        found = sorted((each for each in features(source) if each.id() in wanted), key=QgsFeature.id)
    write_features(run, output, title, found, columns, (source.fields(), source.wkbType(), source.sourceCrs()), style)


def _write_rows(
    run: Run,
    output: str,
    title: str,
    rows: Iterable[Row],
    columns: Columns,
    layout: tuple[QgsFields, Any, Crs],
    style: Style | None = None,
) -> None:
    """A row is a geometry and the attributes that come before the new ones."""
    suffix = run.outputs.suffix(output)
    fields, rows = _fit_to_format(_fields(layout[0], columns), suffix, rows, columns)
    staged = run.outputs.is_file(output)
    parameters = {output: run.outputs.sink(output)}
    csv, shapes_only = suffix == ".csv", suffix == ".fgb"
    action = f"{run.label(output)} cannot be written"
    if suffix == ".dxf" and fields.count():
        raise GeostatError(f"{action}: DXF holds no fields, so the values would be lost. Use a GeoPackage.")
    remedy = "Check the disk's free space, or choose another format."
    look_up = checkpoint if staged or run.outputs.is_in_memory(output) else run.busy  # a server would keep the half

    def write() -> None:
        try:
            sink, layer = run.algorithm.parameterAsSink(
                parameters, output, run.context, fields, *layout[1:], QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
            )
        except QgsProcessingException as error:
            raise GeostatError(f"{action}: {error}. {remedy}") from None
        with gdal_errors(action, remedy):
            for count, ((geometry, own), *new) in enumerate(zip(rows, *map(_attributes, columns.values()))):
                if not count % _ROWS_AT_ONCE:
                    look_up()
                feature = QgsFeature(fields)
                if shapes_only and geometry.isNull():
                    raise GeostatError(f"{action}: FlatGeobuf drops rows without geometry. Choose another format.")
                feature.setGeometry(geometry)
                feature.setAttributes([*own, *(map(_inert, new) if csv else new)])
                if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                    raise GeostatError(f"{action}: {sink.lastError()}. {remedy}")
            if not sink.flushBuffer():
                raise GeostatError(f"{action}: {sink.lastError()}. {remedy}")
            # A database has the rows by now, and closing a table without geometry reports a harmless error.
            if staged:
                del sink  # closes the file
        if layout[1] != QgsWkbTypes.Type.NoGeometry and not layout[2].isValid():
            _keep_without_crs(run, output, layer)
        run.results[output] = layer

    if staged:
        write()
    else:
        run.outputs.defer(output, write)
    run.outputs.present(output, title, with_history(run, style))


def write_table(run: Run, output: str, title: str, columns: Columns) -> None:
    rows = ((QgsGeometry(), ()) for _ in next(iter(columns.values())))
    _write_rows(run, output, title, rows, columns, (QgsFields(), QgsWkbTypes.Type.NoGeometry, Crs()))


def write_points(
    run: Run, output: str, title: str, points: Array, crs: Crs, columns: Columns, style: Style | None = None
) -> None:
    rows = ((QgsGeometry.fromPointXY(QgsPointXY(x, y)), ()) for x, y in points.tolist())
    _write_rows(run, output, title, rows, columns, (QgsFields(), QgsWkbTypes.Type.Point, crs), style)


def write_lines(run: Run, output: str, title: str, lines: Sequence[Array] | Array, crs: Crs, columns: Columns) -> None:
    rows = ((QgsGeometry.fromPolylineXY([QgsPointXY(x, y) for x, y in line.tolist()]), ()) for line in lines)
    _write_rows(run, output, title, rows, columns, (QgsFields(), QgsWkbTypes.Type.LineString, crs))
