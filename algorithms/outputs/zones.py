"""Polygons and lines as arrays of vertices in a raster's CRS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingFeatureSource, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint, warn
from ..framework.run import Run
from ..framework.styles import Style
from ..inputs.crs import coordinate_transform, reproject
from ..inputs.polygons import clean_polygon
from ..inputs.raster_reader import Raster
from ..inputs.rows import features
from .grid import OutputGrid
from .vector_writer import Columns, write_features

_KINDS = QgsWkbTypes.GeometryType


@dataclass(frozen=True, eq=False)
class Shapes:
    """The features of a layer. ``parts`` has a list for each, empty if it has no usable geometry.

    A line's part is a path (n, 2). A polygon's part is a list of rings, the shell first.
    """

    source: QgsProcessingFeatureSource
    features: list[QgsFeature]
    parts: list[list[Any]]

    @property
    def ids(self) -> list[int]:
        return [each.id() for each in self.features]

    def write(self, run: Run, output: str, title: str, columns: Columns, style: Style | None, repeat: int) -> None:
        """Each feature has ``repeat`` rows in a run."""
        layout = self.source.fields(), self.source.wkbType(), self.source.sourceCrs()
        write_features(
            run, output, title, (each for each in self.features for _ in range(repeat)), columns, layout, style
        )


def read_shapes(run: Run, name: str, output: str, raster: Raster | OutputGrid, polygons: bool) -> Shapes | None:
    """The polygons or the lines of a parameter, which ``output`` needs."""
    source = run.source(name)
    kind = "polygons" if polygons else "lines"
    if source is None:
        if run.wants(output):
            raise GeostatError(f"The output {run.label(output)} needs {kind}. Choose a layer of them, or skip it.")
        return None
    found = list(features(source))
    wanted = _KINDS.PolygonGeometry if polygons else _KINDS.LineGeometry
    if not any(each.geometry().type() == wanted for each in found):
        raise GeostatError(f"Layer '{source.sourceName()}' has no {kind}. Choose another for {run.label(name)}.")
    place = _Placer(run, source, raster)
    shapes = Shapes(source, found, [(place.polygon if polygons else place.line)(each.geometry()) for each in found])
    if not all(shapes.parts):
        unusable = sum(not each for each in shapes.parts)
        warn(f"{unusable:,} of {len(found):,} {kind} have no usable geometry, and get NULL.")
    return shapes


class _Placer:
    def __init__(self, run: Run, source: QgsProcessingFeatureSource, raster: Raster | OutputGrid) -> None:
        self._crs = source.sourceCrs()
        self._raster = raster
        self._context = run.context.transformContext()
        self._moved = coordinate_transform(self._crs, raster.crs, self._context) is not None

    def line(self, geometry: QgsGeometry) -> list[Array]:
        if geometry.isEmpty() or geometry.type() != _KINDS.LineGeometry or not geometry.length() > 0:
            return []
        line = QgsGeometry(geometry)
        line.convertToStraightSegment()
        paths = [self._path(each) for each in self._dense(line).asMultiPolyline() if len(each) > 1]
        return paths if all(np.isfinite(each).all() for each in paths) else []

    def polygon(self, geometry: QgsGeometry) -> list[list[Array]]:
        polygon = clean_polygon(geometry)
        if polygon is None:
            return []
        parts = [self._rings(rings) for rings in self._dense(polygon).asMultiPolygon() if rings]
        return parts if all(np.isfinite(ring).all() for rings in parts for ring in rings) else []

    def _dense(self, geometry: QgsGeometry) -> QgsGeometry:
        checkpoint()
        if self._moved:  # straight edges bend in another CRS
            geometry = geometry.densifyByDistance(geometry.length() / 200)
        geometry.convertToMultiType()
        return geometry

    def _rings(self, rings: Sequence[Any]) -> list[Array]:
        return [self._path(ring) for ring in rings if len(ring) > 3]

    def _path(self, vertices: Sequence[Any]) -> Array:
        crs = self._raster.crs
        path = np.array(reproject(np.array([(each.x(), each.y()) for each in vertices]), self._crs, crs, self._context))
        if crs.isValid() and crs.isGeographic():  # on the raster's side of the date line, and in one piece
            if self._moved:
                path[:, 0] = np.degrees(np.unwrap(np.radians(path[:, 0])))
            path = self._raster.grid.wrap_longitudes(path, whole=True)
        return path
