"""The course of a kriging run, shared by the entries that give an estimate and its standard deviation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar

from ...engine.base.arrays import Array
from ...engine.base.feedback import quietly
from ...engine.data.transforms import Transform
from ...engine.estimation.estimator import Estimator, Prediction
from ...engine.estimation.inverse_distance import InverseDistance
from ...engine.estimation.validation import Validation, cross_validate
from ..framework import parameters as p
from ..inputs.barriers import barrier_parameters
from ..inputs.bounds import bounds_parameters
from ..inputs.covariates import Covariates
from ..inputs.extra_coordinate import extra_coordinate_parameters
from ..inputs.model_options import model_parameter, read_model_file, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.survey import Survey
from ..inputs.survey_parameters import (
    cleaning_parameters,
    error_parameters,
    height_parameters,
    read_survey,
    sample_parameters,
)
from ..methods.kriging_setup import Method, result_parameters, set_up
from ..outputs.frame import levels_parameter
from ..outputs.maps import Delivery, Product, destination_parameters, estimate_outputs, estimate_products
from ..outputs.validation import describe_scheme, read_folds, scheme_parameters, validation_outputs, write_validation
from ..reports.domains import add_domains
from ..reports.page import Report
from ..reports.validation import add_validation
from .course import Course, CourseAlgorithm
from .model_kinds import add_any_setup


class KrigingCourse(Course):
    """Ordinary kriging. A subclass overrides the steps in which its method differs."""

    survey: Survey
    covariates: Any
    setup: Any

    def read_covariates(self) -> Covariates | None:
        return None

    def read(self) -> None:
        self.covariates = self.read_covariates()
        self.survey = read_survey(self.run, self.covariates)
        self.delivery = Delivery(self.run, self.survey, self.covariates)

    def set_up(self) -> Any:
        """The estimator with its model file, as a `Setup` has them."""
        return set_up(self.run, self.survey, Method.chosen(self.run), read_model_file(self.run), self.covariates)

    def fit(self) -> None:
        self.setup = self.set_up()

    def folds(self) -> Array | None:
        return read_folds(self.run, self.survey.samples)

    def validation_fields(self) -> dict[str, Any]:
        return {"sample_id": self.survey.ids}

    def validate(self) -> Validation:
        validation = cross_validate(self.setup.estimator, self.folds())
        write_validation(self.run, validation, self.survey, self.validation_fields(), self.validation_output)
        return validation

    def transform(self) -> Transform | None:
        file = getattr(self.setup, "file", None)
        return file.provenance.transform if file else None

    def checked(self) -> Estimator | None:
        return self.setup.estimator

    def left_out(self) -> Prediction | None:
        return self.validation.prediction if self.validation and self.folds() is None else None

    def compared(self, estimator: Estimator) -> Validation:
        """Another estimator's validation on the same folds."""
        with quietly(moving=True):
            return cross_validate(estimator, self.folds())

    def products(self) -> list[Product]:
        use = self.setup.file.provenance
        median = use.settings.get("median") and use.transform and not self.run.flag("BLOCK")
        return estimate_products(self.name, "median" if median else "estimate")

    def deliver(self) -> None:
        if self.delivery.grid or self.delivery.targets:
            self.delivery.write(self.setup.estimator, self.products(), f"{self.name} at the targets")

    def describe_model(self, report: Report) -> None:
        add_any_setup(report, self.survey, self.setup)

    def describe_validation(self, report: Report, validation: Validation) -> None:
        baseline = self.compared(InverseDistance(self.survey.samples))
        add_validation(report, self.survey, validation, baseline, describe_scheme(self.run))

    def describe(self, report: Report) -> None:
        self.describe_model(report)
        if self.survey.space.partition:
            add_domains(report, self.survey, self.setup.file)
        if self.validation:
            self.describe_validation(report, self.validation)


class KrigingAlgorithm(CourseAlgorithm):
    """An entry that gives an estimate and its standard deviation."""

    course = KrigingCourse
    takes_barriers: ClassVar[bool] = False

    def method_parameters(self) -> list[Any]:
        return []

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(), *self.method_parameters(), model_parameter(), transform_parameter()]
        yield from [*destination_parameters(), *(barrier_parameters() if self.takes_barriers else [])]
        yield from [*bounds_parameters(), *neighborhood_parameters(), *result_parameters(), *error_parameters()]
        yield from [*height_parameters(), levels_parameter(), *extra_coordinate_parameters()]
        yield from [*cleaning_parameters(), *p.advanced(*scheme_parameters())]
        yield from [*estimate_outputs(), *validation_outputs(), p.model_output(), p.report_output()]
