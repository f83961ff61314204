"""Colours and renderers for the results."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from qgis.core import (
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

from ...engine.base.arrays import Array

Style = Callable[[QgsMapLayer], None]

VALUES = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")  # viridis
SPREAD = ("#fff7ec", "#fdd49e", "#fc8d59", "#d7301f", "#7f0000")
PROBABILITY = ("#f7fbff", "#c6dbef", "#fed976", "#fd8d3c", "#bd0026")
DIVERGING = ("#2166ac", "#92c5de", "#f0f0f0", "#f4a582", "#b2182b")


def display_range(values: Array) -> tuple[float, float]:
    """Limits for colours that a few extreme values do not flatten."""
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [0.5, 99.5]).tolist() if values.size else (0.0, 1.0)
    if high <= low and values.size:
        low, high = float(values.min()), float(values.max())
    high = high if high > low else low + (abs(low) or 1.0)
    digits = 1 - math.floor(math.log10(high - low))  # round numbers read better in a legend
    return round(math.floor(low * 10.0**digits) / 10.0**digits, digits), round(
        math.ceil(high * 10.0**digits) / 10.0**digits, digits
    )


def _ramp(colours: tuple[str, ...]) -> QgsGradientColorRamp:
    stops = [QgsGradientStop(index / (len(colours) - 1), QColor(each)) for index, each in enumerate(colours)]
    return QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops[1:-1])


def pseudocolor(colours: tuple[str, ...], low: float, high: float) -> Style:
    """A colour ramp on a raster's first band."""

    def apply(layer: QgsMapLayer) -> None:
        function = QgsColorRampShader(low, high, _ramp(colours))
        values = np.linspace(low, high, len(colours)).tolist()
        function.setColorRampItemList(
            [QgsColorRampShader.ColorRampItem(at, QColor(each), f"{at:.4g}") for at, each in zip(values, colours)]
        )
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(function)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return apply


def graduated(field: str, breaks: list[float], colours: tuple[str, ...], labels: list[str] | None = None) -> Style:
    """Features coloured by the classes between ``breaks``."""

    def apply(layer: QgsMapLayer) -> None:
        ranges = []
        ramp = _ramp(colours)
        for index, (low, high) in enumerate(zip(breaks, breaks[1:])):
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(ramp.color(index / max(1, len(breaks) - 2)))
            if isinstance(symbol, QgsMarkerSymbol):
                symbol.setSize(2.6)
            ranges.append(QgsRendererRange(low, high, symbol, labels[index] if labels else f"{low:.4g} to {high:.4g}"))
        layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))

    return apply


def by_value(field: str, values: Array, colours: tuple[str, ...] = VALUES) -> Style | None:
    """Features in five classes of equal count."""
    values = values[np.isfinite(values)]
    breaks = np.unique(np.quantile(values, np.linspace(0, 1, 6))).tolist() if values.size else []
    return graduated(field, breaks, colours) if len(breaks) > 1 else None
