from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.files.model_file import ModelFile
from ...engine.indicators.kriging import IndicatorMethod
from ...engine.indicators.model import IndicatorModel
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.model_options import read_model_file
from ..inputs.raster_reader import Raster
from ..inputs.survey_parameters import sample_parameters
from ..methods.class_map import class_map_parameters, read_class_map
from ..methods.probability_products import quantiles_parameter
from ..methods.soft_data import PriorMaps, read_soft_data, require_one_each, soft_parameters
from ..methods.thresholds import indicator_model_parameters, limit_parameters, threshold_parameters
from ..workflows import capabilities as can
from ..workflows.indicator_kriging import (
    common_parameters,
    map_indicators,
    read_indicators,
    threshold_results,
)


class IndicatorKriging(Algorithm):
    """Maps the probability that a value exceeds a limit.

    Choose the points and the field, type your limits as thresholds, and run. The result has one band
    per threshold. It assumes no distribution, and a few extreme values do not dominate it.

    Values below a detection limit may be written like <0.05, or marked by a field. Each informs the
    thresholds at or above its limit and is left out of the others, so choose thresholds at or above
    the limits.

    The expected value, its standard deviation and the quantiles need several thresholds across the range
    of the values. Leave the thresholds empty to get nine.

    For cell means and target polygons, the result is the expected share of the area above the threshold,
    not the probability that the area's mean is above it. Gaussian simulation gives that.

    Under the advanced parameters, covariate rasters or a class map can help the estimate. So can soft
    data, which are points with an interval or with probabilities, and a raster of prior probabilities.
    """

    id_ = "indicatorkriging"
    title = "Indicator kriging"
    keywords = "probability exceedance threshold contamination risk detection limit censored median"

    def definitions(self) -> Iterable[Any]:
        method = p.choice(
            "METHOD",
            "Kriging of the indicators",
            "Automatic uses external drift if a drift is given, simple updating if classes are, and otherwise "
            "ordinary kriging, or simple kriging if the model file says so.",
            ("Automatic", "Ordinary", "Simple", "External drift", "Simple updating"),
        )
        yield from [*sample_parameters(), *threshold_parameters(), *indicator_model_parameters(), quantiles_parameter()]
        yield from p.advanced(method, *drift_parameters(), *class_map_parameters())
        yield from [*soft_parameters(), can.BREAKLINES]
        yield from [*common_parameters(), *limit_parameters(), *threshold_results()]

    def execute(self, run: Run) -> None:
        file = read_model_file(run, IndicatorModel, Model)
        drifts = read_drifts(run)
        classes = read_class_map(run)
        priors = Raster.optional(run, "PRIOR_RASTER")
        method = _read_method(run, file, drifts is not None, classes is not None)
        if priors:
            if drifts or classes or (run.integer("METHOD") and method is not IndicatorMethod.SIMPLE):
                raise GeostatError(
                    "Prior probabilities update simple kriging, without a drift or classes. Clear these, and leave "
                    "the kriging of the indicators automatic."
                )
            method = IndicatorMethod.SIMPLE
        inform(f"Kriging of the indicators: {method.label}.")
        read = read_indicators(run, method, file, PriorMaps(priors) if priors else drifts or classes)
        if priors:
            require_one_each(run, read.coding, priors.bands, "band(s) of prior probability")
        map_indicators(run, read._replace(soft=read_soft_data(run, read.survey, read.coding)))


def _read_method(run: Run, file: ModelFile[Any] | None, drifts: bool, classes: bool) -> IndicatorMethod:
    if drifts and classes:
        raise GeostatError("Indicator kriging takes a drift or classes, not both. Clear one of the two.")
    implied = IndicatorMethod.EXTERNAL_DRIFT if drifts else IndicatorMethod.SIMPLE_UPDATING if classes else None
    if not run.integer("METHOD"):
        simple = file is not None and file.provenance.settings.get("kriging") == "simple"
        return implied or (IndicatorMethod.SIMPLE if simple else IndicatorMethod.ORDINARY)
    method = IndicatorMethod(run.integer("METHOD") - 1)
    if implied and method is not implied:
        raise GeostatError(
            f"{'A drift is' if drifts else 'Classes are'} given, which '{method.label}' does not use. "
            f"Choose '{implied.label}', or clear {'it' if drifts else 'them'}."
        )
    if not implied and method > IndicatorMethod.SIMPLE:
        needed = (
            "a class raster, class polygons or class fields" if method.uses_classes else "covariate rasters or fields"
        )
        raise GeostatError(f"'{method.label.capitalize()}' needs {needed}. Choose them, or use ordinary kriging.")
    return method
