from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters, refuse_partition
from ..inputs.covariates import Covariates, NumericCovariates, drift_parameters, read_drifts
from ..inputs.extra_coordinate import extra_coordinate_parameters
from ..inputs.model_options import model_parameter, read_model_file, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.secondaries import secondary_parameters
from ..inputs.series import series_parameters, time_parameters, uses_time
from ..inputs.survey_parameters import cleaning_parameters, error_parameters, height_parameters
from ..methods.ensemble_setup import holds_ensemble, refuse_own_choices
from ..methods.kriging_setup import Method, Setup
from ..methods.predictors import class_covariate_parameters
from ..methods.spacetime_setup import SeriesSetup, set_up_series
from ..outputs.maps import Delivery
from ..outputs.validation import SCHEMES, scheme_parameters, validation_outputs
from ..workflows.course import CourseAlgorithm
from ..workflows.ensemble import EnsembleCourse
from ..workflows.kriging import KrigingCourse
from ..workflows.model_kinds import KINDS, set_up_any
from ..workflows.spacetime import TIME_SCHEMES, SeriesCourse


class _Validating(KrigingCourse):
    validation_output = "OUTPUT"
    file: ModelFile[Any] | None

    def validates(self) -> bool:
        return True

    def require_drift(self, covariates: NumericCovariates | None, needed: bool) -> NumericCovariates | None:
        if self.file and needed and not covariates:
            raise GeostatError(
                f"The model belongs to kriging with {self.file.provenance.describe_drift()}. Give the drift rasters "
                "or fields, which are advanced parameters."
            )
        return covariates


class _InSpace(_Validating):
    def read_covariates(self) -> NumericCovariates | None:
        self.file = read_model_file(self.run, *KINDS)
        self.method = Method.saved(self.file) if self.file else Method("ordinarykriging")
        return self.require_drift(read_drifts(self.run), self.method.name == "externaldriftkriging")

    def set_up(self) -> Setup:
        method = self.method
        if self.covariates:
            method = replace(method, name="externaldriftkriging", degree=max(method.degree, 0), mean=None)
        return set_up_any(self.run, self.survey, method, self.file, self.covariates)


class _OfEnsemble(EnsembleCourse, _Validating):
    def read_covariates(self) -> Covariates | None:
        refuse_own_choices(self.run)
        return super().read_covariates()


class _InTime(_Validating, SeriesCourse):
    def read(self) -> None:
        if not uses_time(self.run):
            raise GeostatError("Leaving out whole stations or times needs the samples' times. Choose the time field.")
        refuse_partition(self.run, "a time field")
        self.read_series()
        saved = self.file.provenance if self.file else Provenance()
        self.require_drift(self.covariates, bool(saved.method and saved.covariates))
        self.delivery = Delivery(self.run, self.survey)

    def set_up(self) -> SeriesSetup:
        method = Method.saved(self.file) if self.file else Method.chosen(self.run)
        return set_up_series(self.run, self.series, method, self.file, self.covariates)


class CrossValidation(CourseAlgorithm):
    """Tells whether a model can be trusted, by predicting each sample from the others.

    The report starts with a verdict. RMSE is the typical error, in the data's units: use it to
    compare models, and see that kriging beats inverse distance weighting. MSSE should be near 1;
    above that, the standard deviations are too small. About 90% of the samples should fall inside
    their 90% intervals.

    Samples with a standardized error beyond 3 are worth checking in the field notes.

    It validates the method that the model file names; otherwise ordinary kriging, or external-drift
    kriging if you give a drift. Secondary variables make it cokriging. The model stays the same
    for every sample. One of Automatic kriging needs the covariates that it was made with.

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
            *barrier_parameters(),
            *scheme_parameters(TIME_SCHEMES),
        ]
        yield from [
            *p.advanced(*drift_parameters(), *class_covariate_parameters(), *secondary_parameters()),
            *neighborhood_parameters(),
        ]
        yield from [
            *error_parameters(),
            *height_parameters(),
            *extra_coordinate_parameters(),
            *p.advanced(*time_parameters()),
            *cleaning_parameters(),
        ]
        yield from [*validation_outputs("OUTPUT"), p.model_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        ensemble = holds_ensemble(run)
        if uses_time(run) or run.integer("SCHEME") >= len(SCHEMES):
            _InTime(run).follow()
        else:
            (_OfEnsemble if ensemble else _InSpace)(run).follow()
