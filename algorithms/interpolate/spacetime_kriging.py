from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ...engine.spacetime.pooled import PooledModel
from ..framework import parameters as p
from ..inputs.bounds import bounds_parameters
from ..inputs.covariates import drift_parameters
from ..inputs.model_options import transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.series import Series, read_times, series_parameters, times_parameter
from ..inputs.survey_parameters import cleaning_parameters, error_parameters
from ..methods.kriging_setup import Method, result_parameters
from ..methods.spacetime_setup import SeriesSetup, model_type_parameters, set_up_series
from ..outputs.maps import OutputTimes, destination_parameters, estimate_outputs
from ..outputs.series_maps import SeriesMaps
from ..outputs.validation import scheme_parameters, validation_outputs
from ..reports.page import Report
from ..reports.spacetime import add_target_series
from ..workflows.course import CourseAlgorithm
from ..workflows.spacetime import TIME_SCHEMES, SeriesCourse


class _Course(SeriesCourse):
    def read(self) -> None:
        self.read_series()
        self.times = OutputTimes(*read_times(self.run, self.series))
        self.delivery = SeriesMaps(self.run, self.survey, self.covariates, self.times)

    def set_up(self) -> SeriesSetup:
        setup = set_up_series(self.run, self.series, Method.chosen(self.run), self.file, self.covariates)
        _check_times(self.series, setup, self.times.values)
        return setup

    def describe_model(self, report: Report) -> None:
        if self.delivery.target_results:
            by_time = self.delivery.target_results.map(lambda values: values.reshape(-1, self.delivery.time_count))
            add_target_series(report, by_time, *self.times, self.name)
        super().describe_model(report)


class SpaceTimeKriging(CourseAlgorithm):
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
    course = _Course

    def definitions(self) -> Iterable[Any]:
        yield from [*series_parameters(), times_parameter()]
        yield p.model_file("From Space-time variogram, or a spatial model for each time alone. Empty: one is fitted.")
        yield from [*model_type_parameters(), transform_parameter(), *destination_parameters()]
        yield from bounds_parameters()
        yield from p.advanced(*drift_parameters())
        yield from (each for each in neighborhood_parameters() if each.name() != "MAX_PER_BOREHOLE")
        yield from [*result_parameters(), *error_parameters(), *cleaning_parameters()]
        yield from p.advanced(*scheme_parameters(TIME_SCHEMES))
        yield from [*estimate_outputs(), *validation_outputs(), p.model_output(), p.report_output()]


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
