"""The course of a run that kriges indicators, and its cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...engine.barriers.domains import ByDomain, method_of
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.data.samples import Samples
from ...engine.estimation.estimator import Estimator, Prediction
from ...engine.estimation.validation import Validation
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.indicators.class_statistics import MIN_CLASS_SAMPLES
from ...engine.indicators.kriging import IndicatorKriging, IndicatorMethod, Tallied, most_likely
from ...engine.indicators.model import Coding
from ...engine.indicators.order import Corrections
from ...engine.indicators.scores import Scores
from ...engine.indicators.soft import SoftData
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.bounds import bounds_parameters, read_bounds
from ..inputs.covariates import Covariates, NumericCovariates
from ..inputs.neighborhoods import read_neighborhood
from ..inputs.survey import Survey
from ..methods.class_map import ClassMap
from ..methods.probability_products import (
    class_products,
    field_names,
    targets_are_areas,
    threshold_outputs,
    threshold_products,
)
from ..methods.soft_data import PriorMaps, announce_calibration
from ..methods.thresholds import indicator_model, read_censored_survey, read_thresholds
from ..outputs.maps import Delivery, labelled, wants_blocks
from ..outputs.validation import (
    describe_scheme,
    scheme_parameters,
    validation_outputs,
    write_at_samples,
    write_validation,
)
from ..reports.class_map import add_calibration, add_class_table
from ..reports.domains import add_domains
from ..reports.indicators import add_corrections, add_indicator_maps, add_indicator_setup, describe_corrections
from ..reports.page import Report
from ..reports.probabilities import add_confusion, add_probability_scores, add_value_scores
from . import capabilities as can
from .job import Work, follow
from .kriging import compared, read_inputs

_FEW_THRESHOLDS = 4
_CORRECT_STYLE = styles.graduated(
    "correct", [-0.5, 0.5, 1.5], (styles.DIVERGING[-1], styles.DIVERGING[0]), ["Wrong", "Right"]
)


def common_parameters() -> list[Any]:
    """Where to estimate, from which samples, and how to validate."""
    return [
        can.DESTINATION,
        can.BARRIERS.advanced,
        can.NEIGHBORHOOD,
        can.DEPTH,
        can.FURTHER_COORDINATE,
        *p.advanced(*scheme_parameters()),
    ]


def common_outputs() -> list[Any]:
    return [p.number_result("BRIER", "Brier score"), p.model_output(), can.VERDICT]


def threshold_results() -> list[Any]:
    return [
        *p.advanced(*bounds_parameters()),
        *threshold_outputs(),
        *validation_outputs(),
        *common_outputs(),
        can.INDEPENDENT,
    ]


class Indicators(NamedTuple):
    """What a kriging of indicators has read. ``percents`` are those of the quantiles, for thresholds."""

    method: IndicatorMethod
    file: ModelFile[Any] | None
    covariates: Covariates | None
    survey: Survey
    coding: Coding
    percents: Sequence[float] = ()
    soft: SoftData | None = None


def read_indicators(
    run: Run, method: IndicatorMethod, file: ModelFile[Any] | None, covariates: Covariates | None
) -> Indicators:
    """The samples and their thresholds."""
    percents = run.percents("QUANTILES")
    survey = read_censored_survey(run, covariates)
    coding = read_thresholds(run, survey.samples, file)
    bounds = read_bounds(run, survey)  # the results lie among the samples and the thresholds
    if bounds.outside(np.array(coding.thresholds)).any():
        raise GeostatError(f"The thresholds must be {bounds.describe()}, as the values are. Remove the others.")
    if len(coding) < _FEW_THRESHOLDS and run.wants("OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES"):
        warn(
            f"With {len(coding)} threshold(s), the expected value, its standard deviation and the quantiles are "
            "coarse. Add thresholds across the range of the values to sharpen them."
        )
    return Indicators(method, file, covariates, survey, coding, percents)


def map_indicators(run: Run, read: Indicators) -> None:
    """A whole run that kriges thresholds or classes."""
    inputs = read_inputs(run, read.covariates, read.survey)
    follow(run, inputs, lambda: _work(run, read, inputs.delivery))


def _set_up(run: Run, read: Indicators) -> tuple[Estimator, Provenance]:
    covariates = read.covariates
    neighborhood = read_neighborhood(run, read.file.provenance.neighborhood if read.file else None)
    use = replace(
        read.survey.provenance,
        covariates=covariates.names if isinstance(covariates, NumericCovariates) else (),
        method=run.algorithm.name(),
        settings={"kriging": read.method.name.lower()},
        neighborhood=neighborhood,
    )
    file = indicator_model(run, read.survey, read.coding, read.file, use)
    smallest = run.if_declared.integer("MIN_CLASS_SAMPLES") or MIN_CLASS_SAMPLES
    partition, whole = read.survey.space.partition, read.survey.samples

    def krige(number: int, own: Samples) -> IndicatorKriging:
        soft = read.soft.within(partition, number) if read.soft and partition else read.soft
        priors, survey = isinstance(covariates, PriorMaps), whole if whole.divided else None
        return IndicatorKriging(own, file.model, read.method, neighborhood, smallest, soft, priors, survey)

    estimator = ByDomain.of(whole, partition, krige)
    largest = method_of(estimator)
    if isinstance(covariates, ClassMap) and largest.statistics:
        covariates.announce(largest.statistics)
    if largest.calibration:
        announce_calibration(largest.calibration, read.coding)
    return estimator, file.provenance


def _work(run: Run, read: Indicators, delivery: Delivery) -> Work:
    estimator, use = _set_up(run, read)
    survey, coding = read.survey, read.coding
    tallied, largest = Tallied(estimator), method_of(estimator)

    def deliver() -> None:
        areas = targets_are_areas(run)
        if areas or wants_blocks(run):
            inform(
                "Over a cell or a polygon, the result is the expected share of its area, not the probability that "
                "its mean exceeds a threshold. For that, use Gaussian simulation and Simulation summary."
            )
        products = class_products(run, largest) if coding.classes else threshold_products(run, largest, read.percents)
        title = f"{survey.samples.name} {'expected shares' if areas else 'probabilities'} at the targets"
        delivery.write(tallied, products, title)
        if tallied.corrections.targets:
            inform(describe_corrections(tallied.corrections))

    def describe(report: Report, validation: Validation | None) -> None:
        corrections = {"The cells and targets": tallied.corrections}
        if validation:
            left_out = validation.prediction
            corrections["Cross-validation"] = Corrections.between(left_out.extras["uncorrected"], left_out.estimate)
            _describe_validation(report, read, estimator, validation)
        if isinstance(read.covariates, ClassMap) and largest.statistics:
            add_class_table(report, read.covariates, largest.statistics, largest.samples)
        add_corrections(report, corrections, coding)
        add_indicator_setup(report, survey, largest, use)
        add_domains(report, survey, values=not coding.classes)

    def show(report: Report) -> None:
        add_indicator_maps(report, run, delivery.maps, survey, coding)

    return Work(survey.samples.name, lambda: estimator, deliver, describe, partial(_score, run, read), show)


def _score(run: Run, read: Indicators, validation: Validation) -> None:
    """The validation's prediction is that of the probabilities."""
    survey, coding = read.survey, read.coding
    left_out = validation.prediction
    scores = Scores(coding.observed(survey.samples), left_out.estimate)
    run.results["BRIER"] = scores.brier
    inform(f"Cross-validation: Brier score {scores.brier:.4g}.")
    columns = {**dict(zip(field_names("p_", coding.labels), left_out.estimate.T)), "sample_id": survey.ids}
    if coding.thresholds:
        columns = {"censored": survey.censored, **columns} if survey.censored.any() else columns
        write_validation(run, _of_values(survey, left_out), survey, columns)
        return
    run.results["ACCURACY"] = scores.accuracy
    if run.wants("OUTPUT_VALIDATION"):
        observed = survey.samples.values
        likely = most_likely(left_out.estimate)
        classes = {"observed": labelled(observed, coding.classes), "estimate": labelled(likely, coding.classes)}
        columns = {**classes, "correct": np.where(np.isnan(likely), np.nan, likely == observed), **columns}
        write_at_samples(run, "OUTPUT_VALIDATION", survey, columns, _CORRECT_STYLE)


def _of_values(survey: Survey, left_out: Prediction) -> Validation:
    """The expected values against those that were measured."""
    observed = np.where(survey.censored | survey.above, np.nan, survey.samples.values)
    return Validation(observed, Prediction(left_out.extras["mean"], left_out.extras["variance"]))


def _describe_validation(report: Report, read: Indicators, estimator: Any, validation: Validation) -> None:
    observed = read.coding.observed(read.survey.samples)
    scores = Scores(observed, validation.prediction.estimate)
    add_probability_scores(report, scores, read.coding, describe_scheme(validation))
    if read.coding.classes:
        add_confusion(report, scores, read.coding.classes)
    else:
        add_value_scores(report, _of_values(read.survey, validation.prediction))
    if read.method.uses_classes:
        parts: Any = estimator.parts if isinstance(estimator, ByDomain) else {0: estimator}
        plain = ByDomain.of(estimator.samples, read.survey.space.partition, lambda key, _: parts[key].without_classes())
        baseline = compared(plain, validation).prediction
        add_calibration(report, method_of(estimator), scores, Scores(observed, baseline.estimate))
