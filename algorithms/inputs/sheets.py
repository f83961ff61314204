"""Any table that QGIS opens, as a `Sheet`."""

from __future__ import annotations

from array import array
from collections.abc import Collection
from itertools import chain, islice
from typing import Any

import numpy as np
from qgis.core import QgsFeatureSource, QgsProviderRegistry, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QTime, QUrl

from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform
from ...engine.tidying.sheet import HEADER_ROWS, Cells, Sheet, header_score
from ..framework.compat import plain
from ..framework.run import Run
from .layer_faults import native_time, warn_of_dropped_rows, warn_of_dropped_zones
from .rows import features, read_cell_rules, whole_layer

_WINDOWS = "windows-1252"
_ROWS_AT_ONCE = 4096
_PLAIN = {str, float, int, type(None)}
_SEPARATORS = (",", ";", "%5Ct", "%7C")


def _cell(value: Any) -> Any:
    if type(value) in _PLAIN:
        return value
    value = native_time(plain(value))
    if isinstance(value, QTime):
        return value.toString("HH:mm:ss")
    return value if value is None or hasattr(value, "isoformat") else str(value)


def _score(source: QgsFeatureSource, stations: Collection[str]) -> int:
    rows = [list(map(_cell, each.attributes())) for each in islice(features(source), HEADER_ROWS)]
    return max(header_score(row, stations) for row in [source.fields().names(), *rows])


def _below_title(layer: QgsVectorLayer, stations: Collection[str]) -> QgsVectorLayer | None:
    """GDAL takes a CSV file's separator and width from its first line. If that is a title, QGIS reads it anew."""
    if layer.storageType() != "CSV" or layer.subsetString() or header_score(layer.fields().names(), stations) >= 2:
        return None
    path = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())["path"]
    address = QUrl.fromLocalFile(path).toString(QUrl.ComponentFormattingOption.FullyEncoded)
    options = "type=csv&useHeader=no&detectTypes=no&geomType=none&quiet=yes"
    tried = [
        QgsVectorLayer(f"{address}?{options}&delimiter={each}", layer.name(), "delimitedtext") for each in _SEPARATORS
    ]
    best = max((each for each in tried if each.isValid()), key=lambda each: _score(each, stations), default=None)
    return best if best is not None and _score(best, stations) >= 2 else None


def read_sheet(run: Run, parameter: str, stations: Collection[str] = ()) -> Sheet:
    """``stations`` are the names that a header may hold."""
    source = present(run.source(parameter))
    name = source.sourceName()
    layer = whole_layer(run, parameter)
    if layer is not None:
        warn_of_dropped_rows(layer)
        warn_of_dropped_zones(layer, source.fields().names())
        again = _below_title(layer, stations)
        source = source if again is None else again
    sheet = _read(source, name, read_cell_rules(run).decimal)
    if layer is not None and layer.storageType() == "CSV" and not layer.isEditable() and _is_damaged(sheet):
        inform(
            f"'{name}' is not in UTF-8. It was read as Windows-1252, as Excel saves it in Western Europe and America."
        )
        if again is None:
            again = QgsVectorLayer(layer.source(), name, "ogr")
            again.setProviderEncoding(_WINDOWS)
        else:
            again = QgsVectorLayer(f"{again.source()}&encoding={_WINDOWS}", name, "delimitedtext")
        sheet = _read(again, name, sheet.decimal)
    return sheet


def _is_damaged(sheet: Sheet) -> bool:
    texts = (cell for cells in sheet.columns.values() for cell in cells.distinct if isinstance(cell, str))
    return any("\ufffd" in text for text in chain(sheet.columns, texts))


def _read(source: QgsFeatureSource, name: str, decimal: str | None) -> Sheet:
    names = source.fields().names()
    seen: list[dict[Any, int]] = [{} for _ in names]
    codes = [array("i") for _ in names]
    ids, places = array("q"), array("d")
    has_points = QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry
    stream = features(source)
    while batch := list(islice(stream, _ROWS_AT_ONCE)):
        ids.extend(each.id() for each in batch)
        for cells, known, index in zip(zip(*(each.attributes() for each in batch)), seen, codes):
            simple = cells if set(map(type, cells)) <= _PLAIN else map(_cell, cells)
            index.extend([known.setdefault(cell, len(known)) for cell in simple])
        for each in batch if has_points else ():
            vertices = list(islice(each.geometry().vertices(), 2))
            places.extend((vertices[0].x(), vertices[0].y()) if len(vertices) == 1 else (np.nan, np.nan))
    if not ids:
        raise GeostatError(f"The table '{name}' has no rows. Check the layer, its filter and its selection.")
    columns = {key: Cells(list(known), np.array(index)) for key, known, index in zip(names, seen, codes)}
    points = np.array(places).reshape(-1, 2) if has_points else None
    return Sheet(name, columns, np.array(ids), points, decimal)
