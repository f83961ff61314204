"""What a Gaussian simulation starts from: samples or none, times or none, and a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import warn
from ...engine.data.transforms import NormalScore
from ...engine.field.fit import fit_warp, natural_bounds
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import Fit, FitOptions
from ...engine.models.model import Model
from ...engine.spacetime.fitting import fit_spacetime_samples
from ...engine.spacetime.model import SpaceTimeModel
from ..framework.run import Run
from ..inputs.bounds import read_bounds
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import announce_model, check_table_use, in_model_units, read_model_file, resolve_use
from ..inputs.neighborhoods import read_neighborhood
from ..inputs.series import Series, read_times, uses_time
from ..inputs.survey import Survey, partition_flags
from ..inputs.survey_parameters import read_survey
from ..outputs.maps import OutputTimes
from ..outputs.realization_maps import RealizationMaps
from .domain_models import carried_over, fit_survey
from .kriging_setup import Method

UNCERTAIN = "draw_model"


@dataclass(frozen=True, eq=False)
class GaussianInputs:
    run: Run
    covariates: NumericCovariates | None
    file: ModelFile[Any] | None
    survey: Survey | None
    times: OutputTimes | None = None

    @classmethod
    def read(
        cls, run: Run, covariates: NumericCovariates | None, series: Series | None, times: OutputTimes | None
    ) -> GaussianInputs:
        """``series`` and ``times`` are those of samples with times."""
        conditional = run.given("INPUT")
        file = read_model_file(run, Model, SpaceTimeModel)
        if not conditional:
            _check_unconditional(run, file, covariates)
        timed = uses_time(run) if conditional else run.given("TIMES")
        _check_time(run, file, timed)
        if not timed:
            return cls(run, covariates, file, read_survey(run, covariates) if conditional else None)
        values, axis = times or read_times(run)
        if file:
            file.model.check_time_unit(axis.unit)
        return cls(run, covariates, file, series.survey if series else None, OutputTimes(values, axis))

    @property
    def name(self) -> str:
        if self.survey:
            return self.survey.samples.name
        return (self.file and self.file.provenance.field) or "value"

    @property
    def mean(self) -> float | None:
        """MEAN; or without samples, the known mean that the model file records."""
        mean = self.run.optional_number("MEAN")
        return Method.saved(self.file).mean if mean is None and self.file and not self.survey else mean

    def model(self, delivery: RealizationMaps) -> tuple[ModelFile[Any], Fit | None]:
        """The model from the file or else fitted, with how it is used; and the fit of a spatial one."""
        run = self.run
        saved = self.file.provenance if self.file else None
        use = replace(
            self.survey.provenance if self.survey else self._without_samples(delivery),
            degree=run.integer("DEGREE"),
            covariates=self.covariates.names if self.covariates else (),
            method=run.algorithm.name(),
            settings=self._settings(saved),
            neighborhood=read_neighborhood(run, saved.neighborhood if saved else None),
        )
        if self.survey:
            use = resolve_use(run, self.survey.samples, use, saved, NormalScore())
            if self.times and use.transform:
                use = replace(use, transform=use.transform.whole(self.survey.samples))
        if self.file:
            file = ModelFile(self.file.model, carried_over(use, self.file.provenance, delivery.space))
            announce_model(run, file, "from the file")
            return file, None
        survey = present(self.survey)
        fit = None
        if self.times:
            if not run.integer("TRANSFORM"):
                use = replace(use, transform=fit_warp(survey.samples, natural_bounds(survey.samples), use.drift)[0])
            samples = in_model_units(survey.samples, use)
            file = ModelFile(
                replace(fit_spacetime_samples(samples, use.drift).model, time_unit=self.times.axis.unit), use
            )
        else:
            fit, use = fit_survey(survey, use, FitOptions(anisotropy=True))
            file = ModelFile(fit.model, use)
        announce_model(run, file, f"fitted by {fit.method}" if fit else "fitted")
        return file, fit

    def _settings(self, saved: Provenance | None) -> dict[str, Any]:
        """With them, the saved model and the seed repeat the realizations."""
        settings: dict[str, Any] = {} if self.mean is None else {"mean": self.mean}
        if self.survey and (saved is None or saved.settings.get(UNCERTAIN) is True):
            settings[UNCERTAIN] = True
        return {**settings, **read_bounds(self.run, self.survey, saved).to_json()}

    def _without_samples(self, delivery: RealizationMaps) -> Provenance:
        saved = present(self.file).provenance
        use = replace(
            check_table_use(self.run, saved), unit=delivery.space.unit, **partition_flags(delivery.space.partition)
        )
        saved.check_use(use)
        if saved.drift.varies:
            warn(f"The model describes the residuals from {saved.describe_drift()}. So do the results.")
        if saved.field and not isinstance(use.transform, NormalScore) and self.mean is None:
            warn(f"Without a mean, the field varies around 0 in the model's units. Give that of '{saved.field}'.")
        return use


def _check_unconditional(run: Run, file: ModelFile[Any] | None, covariates: NumericCovariates | None) -> None:
    if file is None:
        raise GeostatError(
            "Choose sample points and their value field or, for an unconditional simulation, a model file from "
            "Define model."
        )
    if covariates or run.integer("DEGREE"):
        raise GeostatError("A drift is estimated from the samples. Give sample points, or remove the drift.")
    for name in ("FIELD", "TIME_FIELD", "ERROR_FIELD", "COORDINATE_FIELD", "COORDINATE_RASTER", "BREAKLINES"):
        if run.given(name):
            warn(f"Without sample points the simulation is unconditional, and {run.label(name)} is ignored.")


def _check_time(run: Run, file: ModelFile[Any] | None, timed: bool) -> None:
    if run.given("TIMES") and not timed:
        raise GeostatError("Times are given, but the samples have none. Choose their time field, or clear the times.")
    if file and timed and not isinstance(file.model, SpaceTimeModel):
        raise GeostatError(
            "Simulating in time needs a space-time model. Take one from Space-time variogram, or leave the model "
            "empty to have one fitted to the samples."
        )
    if file and not timed and isinstance(file.model, SpaceTimeModel):
        raise GeostatError(
            "This is a space-time model. Choose the samples' time field or, without samples, give times."
        )
