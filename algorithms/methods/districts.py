"""Polygons with a value each, as the engine's districts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qgis.core import QgsDistanceArea, QgsGeometry

from ...engine.areal.districts import Districts, Patches
from ...engine.areal.fit import ALL_UP_TO
from ...engine.areal.kriging import Part
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import checkpoint
from ...engine.data.samples import Samples
from ...engine.data.support import Support
from ..framework.compat import plain
from ..framework.run import Run
from ..inputs.covariates import Covariates
from ..inputs.crs import reproject
from ..inputs.kinds import read_sizes
from ..inputs.polygons import bounds, clean_polygon, common_area, spread_points
from ..inputs.rows import Rows, features, field_index, read_cell_rules
from ..inputs.space import Space
from ..inputs.survey import Survey, SurveyOptions
from ..outputs.grid import OutputGrid
from ..outputs.shapes import rings_of
from ..outputs.targets import locate

_MANY_PATCHES, _FEW_PATCHES = 36, 16
_FINE_POINTS = 100  # of a district that the grid does not cover
_MOST_CELLS = 16_000_000
_OVERLAP = 0.15  # the share of a district that another one may cover, as slivers do


def ground_area(polygon: QgsGeometry, space: Space) -> float:
    """Of a polygon in the space's CRS; in square metres if that has degrees."""
    if space.sphere is None:
        return float(polygon.area())
    measure = QgsDistanceArea()
    measure.setSourceCrs(space.crs, space.context)
    measure.setEllipsoid("WGS84")
    return float(measure.measureArea(polygon))


@dataclass(frozen=True, eq=False)
class DistrictLayer:
    """``survey`` has each district's mean at its centre. A total is its mean for a unit of area."""

    survey: Survey
    polygons: list[QgsGeometry]
    outline: Districts  # whose fine points are its patches
    totals: bool

    @classmethod
    def read(cls, run: Run) -> DistrictLayer:
        source, name, exposure = present(run.source("INPUT")), run.text("FIELD"), run.text("EXPOSURE_FIELD")
        names = [name, *filter(None, [exposure])]
        indices = [field_index(source, each) for each in names]
        found = sorted(features(source, indices), key=lambda each: each.id())
        shapes = [clean_polygon(each.geometry()) for each in found]
        inner = [each.pointOnSurface().asPoint() if each else None for each in shapes]
        points = np.reshape([(each.x(), each.y()) if each is not None else (0, 0) for each in inner], (-1, 2))
        cells = {key: [plain(each[index]) for each in found] for key, index in zip(names, indices)}
        ids, usable = np.array([each.id() for each in found], dtype=int), np.ones(len(found), dtype=bool)
        layer = read_cell_rules(run), source.sourceName(), source.sourceCrs()
        rows = Rows(*layer, points, np.full(len(found), np.nan), ids, cells, usable)
        rows.skip(np.array([each is None for each in shapes], dtype=bool), "the geometry has no area")
        values = rows.numbers(name)
        sizes = read_sizes(rows, values, exposure, False) if exposure else None
        kept = rows.finish()
        polygons = [present(shapes[row]) for row in kept]
        space = Space.around(points[kept], rows.crs, run.context.transformContext(), flat=True)
        outline = _outline(polygons, space)
        _refuse_overlaps(outline, rows, kept)
        totals = run.integer("KIND") == 1 and sizes is None
        samples = Samples(outline.centres, values[kept] / (outline.areas if totals else 1), name=name)
        if sizes is not None:
            samples = samples.with_values(
                values[kept] / sizes[kept], np.sqrt(values[kept].sum() / sizes[kept].sum() / sizes[kept])
            )
        survey = Survey(
            samples, space, rows, kept, np.zeros(len(kept), dtype=int), SurveyOptions(name), unit=run.text("UNIT")
        )
        return cls(survey, polygons, outline, totals)

    @cached_property
    def corners(self) -> Array:
        """Of each polygon's bounding box: (n, 4, 2)."""
        return np.array([bounds(each).corners for each in self.polygons])

    def on(self, grid: OutputGrid | None, covariates: Covariates | None) -> tuple[Districts, Array]:
        """With the grid's cells as fine points where they can be. Also gives the area of a cell in each."""
        space, outline = self.survey.space, self.outline
        places, owners, shares = np.zeros((0, 2)), np.zeros(0, dtype=int), np.zeros(len(outline))
        if grid:
            places, owners = self._cells(grid)
            shares = outline.areas / np.maximum(np.bincount(owners, minlength=len(outline)), 1)
        uncovered = np.setdiff1d(np.arange(len(outline)), owners)
        own = [spread_points(self.polygons[row], _FINE_POINTS) for row in uncovered]
        if grid:
            shares[uncovered] = [_cell_area(grid, space, each[0]) for each in own]
        places, owners = np.concatenate([places, *own]), np.r_[owners, np.repeat(uncovered, list(map(len, own)))]
        coordinates, known, _ = locate(places, space.crs, space, covariates)
        return replace(outline, fine=coordinates, owners=owners.astype(int), covariates=known), shares

    def parts(self, shape: QgsGeometry, covariates: Covariates | None) -> list[Part]:
        """What a polygon in the layer's CRS has in common with each district."""
        space, box, parts = self.survey.space, bounds(shape), []
        near = (self.corners.max(axis=1) > box[:2]) & (self.corners.min(axis=1) < box[2:])
        for home in np.flatnonzero(near.all(axis=1)).tolist():
            checkpoint()
            common = common_area(shape, self.polygons[home])
            if not common.isEmpty() and common.area() > 0:
                coordinates, known, _ = locate(spread_points(common, _FINE_POINTS), space.crs, space, covariates)
                parts.append(Part(home, ground_area(common, space), Support.at(coordinates, known)))
        return parts

    def _cells(self, grid: OutputGrid) -> tuple[Array, Array]:
        """The centres, in the layer's CRS, of the cells of the districts that lie wholly on the grid."""
        if grid.grid.size > _MOST_CELLS:
            raise GeostatError(f"Areal kriging maps at most {_MOST_CELLS:,} cells. Choose a larger cell size.")
        space = self.survey.space
        places = reproject(grid.grid.centres(), grid.crs, space.crs, space.context)
        owners = self.outline.regions.find(np.nan_to_num(space.embed(places), nan=1e300))
        corners = grid.grid.to_cells(reproject(self.corners.reshape(-1, 2), space.crs, grid.crs, space.context))
        within = ((corners >= -0.5) & (corners <= np.add(grid.grid.shape[::-1], 0.5))).reshape(len(self.outline), -1)
        used = (owners >= 0) & np.asarray(within.all(axis=1))[owners]
        return places[used], owners[used]


