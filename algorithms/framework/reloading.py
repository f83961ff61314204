"""Layers that are loaded already show what a run has written over their files."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsMapLayer
from qgis.PyQt.QtCore import QObject, QThread, pyqtSignal, pyqtSlot

from .storage import Location, main_location


class _Reloader(QObject):
    """Does its work on the thread that owns the layers, before QGIS loads the results there."""

    asked = pyqtSignal()

    def __init__(self, store: Any, changed: Sequence[Location]) -> None:
        super().__init__()
        self._store = store
        self._changed = changed
        _waiting.add(self)
        self.moveToThread(store.thread())
        self.asked.connect(self._reload)

    @pyqtSlot()
    def _reload(self) -> None:
        _waiting.discard(self)
        with suppress(RuntimeError):  # the project may be gone by now
            _reload_store(self._store, self._changed)


_waiting: set[_Reloader] = set()


def reload_layers(stores: Sequence[Any], changed: Sequence[Location]) -> None:
    """``stores`` are projects or layer stores."""
    for store in dict.fromkeys(stores) if changed else ():
        if store.thread() == QThread.currentThread():
            _reload_store(store, changed)
        else:
            _Reloader(store, changed).asked.emit()


def _reload_store(store: Any, changed: Sequence[Location]) -> None:
    for layer in store.mapLayers().values():
        if layer.providerType() in ("gdal", "ogr", "delimitedtext") and not layer.isEditable():
            location = main_location(layer)
            if any(map(location.overlaps, changed)):
                _reopen(layer, Path(f"{location.store}.aux.xml"))


def _reopen(layer: QgsMapLayer, statistics: Path) -> None:
    """On closing the earlier raster, GDAL saves its statistics beside the new one. They must not stay."""
    written = statistics.read_bytes() if statistics.is_file() else None
    if layer.dataProvider() is not None:
        layer.dataProvider().reloadData()
    with suppress(OSError):
        if written is None:
            statistics.unlink(missing_ok=True)
        else:
            statistics.write_bytes(written)
    layer.setDataSource(layer.source(), layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
    if layer.isValid():
        layer.setCrs(layer.dataProvider().crs())
    layer.triggerRepaint()
