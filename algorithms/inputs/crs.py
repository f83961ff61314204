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

_ZONE_REACH, _WIDEST_REACH, _UTM_LATITUDE = 4, 70, 80  # degrees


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


def metric_crs(crs: Crs, points: Array, context: QgsCoordinateTransformContext) -> Crs:
    """For points in longitude and latitude their UTM zone, or for a wide region an equal-area projection around it.

    Any other ``crs`` stays, as does that of points all over the globe.
    """
    if not (crs.isValid() and crs.isGeographic()):
        return crs
    degrees = reproject(points, crs, Crs("EPSG:4326"), context)
    east, north = np.radians(degrees[np.isfinite(degrees).all(axis=1)]).T
    if not len(east):
        return crs
    directions = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    x, y, z = centre = directions.mean(axis=0)
    reach = np.degrees(np.arccos(np.clip((directions @ centre).min() / (np.linalg.norm(centre) or 1), -1, 1)))
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    if reach > _WIDEST_REACH:
        return crs
    if reach <= _ZONE_REACH and abs(latitude) < _UTM_LATITUDE:
        return Crs(f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}")
    return Crs.fromProj(f"+proj=laea +lat_0={latitude:.0f} +lon_0={longitude:.0f} +datum=WGS84 +units=m")
