from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.anisotropy.variogram_map import VariogramMap, map_lags
from ...engine.base.feedback import stage, warn
from ...engine.files.provenance import Provenance
from ...engine.variogram.lags import Lags
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.raster_samples import raster_parameters, read_surface, uses_raster
from ..inputs.survey_parameters import sample_parameters
from ..inputs.variogram_options import read_variable
from ..methods.anisotropy_setup import check_curvature, planar_parameters
from ..outputs.variogram_map import write_map
from ..reports.page import Report
from ..reports.variogram import add_variogram_map

_MOST_RASTER_CELLS_OUT = 250
_FEW_PAIRS = 5


class VariogramMapAlgorithm(Algorithm):
    """Shows the variogram in all directions at once, from points or from a raster.

    Each cell holds the semivariance of the pairs that lie so far apart to the east and to the north.
    A round dark centre means that direction does not matter. A stretched one points the way in which
    values stay alike for longest. Chance alone stretches it a little: Anisotropy test tells whether
    it is real.

    Pass the raster to Fit model for an anisotropic model. Its coordinates are distances, not places,
    so it lies around (0, 0) and has no CRS. Its bands are the semivariance, the number of pairs and
    their mean distance.
    """

    id_ = "variogrammap"
    title = "Variogram map"
    keywords = "anisotropy surface direction semivariogram"

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(optional=True), *raster_parameters()]
        yield p.number(
            "LAG_WIDTH", "Lag width", "The map's cell size. Empty: the raster's own, or one to suit the points.", low=0
        )
        yield p.number(
            "MAX_DISTANCE", "Maximum distance", "From the centre to the edge. Empty: a third of the diagonal.", low=0
        )
        yield from [*planar_parameters(), *p.advanced(p.seed())]
        yield p.raster_output("OUTPUT", "Variogram map", "Semivariance, pairs and mean distance by lag.", on=True)
        yield p.report_output()

    def execute(self, run: Run) -> None:
        with stage(0.05, 0.9):
            lag_map, use = _compute(run)
        if np.median(lag_map.pairs[lag_map.pairs > 0]) < _FEW_PAIRS:
            warn(f"Most cells of the map have fewer than {_FEW_PAIRS} pairs, so it is noisy. Choose a wider lag.")
        if run.wants("OUTPUT"):
            write_map(run, lag_map, use)
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"Variogram map of {use.field}")
            add_variogram_map(report, lag_map, use)
            report.save(run)


def _compute(run: Run) -> tuple[VariogramMap, Provenance]:
    surface = read_surface(run) if uses_raster(run) else None
    data = surface or read_variable(run)
    width = run.optional_number("LAG_WIDTH")
    lags = map_lags(data.residuals, width, run.optional_number("MAX_DISTANCE"))
    data.samples.require_variation()
    lag_map = surface.lag_map((lags.count + 0.5) * width if width else lags.max_distance) if surface else None
    if lag_map is None:
        check_curvature(data.residuals)
        return VariogramMap.of_samples(data.residuals, lags, run.integer("SEED")), data.provenance
    if width:
        return lag_map.coarsened(lags), data.provenance
    if max(lag_map.grid.shape) > 2 * _MOST_RASTER_CELLS_OUT + 1:
        cell = max(lag_map.reach / _MOST_RASTER_CELLS_OUT, *np.linalg.norm(lag_map.grid.steps, axis=1).tolist())
        lag_map = lag_map.coarsened(Lags(cell, lag_map.reach))
    return lag_map, data.provenance
