"""Colours, and arrays as things that Qt can draw in one call."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.PyQt.QtCore import QPointF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen, QPixmap, QPolygonF

from ..engine.base.arrays import Array

MOST_DOTS = 3000  # drawn at once; more would stall a drag
_FARTHEST_PIXEL = 1e6

# Each stands out on white and on dark grey, also for the colour-blind.
DATA = "#2f8fd6"
MODEL = "#e8710a"
MARKED = "#f0309a"
PINNED = "#8c8c8c"
BY_DIRECTION = (DATA, MODEL, "#12a37f", "#b07fe0")
BY_VERDICT = {"good": "#1b7f4b", "caution": "#a86400", "poor": "#c62828"}


def colour(name: str | QColor, opacity: float = 1.0) -> QColor:
    result = QColor(name)
    result.setAlphaF(opacity)
    return result


def ink_on(paper: QColor, opacity: float = 1.0) -> QColor:
    """For text. QGIS's dark theme leaves a dark text colour in the palette."""
    return colour("#202020" if paper.lightness() > 127 else "#e8e8e8", opacity)


def pen(name: str | QColor, width: float = 1.0, dashed: bool = False) -> QPen:
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(QColor(name), width, style, Qt.PenCapStyle.RoundCap)


def within_reach(pixels: Array) -> Array:
    """The finite ones among (n, 2) points, no farther off than Qt can draw."""
    return np.clip(pixels[np.isfinite(pixels).all(axis=1)], -_FARTHEST_PIXEL, _FARTHEST_PIXEL)


def polygon(pixels: Array) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in within_reach(pixels).tolist()])


def thinned(rows: Array, most: int = MOST_DOTS) -> Array:
    return rows[:: max(1, -(-len(rows) // most))]


def draw_dots(painter: QPainter, pixels: Array, fill: str | QColor, size: float, rim: str | None = None) -> None:
    """One dot is drawn, and copied to each place, which is many times faster than drawing each."""
    density = painter.device().devicePixelRatioF()
    half = int(size / 2) + 3
    stamp = QPixmap(round(2 * half * density), round(2 * half * density))
    stamp.setDevicePixelRatio(density)
    stamp.fill(Qt.GlobalColor.transparent)
    drawer = QPainter(stamp)
    drawer.setRenderHint(QPainter.RenderHint.Antialiasing)
    for style in [pen(rim, size + 2), pen(fill, size)] if rim else [pen(fill, size)]:
        drawer.setPen(style)
        drawer.drawPoint(QPointF(half, half))
    drawer.end()
    pixels = thinned(pixels[(np.abs(pixels) < _FARTHEST_PIXEL).all(axis=1)])
    for x, y in np.rint(pixels - half).astype(int).tolist():
        painter.drawPixmap(x, y, stamp)


def coloured_image(values: Array, colours: Sequence[str], low: float, high: float) -> QImage:
    """A table as pixels on a colour ramp. NaN is transparent."""
    stops = np.linspace(low, high, len(colours))
    channels = np.array([QColor(each).getRgb() for each in colours]).T
    known = np.isfinite(values)
    filled = np.where(known, values, low)
    pixels = np.stack([np.interp(filled, stops, channel) * known for channel in channels], axis=-1)
    content = pixels.round().astype(np.uint8).tobytes()
    rows, columns = values.shape
    return QImage(content, columns, rows, 4 * columns, QImage.Format.Format_RGBA8888).copy()


def short(value: float, digits: int = 4) -> str:
    """A number for a label: without an exponent up to a billion."""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"
