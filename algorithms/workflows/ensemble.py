"""The course of a run with an ensemble: automatic kriging, and what takes its model file."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...engine.automatic.ensemble import Ensemble
from ...engine.automatic.estimator import EnsembleKriging
from ...engine.barriers.domains import parts_of
from ...engine.base.arrays import Array
from ...engine.base.feedback import Severity, warn
from ...engine.data.samples import Samples
from ...engine.files.model_file import ModelFile
from ..inputs.bounds import saved_bounds
from ..inputs.covariates import Covariates
from ..inputs.model_options import read_model_file
from ..inputs.survey import Survey
from ..methods.domain_models import by_domain
from ..methods.ensemble_setup import read_ensemble
from ..methods.kriging_setup import Setup
from ..methods.predictors import read_predictors
from ..reports.automatic import add_ensemble, describe_outliers
from ..reports.page import Report
from .kriging import KrigingCourse


class EnsembleCourse(KrigingCourse):
    """With the ensemble of MODEL, or else one that is chosen now."""

    fit_share = 0.3
    confidence = 0.9
    thresholds: Sequence[float] = ()

    def read_covariates(self) -> Covariates | None:
        self.saved = read_model_file(self.run, Ensemble)
        self.predictors = read_predictors(self.run)
        # A linear drift has nothing to fall back on, so it is read as external-drift kriging reads it.
        linear = self.saved is not None and self.saved.model.external
        return self.predictors.numbers if self.predictors and linear else self.predictors

    def set_up(self) -> Setup:
        file, self.selection = read_ensemble(self.run, self.survey, self.saved, self.predictors)
        bounds = saved_bounds(file.provenance)

        def make(samples: Samples, own: ModelFile[Ensemble]) -> EnsembleKriging:
            return EnsembleKriging(samples, own.model, self.confidence, self.thresholds, bounds)

        estimator = by_domain(self.survey, file, make)
        if self.predictors:
            self.predictors.needed = {column for _, part in parts_of(estimator) for column in part.ensemble.covariates}
        return Setup(estimator, file)

    def suspects(self, survey: Survey) -> Array:
        outliers = np.zeros(len(survey.samples), dtype=bool)
        for rows, estimator in parts_of(self.setup.estimator):
            outliers[rows] = estimator.outliers
        if not outliers.any():
            return super().suspects(survey)
        warn(describe_outliers(survey, outliers, self.setup.file.model.hot_spots), Severity.CAUTION)
        return outliers

    def describe_model(self, report: Report) -> None:
        parts = parts_of(self.setup.estimator)
        rows, estimator = max(parts, key=lambda part: len(part[0]))
        if len(parts) > 1:
            report.text("The choice of models is shown for the domain with the most samples.")
        survey = self.survey.reduced(estimator.samples, rows)
        add_ensemble(report, self.run, survey, estimator, self.predictors, self.selection, self.validation)
