"""The inputs and the work of a run that takes the automatic model in time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...engine.barriers.domains import method_of
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.estimation.validation import Validation
from ...engine.field.round_fit import needs_rounds
from ..framework.run import Run
from ..inputs.covariates import DatedCovariates, NumericCovariates, read_drifts
from ..inputs.model_options import holds_field_model
from ..inputs.series import Series, read_series, read_times
from ..methods.class_map import read_class_map
from ..methods.field_setup import set_up_field
from ..outputs.distributions import read_thresholds
from ..outputs.maps import OutputTimes
from ..outputs.series_maps import SeriesMaps
from ..reports.domains import add_domains
from ..reports.page import Report
from ..reports.rounds import add_overview, add_rounds_model, add_station_errors
from .job import Inputs, Work, follow
from .kriging import kriging_work
from .spacetime import read_series_inputs, series_score

_NOT_WITH_TIMES = ("BREAKLINES", "TRIALS_FIELD", "EXPOSURE_FIELD")
_CLASSICAL_CHOICES = ("MODEL_TYPE", "POOLING", "TRANSFORM", "STATISTIC", "DEGREE", "NEIGHBORHOOD")
_CLASSICAL_INPUTS = ("MEAN", "RADIUS", "COORDINATE_FIELD", "COORDINATE_RASTER")


def _unsupported(run: Run) -> list[str]:
    view = run.if_declared
    return [run.label(name) for name in (*filter(view.given, _NOT_WITH_TIMES), *filter(view.flag, ["CIRCULAR"]))]


def refuse_with_times(run: Run) -> None:
    """What the automatic model in time does not take."""
    if others := _unsupported(run) + ["Classes"] * bool(read_class_map(run.if_declared)):
        raise GeostatError(f"{others[0]} cannot be combined with times. Clear it, or filter the layer to one time.")


def read_rounds(run: Run) -> tuple[Series, NumericCovariates | None]:
    """The samples and the covariates of the automatic model in time."""
    refuse_with_times(run)
    covariates = read_drifts(run)
    return read_series(run, covariates), covariates


def takes_rounds(run: Run, series: Series, covariates: NumericCovariates | None, times: Array) -> bool:
    """Whether an algorithm with classical space-time models takes the automatic one: where those would go wrong."""
    view = run.if_declared
    fixed = any(map(view.integer, _CLASSICAL_CHOICES)) or any(map(view.given, _CLASSICAL_INPUTS))
    if fixed or view.flag("FILTER_NUGGET") or _unsupported(run) or not np.isin(times, series.network.times).all():
        return False
    if view.given("MODEL"):
        return holds_field_model(run, timed=True)
    chosen = needs_rounds(series.survey.samples, isinstance(covariates, DatedCovariates))
    if chosen:
        inform("The model of Automatic kriging is used, which suits skew, limits, depths and a drift that varies.")
    return chosen


def map_rounds(run: Run) -> None:
    """A whole run of Automatic kriging with times."""
    series, covariates = read_rounds(run)
    times = OutputTimes(*read_times(run, series))
    unobserved = times.values[~np.isin(times.values, series.network.times)]
    if len(unobserved):
        raise GeostatError(
            f"There is no sample at {series.axis.labels(unobserved[:1])[0]}. List only times that have samples, or "
            "use 'Space-time kriging', which estimates between them."
        )
    inputs = read_series_inputs(run, series, SeriesMaps(run, series.survey, covariates, times), covariates)
    follow(run, inputs, lambda: rounds_work(run, series, inputs, covariates))


def rounds_work(
    run: Run, series: Series, inputs: Inputs, covariates: NumericCovariates | None, points: str = "OUTPUT_VALIDATION"
) -> Work:
    thresholds = read_thresholds(run, timed=True, otherwise=[0.0] * series.has_dry)
    setup = set_up_field(run, series.survey, covariates)

    def describe(report: Report, validation: Validation | None) -> None:
        if validation:
            add_station_errors(report, series, validation)
        add_rounds_model(report, series, method_of(setup.estimator), setup.file.provenance.covariates)
        add_domains(report, series.survey, setup.file)

    return replace(
        kriging_work(run, inputs, setup, thresholds),
        score=series_score(run, series, points),
        describe=describe,
        show=lambda report: add_overview(report, series, inputs.delivery),
    )
