from __future__ import annotations

from typing import Any

from ..framework import parameters as p
from ..workflows.drift_kriging import DriftAlgorithm


class UniversalKriging(DriftAlgorithm):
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
    takes_barriers = True

    def method_parameters(self) -> list[Any]:
        return [p.integer("DEGREE", "Degree of the drift", "1 is linear, and 2 is quadratic.", 1, 1, 2)]
