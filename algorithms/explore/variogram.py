from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ...engine.variogram.cloud import Cloud, variogram_cloud
from ...engine.variogram.experimental import FEW_PAIRS
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters, refuse_partition
from ..inputs.model_options import read_model_file
from ..inputs.raster_samples import raster_parameters, uses_raster
from ..inputs.secondaries import secondary_parameters
from ..inputs.survey import Survey
from ..inputs.survey_parameters import sample_parameters
from ..inputs.variogram_options import compute_variogram, lag_parameters, read_lags, read_variable, variable_parameters
from ..outputs.vector_writer import write_lines
from ..reports.domains import add_domains
from ..reports.page import Report
from ..reports.variogram import add_cloud, add_lag_table, add_variogram
from ..workflows.cross_variograms import deliver_cross_variograms, has_several_variables
from ..workflows.indicator_variograms import indicator_parameters, wants_indicators, write_indicator_variograms
from ..workflows.lag_views import LagViews, refuse_views, scatter_output, view_parameters
from ..workflows.raster_variograms import write_raster_variogram


class Variogram(Algorithm):
    """Shows how the difference between samples grows with their distance.

    A curve that rises and levels off means that near samples are alike, and kriging can use that.
    The distance at which it levels off is the range. A flat curve means no spatial structure, and
    one that keeps rising suggests a trend.

    Give azimuths such as 0, 45, 90, 135 to see whether the range depends on direction. If a few
    extreme values make the curve jump, try a transform or a robust estimator, and load the extreme
    pairs: a bad sample shows as a star of lines. The report's h-scatterplots and histograms show the
    pairs inside a lag. Advanced parameters add the covariance, and keep repeated samples apart.

    For cokriging, choose secondary variables among the advanced parameters, to get cross-variograms.
    A raster can take the place of the points; all pairs of its cells then count.

    Pass the table to Fit model. Distances are in the layer's units, or in metres for longitude and
    latitude.

    For indicator variograms, give thresholds or say that the values are classes, under the advanced
    parameters.
    """

    id_ = "variogram"
    title = "Variogram"
    keywords = "semivariogram experimental cloud autocorrelation"

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(optional=True), *raster_parameters()]
        yield from [*lag_parameters(), *variable_parameters(), *barrier_parameters(), *indicator_parameters()]
        yield from p.advanced(*secondary_parameters())
        yield from view_parameters()
        yield p.model_file("A model to draw over the variogram.")
        yield from p.advanced(p.integer("EXTREME_PAIRS", "Number of extreme pairs", "How many lines to write.", 50, 1))
        yield p.vector_output(
            "OUTPUT", "Variogram table", "Azimuth, distance, gamma and pairs of each lag.", p.TABLE, True
        )
        yield p.vector_output(
            "OUTPUT_PAIRS", "Extreme pairs", "The pairs that differ most for their distance.", p.LINES
        )
        yield from [scatter_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        kinds = {
            write_raster_variogram: uses_raster(run),
            deliver_cross_variograms: has_several_variables(run),
            write_indicator_variograms: wants_indicators(run),
        }
        chosen = [write for write, asked in kinds.items() if asked] or [self._of_values]
        if len(chosen) > 1:
            raise GeostatError("A raster, secondary variables and indicators cannot be combined. Keep one of them.")
        if any(kinds.values()):
            refuse_partition(run, "a raster, secondary variables or indicators")
        if any(kinds.values()):
            refuse_views(run)
        chosen[0](run)

    def _of_values(self, run: Run) -> None:
        file = read_model_file(run)
        variable = read_variable(run, file.provenance if file else None)
        survey = variable.survey
        use = variable.provenance
        variogram = compute_variogram(run, variable.residuals)
        if not variogram.gamma.any():
            warn(f"Field '{use.field}' has the same value at all these points, so there is no variation to model.")
        if variogram.few_pairs.any():
            warn(
                f"{int(variogram.few_pairs.sum())} of {len(variogram)} lags have fewer than {FEW_PAIRS} pairs and are "
                "unreliable. Wider lags would hold more."
            )
        views = LagViews(run, variable, variogram)
        if run.wants("OUTPUT"):
            views.write_table()
        if not run.wants("OUTPUT_PAIRS", "OUTPUT_SCATTER", "OUTPUT_REPORT"):
            return
        cloud = variogram_cloud(variable.residuals, read_lags(run, variable.residuals), run.integer("SEED"))
        views.look_inside(cloud)
        extreme = cloud.most_extreme(run.integer("EXTREME_PAIRS"))
        if run.wants("OUTPUT_PAIRS"):
            _write_pairs(run, survey, extreme)
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"Variogram of {use.field}")
            add_variogram(report, variogram, use, file.model if file else None, views.repeats)
            views.describe(report, file.model if file else None)
            add_cloud(report, cloud, extreme, survey.ids, use)
            add_lag_table(report, variogram)
            add_domains(report, survey)
            report.save(run)


def _write_pairs(run: Run, survey: Survey, pairs: Cloud) -> None:
    ends = np.c_[pairs.first, pairs.second]
    values = survey.samples.values
    columns = {"distance": pairs.distance, "gamma": pairs.gamma, "excess": pairs.excess}
    columns.update(from_id=survey.ids[pairs.first], to_id=survey.ids[pairs.second])
    columns.update(from_value=values[pairs.first], to_value=values[pairs.second])
    write_lines(
        run, "OUTPUT_PAIRS", f"{survey.samples.name} extreme pairs", survey.points[ends], survey.rows.crs, columns
    )
