"""The names, styles, order and group with which QGIS loads a run's layers."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qgis.core import (
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsSettings,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .styles import Style

_MARK = "geostat/results"  # a property of the groups that are made here
_SOURCE = QgsProcessing.SourceType
_SEE_THROUGH = (QgsWkbTypes.GeometryType.PointGeometry, QgsWkbTypes.GeometryType.LineGeometry)
_PLAYS = "geostat/plays"  # QGIS reads the times of a raster that is opened again, and then switches them off


class Result(NamedTuple):
    """``output`` is the parameter that ``layer`` was written for. ``views`` are further layers of the same source."""

    output: Any
    layer: str
    title: str
    style: Style | None
    views: Sequence[tuple[str, Style]] = ()


@dataclass(eq=False)
class Arrival:
    """The layers of one run, as they come into the project. ``results`` are the run's."""

    title: str
    results: dict[str, Any]
    expected: int = 0
    places: dict[str, int] = field(default_factory=dict)  # from the top, by layer id


arrival_listeners: list[Callable[[Arrival], None]] = []
"""Each is called on the main thread, once all layers of a run are in the project."""


class _Stylist(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, result: Result, place: int, shown: bool, main: bool, arrival: Arrival) -> None:
        super().__init__()
        self._style = result.style
        self._views = result.views
        self._place = place
        self._shown = shown
        self._main = main
        self._arrival = arrival

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: Any) -> None:
        if layer.isValid() and self._style:
            self._style(layer)
            layer.triggerRepaint()
        project = QgsProject.instance()
        node = project.layerTreeRoot().findLayer(layer.id())
        if node is None:
            return
        group = self._group(node)
        self._add(group, layer, self._shown, self._main)
        node.parent().removeChildNode(node)  # only now, or the project would drop the layer
        _rename_band(layer)
        for title, style in self._views:
            view = layer.clone()
            view.setName(title)
            style(view)
            self._add(group, project.addMapLayer(view, False), False, False)
        self._arrival.expected -= 1
        for listener in () if self._arrival.expected else arrival_listeners:
            listener(self._arrival)

    def _group(self, node: Any) -> Any:
        root = QgsProject.instance().layerTreeRoot()
        for earlier in filter(None, map(root.findLayer, self._arrival.places)):
            return earlier.parent()
        gathered = QgsSettings().value("Processing/Configuration/RESULTS_GROUP_NAME")
        return new_group(node.parent() if gathered else root, self._arrival.title, self._arrival.results.values())

    def _add(self, group: Any, layer: QgsMapLayer, shown: bool, expanded: bool) -> None:
        places = self._arrival.places
        node = group.insertLayer(sum(places.get(each, 0) <= self._place for each in group.findLayerIds()), layer)
        places[layer.id()] = self._place
        node.setItemVisibilityChecked(shown)
        node.setExpanded(expanded)
        if isinstance(layer, QgsRasterLayer):
            _rename_band(layer)
            key = layer.id()
            layer.rendererChanged.connect(lambda: _rename_band(QgsProject.instance().mapLayer(key)))


def is_result(node: Any) -> bool:
    """Whether a layer's node is in the group of a run."""
    return bool(node.parent().customProperty(_MARK))


def new_group(parent: Any, title: str, sources: Any = ()) -> Any:
    """Below the points and lines, and above older maps. Layers with these ids or ``sources`` are not in the way."""
    own = {each for each in sources if isinstance(each, str)}
    last = None
    for node in parent.findLayers():
        layer = node.layer()
        if layer is None or {layer.id(), layer.source()} & own:
            continue
        if is_result(node) or (isinstance(layer, QgsRasterLayer) and node.isVisible()):
            break
        if isinstance(layer, QgsVectorLayer) and layer.geometryType() in _SEE_THROUGH:
            last = node
    parent = parent if last is None else last.parent()
    group = parent.insertGroup(0 if last is None else parent.children().index(last) + 1, title)
    group.setCustomProperty(_MARK, True)
    return group


def band_heading(layer: QgsRasterLayer) -> str | None:
    """What to put in place of the "Band 1 (Gray)" with which a legend starts; None if it has no such line."""
    renderer = layer.renderer()
    if renderer is None or renderer.type() not in ("singlebandpseudocolor", "paletted", "singlebandgray"):
        return None
    description = str(layer.bandName(renderer.usesBands()[0])).partition(": ")[2]
    return description if description and description != layer.name() else "Value"


def _rename_band(layer: QgsMapLayer | None) -> None:
    node = None if layer is None else QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    if isinstance(layer, QgsRasterLayer) and node is not None:
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, band_heading(layer) or "")
        layer.legend().itemsChanged.emit()


# QGIS calls a post-processor after the algorithm is gone, so something else must keep it alive.
_stylists: deque[_Stylist] = deque(maxlen=1000)


def _depth(result: Result) -> int:
    kind = result.output.dataType() if result.output.type() == "sink" else None
    order = [_SOURCE.TypeVectorPoint, _SOURCE.TypeVectorLine]
    return 3 if kind is None else order.index(kind) if kind in order else 2


def show_when_loaded(context: QgsProcessingContext, results: Sequence[Result], arrival: Arrival) -> None:
    """Points go above lines, polygons and rasters, and otherwise earlier results above later ones.

    Of the rasters only the first is shown, and none if the main result is made of polygons.
    """
    loaded = [each for each in results if context.willLoadLayerOnCompletion(each.layer)]
    arrival.expected = len(loaded)
    opaque = [each for each in loaded if _depth(each) == 3 or (_depth(each) == 2 and each is loaded[0])]
    for place, result in enumerate(sorted(loaded, key=lambda each: (_depth(each), any(each is one for one in opaque)))):
        details = context.layerToLoadOnCompletionDetails(result.layer)
        if details.name in ("", result.output.description()):  # a name from a model or a script stays
            details.name = result.title
            details.forceName = True
        main = result is (opaque or loaded)[0]
        _stylists.append(_Stylist(result, place, main or _depth(result) < 3, main, arrival))
        details.setPostProcessor(_stylists[-1])


def let_play(layer: Any) -> None:
    """Switch its times on. A layer that is in no project is styled to be saved, and gets a mark for `resume`."""
    layer.temporalProperties().setIsActive(True)
    if layer.project() is None:
        layer.setCustomProperty(_PLAYS, True)


def resume(layers: Iterable[Any]) -> None:
    """For layers that join the project. The mark goes, so that the user's later choice stays."""
    for layer in layers:
        if layer.customProperty(_PLAYS):
            layer.removeCustomProperty(_PLAYS)
            layer.temporalProperties().setIsActive(True)
