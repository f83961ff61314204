"""Renderers and labels for contours, arrows and zones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from .styles import Style

_INK = "#2b2b2b"


def filled_classes(field: str, values: Sequence[Any], colours: Sequence[str], labels: Sequence[str]) -> Style:
    """Polygons without outlines, coloured by a field's value."""

    def apply(layer: Any) -> None:
        symbols = [core.QgsFillSymbol.createSimple({"color": each, "outline_style": "no"}) for each in colours]
        categories = [core.QgsRendererCategory(*each) for each in zip(values, symbols, labels)]
        layer.setRenderer(core.QgsCategorizedSymbolRenderer(field, categories))

    return apply


def labelled_lines(field: str) -> Style:
    """Thin lines, with a field's value written on them."""

    def apply(layer: Any) -> None:
        symbol = core.QgsLineSymbol.createSimple({"line_color": _INK, "line_width": "0.2"})
        layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))
        labels = _labels(field)
        labels.placement = _constant("LabelPlacement", core.QgsPalLayerSettings, "Placement").Line
        on_line = _constant("LabelLinePlacementFlag", core.QgsLabeling, "LinePlacementFlag").OnLine
        labels.lineSettings().setPlacementFlags(on_line)
        labels.repeatDistance = 120  # millimetres
        labels.thinningSettings().setMinimumFeatureSize(12)
        _show(layer, labels)

    return apply


def labelled_outlines(field: str) -> Style:
    """Polygons that hide nothing, each with a field's value and the bounds in its _lower and _upper."""

    def apply(layer: Any) -> None:
        symbol = core.QgsFillSymbol.createSimple({"style": "no", "outline_color": _INK, "outline_width": "0.4"})
        layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))
        known = [each for each in (field, f"{field}_lower", f"{field}_upper") if layer.fields().lookupField(each) >= 0]
        mean, *ends = (f'format_number("{each}", if("{field}" < 10, 2, 0))' for each in known)
        interval = f" || ' (' || {ends[0]} || ' to ' || {ends[1]} || ')'" if len(ends) == 2 else ""
        labels = _labels(f"'{field} ' || {mean}{interval}")
        labels.isExpression = True
        _show(layer, labels)

    return apply


def _labels(field: str) -> Any:
    halo = core.QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text = core.QgsTextFormat()
    text.setSize(8)
    text.setColor(QColor(_INK))
    text.setBuffer(halo)
    labels = core.QgsPalLayerSettings()
    labels.fieldName = field
    labels.setFormat(text)
    return labels


def _show(layer: Any, labels: Any) -> None:
    layer.setLabeling(core.QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _constant(name: str, earlier: Any, earlier_name: str) -> Any:
    """An enumeration that later versions keep in `Qgis`."""
    return getattr(core.Qgis, name, None) or getattr(earlier, earlier_name)


def arrows(field: str) -> Style:
    """Arrows that point along the azimuth in a field."""

    def apply(layer: Any) -> None:
        symbol = core.QgsMarkerSymbol.createSimple(
            {"name": "arrow", "color": "#0b3d91", "outline_color": "white", "outline_width": "0.15", "size": "3.6"}
        )
        symbol.setDataDefinedAngle(core.QgsProperty.fromField(field))
        layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))

    return apply
