from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ...engine.spacetime.pooled import PooledModel
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.series import Series, read_series, read_times, series_parameters, times_parameter
from ..methods.kriging_setup import Method
from ..methods.spacetime_setup import SeriesSetup, model_type_parameters, read_series_model, set_up_series
from ..outputs.maps import OutputTimes
from ..outputs.series_maps import SeriesMaps
from ..workflows import capabilities as can
from ..workflows.job import Work, follow
from ..workflows.rounds import rounds_work, takes_rounds
from ..workflows.spacetime import read_series_inputs, series_work


class SpaceTimeKriging(Algorithm):
    """Makes a map for each time from a monitoring network, and series at places without a station.

    Choose the points with their value and time fields; or, if each date has its own column, choose
    those columns. Gaps are fine. Each raster has one band per time. From QGIS 3.38 the temporal
    controller plays the bands of dated maps.

    A space-time model borrows from the days before and after. It fills gaps well, and estimates
    between the observations too. Rain, plumes and other skewed values, non-detects, and a covariate
    raster with a band for each time get the model of Automatic kriging, unless you choose another.

    Long records give many bands: list the times that you need, or choose a coarser cell size.
    Targets get one row for each time.

    The maps are judged by leaving out whole stations. Leaving out one sample at a time only shows
    how well a gap in a station's record is filled, which is much easier.
    """

    id_ = "spacetimekriging"
    title = "Space-time kriging"
    keywords = "spatiotemporal temporal monitoring series dates interpolation"

    def definitions(self) -> Iterable[Any]:
        yield from [*series_parameters(), times_parameter()]
        yield p.model_file("From Space-time variogram, or a spatial model for each time alone. Empty: one is fitted.")
        yield from [*model_type_parameters(), can.TRANSFORM, can.DESTINATION, can.BOUNDS, can.BOUND_RASTERS]
        yield from [*p.advanced(*drift_parameters()), can.NEIGHBORHOOD.without("MAX_PER_BOREHOLE"), can.STATISTIC]
        yield from [
            can.BARRIERS.advanced,
            can.ERRORS,
            can.CLEANING,
            can.INTERVALS.advanced,
            can.DISTRIBUTION,
            can.TIME_FOLDS,
            p.model_output(),
            can.VERDICT,
        ]
        yield can.INDEPENDENT

    def execute(self, run: Run) -> None:
        covariates = read_drifts(run)
        series = read_series(run, covariates)
        times = OutputTimes(*read_times(run, series))
        inputs = read_series_inputs(run, series, SeriesMaps(run, series.survey, covariates, times), covariates)

        rounds = takes_rounds(run, series, covariates, times.values)
        file = None if rounds else read_series_model(run)

        def prepare() -> Work:
            if rounds:
                return rounds_work(run, series, inputs, covariates)
            setup = set_up_series(run, series, Method.chosen(run), file, covariates)
            _check_times(series, setup, times.values)
            return series_work(run, series, inputs, setup)

        follow(run, inputs, prepare)


def _check_times(series: Series, setup: SeriesSetup, times: Array) -> None:
    observed = series.network.times
    unobserved = times[~np.isin(times, observed)]
    outside = times[(times < observed[0]) | (times > observed[-1])]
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
