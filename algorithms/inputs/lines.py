"""Lines as points."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry

from ...engine.base.arrays import Array
from ...engine.data.cell_shares import ground_lengths
from ...engine.data.paths import along

_LINE_POINTS = 1000
_PIECES = 200  # straight edges bend in another CRS, and a degree's length changes along them


def spread_along(
    geometry: QgsGeometry, transform: QgsCoordinateTransform | None, geographic: bool, count: int = _LINE_POINTS
) -> Array | None:
    """``count`` points (q, 2) that each stand for an equal share of a line's length; None if it has none."""
    if not 0 < geometry.length() < math.inf:
        return None
    line = QgsGeometry(geometry)
    line.convertToStraightSegment()
    line = line.densifyByDistance(line.length() / _PIECES)
    if transform is not None:
        try:
            line.transform(transform)
        except QgsCsException:
            return None
    line.convertToMultiType()
    paths = [np.array([(each.x(), each.y()) for each in part]) for part in line.asMultiPolyline() if len(part) > 1]
    lengths = [ground_lengths(each[:-1], each[1:], geographic) for each in paths]
    return along(paths, (np.arange(count) + 0.5) / count, lengths) if any(each.sum() > 0 for each in lengths) else None
