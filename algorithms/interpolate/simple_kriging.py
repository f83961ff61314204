from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.estimation.bounded import Bounded
from ...engine.kriging.known_mean import AroundMean, less_mean
from ..framework import parameters as p
from ..inputs.bounds import read_bounds
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import read_model_file
from ..inputs.raster_reader import Raster
from ..inputs.rows import read_cell_rules
from ..inputs.survey import Survey
from ..methods.kriging_setup import Method, Setup, set_up
from ..reports.kriging import add_setup
from ..reports.page import Report
from ..workflows.kriging import KrigingAlgorithm, KrigingCourse

_TRANSFORMS = (1, 2, 3)  # the choices of TRANSFORM that name one


class _Course(KrigingCourse):
    def read_covariates(self) -> NumericCovariates | None:
        rasters = Raster.all(self.run, "MEAN_RASTER")
        fields = [self.run.text("MEAN_FIELD")] if self.run.given("MEAN_FIELD") else []
        if not (rasters or fields):
            return None
        if self.run.given("MEAN"):
            raise GeostatError("Both a constant mean and one that varies are given. Clear one of the two.")
        return NumericCovariates(rasters, fields, read_cell_rules(self.run))

    @property
    def _residuals(self) -> Survey:
        return replace(self.survey, samples=less_mean(self.survey.samples))

    def set_up(self) -> Setup:
        file = read_model_file(self.run)
        if self.covariates:
            if self.run.integer("TRANSFORM") in _TRANSFORMS or (file and file.provenance.transform):
                raise GeostatError(
                    "A mean that varies is in the data's units, so it takes no transform. Clear the transform, or "
                    "give the mean to External-drift kriging as a drift."
                )
            bounds = read_bounds(self.run, self.survey, file.provenance if file else None)
            method = replace(Method.chosen(self.run, -1, 0.0), mean_map=self.covariates.names[0], total_bounds=bounds)
            setup = set_up(self.run, self._residuals, method, file)
            return replace(setup, estimator=Bounded.of(AroundMean(self.survey.samples, setup.estimator), bounds))
        mean = self.run.optional_number("MEAN")
        if mean is None and file and file.provenance.field == self.survey.samples.name:
            mean = Method.saved(file).mean
        return set_up(self.run, self.survey, Method.chosen(self.run, -1, mean), file)

    def describe_model(self, report: Report) -> None:
        if not self.covariates:
            super().describe_model(report)
            return
        add_setup(report, self._residuals, self.setup)
        report.text(f"The model describes the residuals from the known mean '{self.covariates.names[0]}'.")


class SimpleKriging(KrigingAlgorithm):
    """Kriging around a known mean, to which the map returns away from the samples.

    Use it when you know the mean from elsewhere, or for residuals, whose mean is 0. Leave the mean
    empty to have it estimated in a way that gives clustered samples less weight. If you are unsure,
    ordinary kriging is the safer choice: it allows for not knowing the mean.

    The mean may vary: give it as a raster, such as a climate normal or a model's result, or as a field
    of the samples and the targets. The model is then that of the residuals from it.

    The model needs a sill. Without a model file, one is fitted for you. Read the report's first
    lines: they say whether the map can be trusted.
    """

    id_ = "simplekriging"
    title = "Simple kriging"
    keywords = "interpolation known mean residual barrier fault domain"
    takes_barriers = True
    course = _Course

    def method_parameters(self) -> list[Any]:
        mean = p.number("MEAN", "Mean", "In the data's units. Empty: the one in the model file, or else estimated.")
        raster = p.raster("MEAN_RASTER", "Mean raster", "A known mean that varies. Any CRS and resolution.", True)
        help = "The known mean at the samples and the targets, in place of the raster."
        return [mean, *p.advanced(raster, p.field("MEAN_FIELD", "Mean field", help, optional=True))]
