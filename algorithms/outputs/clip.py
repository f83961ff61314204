"""Cutting a map to where its samples, or its template's data, are."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY
from scipy.spatial import ConvexHull

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.base.tree import build_tree
from ...engine.data.grid import Grid
from ...engine.estimation.natural_neighbors import require_area
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.ground import degrees_per_unit
from ..inputs.polygons import Polygons
from ..inputs.raster_reader import Raster
from ..inputs.survey import Survey
from .grid import CellTest, OutputGrid

_SPACINGS = 2.0  # the default distance, in gaps between neighbouring samples
_GAP_PERCENTILE = 90


class Clip(IntEnum):
    NONE = 0
    HULL = 1
    DISTANCE = 2
    TEMPLATE = 3


def clipped(run: Run, grid: OutputGrid, survey: Survey | None) -> OutputGrid:
    """The grid without the cells that CLIP cuts away."""
    run = run.if_declared
    clip = Clip(run.integer("CLIP"))
    if clip is not Clip.DISTANCE and run.given("CLIP_DISTANCE"):
        inform(f"{run.label('CLIP_DISTANCE')} is not used, as the map is not clipped to a distance.")
    if clip is Clip.NONE:
        return grid
    if clip is Clip.TEMPLATE:
        return replace(grid, clip=_template_cells(run, grid))
    if survey is None:
        raise GeostatError("Without samples, the map cannot be clipped to them. Use a mask.")
    if clip is Clip.HULL:
        hull = _hull(grid, survey)
        burnt = Polygons([hull])
        return replace(grid, clip=lambda part: burnt.cells(part, touched=True).ravel(), limits=(*grid.limits, [hull]))
    return replace(grid, clip=_near(grid, survey, run.optional_number("CLIP_DISTANCE")))


def _template_cells(run: Run, grid: OutputGrid) -> CellTest:
    template = Raster.optional(run, "TEMPLATE")
    if template is None:
        raise GeostatError("Clipping to the template's cells needs a template raster. Give one, or clip otherwise.")
    return lambda part: np.isfinite(template.sample(part.centres(), grid.crs, 1))


def _hull(grid: OutputGrid, survey: Survey) -> QgsGeometry:
    points = reproject(survey.space.unwrap(survey.points), survey.rows.crs, grid.crs, survey.space.context)
    points = points[np.isfinite(points).all(axis=1)]
    if grid.crs.isGeographic():
        points = grid.grid.wrap_longitudes(points)
        longitudes = np.sort(points[:, 0] * degrees_per_unit(grid.crs))
        if len(points) and np.diff(np.r_[longitudes, longitudes[0] + 360]).max() < 180:
            raise GeostatError(
                "The samples go around a pole or the globe, where longitude and latitude give no hull. Choose a polar "
                "output CRS (OUTPUT_CRS), or clip to a distance."
            )
    require_area(points, "their hull has no area to clip to")
    corners = points[ConvexHull(points - points[0]).vertices]
    return QgsGeometry.fromPolygonXY([[QgsPointXY(x, y) for x, y in corners.tolist()]])


def _near(grid: OutputGrid, survey: Survey, distance: float | None) -> CellTest:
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

    return within
