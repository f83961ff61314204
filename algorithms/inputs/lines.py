"""Lines as points."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.data.cell_shares import ground_lengths
from ...engine.data.paths import along, sample_step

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


def paths_of(geometry: QgsGeometry, bending: bool = False) -> list[Array]:
    """The parts of a line or the rings of a polygon, as rows of x, y and z. ``bending`` suits another CRS."""
    kinds = QgsWkbTypes.GeometryType
    if geometry.type() not in (kinds.LineGeometry, kinds.PolygonGeometry) or not 0 < geometry.length() < math.inf:
        return []
    line = QgsGeometry(geometry.constGet().boundary() if geometry.type() == kinds.PolygonGeometry else geometry)
    line.convertToStraightSegment()
    line = line.densifyByDistance(line.length() / _PIECES) if bending else line
    paths = [np.array([(at.x(), at.y(), at.z()) for at in part.vertices()]) for part in line.asGeometryCollection()]
    return [each for each in paths if len(each) > 1]


def line_step(geometries: Iterable[QgsGeometry]) -> float:
    """How far apart the samples of these lines may be."""
    return sample_step([path[:, :2] for each in geometries for path in paths_of(each)])


def filled_in(line: QgsGeometry, step: float) -> QgsGeometry:
    """With further vertices wherever its own are more than a `line_step` apart."""
    return line.densifyByDistance(step) if step < line.length() < math.inf else line
