from __future__ import annotations

from typing import Any

from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import read_model_file
from ..inputs.survey import Survey
from ..methods.kriging_setup import Method, Setup, set_up
from ..workflows.kriging import KrigingAlgorithm


class UniversalKriging(KrigingAlgorithm):
    """Kriging for values that follow a trend across the area, such as a sloping water table.

    The drift, as the trend is called, is a plane (degree 1) or a bowl, dome or saddle (degree 2).
    Use it when the variogram keeps rising without a sill. Compare the report's RMSE with that of
    ordinary kriging, and keep the smaller.

    The model must describe the residuals from the drift. Without a model file, such a model is
    fitted by restricted likelihood. To make your own, set the same degree in Fit model.

    A drift goes on rising outside the samples, so use a mask to keep the map near them.
    """

    id_ = "universalkriging"
    title = "Universal kriging"
    keywords = "interpolation trend drift polynomial"

    def method_parameters(self) -> list[Any]:
        return [p.integer("DEGREE", "Degree of the drift", "1 is linear, and 2 is quadratic.", 1, 1, 2)]

    def set_up(self, run: Run, survey: Survey, covariates: NumericCovariates | None) -> Setup:
        return set_up(run, survey, Method.chosen(run, run.integer("DEGREE")), read_model_file(run))
