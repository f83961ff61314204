"""The course of a run that kriges indicators, and its cross-validation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.estimation.estimator import Prediction
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.indicators.class_statistics import MIN_CLASS_SAMPLES
from ...engine.indicators.kriging import IndicatorKriging, IndicatorMethod, Tallied, most_likely
from ...engine.indicators.model import Coding, IndicatorModel
from ...engine.indicators.order import Corrections
from ...engine.indicators.scores import Scores
from ...engine.indicators.soft import SoftData
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework import styles
from ..inputs.bounds import bounds_parameters, read_bounds
from ..inputs.covariates import NumericCovariates
from ..inputs.extra_coordinate import extra_coordinate_parameters
from ..inputs.model_options import read_model_file
from ..inputs.neighborhoods import neighborhood_parameters, read_neighborhood
from ..inputs.survey import Survey
from ..inputs.survey_parameters import height_parameters
from ..methods.class_map import ClassMap
from ..methods.kriging_setup import Setup
from ..methods.probability_products import (
    field_names,
    targets_are_areas,
    threshold_outputs,
    threshold_products,
)
from ..methods.soft_data import PriorMaps, announce_calibration
from ..methods.thresholds import indicator_model, read_censored_survey, read_thresholds
from ..outputs.frame import levels_parameter
from ..outputs.maps import Delivery, Product, destination_parameters, labelled
from ..outputs.validation import (
    describe_scheme,
    scheme_parameters,
    validation_outputs,
    write_at_samples,
    write_validation,
)
from ..reports.class_map import add_calibration, add_class_table
from ..reports.indicators import add_corrections, add_indicator_maps, add_indicator_setup, describe_corrections
from ..reports.page import Report
from ..reports.probabilities import add_confusion, add_probability_scores, add_value_scores
from .kriging import KrigingCourse

_FEW_THRESHOLDS = 4
_CORRECT_STYLE = styles.graduated(
    "correct", [-0.5, 0.5, 1.5], (styles.DIVERGING[-1], styles.DIVERGING[0]), ["Wrong", "Right"]
)


def common_parameters() -> list[Any]:
    """Where to estimate, from which samples, and how to validate."""
    coordinates = [*height_parameters(), levels_parameter(), *extra_coordinate_parameters()]
    return [*destination_parameters(), *neighborhood_parameters(), *coordinates, *p.advanced(*scheme_parameters())]


def common_outputs() -> list[Any]:
    return [p.number_result("BRIER", "Brier score"), p.model_output(), p.report_output()]


def threshold_results() -> list[Any]:
    return [*p.advanced(*bounds_parameters()), *threshold_outputs(), *validation_outputs(), *common_outputs()]


class IndicatorCourse(KrigingCourse):
    """Kriging of thresholds. A subclass sets ``method`` as it reads the covariates."""

    fit_share = 0.2
    method = IndicatorMethod.ORDINARY
    soft: SoftData | None = None

    def read_samples(self) -> tuple[Survey, Coding]:
        self.percents = self.run.percents("QUANTILES")
        survey = read_censored_survey(self.run, self.covariates)
        coding = read_thresholds(self.run, survey.samples, self.file)
        bounds = read_bounds(self.run, survey)  # the results lie among the samples and the thresholds
        if bounds.outside(np.array(coding.thresholds)).any():
            raise GeostatError(f"The thresholds must be {bounds.describe()}, as the values are. Remove the others.")
        if len(coding) < _FEW_THRESHOLDS and self.run.wants("OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES"):
            warn(
                f"With {len(coding)} threshold(s), the expected value, its standard deviation and the quantiles are "
                "coarse. Add thresholds across the range of the values to sharpen them."
            )
        return survey, coding

    def read(self) -> None:
        self.file = read_model_file(self.run, IndicatorModel, Model)
        self.covariates = self.read_covariates()
        self.survey, self.coding = self.read_samples()
        self.delivery = Delivery(self.run, self.survey, self.covariates)

    def set_up(self) -> Setup:
        neighborhood = read_neighborhood(self.run, self.file.provenance.neighborhood if self.file else None)
        use = replace(
            self.survey.provenance,
            covariates=self.covariates.names if isinstance(self.covariates, NumericCovariates) else (),
            method=self.run.algorithm.name(),
            settings={"kriging": self.method.name.lower()},
            neighborhood=neighborhood,
        )
        file = indicator_model(self.run, self.survey, self.coding, self.file, use)
        smallest = self.run.if_declared.integer("MIN_CLASS_SAMPLES") or MIN_CLASS_SAMPLES
        prior_maps = isinstance(self.covariates, PriorMaps)
        estimator = IndicatorKriging(
            self.survey.samples, file.model, self.method, neighborhood, smallest, self.soft, prior_maps
        )
        if isinstance(self.covariates, ClassMap) and estimator.statistics:
            self.covariates.announce(estimator.statistics)
        if estimator.calibration:
            announce_calibration(estimator.calibration, self.coding)
        return Setup(estimator, file)

    def validate(self) -> Validation:
        """Its prediction is that of the probabilities."""
        validation = cross_validate(self.setup.estimator, self.folds())
        left_out = validation.prediction
        scores = Scores(self.setup.estimator.observed, left_out.estimate)
        self.run.results["BRIER"] = scores.brier
        inform(f"Cross-validation: Brier score {scores.brier:.4g}.")
        columns = {**dict(zip(field_names("p_", self.coding.labels), left_out.estimate.T)), **self.validation_fields()}
        if self.coding.thresholds:
            columns = {"censored": self.survey.censored, **columns} if self.survey.censored.any() else columns
            write_validation(self.run, self._of_values(left_out), self.survey, columns)
            return validation
        self.run.results["ACCURACY"] = scores.accuracy
        if self.run.wants("OUTPUT_VALIDATION"):
            observed = self.survey.samples.values
            likely = most_likely(left_out.estimate)
            classes = {
                "observed": labelled(observed, self.coding.classes),
                "estimate": labelled(likely, self.coding.classes),
            }
            columns = {**classes, "correct": np.where(np.isnan(likely), np.nan, likely == observed), **columns}
            write_at_samples(self.run, "OUTPUT_VALIDATION", self.survey, columns, _CORRECT_STYLE)
        return validation

    def suspects(self, survey: Survey) -> Array:
        """An indicator does not care how far a value is beyond its threshold."""
        return np.zeros(len(survey.samples), dtype=bool)

    def _of_values(self, left_out: Prediction) -> Validation:
        """The expected values against those that were measured."""
        observed = np.where(self.survey.censored | self.survey.above, np.nan, self.survey.samples.values)
        return Validation(observed, Prediction(left_out.extras["mean"], left_out.extras["variance"]))

    def products(self) -> list[Product]:
        return threshold_products(self.run, self.setup.estimator, self.percents)

    def deliver(self) -> None:
        areas = targets_are_areas(self.run)
        if areas or self.run.flag("BLOCK"):
            inform(
                "Over a cell or a polygon, the result is the expected share of its area, not the probability that "
                "its mean exceeds a threshold. For that, use Gaussian simulation and Simulation summary."
            )
        self.tallied = Tallied(self.setup.estimator)
        title = f"{self.name} {'expected shares' if areas else 'probabilities'} at the targets"
        self.delivery.write(self.tallied, self.products(), title)
        if self.tallied.corrections.targets:
            inform(describe_corrections(self.tallied.corrections))

    def show_maps(self, report: Report) -> None:
        add_indicator_maps(report, self.run, self.delivery.maps, self.survey, self.coding)

    def describe(self, report: Report) -> None:
        estimator = self.setup.estimator
        corrections = {"The cells and targets": self.tallied.corrections}
        if self.validation:
            left_out = self.validation.prediction
            corrections["Cross-validation"] = Corrections.between(left_out.extras["uncorrected"], left_out.estimate)
            self.describe_validation(report, self.validation)
        if isinstance(self.covariates, ClassMap) and estimator.statistics:
            add_class_table(report, self.covariates, estimator.statistics, self.survey.samples)
        add_corrections(report, corrections, self.coding)
        add_indicator_setup(report, self.survey, estimator, self.setup.file.provenance)

    def describe_validation(self, report: Report, validation: Validation) -> None:
        estimator = self.setup.estimator
        scores = Scores(estimator.observed, validation.prediction.estimate)
        add_probability_scores(report, scores, self.coding, describe_scheme(self.run))
        if self.coding.classes:
            add_confusion(report, scores, self.coding.classes)
        else:
            add_value_scores(report, self._of_values(validation.prediction))
        if self.method.uses_classes:
            baseline = self.compared(estimator.without_classes()).prediction
            add_calibration(report, estimator, scores, Scores(estimator.observed, baseline.estimate))
