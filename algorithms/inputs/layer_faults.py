"""What is lost of a layer: rows that are skipped, and the rows and time zones that QGIS drops without a word."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsApplication, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QUrl, QUrlQuery

from ...engine.base.feedback import Severity, warn
from ...engine.data.laboratory import first_number
from ...engine.data.limits import compare_values, lie_apart
from ...engine.data.numbers import EMPTY, NOT_A_NUMBER, NOT_FINITE, REJECTED, Column
from ..framework.compat import plain
from .rows import NO_DATA, Rows

_UTC = 100  # GDAL's flag for it. Each step from there is a quarter of an hour, and 0 and 1 are no zone.
_JUDGED = 1000  # rows
_MANY_LOST = 0.1  # of the rows that hold something
_MOST_LOST = 0.5
_MANY_EMPTY = 0.25  # of all rows


def native_time(cell: Any) -> Any:
    """A time that has a zone is taken to UTC. A local one is read as it stands, in any zone of the computer."""
    if not isinstance(cell, (QDate, QDateTime)):
        return cell
    if not 1 < (cell if isinstance(cell, QDate) else cell.date()).year() < 9999:
        return None
    if isinstance(cell, QDate):
        return cell.toPyDate()
    return (cell if cell.timeSpec() == Qt.TimeSpec.LocalTime else cell.toUTC()).toPyDateTime()


def _rows_in_file(address: QUrl) -> int:
    """The records of a delimited text file that are not empty, whatever ends its lines. 0 if that is not known."""
    option = QUrlQuery(address).queryItemValue
    separator = QUrl.fromPercentEncoding(option("delimiter").encode()).replace("\\t", "\t")[:1] or ","
    try:
        with open(address.toLocalFile(), encoding=option("encoding") or "utf-8", errors="replace") as file:
            records = csv.reader(islice(file, int(option("skipLines") or 0), None), delimiter=separator)
            return sum(bool("".join(record).strip()) for record in records) - (option("useHeader").lower() != "no")
    except (OSError, LookupError, ValueError, csv.Error):
        return 0


def _own_errors(layer: QgsVectorLayer) -> list[str]:
    """A layer tells its errors only to QGIS's log, as it opens."""
    said: list[str] = []

    def listen(message: str, tag: str, _: Any) -> None:
        if tag == "DelimitedText":
            said.append(message.rstrip(".:"))

    signal = QgsApplication.messageLog().messageReceived
    signal.connect(listen, Qt.ConnectionType.DirectConnection)
    try:
        QgsVectorLayer(layer.source(), "", "delimitedtext")
    finally:
        signal.disconnect(listen)
    return said[1:7]  # the first only names the file


def warn_of_dropped_rows(layer: QgsVectorLayer) -> None:
    if layer.providerType() != "delimitedtext" or layer.subsetString():
        return
    total = _rows_in_file(QUrl.fromEncoded(layer.source().encode()))
    lost = total - layer.featureCount()
    if lost > 0:
        errors = "; ".join(_own_errors(layer))
        warn(
            f"QGIS dropped {lost:,} of the {total:,} rows of the file of '{layer.name()}'"
            + (f" ({errors})" if errors else "")
            + ". Correct their coordinates, or save the file again with one kind of line end.",
            Severity.POOR if 2 * lost >= total else Severity.CAUTION,
        )


def warn_of_dropped_zones(layer: QgsVectorLayer, names: Sequence[str]) -> None:
    """Older QGIS shows the clock of a time that GDAL read with a zone, and forgets the zone."""
    timed = [each.name() for each in layer.fields() if each.name() in names and each.typeName().lower() == "datetime"]
    if layer.providerType() != "ogr" or not timed:
        return
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    try:
        dataset = gdal.OpenEx(parts["path"], gdal.OF_VECTOR)
        table = dataset.GetLayer(parts.get("layerName") or parts.get("layerId") or 0)
        timed = [
            each.GetName() for each in table.schema if each.GetName() in timed and each.GetType() == ogr.OFTDateTime
        ]
        step = max(table.GetFeatureCount() // _JUDGED, 1)
        zoned = {
            name: row.GetFID()
            for row in islice(table, 0, None, step)
            for name in timed
            if row.IsFieldSetAndNotNull(name) and row.GetFieldAsDateTime(name)[6] not in (0, 1, _UTC)
        }
    except (RuntimeError, AttributeError, LookupError):
        return
    for name, key in zoned.items():
        feature = layer.getFeature(key)
        shown = plain(feature[name]) if feature.isValid() else None
        if isinstance(shown, QDateTime) and shown.timeSpec() == Qt.TimeSpec.LocalTime:
            warn(
                f"The times in '{name}' have a zone, which this version of QGIS drops. They were read as their clocks "
                "show them, not in UTC. Store them as text or in UTC, or use a newer QGIS.",
                Severity.CAUTION,
            )


def judge_skipped(rows: Rows, column: Column, name: str, gaps: bool) -> None:
    """``column`` is the value field ``name``. With ``gaps``, its empty cells are to be expected."""
    if rows.usable.all():
        return
    empty = (column.causes == EMPTY) | (column.causes == NOT_FINITE) | (column.causes == NO_DATA)
    lost = ~rows.usable & ~empty
    judged = lost if gaps else ~rows.usable & ~(empty & np.isnan(rows.points).all(axis=1))  # a blank line is no sample
    share = lost.sum() / (~empty).sum()
    reasons = []
    if share > _MANY_LOST or (not gaps and judged.sum() > _MANY_EMPTY * (judged | rows.usable).sum()):
        reasons.append(f"are {judged.sum() / (judged | rows.usable).sum():.0%} of all")
    values = column.values.copy()
    for row in np.flatnonzero(lost & ((column.causes == NOT_A_NUMBER) | (column.causes == REJECTED))):
        values[row] = first_number(str(rows.cells[name][row]))
    if difference := compare_values(values[lost], values[rows.usable]):
        reasons.append(f"seem unlike those kept ({difference})")
    if lie_apart(rows.points[judged], rows.points[rows.usable]):
        reasons.append("lie in an area of their own")
    if reasons:
        order = np.flatnonzero(judged)[np.argsort(-values[judged], kind="stable")]
        warn(
            f"The {judged.sum():,} skipped row(s) of '{name}' {' and '.join(reasons)}: {rows.mention(order)}. The "
            "result does not show what they hold. Correct them, or leave them out on purpose.",
            Severity.POOR if share > _MOST_LOST else Severity.CAUTION,
        )
