from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..outputs.trend import trend_outputs
from ..workflows.kriging import kriging_definitions, map_with_drift


class UniversalKriging(Algorithm):
    """Kriging for values that follow a trend across the area, such as a sloping water table.

    The drift, as the trend is called, is a plane (degree 1) or a bowl, dome or saddle (degree 2).
    Use it when the variogram keeps rising without a sill. Compare the report's RMSE with that of
    ordinary kriging, and keep the smaller.

    The model must describe the residuals from the drift. Without a model file, such a model is
    fitted by restricted likelihood. To make your own, set the same degree in Fit model.

    A drift goes on rising outside the samples, so use a mask to keep the map near them. The drift
    itself can be written too, as a raster and as coefficients with their standard deviations.
    """

    id_ = "universalkriging"
    title = "Universal kriging"
    keywords = "interpolation trend drift polynomial barrier fault domain"

    def definitions(self) -> Iterable[Any]:
        degree = p.integer("DEGREE", "Degree of the drift", "1 is linear, and 2 is quadratic.", 1, 1, 2)
        return [*kriging_definitions(degree), *trend_outputs()]

    def execute(self, run: Run) -> None:
        map_with_drift(run, None)
