"""The course of a run on series, for Space-time kriging and for Cross-validation."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.spacetime.folds import station_blocks
from ...engine.spacetime.kriging import spacetime_kriging
from ...engine.spacetime.pooled import PooledModel, fit_pooled, pooled_variogram
from ..inputs.covariates import Covariates, read_drifts
from ..inputs.model_options import in_model_units
from ..inputs.series import read_series, time_attributes
from ..inputs.survey import Survey
from ..methods.spacetime_setup import SeriesSetup, read_series_model
from ..outputs.validation import SCHEMES, describe_scheme
from ..reports.kriging import add_maps
from ..reports.page import Report
from ..reports.spacetime import add_series_setup, add_series_validation
from .kriging import KrigingCourse

TIME_SCHEMES = (*SCHEMES, "Whole stations", "Whole times")
_BLOCKS = 2
_STATIONS = 3
_TIMES = 4


class SeriesCourse(KrigingCourse):
    setup: SeriesSetup

    def read_series(self) -> None:
        self.file = read_series_model(self.run)
        self.covariates = self.read_covariates()
        self.series = read_series(self.run, self.covariates)
        self.survey = self.series.survey

    def read_covariates(self) -> Covariates | None:
        return read_drifts(self.run)

    def read_independent(self) -> Survey:
        series = read_series(self.run, self.covariates, layer="VALIDATION", space=self.survey.space)
        if series.axis.dated != self.series.axis.dated:
            raise GeostatError("The times of the samples and of the validation points must both be dates, or numbers.")
        return series.survey

    def folds(self) -> Array | None:
        scheme = self.run.integer("SCHEME")
        if scheme == _BLOCKS:
            return station_blocks(self.survey.samples, self.run.integer("FOLDS"))
        if scheme in (_STATIONS, _TIMES):
            return self.series.network.station if scheme == _STATIONS else self.series.network.step
        return super().folds()

    def validation_fields(self) -> dict[str, Any]:
        wanted = self.run.wants(self.validation_output)
        times = time_attributes(self.survey.samples.coordinates[:, -1], self.series.axis) if wanted else ()
        return {**super().validation_fields(), "time": times}

    def show_maps(self, report: Report) -> None:
        add_maps(report, self.delivery.maps, self.series.stations)

    def describe_model(self, report: Report) -> None:
        add_series_setup(report, self.series, self.setup)

    def describe_validation(self, report: Report, validation: Validation) -> None:
        """The chosen scheme; for a space-time model also whole stations, beside kriging each time alone."""
        samples = self.survey.samples
        use = self.setup.file.provenance
        others = {}
        if not isinstance(self.setup.file.model, PooledModel):
            with quietly(), suppress(GeostatError):  # one station, or no shared times
                done = self.run.integer("SCHEME") == _STATIONS
                others["This model"] = (
                    validation if done else cross_validate(self.setup.estimator, self.series.network.station)
                )
                variogram = pooled_variogram(in_model_units(samples, use), drift=use.drift)
                pooled = fit_pooled(variogram, bounded=use.transform is not None)
                others["Each time alone"] = cross_validate(
                    spacetime_kriging(samples, pooled, use.drift, self.setup.options)
                )
        add_series_validation(report, self.series, validation, describe_scheme(self.run), others)
