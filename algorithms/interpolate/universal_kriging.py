from __future__ import annotations

from typing import Any

from ..framework import parameters as p
from ..inputs.model_options import read_model_file
from ..methods.kriging_setup import Method, Setup, set_up
from ..workflows.kriging import KrigingAlgorithm, KrigingCourse


class _Course(KrigingCourse):
    def set_up(self) -> Setup:
        return set_up(
            self.run, self.survey, Method.chosen(self.run, self.run.integer("DEGREE")), read_model_file(self.run)
        )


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
    course = _Course

    def method_parameters(self) -> list[Any]:
        return [p.integer("DEGREE", "Degree of the drift", "1 is linear, and 2 is quadratic.", 1, 1, 2)]
