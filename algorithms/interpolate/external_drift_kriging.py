from __future__ import annotations

from typing import Any

from ...engine.base.errors import GeostatError
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import NumericCovariates, drift_parameters, read_drifts
from ..inputs.model_options import in_model_units, read_model_file
from ..inputs.survey import Survey
from ..methods.kriging_setup import Method, Setup, set_up
from ..reports.drift import add_drift_relations
from ..reports.page import Report
from ..workflows.kriging import KrigingAlgorithm


class ExternalDriftKriging(KrigingAlgorithm):
    """Kriging helped by maps that the variable follows, such as elevation for temperature.

    Give one or more drift rasters, in any CRS and resolution. The result has their detail, and
    honours the samples. With no extent, cell size or template, it takes the first raster's grid.
    Where a drift is NoData, so is the result.

    If the samples have their own, better values of the drift, such as a surveyed elevation, choose
    those fields too, in the order of the rasters. For targets that have the fields, no raster is needed.

    The report plots the variable against each drift. The relation should be roughly a straight line;
    if it curves, transform the variable or the drift. Without a model file, a model of the residuals
    is fitted for you.
    """

    id_ = "externaldriftkriging"
    title = "External-drift kriging"
    keywords = "interpolation regression covariate elevation ked"

    def method_parameters(self) -> list[Any]:
        help = "A trend in the coordinates, beside the external drift."
        degree = p.choice("DEGREE", "Polynomial drift", help, ("None", "Linear", "Quadratic"))
        return [*drift_parameters(), *p.advanced(degree)]

    def covariates(self, run: Run) -> NumericCovariates:
        covariates = read_drifts(run)
        if covariates is None:
            raise GeostatError("No drift is given. Choose drift rasters or drift fields, or use ordinary kriging.")
        return covariates

    def set_up(self, run: Run, survey: Survey, covariates: NumericCovariates | None) -> Setup:
        return set_up(run, survey, Method.chosen(run, run.integer("DEGREE")), read_model_file(run), covariates)

    def describe(self, report: Report, survey: Survey, setup: Setup) -> None:
        use = setup.file.provenance
        add_drift_relations(report, in_model_units(survey.samples, use), use)
        super().describe(report, survey, setup)
