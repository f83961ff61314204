"""Zones of cells, as smooth polygons that cover a field exactly."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry
from scipy import ndimage

from ...engine.base.arrays import Array
from ...engine.base.feedback import checkpoint
from ...engine.contours import trace_contours
from ...engine.data.grid import Grid
from ..inputs.polygons import common_area
from ..outputs.shapes import area_of

_SMOOTHING = 1.2  # cells
_RIM = 2  # cells beyond the grid


def area_above(values: Array, grid: Grid, outside: float | None = None) -> QgsGeometry:
    """Where the values pass 0. Beyond the grid they are ``outside``, or else go on as at its edge."""
    padded = np.pad(values, _RIM, mode="edge") if outside is None else np.pad(values, _RIM, constant_values=outside)
    (x, y), (_, east, skew, _, shear, north) = grid.to_map(np.array(-_RIM), np.array(-_RIM)), grid.transform
    bands = trace_contours(padded, Grid((x, east, skew, y, shear, north), *padded.shape), [-9.0, 0.0, 9.0], 0.0)[1]
    return next((area_of(each.polygons) for each in bands if each.lower == 0), QgsGeometry())


def zone_shapes(labels: Array, grid: Grid, field: QgsGeometry, least: float) -> list[QgsGeometry]:
    """One for each label, perhaps empty. Each is cut from what the earlier ones leave, so they share their borders.

    A part below the ``least`` area joins the neighbour with which it has the longest border.
    """
    count = int(labels.max()) + 1
    shares = [ndimage.gaussian_filter((labels == zone).astype(float), _SMOOTHING) for zone in range(count)]
    parts, rest = [], field
    for zone in range(count):
        checkpoint()
        own = rest
        if zone < count - 1:
            # With the earlier zones counted in, its line does not run along their borders.
            above = area_above(np.max(shares[: zone + 1], axis=0) - np.max(shares[zone + 1 :], axis=0) - 1e-6, grid)
            own, rest = common_area(rest, above), rest if above.isEmpty() else rest.difference(above)
        parts += [(zone, each) for each in own.asGeometryCollection() if each.area() > 0]
    parts.sort(key=lambda part: part[1].area())
    reach, done = 1e-3 * np.sqrt(grid.cell_area), []
    while parts:
        checkpoint()
        zone, shape = parts.pop(0)
        rim = shape.buffer(reach, 1) if shape.area() < least else None
        borders = [other.intersection(rim).area() if other.intersects(rim) else 0 for _, other in parts] if rim else []
        if any(borders):
            zone, other = parts.pop(int(np.argmax(borders)))
            parts += [(zone, each) for each in other.combine(shape).asGeometryCollection() if each.area() > reach**2]
            parts.sort(key=lambda part: part[1].area())
        elif shape.area() > reach**2:
            done.append((zone, shape))
    return [QgsGeometry.unaryUnion([shape for own, shape in done if own == zone]) for zone in range(count)]
