from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.indicators.kriging import IndicatorMethod
from ...engine.indicators.model import IndicatorModel
from ...engine.models.model import Model
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import read_model_file
from ..inputs.survey_parameters import sample_parameters
from ..methods.class_map import class_map_parameters, require_class_map
from ..methods.probability_products import quantiles_parameter
from ..methods.thresholds import indicator_model_parameters, limit_parameters, threshold_parameters
from ..workflows.indicator_kriging import (
    common_parameters,
    map_indicators,
    read_indicators,
    threshold_results,
)


class MarkovBayesKriging(Algorithm):
    """Maps the probability that a value exceeds a limit, helped by a map such as land use or geology.

    Give a class raster, or class polygons and their field. A continuous raster, such as elevation, is
    cut into classes, so its relation to the values need not be a straight line. The samples in each
    class show how often it exceeds each threshold. That is weighed against the nearby samples.

    The report's first lines say whether the map helps. It also gives the calibration B of each
    threshold: 0 if the classes say nothing about it, 1 if they settle it.

    Small classes are merged with similar ones. Where there is no class, or its class has no samples,
    the result is that of simple indicator kriging. Thresholds, detection limits and outputs are as
    in Indicator kriging.
    """

    id_ = "markovbayeskriging"
    title = "Markov-Bayes kriging"
    keywords = "probability exceedance threshold soft information land use geology classes indicator"

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(), *class_map_parameters(), *threshold_parameters()]
        yield from [*indicator_model_parameters(), quantiles_parameter()]
        yield from [*common_parameters(), *limit_parameters(), *threshold_results()]

    def execute(self, run: Run) -> None:
        file = read_model_file(run, IndicatorModel, Model)
        map_indicators(run, read_indicators(run, IndicatorMethod.MARKOV_BAYES, file, require_class_map(run)))
