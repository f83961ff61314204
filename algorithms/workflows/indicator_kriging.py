"""The course of a run that kriges indicators, and its cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.base.feedback import inform, quietly, stage, warn
from ...engine.estimation.estimator import Prediction
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.indicators.class_statistics import MIN_CLASS_SAMPLES
from ...engine.indicators.kriging import IndicatorKriging, IndicatorMethod, Tallied, most_likely
from ...engine.indicators.model import Coding, IndicatorModel
from ...engine.indicators.order import Corrections
from ...engine.indicators.scores import Scores
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.covariates import NumericCovariates
from ..inputs.extra_coordinate import further_parameters
from ..inputs.model_options import read_model_file
from ..inputs.neighborhoods import neighborhood_parameters, read_neighborhood
from ..inputs.survey import Survey, height_parameters
from ..methods.class_map import ClassMap
from ..methods.probability_products import (
    class_products,
    field_names,
    targets_are_areas,
    threshold_outputs,
    threshold_products,
)
from ..methods.thresholds import indicator_model, read_censored_survey, read_thresholds
from ..outputs.maps import Delivery, destination_parameters, labelled, levels_parameter
from ..outputs.validation import (
    describe_scheme,
    read_folds,
    scheme_parameters,
    try_validation,
    validation_outputs,
    write_validation,
)
from ..outputs.vector_writer import write_points
from ..reports.class_map import add_calibration, add_class_table
from ..reports.indicators import add_corrections, add_indicator_maps, add_indicator_setup, describe_corrections
from ..reports.page import Report
from ..reports.probabilities import add_confusion, add_probability_scores, add_value_scores


def common_parameters() -> list[Any]:
    """Where to estimate, from which samples, and how to validate."""
    coordinates = [*height_parameters(), levels_parameter(), *further_parameters()]
    return [*destination_parameters(), *neighborhood_parameters(), *coordinates, *p.advanced(*scheme_parameters())]


def common_outputs() -> list[Any]:
    return [p.number_result("BRIER", "Brier score"), p.model_output(), p.report_output()]


def threshold_results() -> list[Any]:
    return [*threshold_outputs(), *validation_outputs(), *common_outputs()]


def read_indicator_file(run: Run) -> ModelFile[Any] | None:
    return read_model_file(run, IndicatorModel, Model)


@dataclass(frozen=True, eq=False)
class Job:
    """What is to be kriged, and how."""

    survey: Survey
    coding: Coding
    file: ModelFile[Any] | None
    method: IndicatorMethod = IndicatorMethod.ORDINARY
    covariates: NumericCovariates | ClassMap | None = None


def krige_thresholds(
    run: Run, file: ModelFile[Any] | None, method: IndicatorMethod, covariates: NumericCovariates | ClassMap | None
) -> None:
    percents, survey = run.percents("QUANTILES"), read_censored_survey(run, covariates)
    coding = read_thresholds(run, survey.samples, file)
    if len(coding) < 4 and run.wants("OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES"):
        warn(
            f"With {len(coding)} threshold(s), the expected value, its standard deviation and the quantiles are "
            "coarse. Add thresholds across the range of the values to sharpen them."
        )
    krige_indicators(run, Job(survey, coding, file, method, covariates), percents)


def krige_indicators(run: Run, job: Job, percents: Sequence[float] = ()) -> None:
    survey, validating = job.survey, run.wants("OUTPUT_VALIDATION", "OUTPUT_REPORT")
    delivery, name = Delivery.plan(run, survey, job.covariates), survey.samples.name
    with stage(0, 0.2):
        estimator, use = _set_up(run, job)
    products = class_products(run, estimator) if job.coding.classes else threshold_products(run, estimator, percents)
    tallied, areas = Tallied(estimator), targets_are_areas(run)
    if areas or run.flag("BLOCK"):
        inform(
            "Over a cell or a polygon, the result is the expected share of its area, not the probability that its "
            "mean exceeds a threshold. For that, use Gaussian simulation and Simulation summary."
        )
    with stage(0.2, 0.8 if validating else 1):
        delivery.write(tallied, products, f"{name} {'expected shares' if areas else 'probabilities'} at the targets")
    if tallied.corrections.targets:
        inform(describe_corrections(tallied.corrections))
    with stage(0.8, 0.9):
        left_out = _validate(run, survey, estimator) if validating else None
    if run.wants("OUTPUT_REPORT"):
        report = Report(f"{run.algorithm.displayName()} of {name}")
        add_indicator_maps(report, run, delivery.maps, survey, job.coding)
        corrections = {"The cells and targets": tallied.corrections}
        if left_out:
            corrections["Cross-validation"] = Corrections.between(left_out.extras["uncorrected"], left_out.estimate)
            _add_validation(report, run, job, estimator, left_out)
        if isinstance(job.covariates, ClassMap) and estimator.statistics:
            add_class_table(report, job.covariates, estimator.statistics, survey.samples)
        add_corrections(report, corrections, job.coding)
        add_indicator_setup(report, survey, estimator, use)
        report.save(run)


def _set_up(run: Run, job: Job) -> tuple[IndicatorKriging, Provenance]:
    neighborhood = read_neighborhood(run, job.file.provenance.neighborhood if job.file else None)
    use = replace(
        job.survey.provenance,
        covariates=job.covariates.names if isinstance(job.covariates, NumericCovariates) else (),
        method=run.algorithm.name(),
        settings={"kriging": job.method.name.lower()},
        neighborhood=neighborhood,
    )
    model = indicator_model(run, job.survey, job.coding, job.file, use).model
    smallest = run.integer("MIN_CLASS_SAMPLES") or MIN_CLASS_SAMPLES
    estimator = IndicatorKriging(job.survey.samples, model, job.method, neighborhood, smallest)
    if isinstance(job.covariates, ClassMap) and estimator.statistics:
        job.covariates.announce(estimator.statistics)
    return estimator, use


def _validate(run: Run, survey: Survey, estimator: IndicatorKriging) -> Prediction | None:
    validation = try_validation(run, lambda: cross_validate(estimator, read_folds(run, survey.samples)))
    if validation is None:
        return None
    left_out = validation.prediction
    name, coding, scores = survey.samples.name, estimator.model.coding, Scores(estimator.observed, left_out.estimate)
    run.results["BRIER"] = scores.brier
    inform(f"Cross-validation: Brier score {scores.brier:.4g}.")
    columns = {**dict(zip(field_names("p_", coding.labels), left_out.estimate.T)), "sample_id": survey.ids}
    if coding.thresholds:
        columns = {"censored": survey.censored, **columns} if survey.censored.any() else columns
        write_validation(run, _of_values(survey, left_out), name, survey.points, survey.rows.crs, columns)
        return left_out
    run.results["ACCURACY"], likely = scores.accuracy, most_likely(left_out.estimate)
    if run.wants("OUTPUT_VALIDATION"):
        observed = survey.samples.values
        classes = {"observed": labelled(observed, coding.classes), "estimate": labelled(likely, coding.classes)}
        columns = {**classes, "correct": np.where(np.isnan(likely), np.nan, likely == observed), **columns}
        style = styles.graduated(
            "correct", [-0.5, 0.5, 1.5], (styles.DIVERGING[-1], styles.DIVERGING[0]), ["Wrong", "Right"]
        )
        write_points(
            run, "OUTPUT_VALIDATION", f"{name} cross-validation", survey.points, survey.rows.crs, columns, style
        )
    return left_out


def _of_values(survey: Survey, left_out: Prediction) -> Validation:
    """The expected values against those that were measured."""
    observed = np.where(survey.censored, np.nan, survey.samples.values)
    return Validation(observed, Prediction(left_out.extras["mean"], left_out.extras["variance"]))


def _add_validation(report: Report, run: Run, job: Job, estimator: IndicatorKriging, left_out: Prediction) -> None:
    scores = Scores(estimator.observed, left_out.estimate)
    add_probability_scores(report, scores, job.coding, describe_scheme(run))
    if job.coding.classes:
        add_confusion(report, scores, job.coding.classes)
    else:
        add_value_scores(report, _of_values(job.survey, left_out))
    if job.method.uses_classes:
        with quietly():
            plain = replace(estimator, method=job.method.without_classes)
            baseline = cross_validate(plain, read_folds(run, job.survey.samples)).prediction
        add_calibration(report, estimator, scores, Scores(estimator.observed, baseline.estimate))
