"""Colours and renderers for the results."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

from ...engine.base.arrays import Array
from ...engine.data.breaks import even_breaks, logarithmic_breaks, logarithmic_floor

Style = Callable[[QgsMapLayer], None]

VALUES = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")  # viridis
SPREAD = ("#fff7ec", "#fdd49e", "#fc8d59", "#d7301f", "#7f0000")
PROBABILITY = ("#f7fbff", "#c6dbef", "#fed976", "#fd8d3c", "#bd0026")
DIVERGING = ("#2166ac", "#92c5de", "#f0f0f0", "#f4a582", "#b2182b")
_STEPS = 6
_LOGARITHMIC_STEPS = 8
_FEWEST_BREAKS = 3
_TAIL = 0.5  # percent of the values at each end that an even scale need not tell apart


def display_range(values: Array) -> tuple[float, float]:
    """Limits for colours that a few extreme values do not flatten."""
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [_TAIL, 100 - _TAIL]).tolist() if values.size else (0.0, 1.0)
    if high <= low and values.size:
        low, high = float(values.min()), float(values.max())
    high = high if high > low else low + (abs(low) or 1.0)
    digits = 1 - math.floor(math.log10(high - low))  # round numbers read better in a legend
    return round(math.floor(low * 10.0**digits) / 10.0**digits, digits), round(
        math.ceil(high * 10.0**digits) / 10.0**digits, digits
    )


def number_label(value: float, unit: str = "") -> str:
    """A round number in full."""
    return f"{value:,.12g} {unit}".rstrip()


@dataclass(frozen=True)
class Scale:
    """The round ``breaks`` of a legend, between which the colours change in equal steps, and the true extremes."""

    breaks: tuple[float, ...]
    lowest: float
    highest: float

    @classmethod
    def between(cls, low: float, high: float) -> Scale:
        return cls(tuple(even_breaks(low, high, _STEPS - 2)), low, high)

    @classmethod
    def _reaching(cls, breaks: list[float], lowest: float, highest: float) -> Scale:
        """The last colour starts at a break that values reach, so that the legend claims none that is not there."""
        if len(breaks) > _FEWEST_BREAKS and breaks[-1] > highest:
            breaks = breaks[:-1]
        return cls(tuple(breaks), lowest, highest)

    @classmethod
    def of(cls, values: Array, extremes: Sequence[float] = ()) -> Scale:
        """Logarithmic if the values are skewed. ``extremes`` are those of a whole that they were picked from."""
        values = np.r_[values.ravel(), extremes]
        values = values[np.isfinite(values)]
        if not values.size:
            return cls.between(0, 1)
        lowest, highest = float(values.min()), float(values.max())
        floor = logarithmic_floor(values)
        if floor is not None:
            return cls._reaching(logarithmic_breaks(floor, highest, _LOGARITHMIC_STEPS), lowest, highest)
        low, high = np.percentile(values, [_TAIL, 100 - _TAIL]).tolist()
        if high <= low:
            low, high = lowest, highest
        return cls._reaching(even_breaks(low, high, _STEPS), lowest, highest)

    def labels(self, unit: str = "") -> list[str]:
        """An end that values pass says so."""
        labels = [number_label(each, unit) for each in self.breaks]
        if self.lowest < self.breaks[0]:
            labels[0] = f"≤ {labels[0]}"
        if self.highest > self.breaks[-1]:
            labels[-1] = f"≥ {labels[-1]}"
        return labels

    def maximum(self) -> str:
        """The highest value, to two digits more than tell the top breaks apart."""
        digits = 2 - math.floor(math.log10(self.breaks[-1] - self.breaks[-2]))
        return number_label(round(self.highest, max(digits, 0)))

    def shares(self, values: Array) -> Array:
        """Where values lie on the colour ramp, from 0 to 1."""
        return np.interp(values, self.breaks, np.linspace(0, 1, len(self.breaks)))


def _ramp(colours: tuple[str, ...]) -> QgsGradientColorRamp:
    stops = [QgsGradientStop(index / (len(colours) - 1), QColor(each)) for index, each in enumerate(colours)]
    return QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops[1:-1])


def pseudocolor(colours: tuple[str, ...], scale: Scale, unit: str = "", band: int = 1) -> Style:
    """A colour ramp on a raster's band. The legend lists its breaks."""

    def apply(layer: QgsMapLayer) -> None:
        low, high = scale.breaks[0], scale.breaks[-1]
        ramp = _ramp(colours)
        labels = scale.labels(unit)
        if scale.highest > high:
            labels[-1] += f" (up to {scale.maximum()})"
        stops = zip(scale.breaks, np.linspace(0, 1, len(labels)).tolist(), labels)
        function = QgsColorRampShader(low, high, _ramp(colours))
        function.setColorRampItemList(
            [QgsColorRampShader.ColorRampItem(at, ramp.color(share), label) for at, share, label in stops]
        )
        legend = QgsColorRampLegendNodeSettings()
        legend.setUseContinuousLegend(False)
        function.setLegendSettings(legend)
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(function)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return apply


def graduated(
    field: str, breaks: list[float], colours: tuple[str, ...], labels: list[str] | None = None, outlined: bool = True
) -> Style:
    """Features coloured by the classes between ``breaks``."""

    def apply(layer: QgsMapLayer) -> None:
        ranges = []
        ramp = _ramp(colours)
        for index, (low, high) in enumerate(zip(breaks, breaks[1:])):
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(ramp.color(index / max(1, len(breaks) - 2)))
            if isinstance(symbol, QgsMarkerSymbol):
                symbol.setSize(2.6)
            if not outlined:
                symbol.symbolLayer(0).setStrokeColor(symbol.color())
            ranges.append(QgsRendererRange(low, high, symbol, labels[index] if labels else f"{low:.4g} to {high:.4g}"))
        layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))

    return apply


def by_class(field: str, names: Sequence[str], colours: Sequence[str]) -> Style:
    """Features coloured by the text in a field."""

    def apply(layer: QgsMapLayer) -> None:
        categories = []
        for name, colour in zip(names, colours):
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(colour))
            categories.append(QgsRendererCategory(name, symbol, name))
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, categories))

    return apply


def steps_of(colours: tuple[str, ...], count: int) -> tuple[str, ...]:
    """So many colours, evenly along a ramp."""
    ramp = _ramp(colours)
    return tuple(ramp.color(share).name() for share in np.linspace(0, 1, count).tolist())


def by_value(
    field: str, values: Array, colours: tuple[str, ...] = VALUES, unit: str = "", centred: bool = False
) -> Style | None:
    """Features in classes between round breaks, which lie alike on both sides of 0 if ``centred``."""
    if not np.isfinite(values).any():
        return None
    scale = Scale.of(np.r_[values, -values] if centred else values)
    breaks = [each for each in scale.breaks if not centred or abs(each) <= scale.breaks[-1]]
    labels = [f"{number_label(low)} to {number_label(high, unit)}" for low, high in zip(breaks, breaks[1:])]
    if scale.lowest < breaks[0]:
        breaks[0] = scale.lowest
        labels[0] = f"≤ {number_label(breaks[1], unit)}"
    if scale.highest > breaks[-1]:
        labels.append(f"≥ {number_label(breaks[-1], unit)}")
        breaks.append(scale.highest)
    return graduated(field, breaks, colours, labels)
