from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.models.drift import detrended
from ...engine.spacetime.pooled import Pooling, fit_pooled, pooled_variogram, station_correlations
from ...engine.spacetime.variogram import spacetime_variogram, station_lags, time_lags
from ...engine.variogram.lags import Lags
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.model_options import announce_model, in_model_units, transform_parameter
from ..inputs.series import Series, read_series, series_parameters
from ..inputs.survey_parameters import cleaning_parameters
from ..methods.spacetime_setup import POOLED, fit_chosen, model_type_parameters, series_use
from ..outputs.correlations import correlations_output, write_correlations
from ..outputs.variogram_table import variogram_columns
from ..outputs.vector_writer import write_table
from ..reports.page import Report
from ..reports.spacetime import add_correlations, add_pooled, add_spacetime_fit, add_spacetime_variogram
from ..workflows.job import tolerating

_LOSS = "A part of the report is left out."


class SpaceTimeVariogramAlgorithm(Algorithm):
    """Shows how the difference between samples grows with distance and with time, and fits a model to it.

    Choose the points with their value and time fields; or, if each date has its own column, choose
    those columns. Gaps are fine.

    The report shows the surface and its two margins: different stations at one time, and one station
    at different times. If the second is flat from its first lag, one day says nothing about the next.
    Then choose 'Each time alone', which pools the spatial variogram over all times. The report also
    plots the correlation between each two stations' series against their distance.

    Pass the model to Space-time kriging. Time lags are in days for dates. Distances are in the
    layer's units, or in metres for longitude and latitude.
    """

    id_ = "spacetimevariogram"
    title = "Space-time variogram"
    keywords = "spatiotemporal temporal monitoring series dates pooled"

    def definitions(self) -> Iterable[Any]:
        yield from [*series_parameters(), *model_type_parameters(), transform_parameter()]
        yield from p.advanced(
            p.number("LAG_WIDTH", "Lag width", "The width of each distance class. Empty: up to 15 lags.", low=0),
            p.number("MAX_DISTANCE", "Maximum distance", "Empty: a third to a half of the extent's diagonal.", low=0),
            p.number("TIME_LAG", "Time lag", "In days for dates. Empty: the usual time between samples.", low=0),
            p.number("MAX_TIME_LAG", "Maximum time lag", "In days for dates. Empty: up to ten lags.", low=0),
            *drift_parameters(),
        )
        yield from cleaning_parameters()
        yield p.vector_output("OUTPUT", "Variogram table", "Distance, time_lag, gamma and pairs.", p.TABLE, True)
        yield p.vector_output("OUTPUT_POOLED", "Pooled variogram table", "As Variogram writes it.", p.TABLE)
        yield from [correlations_output(), p.model_output(True), p.report_output()]

    def execute(self, run: Run) -> None:
        covariates = read_drifts(run)
        series = read_series(run, covariates)
        use = series_use(run, series, covariates, None)
        pooled = run.integer("MODEL_TYPE") == POOLED
        lags = station_lags(series.network, run.optional_number("LAG_WIDTH"), run.optional_number("MAX_DISTANCE"))
        report = Report(f"Space-time variogram of {use.field}") if run.wants("OUTPUT_REPORT") else None
        if report:
            report.text(f"{series.describe()}.")
        for start, part, table, chosen in ((0, _joint, "OUTPUT", not pooled), (0.5, _pooled, "OUTPUT_POOLED", pooled)):
            needed = run.wants(table) or (chosen and run.wants("OUTPUT_MODEL"))
            if needed or report:
                with stage(start, start + 0.5), tolerating(not needed and not chosen, _LOSS):
                    part(run, series, use, lags, report, chosen)
        if run.wants("OUTPUT_CORRELATIONS"):
            _correlations(run, series, use, report)
        elif report:
            with suppress(GeostatError):  # short series have none
                _correlations(run, series, use, report)
        if report:
            report.save(run)


def _correlations(run: Run, series: Series, use: Provenance, report: Report | None) -> None:
    cloud = station_correlations(in_model_units(series.survey.samples, use), use.drift)
    if run.wants("OUTPUT_CORRELATIONS"):
        write_correlations(run, series, cloud, use)
    if report:
        add_correlations(report, cloud, use)


def _joint(run: Run, series: Series, use: Provenance, lags: Lags, report: Report | None, chosen: bool) -> None:
    samples = in_model_units(series.survey.samples, use)
    in_time = time_lags(series.network, run.optional_number("TIME_LAG"), run.optional_number("MAX_TIME_LAG"))
    with stage(0, 0.5):
        variogram = spacetime_variogram(detrended(samples, use.drift), lags, in_time)
    if run.wants("OUTPUT"):
        columns = {key: getattr(variogram, key) for key in ("distance", "time_lag", "gamma")}
        write_table(
            run, "OUTPUT", f"{use.field} space-time variogram", {**columns, "pairs": variogram.pairs.astype(np.int64)}
        )
    fit = None
    if chosen and (report or run.wants("OUTPUT_MODEL")):
        with stage(0.5, 1), tolerating(not run.wants("OUTPUT_MODEL"), _LOSS):
            fit = fit_chosen(run, series, samples, use.drift, variogram)
            announce_model(run, ModelFile(fit.model, use), "fitted")
    if report:
        add_spacetime_variogram(report, variogram, use, series.axis, fit.model if fit else None)
        if fit:
            add_spacetime_fit(report, fit.model, fit.tried)


def _pooled(run: Run, series: Series, use: Provenance, lags: Lags, report: Report | None, chosen: bool) -> None:
    pooling = Pooling(run.integer("POOLING"))
    model = None
    variogram = pooled_variogram(in_model_units(series.survey.samples, use), lags, pooling, use.drift)
    if run.wants("OUTPUT_POOLED"):
        # A model fitted to a scaled table has no units, and must not pass for one of the field itself.
        source = replace(use, field=f"{use.field} ({pooling.describe()})") if pooling else use
        write_table(run, "OUTPUT_POOLED", f"{use.field} pooled variogram", variogram_columns(variogram, source))
    if chosen and (report or run.wants("OUTPUT_MODEL")):
        model = fit_pooled(variogram, pooling, bounded=use.transform is not None)
        announce_model(run, ModelFile(model, use), "fitted")
    if report:
        add_pooled(report, variogram, use, pooling, model)
