"""Renderers and labels for contours, arrows and zones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from .styles import Style

MOST_LABELLED = 400  # samples; more labels would hide the map
_INK = "#2b2b2b"
_ALARM = "#e0162b"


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


def _labels(field: str, size: float = 8) -> Any:
    halo = core.QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.09 * size)
    text = core.QgsTextFormat()
    text.setSize(size)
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


def sample_dots(field: str, count: int) -> Style:
    """Dots that are smaller the more there are, and if they are few, each with a field's value."""

    def apply(layer: Any) -> None:
        few = count <= MOST_LABELLED
        size = 1.5 if few else max(0.3, 25 / math.sqrt(count))
        rim = {"outline_color": "white", "outline_width": "0.2"} if few else {"outline_style": "no"}
        symbol = core.QgsMarkerSymbol.createSimple({"color": _INK, "size": str(size), **rim})
        symbol.setOpacity(1 if size > 0.4 else 0.5)
        layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))
        layer.setLabelsEnabled(False)
        index = layer.fields().lookupField(field)
        if few and index >= 0:
            value = core.QgsExpression.quotedColumnRef(field)
            rounded = f"if({value} = 0, 0, round({value}, max(0, 4 - floor(log10(abs({value}))))))"
            # The legend has the unit.
            bare = f"regexp_replace({value}, '^([^ ]*[0-9].*?) +([^ ]+/[^ ]+|pp[mb])$', '\\\\1')"
            labels = _labels(rounded if layer.fields().at(index).isNumeric() else bare, 6.5)
            labels.isExpression = True
            labels.dist = 0.7
            labels.priority = 8
            _show(layer, labels)

    return apply


def with_labels(style: Style | None, field: str) -> Style:
    """Points with a field's value beside them."""

    def apply(layer: Any) -> None:
        if style:
            style(layer)
        labels = _labels(field)
        labels.dist = 1.2
        _show(layer, labels)

    return apply


def lines_with_limit(field: str, limit: float, label: str) -> Style:
    """`labelled_lines`, of which that at the limit stands out."""

    def apply(layer: Any) -> None:
        labelled_lines(field)(layer)
        bold = core.QgsLineSymbol.createSimple({"line_color": _ALARM, "line_width": "0.6"})
        categories = [
            core.QgsRendererCategory("limit", bold, label),
            core.QgsRendererCategory("other", layer.renderer().symbol().clone(), "Other levels"),
        ]
        kind = f"if(abs(\"{field}\" - ({limit!r})) <= {1e-9 * abs(limit)!r}, 'limit', 'other')"
        layer.setRenderer(core.QgsCategorizedSymbolRenderer(kind, categories))

    return apply


def hatched_zones(field: str) -> Style:
    """The zones above a limit and of doubt, through which a map can still be read."""

    def hatch(colour: str, distance: float, angle: float) -> Any:
        lines = core.QgsLinePatternFillSymbolLayer()
        lines.setColor(QColor(colour))
        lines.setLineWidth(0.18)
        lines.setDistance(distance)
        lines.setLineAngle(angle)
        symbol = core.QgsFillSymbol()
        symbol.changeSymbolLayer(0, lines)
        return symbol

    def apply(layer: Any) -> None:
        categories = [
            core.QgsRendererCategory("above", hatch(_ALARM, 1.2, 45), "Above the limit (90% sure)"),
            core.QgsRendererCategory("uncertain", hatch("#c8c8c8", 1.8, 135), "Uncertain"),
        ]
        layer.setRenderer(core.QgsCategorizedSymbolRenderer(field, categories))

    return apply


def latest_outline(field: str) -> Style:
    """Polygons that hide nothing. Those whose age in a field is 0 stand out."""

    def apply(layer: Any) -> None:
        categories = [
            core.QgsRendererCategory(
                value,
                core.QgsFillSymbol.createSimple({"style": "no", "outline_color": colour, "outline_width": width}),
                label,
            )
            for value, colour, width, label in ((0, _ALARM, "0.7", "Last round"), ("", "#bbbbbb", "0.2", "Earlier"))
        ]
        layer.setRenderer(core.QgsCategorizedSymbolRenderer(field, categories))

    return apply


def flow_lines() -> Style:
    """Lines in the colour of water."""

    def apply(layer: Any) -> None:
        symbol = core.QgsLineSymbol.createSimple({"line_color": "#00b8e6", "line_width": "0.5"})
        layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))

    return apply


def latest_only(style: Style, field: str) -> Style:
    """A style of one symbol, for the features whose age in a field is 0. The legend can switch on the others."""

    def apply(layer: Any) -> None:
        style(layer)
        root = core.QgsRuleBasedRenderer.Rule(None)
        for test, label in (("=", "Last round"), (">", "Earlier")):
            rule = core.QgsRuleBasedRenderer.Rule(layer.renderer().symbol().clone(), 0, 0, f'"{field}" {test} 0', label)
            rule.setActive(test == "=")
            root.appendChild(rule)
        layer.setRenderer(core.QgsRuleBasedRenderer(root))

    return apply
