"""What Variogram does with a raster."""

from __future__ import annotations

import numpy as np

from ...engine.variogram.cloud import variogram_cloud
from ...engine.variogram.experimental import ExperimentalVariogram
from ..framework.run import Run
from ..inputs.model_options import read_model_file
from ..inputs.raster_samples import Surface, cell_centres, read_surface
from ..inputs.variogram_options import compute_variogram, read_directions, read_lags
from ..outputs.variogram_table import write_variogram
from ..outputs.vector_writer import write_lines
from ..reports.page import Report
from ..reports.variogram import add_lag_table, add_variogram


def write_raster_variogram(run: Run) -> None:
    file = read_model_file(run)
    surface = read_surface(run, file.provenance if file else None)
    surface.samples.require_variation()
    variogram = _compute(run, surface)
    use = surface.provenance
    if run.wants("OUTPUT"):
        write_variogram(run, variogram, use)
    if run.wants("OUTPUT_PAIRS"):
        _write_pairs(run, surface)
    if run.wants("OUTPUT_REPORT"):
        report = Report(f"Variogram of {use.field}")
        add_variogram(report, variogram, use, file.model if file else None)
        add_lag_table(report, variogram)
        report.save(run)


def _compute(run: Run, surface: Surface) -> ExperimentalVariogram:
    """The robust estimators need single pairs, and take the cells as points."""
    lags = read_lags(run, surface.residuals)
    lag_map = None if run.integer("ESTIMATOR") else surface.lag_map(lags.max_distance)
    return lag_map.variogram(lags, read_directions(run)) if lag_map else compute_variogram(run, surface.residuals)


def _write_pairs(run: Run, surface: Surface) -> None:
    """A cell's id is its number, counted row by row from 0."""
    cloud = variogram_cloud(surface.residuals, read_lags(run, surface.residuals), run.integer("SEED"))
    pairs = cloud.most_extreme(run.integer("EXTREME_PAIRS"))
    cells = surface.cells[np.c_[pairs.first, pairs.second]]
    columns = {"distance": pairs.distance, "gamma": pairs.gamma, "excess": pairs.excess}
    columns.update(from_id=cells[:, 0], to_id=cells[:, 1])
    columns.update(from_value=surface.measured[pairs.first], to_value=surface.measured[pairs.second])
    title = f"{surface.samples.name} extreme pairs"
    write_lines(run, "OUTPUT_PAIRS", title, cell_centres(surface.grid, cells), surface.space.crs, columns)
