"""The space, the grid and the levels of a run's outputs, with or without samples."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.errors import GeostatError
from ...engine.data.plausibility import without_strays
from ...engine.estimation.levels import default_levels
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.barriers import read_partition
from ..inputs.covariates import Covariates
from ..inputs.crs import reproject
from ..inputs.raster_reader import Raster
from ..inputs.rows import features
from ..inputs.space import Space
from ..inputs.survey import Survey
from ..inputs.survey_parameters import uses_heights
from .clip import clipped
from .grid import OutputGrid, read_crs, read_grid
from .targets import locate

_OUTLINING_CELLS = 250_007  # that tell the barriers and the domains where the map lies


def levels_parameter() -> Any:
    help = "With a third coordinate: its value for each band, such as -10, -5, 0. Empty: up to ten round levels."
    return p.advanced(p.text("LEVELS", "Levels", help))[0]


def read_levels(run: Run, survey: Survey | None) -> list[float]:
    """LEVELS, or round ones that span the samples; none without a third coordinate."""
    levels = run.if_declared.numbers("LEVELS")
    if survey is None:
        if uses_heights(run) and not levels:
            raise GeostatError("Without samples, a third coordinate needs levels. Give them, such as -10, -5, 0.")
    elif uses_heights(run):
        return levels or default_levels(survey.samples.coordinates[:, 2])
    elif levels:
        raise GeostatError("Levels need a third coordinate. Choose its field or use the geometry's Z, or clear them.")
    return levels


def read_frame(
    run: Run, survey: Survey | None, covariates: Covariates | None, gridded: bool
) -> tuple[Space, OutputGrid | None]:
    """The engine's space, and the grid if the run is ``gridded``."""
    if survey is None:
        return _without_samples(run.if_declared, gridded)
    space = survey.space
    if not gridded:
        return space, None
    sources = covariates, space.extra_coordinate and space.extra_coordinate.source
    grid = read_grid(
        run,
        without_strays(space.unwrap(survey.points)),
        space.crs,
        next((each.template for each in sources if each), None),
    )
    locate(survey.points[:1], space.crs, space, covariates)  # refuses what is known only from fields
    return space, clipped(run, grid, survey)


def _without_samples(run: Run, gridded: bool) -> tuple[Space, OutputGrid | None]:
    crs = _unconditional_crs(run)
    context = run.context.transformContext()
    grid = None
    if gridded:
        grid = clipped(run, read_grid(run, None, crs), None)
        crs = crs if crs.isValid() else grid.crs
        shares = np.array([0.25, 0.5, 0.75])
        points = reproject(
            grid.grid.to_map(shares * grid.grid.columns, shares * grid.grid.rows), grid.crs, crs, context
        )
    else:
        source = run.source("TARGETS")
        found = [(v.x(), v.y()) for each in features(source, []) for v in each.geometry().vertices()] if source else []
        points = reproject(np.reshape(found, (-1, 2)), source.sourceCrs() if source else crs, crs, context)
    points = points[np.isfinite(points).all(axis=1)]
    flat = run.given("LEVELS") or uses_heights(run)
    space = Space.around(points if len(points) else np.zeros((1, 2)), crs, context, flat)
    if not (run.given("BARRIERS") or run.given("DOMAINS")):
        return space, grid
    around = space.embed(points)
    if grid:
        cells = np.flatnonzero(grid.inside(grid.grid.whole))
        rows, columns = np.divmod(cells[:: 1 + len(cells) // _OUTLINING_CELLS], grid.grid.columns)
        around = space.embed(grid.grid.to_map(columns + 0.5, rows + 0.5), grid.crs)
    return replace(space, partition=read_partition(run, space, around[np.isfinite(around).all(axis=1)])), grid


def _unconditional_crs(run: Run) -> Crs:
    found = [read_crs(run, "CRS"), read_crs(run, "OUTPUT_CRS")]
    found += [each.crs for each in Raster.all(run, "TEMPLATE")]
    if run.given("EXTENT"):
        found.append(run.algorithm.parameterAsExtentCrs(run.parameters, "EXTENT", run.context))
    found += [source.sourceCrs() for source in map(run.source, ("MASK", "TARGETS")) if source is not None]
    return next((each for each in found if each.isValid()), Crs())
