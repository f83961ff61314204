"""Paths and rings as new layers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsLineString, QgsMultiPolygon, QgsPolygon, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.base.feedback import checkpoint
from ..framework.run import Run
from ..framework.styles import Style
from ..inputs.polygons import clean_polygon
from .vector_writer import Columns, write_features


def line_of(path: Array) -> QgsGeometry:
    return QgsGeometry(QgsLineString(*path.T.tolist()))


def area_of(polygons: Sequence[Sequence[Array]]) -> QgsGeometry:
    """One valid multipolygon, from polygons that are each a shell and its holes."""
    whole = QgsMultiPolygon()
    for shell, *holes in polygons:
        checkpoint()
        polygon = QgsPolygon()
        polygon.setExteriorRing(QgsLineString(*shell.T.tolist()))
        for hole in holes:
            polygon.addInteriorRing(QgsLineString(*hole.T.tolist()))
        whole.addGeometry(polygon)
    return clean_polygon(QgsGeometry(whole)) or QgsGeometry()


def rings_of(area: QgsGeometry) -> list[list[Array]]:
    """The reverse of `area_of`."""
    if area.isEmpty():
        return []
    polygons = area.asMultiPolygon() if area.isMultipart() else [area.asPolygon()]
    return [[np.array([(each.x(), each.y()) for each in ring]) for ring in rings] for rings in polygons]


def write_shapes(
    run: Run,
    output: str,
    title: str,
    shapes: Sequence[QgsGeometry],
    crs: Crs,
    columns: Columns,
    style: Style,
    areas: bool,
) -> None:
    """Lines, or else ``areas`` as multipolygons."""
    features = [QgsFeature() for _ in shapes]
    for feature, shape in zip(features, shapes):
        if areas:
            shape.convertToMultiType()
        feature.setGeometry(shape)
    kind = QgsWkbTypes.Type.MultiPolygon if areas else QgsWkbTypes.Type.LineString
    write_features(run, output, title, features, columns, (QgsFields(), kind, crs), style)
