"""A layer as the input stage can read it on another thread."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeatureRequest, QgsFeatureSource, QgsVectorLayer, QgsVectorLayerFeatureSource


class Snapshot(QgsFeatureSource):
    """Made on the main thread, with the layer's unsaved edits. It outlives the layer.

    features: the ids of those to read; by default all, or the first ``limit``.
    """

    def __init__(self, layer: QgsVectorLayer, features: list[int] | None = None, limit: int = -1) -> None:
        super().__init__()
        self._source = QgsVectorLayerFeatureSource(layer)
        self._features = features
        self._limit = limit
        self._name = layer.name()
        self._crs = layer.crs()
        self._fields = layer.fields()
        self._type = layer.wkbType()

    def getFeatures(self, request: QgsFeatureRequest | None = None) -> Any:
        request = QgsFeatureRequest(request) if request else QgsFeatureRequest()
        if self._features is not None:
            request.setFilterFids(self._features)
        if self._limit >= 0:
            request.setLimit(self._limit)
        return self._source.getFeatures(request)

    def sourceName(self) -> str:
        return self._name

    def sourceCrs(self) -> Any:
        return self._crs

    def fields(self) -> Any:
        return self._fields

    def wkbType(self) -> Any:
        return self._type

    def featureCount(self) -> int:
        return -1 if self._features is None else len(self._features)
