"""The inputs and the work of a run on series, for Space-time kriging and for Cross-validation."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.spacetime.folds import station_folds
from ...engine.spacetime.pooled import PooledModel, fit_pooled, pooled_variogram
from ..framework.run import Run
from ..inputs.covariates import Covariates
from ..inputs.model_options import in_model_units
from ..inputs.series import Series, read_series, time_attributes
from ..methods.spacetime_setup import SeriesSetup, series_kriging
from ..outputs.distributions import read_thresholds
from ..outputs.maps import Delivery
from ..outputs.validation import describe_scheme, write_validation
from ..reports.domains import add_domains
from ..reports.kriging import add_maps
from ..reports.page import Report
from ..reports.spacetime import add_series_setup, add_series_validation, add_target_series
from .job import Inputs, Work
from .kriging import kriging_work


def read_series_inputs(run: Run, series: Series, delivery: Delivery, covariates: Covariates | None) -> Inputs:
    held = None
    if run.if_declared.given("VALIDATION"):
        others = read_series(run, covariates, series, layer="VALIDATION", space=series.survey.space)
        if others.axis.dated != series.axis.dated:
            raise GeostatError("The times of the samples and of the validation points must both be dates, or numbers.")
        held = others.survey
    return Inputs(series.survey, delivery, held)


def series_score(run: Run, series: Series, points: str) -> Callable[[Validation], None]:
    """Gives a validation as results, with the time of each point."""
    survey = series.survey

    def score(validation: Validation) -> None:
        times = time_attributes(survey.samples.coordinates[:, -1], series.axis) if run.wants(points) else ()
        write_validation(run, validation, survey, {"sample_id": survey.ids, "time": times}, points)

    return score


def series_work(
    run: Run, series: Series, inputs: Inputs, setup: SeriesSetup, points: str = "OUTPUT_VALIDATION"
) -> Work:
    survey, delivery = series.survey, inputs.delivery

    def describe(report: Report, validation: Validation | None) -> None:
        if delivery.target_results and delivery.times:
            by_time = delivery.target_results.map(lambda values: values.reshape(-1, delivery.time_count))
            add_target_series(report, by_time, *delivery.times, survey.samples.name)
        add_series_setup(report, series, setup)
        add_domains(report, survey)
        if validation:
            add_series_validation(
                report, series, validation, describe_scheme(validation), _rivals(series, setup, validation)
            )

    work = kriging_work(run, inputs, setup, read_thresholds(run, timed=True))
    return replace(
        work,
        score=series_score(run, series, points),
        describe=describe,
        show=lambda page: add_maps(page, delivery.maps, series.stations),
    )


def _rivals(series: Series, setup: SeriesSetup, validation: Validation) -> dict[str, Validation]:
    """For a space-time model: whole stations left out, beside kriging each time alone."""
    samples = setup.estimator.samples
    use = setup.file.provenance
    others = {}
    if not isinstance(setup.file.model, PooledModel):
        with quietly(), suppress(GeostatError):  # one station, or no shared times
            stations = station_folds(samples)
            done = validation.folds.left_out == stations.left_out
            others["This model"] = validation if done else cross_validate(setup.estimator, stations)
            variogram = pooled_variogram(in_model_units(samples, use), drift=use.drift)
            pooled = fit_pooled(variogram, bounded=use.transform is not None)
            others["Each time alone"] = cross_validate(
                series_kriging(series, replace(setup.file, model=pooled), setup.options)
            )
    return others
