from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage, warn
from ...engine.spacetime.pooled import PooledModel
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.model_options import transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.series import Series, read_series, read_times, series_parameters, times_parameter
from ..inputs.survey import cleaning_parameters, error_parameters
from ..methods.kriging_setup import Method, result_parameters
from ..methods.spacetime_setup import SeriesSetup, model_type_parameters, read_series_model, set_up_series
from ..outputs.maps import destination_parameters, estimate_outputs, estimate_products
from ..outputs.series_maps import SeriesDelivery
from ..outputs.validation import scheme_parameters, try_validation, validation_outputs
from ..reports.kriging import add_maps
from ..reports.page import Report
from ..reports.spacetime import add_series_setup, add_target_series
from ..workflows.spacetime_validation import TIME_SCHEMES, report_validation, validate


class SpaceTimeKriging(Algorithm):
    """Makes a map for each time from a monitoring network, and series at places without a station.

    Choose the points with their value and time fields; or, if each date has its own column, choose
    those columns. Gaps are fine. Each raster has one band per time. From QGIS 3.38 the temporal
    controller plays the bands of dated maps.

    A space-time model borrows from the days before and after. It fills gaps well, and estimates
    between the observations too. For events such as daily rainfall, choose 'Each time alone'.

    Long records give many bands: list the times that you need, or choose a coarser cell size.
    Targets get one row for each time.

    To judge the maps, cross-validate by whole stations. Leaving out one sample at a time only shows
    how well a gap in a station's record is filled, which is much easier.
    """

    id_ = "spacetimekriging"
    title = "Space-time kriging"
    keywords = "spatiotemporal temporal monitoring series dates interpolation"

    def definitions(self) -> Iterable[Any]:
        yield from [*series_parameters(), times_parameter()]
        yield p.model_file("From Space-time variogram, or a spatial model for each time alone. Empty: one is fitted.")
        yield from [*model_type_parameters(), transform_parameter(), *destination_parameters()]
        yield from p.advanced(*drift_parameters())
        yield from (each for each in neighborhood_parameters() if each.name() != "MAX_PER_BOREHOLE")
        yield from [*result_parameters(), *error_parameters(), *cleaning_parameters()]
        yield from p.advanced(*scheme_parameters(TIME_SCHEMES))
        yield from [*estimate_outputs(), *validation_outputs(), p.model_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        file, covariates = read_series_model(run), read_drifts(run)
        series = read_series(run, covariates)
        (times, axis), name = read_times(run, series), series.survey.samples.name
        delivery = SeriesDelivery.plan(run, series.survey, covariates)
        assert isinstance(delivery, SeriesDelivery)
        with stage(0, 0.05):
            setup = set_up_series(run, series, Method.chosen(run), file, covariates)
        _check_times(series, setup, times)
        median = setup.options.median and setup.options.transform and not run.flag("BLOCK")
        products = estimate_products(name, "median" if median else "estimate")
        validating = run.wants("OUTPUT_VALIDATION", "OUTPUT_REPORT")
        with stage(0.05, 0.8 if validating else 1):
            split = 0.9 if delivery.grid else 0.0
            with stage(0, split):
                delivery.write_bands(setup.estimator.steps(times), products, times, axis)
            with stage(split, 1):
                at_targets = delivery.write_series(setup.estimator.steps(times), f"{name} at the targets", times, axis)
        with stage(0.8, 0.95):
            validation = try_validation(run, lambda: validate(run, series, setup)) if validating else None
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"{self.displayName()} of {name}")
            add_maps(report, delivery.maps, series.stations)
            if at_targets is not None:
                add_target_series(report, at_targets, times, axis, name)
            add_series_setup(report, series, setup)
            if validation:
                report_validation(report, run, series, setup, validation)
            report.save(run)


def _check_times(series: Series, setup: SeriesSetup, times: Array) -> None:
    observed = series.network.times
    unobserved, outside = times[~np.isin(times, observed)], times[(times < observed[0]) | (times > observed[-1])]
    if len(unobserved) and isinstance(setup.file.model, PooledModel):
        raise GeostatError(
            f"There is no sample at {series.axis.labels(unobserved[:1])[0]}, and a pooled model kriges each time from "
            "its own samples. List only observed times, or use a space-time model."
        )
    if len(outside):
        warn(
            f"{len(outside):,} time(s), such as {series.axis.labels(outside[:1])[0]}, lie outside the record. "
            "Kriging is no forecast: it knows no season or trend, and falls back to the nearest samples' mean."
        )
