from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.indicators.kriging import IndicatorMethod
from ...engine.indicators.model import Coding, IndicatorModel
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.model_options import read_model_file
from ..methods.classes import class_cleaning_parameters, class_sample_parameters, read_classes
from ..methods.probability_products import class_outputs
from ..methods.thresholds import indicator_model_parameters, saved_coding
from ..workflows.indicator_kriging import (
    Indicators,
    common_outputs,
    common_parameters,
    map_indicators,
)


class CategoricalKriging(Algorithm):
    """Makes a map of classes, such as soil types, from the places where they were observed.

    Choose the points and a field of names or whole numbers, and run. You get the most likely class of
    each cell, and the probability that it is wrong. The probability of each class is a further output.

    The most likely class makes rare classes look rarer than they are. To measure areas, use the
    probabilities, or give target polygons: each gets the expected share of every class.

    The report's confusion matrix shows which classes are mistaken for each other. Under the advanced
    parameters, covariate rasters such as elevation can help the estimate.
    """

    id_ = "categoricalkriging"
    title = "Categorical kriging"
    keywords = "classes categories soil type facies lithology indicator probability"

    def definitions(self) -> Iterable[Any]:
        yield from [*class_sample_parameters(), *indicator_model_parameters("class"), *p.advanced(*drift_parameters())]
        yield from [*common_parameters(), *class_cleaning_parameters(), *class_outputs()]
        help = "The samples with their observed class, the estimate, whether it is correct, and p_<class>."
        yield p.vector_output("OUTPUT_VALIDATION", "Cross-validation points", help)
        yield from [p.number_result("ACCURACY", "Share of correct classes"), *common_outputs()]

    def execute(self, run: Run) -> None:
        file = read_model_file(run, IndicatorModel, Model)
        drifts = read_drifts(run)
        saved = saved_coding(file, classes=True)
        survey, names = read_classes(run, drifts, saved.classes if saved else ())
        method = IndicatorMethod.EXTERNAL_DRIFT if drifts else IndicatorMethod.ORDINARY
        map_indicators(run, Indicators(method, file, drifts, survey, Coding(classes=names)))
