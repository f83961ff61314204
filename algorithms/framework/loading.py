"""The names, styles and order with which QGIS loads a run's layers."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from qgis.core import (
    Qgis,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .styles import Style

_SORTS_RESULTS = Qgis.QGIS_VERSION_INT >= 33200


class Result(NamedTuple):
    """``output`` is the parameter that ``layer`` was written for."""

    output: Any
    layer: str
    title: str
    style: Style | None


class _Stylist(QgsProcessingLayerPostProcessorInterface):
    """``loaded`` is shared by the results of a run: the heights of those that are in the project, by layer id."""

    def __init__(self, style: Style | None, height: int, loaded: dict[str, int]) -> None:
        super().__init__()
        self._style = style
        self._height = height
        self._loaded = loaded

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: Any) -> None:
        if layer.isValid() and self._style:
            self._style(layer)
            layer.triggerRepaint()
        node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
        if node is not None:
            self._sink(node)
            self._loaded[layer.id()] = self._height

    def _sink(self, node: Any) -> None:
        """Move a new layer below the results that should cover it and, if it is opaque, below points and lines."""
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        place = [each.layerId() for each in nodes].index(node.layerId())
        last = None
        for each in nodes[place + 1 :]:
            height = self._loaded.get(each.layerId())
            if height is None and isinstance(each.layer(), QgsRasterLayer) and each.isVisible():
                break  # an older map, under which the new one would be hidden
            if (height or 0) > self._height or (_is_opaque(node.layer()) and _is_see_through(each.layer())):
                last = each
        if last is not None:
            group = last.parent()
            group.insertChildNode(group.children().index(last) + 1, node.clone())
            node.parent().removeChildNode(node)


def _is_opaque(layer: Any) -> bool:
    return isinstance(layer, QgsRasterLayer) or _geometry(layer) == QgsWkbTypes.GeometryType.PolygonGeometry


def _is_see_through(layer: Any) -> bool:
    return _geometry(layer) in (QgsWkbTypes.GeometryType.PointGeometry, QgsWkbTypes.GeometryType.LineGeometry)


def _geometry(layer: Any) -> Any:
    return layer.geometryType() if isinstance(layer, QgsVectorLayer) else None


# QGIS calls a post-processor after the algorithm is gone, so something else must keep it alive.
_stylists: deque[_Stylist] = deque(maxlen=1000)


def show_when_loaded(context: QgsProcessingContext, results: Sequence[Result]) -> None:
    """Vector layers go above rasters, and otherwise earlier results above later ones."""
    from_top = sorted(results, key=lambda each: each.output.type() != "sink")
    loaded = dict[str, int]()
    for height, (output, layer, title, style) in enumerate(reversed(from_top)):
        if not context.willLoadLayerOnCompletion(layer):
            continue
        details = context.layerToLoadOnCompletionDetails(layer)
        if details.name in ("", output.description()):  # a name from a model or a script stays
            details.name = title
            details.forceName = True
        if _SORTS_RESULTS:
            details.layerSortKey = height
        _stylists.append(_Stylist(style, height, loaded))
        details.setPostProcessor(_stylists[-1])
