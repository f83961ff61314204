from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage
from ...engine.estimation.validation import cross_validate
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.extra_coordinate import further_parameters
from ..inputs.model_options import model_parameter, read_model_file, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.secondaries import secondary_parameters
from ..inputs.series import series_parameters, time_parameters, uses_time
from ..inputs.survey import cleaning_parameters, error_parameters, height_parameters, read_survey
from ..methods.kriging_setup import Method
from ..outputs.validation import read_folds, scheme_parameters, validation_outputs, write_validation
from ..reports.page import Report
from ..reports.validation import add_validation
from ..workflows.model_kinds import KINDS, add_any_setup, set_up_any
from ..workflows.spacetime_validation import TIME_SCHEMES, validate_series


class CrossValidation(Algorithm):
    """Tells whether a model can be trusted, by predicting each sample from the others.

    The report starts with a verdict. RMSE is the typical error, in the data's units: use it to
    compare models, and see that kriging beats inverse distance weighting. MSSE should be near 1;
    above that, the standard deviations are too small. About 90% of the samples should fall inside
    their 90% intervals.

    Samples with a standardized error beyond 3 are worth checking in the field notes.

    It validates the method that the model file names; otherwise ordinary kriging, or external-drift
    kriging if you give a drift. Secondary variables make it cokriging. The model stays the same
    for every sample.

    For monitoring data, give the time field, an advanced parameter. Whole stations or whole times
    can then be left out.
    """

    id_ = "crossvalidation"
    title = "Cross-validation"
    keywords = "leave one out k-fold accuracy rmse"

    def definitions(self) -> Iterable[Any]:
        yield from [
            *series_parameters()[:2],
            model_parameter(),
            transform_parameter(),
            *scheme_parameters(TIME_SCHEMES),
        ]
        yield from [*p.advanced(*drift_parameters(), *secondary_parameters()), *neighborhood_parameters()]
        yield from [
            *error_parameters(),
            *height_parameters(),
            *further_parameters(),
            *p.advanced(*time_parameters()),
            *cleaning_parameters(),
        ]
        yield from [*validation_outputs("OUTPUT"), p.model_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        if uses_time(run) or run.integer("SCHEME") > 2:
            validate_series(run)
        else:
            self._in_space(run)

    def _in_space(self, run: Run) -> None:
        file, covariates = read_model_file(run, *KINDS), read_drifts(run)
        method = Method.saved(file) if file else Method("ordinarykriging")
        if covariates:
            method = replace(method, name="externaldriftkriging", degree=max(method.degree, 0), mean=None)
        elif file and method.name == "externaldriftkriging":
            raise GeostatError(
                f"The model belongs to kriging with {file.provenance.describe_drift()}. Give the drift rasters or "
                "fields, which are advanced parameters."
            )
        survey = read_survey(run, covariates)
        with stage(0, 0.2):
            setup = set_up_any(run, survey, method, file, covariates)
        with stage(0.2, 1):
            validation = cross_validate(setup.estimator, read_folds(run, survey.samples))
        name = survey.samples.name
        write_validation(run, validation, name, survey.points, survey.rows.crs, {"sample_id": survey.ids}, "OUTPUT")
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"Cross-validation of {name}")
            add_validation(report, run, survey, validation)
            add_any_setup(report, survey, setup)
            report.save(run)
