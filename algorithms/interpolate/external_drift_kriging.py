from __future__ import annotations

from typing import Any

from ...engine.base.errors import GeostatError
from ..framework import parameters as p
from ..inputs.covariates import NumericCovariates, drift_parameters, read_drifts
from ..inputs.model_options import in_model_units
from ..reports.drift import add_drift_relations
from ..reports.page import Report
from ..workflows.drift_kriging import DriftAlgorithm, DriftCourse


class _Course(DriftCourse):
    def read_covariates(self) -> NumericCovariates:
        covariates = read_drifts(self.run)
        if covariates is None:
            raise GeostatError("No drift is given. Choose drift rasters or drift fields, or use ordinary kriging.")
        return covariates

    def describe_model(self, report: Report) -> None:
        use = self.setup.file.provenance
        add_drift_relations(report, in_model_units(self.survey.samples, use), use)
        super().describe_model(report)


class ExternalDriftKriging(DriftAlgorithm):
    """Kriging helped by maps that the variable follows, such as elevation for temperature.

    Give one or more drift rasters, in any CRS and resolution. The result has their detail, and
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
    takes_barriers = True
    course = _Course

    def method_parameters(self) -> list[Any]:
        help = "A trend in the coordinates, beside the external drift."
        degree = p.choice("DEGREE", "Polynomial drift", help, ("None", "Linear", "Quadratic"))
        return [*drift_parameters(), *p.advanced(degree)]
