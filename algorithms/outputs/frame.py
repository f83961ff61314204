"""The space, the grid and the levels of a run's outputs, with or without samples."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.errors import GeostatError
from ...engine.data.holes import usual_length
from ...engine.data.plausibility import without_strays
from ...engine.estimation.levels import default_levels, filling_levels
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
from ..inputs.vertical import Vertical
from .clip import clipped
from .grid import OutputGrid, read_crs, read_grid
from .targets import locate

_GROUND_PROBES = 300  # along each side of the map
_OUTLINING_CELLS = 250_007  # that tell the barriers and the domains where the map lies


def levels_parameter() -> Any:
    help = "With a third coordinate: its value for each band, like -10, -5, 0 or like 0.5 to 9.5 by 1. "
    help += "Empty: up to ten round levels, or with intervals layers that fill them."
    return p.advanced(p.text("LEVELS", "Levels", help))[0]


def _filling(survey: Survey, grid: OutputGrid | None) -> list[float]:
    """Layers down to the end of the deepest interval, from the ground or else from the top of the highest."""
    spans, vertical = survey.intervals, survey.space.vertical
    if spans is not None and vertical.depths:
        return filling_levels(0.0, float(spans.max()), usual_length(spans))
    levels = survey.levels
    half = 0.0 if spans is None else (spans[:, 1] - spans[:, 0]) / 2
    low, top = float((levels - half).min()), float((levels + half).max())
    if vertical.surface and grid:
        shares = np.linspace(0, 1, _GROUND_PROBES)
        probes = grid.grid.to_map(0.5 + shares * (grid.grid.columns - 1), 0.5 + shares[:, None] * (grid.grid.rows - 1))
        ground = vertical.ground(probes.reshape(-1, 2), grid.crs)
        if np.isfinite(ground).any():
            low, top = float(np.nanmin(ground)) - survey.deepest, float(np.nanmax(ground))
    return filling_levels(low, top, np.inf if spans is None else usual_length(spans))


def read_levels(run: Run, survey: Survey | None, grid: OutputGrid | None, filling: bool) -> list[float]:
    """LEVELS, or round ones that span the samples; none without a third coordinate. A volume needs ``filling`` ones."""
    levels = run.if_declared.numbers("LEVELS")
    if survey is None:
        if uses_heights(run) and not levels:
            raise GeostatError("Without samples, a third coordinate needs levels. Give them, such as -10, -5, 0.")
    elif uses_heights(run):
        return levels or (
            _filling(survey, grid) if filling or survey.spans is not None else default_levels(survey.levels)
        )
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
    space = replace(space, vertical=Vertical(surface=Raster.optional(run, "SURFACE")))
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
