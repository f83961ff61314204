from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.indicators.kriging import IndicatorMethod
from ..inputs.covariates import Covariates
from ..inputs.survey_parameters import sample_parameters
from ..methods.class_map import class_map_parameters, require_class_map
from ..methods.probability_products import quantiles_parameter
from ..methods.thresholds import indicator_model_parameters, limit_parameters, threshold_parameters
from ..workflows.course import CourseAlgorithm
from ..workflows.indicator_kriging import IndicatorCourse, common_parameters, threshold_results


class _Course(IndicatorCourse):
    method = IndicatorMethod.MARKOV_BAYES

    def read_covariates(self) -> Covariates:
        return require_class_map(self.run)


class MarkovBayesKriging(CourseAlgorithm):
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
    course = _Course

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(), *class_map_parameters(), *threshold_parameters()]
        yield from [*indicator_model_parameters(), quantiles_parameter()]
        yield from [*common_parameters(), *limit_parameters(), *threshold_results()]
