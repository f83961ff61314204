"""Coordinate systems: moving points between them, and their units."""

from __future__ import annotations

import struct
from contextlib import suppress

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsUnitTypes,
)

from ...engine.base.arrays import Array

_UNITS = {"meters": "m", "feet": "ft"}


def coordinate_transform(
    source: Crs, target: Crs, context: QgsCoordinateTransformContext
) -> QgsCoordinateTransform | None:
    """None where nothing is to be done: the CRSs are the same, or one is unknown."""
    if not (source.isValid() and target.isValid()) or source == target:
        return None
    return QgsCoordinateTransform(source, target, context)


def reproject(points: Array, source: Crs, target: Crs, context: QgsCoordinateTransformContext) -> Array:
    """Points (..., 2) in another CRS; NaN where they have no place in it."""
    transform = coordinate_transform(source, target, context)
    if transform is None or not points.size:
        return points
    flat = np.ascontiguousarray(points.reshape(-1, 2), dtype="<f8")
    line = QgsGeometry()  # one call for all points, as the vertices of a line
    line.fromWkb(struct.pack("<BII", 1, 2, len(flat)) + flat.tobytes())
    try:
        line.transform(transform)
        result: Array = np.frombuffer(bytes(line.asWkb()), dtype=float, offset=9).reshape(-1, 2)
    except QgsCsException:
        result = np.full(flat.shape, np.nan)
        for row, (x, y) in enumerate(flat.tolist()):
            with suppress(QgsCsException):
                moved = transform.transform(QgsPointXY(x, y))
                result[row] = moved.x(), moved.y()
    return np.where(np.isfinite(result), result, np.nan).reshape(points.shape)


def distance_unit(crs: Crs) -> str | None:
    """The unit of distances, as model files name it."""
    if not crs.isValid():
        return None
    name = "meters" if crs.isGeographic() else QgsUnitTypes.encodeUnit(crs.mapUnits())
    # QGIS 3.40 began to tell the kinds of feet apart, and models must travel between versions.
    name = "feet" if "feet" in name or "foot" in name or name.startswith("ft") else name
    return None if name == "<unknown>" else _UNITS.get(name, name)
