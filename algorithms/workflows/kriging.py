"""The inputs and the work of a kriging run, for the entries that map values."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ...engine.barriers.domains import parts_of
from ...engine.base.errors import present
from ...engine.base.feedback import quietly, stage
from ...engine.estimation.estimator import Estimator
from ...engine.estimation.inverse_distance import InverseDistance
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.field.directions import DirectionKriging
from ...engine.field.model import FieldModel
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import Covariates, NumericCovariates
from ..inputs.model_options import in_model_units, read_model_file
from ..inputs.survey import Survey
from ..inputs.survey_parameters import read_survey
from ..methods.kriging_setup import Method, Setup, set_up
from ..outputs.directions import check_directions, circular, write_arrows
from ..outputs.distributions import distribution_products, read_thresholds
from ..outputs.maps import Delivery, wants_blocks
from ..outputs.trend import write_trend
from ..outputs.validation import describe_scheme, write_validation
from ..reports.automatic import add_field_model
from ..reports.domains import add_domains
from ..reports.kriging import add_drift_relations, add_maps, add_mean_and_median, add_setup
from ..reports.page import Report
from ..reports.validation import add_validation
from . import capabilities as can
from .independent import read_independent
from .job import Inputs, Work, follow
from .model_kinds import add_any_setup

Describe = Callable[[Report, Any], None]
_TREND_SHARE = 0.2  # of the progress


def kriging_definitions(*own: Any, barriers: Any = can.BARRIERS, statistic: Any = can.STATISTIC) -> Iterable[Any]:
    """Those of a classical kriging with its ``own`` parameters."""
    yield from [can.SAMPLES, *own, can.MODEL, can.TRANSFORM, can.DESTINATION, barriers, can.BOUNDS]
    yield from [can.BOUND_RASTERS, can.BREAKLINES]
    yield from [can.NEIGHBORHOOD, statistic, can.ERRORS, can.DEPTH, can.FURTHER_COORDINATE, can.CLEANING]
    yield from [can.INTERVALS.advanced, can.DISTRIBUTION, can.FOLDS, p.model_output(), can.VERDICT, can.INDEPENDENT]


def read_inputs(run: Run, covariates: Covariates | None = None, survey: Survey | None = None) -> Inputs:
    """The samples, unless the ``survey`` has been read in another way, and where the results go."""
    survey = survey or read_survey(run, covariates)
    delivery = Delivery(run, survey, covariates)
    held = read_independent(run, survey, covariates) if run.if_declared.given("VALIDATION") else None
    return Inputs(survey, delivery, held)


def map_values(run: Run, covariates: Covariates | None, set_up: Callable[[Survey], Setup]) -> None:
    """A whole kriging run, in which only the estimator is particular."""
    check_directions(run.if_declared)
    inputs = read_inputs(run, covariates)
    thresholds = read_thresholds(run)
    follow(run, inputs, lambda: kriging_work(run, inputs, set_up(present(inputs.survey)), thresholds))


def kriging_work(
    run: Run,
    inputs: Inputs,
    setup: Any,
    thresholds: list[float],
    describe_model: Describe | None = None,
    points: str = "OUTPUT_VALIDATION",
) -> Work:
    """``setup`` has the estimator and its model file. ``describe_model`` takes the report and the validation."""
    survey, delivery = present(inputs.survey), inputs.delivery
    name, period = survey.samples.name, survey.samples.period
    use = setup.file.provenance
    median = bool(use.settings.get("median") and use.transform and not wants_blocks(run))

    def deliver() -> None:
        if delivery.grid or delivery.targets:
            products = distribution_products(run, name, thresholds, "median" if median else "estimate")
            products = circular(products, period) if period else products
            delivery.write(setup.estimator, products, f"{name} at the targets")
        if run.if_declared.wants("OUTPUT_ARROWS"):
            write_arrows(run, delivery, setup.estimator)

    def show(report: Report) -> None:
        add_maps(report, delivery.maps, survey)
        warped = use.transform or isinstance(setup.file.model, FieldModel)
        if warped and delivery.maps and not (median or period or delivery.levels or wants_blocks(run)):
            add_mean_and_median(report, delivery, setup.estimator, survey)

    def describe(report: Report, validation: Validation | None) -> None:
        (describe_model or partial(add_model, survey, setup, delivery.covariates))(report, validation)
        add_domains(report, survey, setup.file)
        if validation:
            baseline = None if period else compared(InverseDistance(survey.samples), validation)
            add_validation(report, survey, validation, baseline, describe_scheme(validation))

    def score(validation: Validation) -> None:
        write_validation(run, validation, survey, {"sample_id": survey.ids}, points)

    return Work(name, lambda: setup.estimator, deliver, describe, score, show)


def add_model(survey: Survey, setup: Setup, covariates: Any, report: Report, validation: Validation | None) -> None:
    """The report's sections on a model of any kind."""
    if not isinstance(setup.file.model, FieldModel):
        add_any_setup(report, survey, setup)
        return
    parts = parts_of(setup.estimator)
    rows, estimator = max(parts, key=lambda part: len(part[0]))
    if len(parts) > 1:
        report.text("The model is shown for the domain with the most samples.")
    directions = isinstance(estimator, DirectionKriging)
    if isinstance(estimator, DirectionKriging):
        report.text("Each direction is a vector of length 1. The model is that of its part across the mean direction.")
        estimator = estimator.across
    add_field_model(report, survey.reduced(estimator.samples, rows), estimator, covariates, validation, directions)


def compared(estimator: Estimator, validation: Validation) -> Validation:
    """Another estimator's validation on the same folds."""
    with quietly(moving=True):
        return cross_validate(estimator, validation.folds)


def map_with_drift(run: Run, covariates: NumericCovariates | None) -> None:
    inputs = read_inputs(run, covariates)
    survey = present(inputs.survey)
    thresholds = read_thresholds(run)

    def prepare() -> Work:
        setup = set_up(run, survey, Method.chosen(run, run.integer("DEGREE")), read_model_file(run), covariates)
        use = setup.file.provenance

        def describe_model(report: Report, _: Validation | None) -> None:
            if covariates:
                add_drift_relations(report, in_model_units(survey.samples, use), use)
            add_setup(report, survey, setup)

        work = kriging_work(run, inputs, setup, thresholds, describe_model)

        def deliver() -> None:
            mapped = 1 - _TREND_SHARE * run.wants("OUTPUT_TREND", "OUTPUT_COEFFICIENTS")
            with stage(0, mapped):
                work.deliver()
            with stage(mapped, 1):
                write_trend(run, survey, setup.estimator, use, inputs.delivery)

        return replace(work, deliver=deliver)

    follow(run, inputs, prepare)