def _cell_area(grid: OutputGrid, space: Space, place: Array) -> float:
    """On the ground, at a place in the space's CRS."""
    start = reproject(place[None], space.crs, grid.crs, space.context)
    steps = space.embed(
        start + np.r_[[[0, 0]], grid.grid.to_map(*np.eye(2)) - grid.grid.to_map(*np.zeros((2, 1)))], grid.crs
    )
    return float(abs(np.linalg.det(steps[1:] - steps[0])))


def _outline(polygons: list[QgsGeometry], space: Space) -> Districts:
    rings, points = [], []
    for polygon in polygons:
        checkpoint()
        rings.append([space.embed(ring) for part in rings_of(polygon) for ring in part])
        points.append(
            space.embed(spread_points(polygon, _MANY_PATCHES if len(polygons) <= ALL_UP_TO else _FEW_PATCHES))
        )
    areas = np.array([ground_area(each, space) for each in polygons])
    owners = np.repeat(np.arange(len(points)), list(map(len, points)))
    return Districts(rings, areas, Patches.of(points, areas), np.concatenate(points), owners)


def _refuse_overlaps(outline: Districts, rows: Rows, kept: Array) -> None:
    covered = outline.mean((outline.regions.find(outline.fine) != outline.owners).astype(float)) > _OVERLAP
    if covered.any():
        raise GeostatError(
            f"{int(covered.sum()):,} district(s) of '{rows.layer}' lie under others: {rows.mention(kept[covered])}. A "
            "place can have only one value. If the layer has several years or levels, filter it to one."
        )
