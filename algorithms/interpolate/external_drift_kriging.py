from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.errors import GeostatError
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..outputs.trend import trend_outputs
from ..workflows.kriging import kriging_definitions, map_with_drift


class ExternalDriftKriging(Algorithm):
    """Kriging helped by maps that the variable follows, such as elevation for temperature.

    Give one or more covariate rasters, in any CRS and resolution. The result has their detail, and
    honours the samples. With no extent, cell size or template, it takes the first raster's grid.
    Where a drift is NoData, so is the result.

    If the samples have their own, better values of the drift, such as a surveyed elevation, choose
    those fields too, in the order of the rasters. For targets that have the fields, no raster is needed.

    The report plots the variable against each drift. The relation should be roughly a straight line;
    if it curves, transform the variable or the drift. Without a model file, a model of the residuals
    is fitted for you. The drift itself can be written too, as a raster and as coefficients.
    """

    id_ = "externaldriftkriging"
    title = "External-drift kriging"
    keywords = "interpolation regression covariate elevation ked barrier fault domain"

    def definitions(self) -> Iterable[Any]:
        help = "A trend in the coordinates, beside the external drift."
        degree = p.choice("DEGREE", "Polynomial drift", help, ("None", "Linear", "Quadratic"))
        return [*kriging_definitions(*drift_parameters(), *p.advanced(degree)), *trend_outputs()]

    def execute(self, run: Run) -> None:
        covariates = read_drifts(run)
        if covariates is None:
            raise GeostatError(
                "No drift is given. Choose covariate rasters or covariate fields, or use ordinary kriging."
            )
        map_with_drift(run, covariates)
