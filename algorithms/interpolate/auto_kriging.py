from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.errors import GeostatError
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.series import uses_time
from ..methods.field_setup import read_field_covariates, set_up_field
from ..workflows import capabilities as can
from ..workflows.kriging import map_values
from ..workflows.rounds import map_rounds


class AutomaticKriging(Algorithm):
    """Makes the best map that it can from point measurements, with bounds that hold. Start here.

    Choose the points and the field, and run. It fits a transform and a variogram model to the samples.
    From 1,000 samples on, the model may vary across the map. The report shows the model and how well it
    validates, and has a methods paragraph for a paper. Every algorithm that takes a model takes this one.

    The estimate is the mean, which adds up to totals. To outline skewed values such as a plume, ask for
    the median. Non-detects count as bounds, and many zeros as dry or empty ground.

    The true value lies between the lower and the upper bound 9 times in 10, or as often as the
    confidence says. Thresholds give the probability of exceeding each of them.

    If other maps may explain the values, such as elevation for temperature, give them as drift
    rasters. Give soil types or land use as classes. Their effects may be curved, and the report shows
    them. A map that does not help is left out. Where one is NoData, the result rests on the other
    inputs, with wider bounds.

    With a time field, each raster gets a band for each day or sampling round, and targets such as
    catchments get a series. A covariate raster may then have a band for each time, as a radar's has. Zeros
    are dry, and the probability is that of rain. Name an output .nc to get NetCDF with a time axis.

    Give faults, shores or walls as barriers, and the map goes around them. Give geological units or
    fields as domains, and each is mapped from its own samples.

    For counts, give the number of trials or the exposure, and the map is the underlying share or rate.
    For wind or strike, tick that the values are directions. These are advanced parameters.

    A lone sample far beyond all its neighbours is named in the log and kept out of the fit. It stays
    on the map as a hot spot, which ends before its neighbours. If no sample is negative, no result is.
    Both can be changed in the advanced parameters. A minimum and a maximum set other bounds.
    """

    id_ = "autokriging"
    title = "Automatic kriging"
    keywords = "interpolation surface grid best default automap ensemble interval exceedance rain time series netcdf"

    def definitions(self) -> Iterable[Any]:
        yield from [can.SAMPLES, can.TIME, can.COVARIATES, can.DESTINATION, can.CLASSES, can.BARRIERS.advanced]
        yield from [can.INTERVALS, can.BOUNDS, can.MODEL.advanced, can.OUTLIERS, can.ERRORS, can.DEPTH]
        yield from [can.BOUND_RASTERS, can.BREAKLINES, can.COUNTS, can.DIRECTIONS]
        yield from [can.CLEANING, can.DISTRIBUTION, can.FOLDS, p.model_output(), can.VERDICT, can.INDEPENDENT]

    def execute(self, run: Run) -> None:
        if uses_time(run):
            map_rounds(run)
            return
        if run.given("TIMES"):
            raise GeostatError(
                "Times are given, but the samples have none. Choose their time field, or clear the times."
            )
        covariates = read_field_covariates(run)
        map_values(run, covariates, lambda survey: set_up_field(run, survey, covariates))
