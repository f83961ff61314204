"""A design from covariates alone, before there is a sample or a model."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsGeometry

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.data.grid import Grid
from ...engine.design.spanning import filled_strata, spanning_design, strata_of
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.crs import coordinate_transform, metric_crs, reproject
from ..inputs.polygons import clean_polygon, spread_points
from ..inputs.raster_reader import Raster
from ..methods.zone_shapes import area_above
from ..outputs.grid import read_mask
from ..reports.page import Report

_LATTICE = 12_000
_OUTLINING_CELLS = 250_000


def first_sample_parameters() -> list[Any]:
    help = "Without samples and a model: maps whose values the places should span, such as conductivity and height."
    spacing = "With covariates: between any two places, in the map's units, or metres for longitude and latitude."
    return [
        p.rasters("DRIFT_RASTERS", "Covariate rasters", help, optional=True),
        *p.advanced(p.number("MINIMUM_SPACING", "Least spacing", spacing, low=0)),
        p.number(
            "EDGE_DISTANCE", "Distance from the edge", "With covariates: no place lies nearer to the edge.", low=0
        ),
    ]


def wants_first_samples(run: Run) -> bool:
    if not run.given("DRIFT_RASTERS") and (run.given("MINIMUM_SPACING") or run.given("EDGE_DISTANCE")):
        raise GeostatError(
            "A spacing and a distance from the edge go with covariate rasters. Give some, or clear them."
        )
    for name in ("INPUT", "MODEL", "BARRIERS", "DOMAINS") if run.given("DRIFT_RASTERS") else ():
        if run.given(name):
            raise GeostatError(f"Covariate rasters plan the first samples. Clear them, or {run.label(name)} ({name}).")
    return run.given("DRIFT_RASTERS")


def first_samples(run: Run, candidates: tuple[Array, Crs] | None) -> tuple[Array, Crs]:
    """The places in the order of their rank, and their CRS. It also writes the report."""
    rasters = [band for each in Raster.all(run, "DRIFT_RASTERS") for band in each.each_band()]
    mask, context, count = run.source("MASK"), run.context.transformContext(), run.integer("COUNT")
    crs = mask.sourceCrs() if mask is not None else rasters[0].crs
    region = QgsGeometry.unaryUnion(read_mask(run, crs)) if mask is not None else _footprint(rasters[0])
    centre = region.centroid().asPoint()
    plane = metric_crs(crs, np.array([[centre.x(), centre.y()]]), context)
    region = clean_polygon(region, coordinate_transform(crs, plane, context)) or QgsGeometry()
    region = region.buffer(-run.number("EDGE_DISTANCE"), 8) if run.given("EDGE_DISTANCE") else region
    if not region.area() > 0:
        raise GeostatError("No ground is left so far from the edge. Lower the distance, or check the mask.")
    points = reproject(*candidates, plane, context) if candidates else spread_points(region, max(_LATTICE, 5 * count))
    values = np.column_stack([each.sample(points, plane) for each in rasters])
    known = ~np.isnan(values).any(axis=1)
    if candidates and not known.all():
        warn(f"Skipped {int((~known).sum()):,} candidate(s) where a covariate has no value.")
    points, values = points[known], values[known]
    chosen = spanning_design(points, values, count, run.optional_number("MINIMUM_SPACING") or 0.0)
    strata = strata_of(values, count)
    filled, possible = filled_strata(strata, chosen), filled_strata(strata, np.arange(len(points)))
    text = f"The {count:,} places fill {filled.sum():,} of the covariates' {possible.sum():,} equally common ranges."
    inform(text)
    run.results.update(BEFORE=None, AFTER=None)
    if run.wants("OUTPUT_REPORT"):
        report = Report("The first samples")
        report.text(
            f"{text} Each covariate is cut into ranges that cover equal areas, and a range is filled if a place lies "
            "in it. Among such designs, the places lie as far apart as they can."
        )
        means = values[chosen].mean(axis=0).tolist(), values.mean(axis=0).tolist()
        rows = zip([each.name for each in rasters], filled.tolist(), possible.tolist(), *means)
        report.table(("Covariate", "Ranges filled", "Of", "Mean at the places", "Mean of the area"), rows)
        report.save(run)
    return reproject(points[chosen], plane, crs, context), crs


def _footprint(raster: Raster) -> QgsGeometry:
    """Where it has values."""
    whole = raster.grid
    grid = Grid.from_extent(whole.extent, np.sqrt(whole.cell_area * max(whole.size / _OUTLINING_CELLS, 1)))
    known = ~np.isnan(raster.sample(grid.centres(), raster.crs)).reshape(grid.shape)
    if not known.any():
        raise GeostatError(f"'{raster.name}' has no value. Check its NoData value.")
    return area_above(np.where(known, 1.0, -1.0), grid, -1.0)
