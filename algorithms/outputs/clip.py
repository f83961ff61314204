"""Cutting a map to where its samples, or its template's data, are."""

from __future__ import annotations

import math
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY
from qgis.PyQt.QtGui import QTransform
from scipy.spatial import ConvexHull

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.base.tree import build_tree
from ...engine.data.footprint import footprint
from ...engine.data.grid import Grid
from ...engine.data.plausibility import without_strays
from ...engine.estimation.natural_neighbors import require_area
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.ground import degrees_per_unit
from ..inputs.polygons import Polygons
from ..inputs.raster_reader import Raster
from ..inputs.survey import Survey
from .grid import CellTest, OutputGrid
from .shapes import line_of

_SPACINGS = 2.0  # the default distance, in gaps between neighbouring samples
_GAP_PERCENTILE = 90


class Clip(IntEnum):
    NONE = 0
    HULL = 1
    DISTANCE = 2
    TEMPLATE = 3
    INFORMED = 4


def clipped(run: Run, grid: OutputGrid, survey: Survey | None) -> OutputGrid:
    """The grid without the cells that CLIP cuts away."""
    run = run.if_declared
    clip = Clip(run.integer("CLIP"))
    if clip is not Clip.DISTANCE and run.given("CLIP_DISTANCE"):
        inform(f"{run.label('CLIP_DISTANCE')} is not used, as the map is not clipped to a distance.")
    if clip is Clip.NONE:
        return grid
    if clip is Clip.INFORMED:
        return _informed(grid, survey) if survey and grid.guessed and not run.flag("FILL_OUTSIDE") else grid
    if clip is Clip.TEMPLATE:
        return replace(grid, clip=_template_cells(run, grid), ground=f"the template's cells with data in {grid.ground}")
    if survey is None:
        raise GeostatError("Without samples, the map cannot be clipped to them. Use a mask.")
    if clip is Clip.HULL:
        return _cut(grid, _hull(grid, survey), "the samples' convex hull")
    near, reach = _near(grid, survey, run.optional_number("CLIP_DISTANCE"))
    return replace(grid, clip=near, reach=reach, ground=f"the ground near the samples in {grid.ground}")


def _cut(grid: OutputGrid, shape: QgsGeometry, words: str) -> OutputGrid:
    burnt = Polygons([shape])
    ground = words if grid.guessed else f"{words} in {grid.ground}"
    return replace(
        grid, clip=lambda part: burnt.cells(part, touched=True).ravel(), limits=(*grid.limits, [shape]), ground=ground
    )


def _informed(grid: OutputGrid, survey: Survey) -> OutputGrid:
    shape = informed_ground(grid, survey)
    if shape is None:
        return grid
    inform(
        "The map covers only the ground that the samples inform. For more, give a mask or an extent, or set 'Clip "
        "the map' to 'No' (CLIP=0)."
    )
    return _cut(grid, shape, "the ground that the samples inform")


def informed_ground(grid: OutputGrid, survey: Survey) -> QgsGeometry | None:
    """In the grid's CRS. None for samples at one place, or around a pole or the globe."""
    points = _on_grid(grid, survey, without_strays(survey.space.unwrap(survey.points)))
    if not len(points) or _encircle(grid, points):
        return None
    origin = points.mean(axis=0)
    squeeze = math.cos(math.radians(origin[1] * degrees_per_unit(grid.crs))) if grid.crs.isGeographic() else 1.0
    found = footprint((points - origin) * [squeeze, 1])
    if found is None:
        return None
    edges = [line_of(each) for each in found.edges]
    lone = [QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in found.lone.tolist()]
    parts = [*QgsGeometry.polygonize(edges).asGeometryCollection(), *edges, *lone]
    shape = QgsGeometry.unaryUnion([each.buffer(found.margin, 6) for each in parts]).removeInteriorRings()
    shape.transform(QTransform(1 / squeeze, 0, 0, 1, *origin.tolist()))
    return shape


def _on_grid(grid: OutputGrid, survey: Survey, points: Array) -> Array:
    points = reproject(points, survey.rows.crs, grid.crs, survey.space.context)
    points = points[np.isfinite(points).all(axis=1)]
    return grid.grid.wrap_longitudes(points) if grid.crs.isGeographic() else points


def _encircle(grid: OutputGrid, points: Array) -> bool:
    """Whether they go around a pole or the globe, in a grid of longitudes."""
    if not (len(points) and grid.crs.isGeographic()):
        return False
    longitudes = np.sort(points[:, 0] * degrees_per_unit(grid.crs))
    return bool(np.diff(np.r_[longitudes, longitudes[0] + 360]).max() < 180)


def _template_cells(run: Run, grid: OutputGrid) -> CellTest:
    template = Raster.optional(run, "TEMPLATE")
    if template is None:
        raise GeostatError("Clipping to the template's cells needs a template raster. Give one, or clip otherwise.")
    return lambda part: np.isfinite(template.sample(part.centres(), grid.crs, 1))


def _hull(grid: OutputGrid, survey: Survey) -> QgsGeometry:
    points = _on_grid(grid, survey, survey.space.unwrap(survey.points))
    if _encircle(grid, points):
        raise GeostatError(
            "The samples go around a pole or the globe, where longitude and latitude give no hull. Choose a polar "
            "output CRS (OUTPUT_CRS), or clip to a distance."
        )
    require_area(points, "their hull has no area to clip to")
    corners = points[ConvexHull(points - points[0]).vertices]
    return QgsGeometry.fromPolygonXY([[QgsPointXY(x, y) for x, y in corners.tolist()]])


def _near(grid: OutputGrid, survey: Survey, distance: float | None) -> tuple[CellTest, float]:
    places = np.unique(survey.space.embed(survey.points, survey.rows.crs), axis=0)
    tree: Any = build_tree(places)
    if distance is None and len(places) > 1:
        distance = _SPACINGS * float(np.percentile(tree.query(places, [2])[0], _GAP_PERCENTILE))
        inform(f"The map is clipped to within {distance:.4g} of a sample.")
    if not distance:
        raise GeostatError("Clipping to a distance from the samples needs a distance above 0. Give one.")

    def within(part: Grid) -> Array:
        centres = survey.space.embed(part.centres(), grid.crs)
        near = np.asarray(np.isfinite(centres).all(axis=1))
        near[near] = tree.query(centres[near])[0] <= distance
        return near

    return within, distance
