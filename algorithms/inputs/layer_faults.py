"""What QGIS loses of a file without a word: rows of delimited text, and the zones of times."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from itertools import islice
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsApplication, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QUrl, QUrlQuery

from ...engine.base.feedback import Severity, warn
from ..framework.compat import plain

_UTC = 100  # GDAL's flag for it. Each step from there is a quarter of an hour, and 0 and 1 are no zone.
_JUDGED = 1000  # rows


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
