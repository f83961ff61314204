"""Polygons as cells and as points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeatureSource,
    QgsGeometry,
    QgsPointXY,
    QgsRectangle,
    QgsWkbTypes,
)

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ...engine.data.grid import Extent, Grid
from ..framework.compat import gdal_errors, vector_memory
from .crs import coordinate_transform
from .rows import features

_AREA_POINTS = 400
_MOST_CELLS = 4_000_000


def clean_polygon(geometry: QgsGeometry, transform: QgsCoordinateTransform | None = None) -> QgsGeometry | None:
    """A valid polygon with straight edges, transformed; None if there is no area to be had."""
    if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
        return None
    polygon = QgsGeometry(geometry)
    polygon.convertToStraightSegment()
    if transform is not None:
        polygon = polygon.densifyByDistance(polygon.length() / 200)  # straight edges bend in another CRS
        try:
            polygon.transform(transform)
        except QgsCsException:
            return None
        if transform.destinationCrs().isGeographic() and not transform.sourceCrs().isGeographic():
            if capped := _over_pole(polygon):
                polygon = capped
            else:
                _join_across_date_line(polygon)
    if not polygon.isGeosValid():
        polygon = polygon.makeValid().buffer(0, 1)
    return polygon if 0 < polygon.area() < math.inf else None


def read_polygons(
    source: QgsFeatureSource, crs: Crs, context: QgsCoordinateTransformContext, role: str
) -> list[QgsGeometry]:
    """A layer's polygons in ``crs``, of which there must be one. Messages call the layer by its ``role``."""
    transform = coordinate_transform(source.sourceCrs(), crs, context)
    cleaned = [clean_polygon(feature.geometry(), transform) for feature in features(source, [])]
    polygons = [each for each in cleaned if each is not None]
    if not polygons:
        raise GeostatError(
            f"The {role} '{source.sourceName()}' has no polygon with an area. Choose another, or clear it."
        )
    if len(polygons) < len(cleaned):
        warn(f"Skipped {len(cleaned) - len(polygons):,} feature(s) of the {role} that have no area in the CRS used.")
    return polygons


def common_area(first: QgsGeometry, second: QgsGeometry) -> QgsGeometry:
    """Without the lines and points in which two polygons only touch. It may be empty."""
    parts = first.intersection(second).asGeometryCollection()
    areas = [each for each in parts if each.type() == QgsWkbTypes.GeometryType.PolygonGeometry and not each.isEmpty()]
    return QgsGeometry.collectGeometry(areas) if areas else QgsGeometry()


def _over_pole(polygon: QgsGeometry) -> QgsGeometry | None:
    """A polygon in degrees whose outline goes around a pole, closed over that pole; None for any other."""
    if polygon.boundingBox().width() <= 180:
        return None
    parts = polygon.asMultiPolygon() if polygon.isMultipart() else [polygon.asPolygon()]
    rings = [[np.array([(each.x(), each.y()) for each in ring]) for ring in part] for part in parts]
    for ring in (ring for part in rings for ring in part):
        ring[:, 0] = np.degrees(np.unwrap(np.radians(ring[:, 0])))
    if not any(abs(ring[-1, 0] - ring[0, 0]) > 180 for part in rings for ring in part):
        return None
    shapes = [reduce(QgsGeometry.difference, map(_enclosed, part)) for part in rings]
    return QgsGeometry.unaryUnion(shapes)


def _enclosed(ring: Array) -> QgsGeometry:
    """What a ring with unbroken longitudes encloses, between 180° west and east."""
    turn = 360 * round((ring[-1, 0] - ring[0, 0]) / 360)
    copies = [ring + np.array([east, 0]) for east in (-360, 0, 360)]
    if turn:
        path = np.concatenate([ring[:-1] + np.array([turn * lap, 0]) for lap in range(-2, 3)])
        pole = math.copysign(90, ring[:, 1].mean())
        copies = [np.r_[path, [[path[-1, 0], pole], [path[0, 0], pole]]]]
    shapes = [QgsGeometry.fromPolygonXY([[QgsPointXY(x, y) for x, y in each.tolist()]]).makeValid() for each in copies]
    return common_area(QgsGeometry.unaryUnion(shapes), QgsGeometry.fromRect(QgsRectangle(-180, -90, 180, 90)))


def _join_across_date_line(polygon: QgsGeometry) -> None:
    """Let the longitudes of a polygon that the transform has torn run on past 180°."""
    if polygon.boundingBox().width() <= 180:
        return
    vertices = [(each.x(), each.y()) for each in polygon.vertices()]
    if np.ptp([x % 360 for x, _ in vertices]) < 180:
        for index, (x, y) in enumerate(vertices):
            polygon.moveVertex(x % 360, y, index)


def bounds(geometry: QgsGeometry) -> Extent:
    box = geometry.boundingBox()
    return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


class Polygons:
    """Polygons that can be burnt into any grid in their CRS."""

    def __init__(self, polygons: Sequence[QgsGeometry]) -> None:
        self._store = vector_memory()
        self._layer = self._store.CreateLayer("polygons")
        for polygon in polygons:
            if not polygon.isEmpty():
                feature = ogr.Feature(self._layer.GetLayerDefn())
                feature.SetGeometry(ogr.CreateGeometryFromWkb(bytes(polygon.asWkb())))
                self._layer.CreateFeature(feature)

    def cells(self, grid: Grid, touched: bool = False) -> Array:
        """Which cells have their centre inside, or are touched at all, as (rows, columns)."""
        with gdal_errors("The polygons cannot be rasterized", "Run 'Fix geometries' on them."):
            canvas = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Byte)
            canvas.SetGeoTransform(grid.transform)
            self._layer.SetSpatialFilterRect(*grid.extent)
            gdal.RasterizeLayer(canvas, [1], self._layer, burn_values=[1], options=["ALL_TOUCHED=TRUE"] * touched)
            return np.frombuffer(canvas.ReadRaster(), np.uint8).reshape(grid.shape) > 0


def spread_points(polygon: QgsGeometry, count: int = _AREA_POINTS) -> Array:
    """About ``count`` points (q, 2) that each stand for an equal share of a polygon's area."""
    step = math.sqrt(polygon.area() / count)
    found = [_lattice(part, step) for part in polygon.asGeometryCollection()]
    if any(map(len, found)):
        return np.concatenate(found)
    inside = polygon.pointOnSurface().asPoint()
    return np.array([[inside.x(), inside.y()]])


def _lattice(part: QgsGeometry, step: float) -> Array:
    x_min, y_min, x_max, y_max = bounds(part)
    width = x_max - x_min
    height = y_max - y_min
    cells = min(width * height / step**2, _MOST_CELLS)
    if cells < 0.5:
        return np.zeros((0, 2))
    rows = max(1, min(round(math.sqrt(cells * height / width)), round(cells)))
    columns = max(1, round(cells / rows))
    grid = Grid((x_min, width / columns, 0.0, y_max, 0.0, -height / rows), rows, columns)
    row, column = np.nonzero(Polygons([part]).cells(grid))
    return grid.to_map(column + 0.5, row + 0.5)
