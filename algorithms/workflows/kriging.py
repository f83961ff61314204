"""The course of a kriging run, shared by the entries that give an estimate and its standard deviation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.feedback import stage
from ...engine.estimation.validation import Validation, cross_validate
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import NumericCovariates
from ..inputs.extra_coordinate import further_parameters
from ..inputs.model_options import model_parameter, read_model_file, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.survey import (
    Survey,
    cleaning_parameters,
    error_parameters,
    height_parameters,
    read_survey,
    sample_parameters,
)
from ..methods.kriging_setup import Method, Setup, result_parameters, set_up
from ..outputs.maps import Delivery, destination_parameters, estimate_outputs, estimate_products, levels_parameter
from ..outputs.validation import read_folds, scheme_parameters, try_validation, validation_outputs, write_validation
from ..reports.kriging import add_maps, add_setup
from ..reports.page import Report
from ..reports.validation import add_validation


class KrigingAlgorithm(Algorithm):
    """A subclass overrides the steps in which its method differs from ordinary kriging."""

    def method_parameters(self) -> list[Any]:
        return []

    def covariates(self, run: Run) -> NumericCovariates | None:
        return None

    def set_up(self, run: Run, survey: Survey, covariates: NumericCovariates | None) -> Setup:
        return set_up(run, survey, Method.chosen(run), read_model_file(run), covariates)

    def describe(self, report: Report, survey: Survey, setup: Setup) -> None:
        """The report's part on the method and its model."""
        add_setup(report, survey, setup)

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(), *self.method_parameters(), model_parameter(), transform_parameter()]
        yield from [*destination_parameters(), *neighborhood_parameters(), *result_parameters(), *error_parameters()]
        yield from [*height_parameters(), levels_parameter(), *further_parameters()]
        yield from [*cleaning_parameters(), *p.advanced(*scheme_parameters())]
        yield from [*estimate_outputs(), *validation_outputs(), p.model_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        covariates = self.covariates(run)
        survey = read_survey(run, covariates)
        delivery, name = Delivery.plan(run, survey, covariates), survey.samples.name
        with stage(0, 0.1):
            setup = self.set_up(run, survey, covariates)
        validating = run.wants("OUTPUT_VALIDATION", "OUTPUT_REPORT")
        median = run.integer("STATISTIC") == 1 and setup.file.provenance.transform and not run.flag("BLOCK")
        with stage(0.1, 0.85 if validating else 1):
            products = estimate_products(name, "median" if median else "estimate")
            delivery.write(setup.estimator, products, f"{name} at the targets")
        validation = None
        if validating:
            with stage(0.85, 1):
                validation = self.validate(run, survey, setup)
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"{self.displayName()} of {name}")
            add_maps(report, delivery.maps, survey)
            self.describe(report, survey, setup)
            if validation:
                add_validation(report, run, survey, validation)
            report.save(run)

    def validate(self, run: Run, survey: Survey, setup: Setup) -> Validation | None:
        validation = try_validation(run, lambda: cross_validate(setup.estimator, read_folds(run, survey.samples)))
        if validation is None:
            return None
        write_validation(
            run, validation, survey.samples.name, survey.points, survey.rows.crs, {"sample_id": survey.ids}
        )
        return validation
