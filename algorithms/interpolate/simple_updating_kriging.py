from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...engine.base.feedback import warn
from ...engine.indicators.updating import SimpleUpdating
from ..inputs.model_options import read_model_file
from ..methods.class_map import class_map_parameters, require_class_map
from ..methods.kriging_setup import Method, Setup, set_up
from ..reports.class_map import add_class_table, add_updating_gain
from ..reports.page import Report
from ..workflows.kriging import KrigingAlgorithm, KrigingCourse


class _Course(KrigingCourse):
    def read_covariates(self) -> Any:
        return require_class_map(self.run)

    def set_up(self) -> Setup:
        method = Method.chosen(self.run)
        ordinary = set_up(self.run, self.survey, method, read_model_file(self.run))
        use = ordinary.file.provenance
        options = method.options(use)
        estimator = SimpleUpdating(
            self.survey.samples, ordinary.file.model, options, self.run.integer("MIN_CLASS_SAMPLES")
        )
        self.covariates.announce(estimator.statistics)
        for group in estimator.statistics.uniform_groups:
            warn(
                f"All samples of class {self.covariates.describe(group)} have the same value, so the whole class gets "
                "that value with a standard deviation of 0. For detection limits, impute them or use Markov-Bayes "
                "kriging."
            )
        self.ordinary = ordinary.estimator
        return replace(ordinary, estimator=estimator)

    def describe_model(self, report: Report) -> None:
        add_class_table(report, self.covariates, self.setup.estimator.statistics, self.survey.samples)
        if self.validation:
            add_updating_gain(report, self.validation, self.compared(self.ordinary))
        super().describe_model(report)


class SimpleUpdatingKriging(KrigingAlgorithm):
    """Kriging helped by a map of classes, such as land use or geology.

    Give a class raster, or class polygons and their field, or both to combine two maps. Each estimate
    is ordinary kriging drawn towards the mean of the samples in its class: strongly if that class is
    uniform and no sample is near, and not at all at a sample.

    Classes with fewer than 18 samples are merged with similar ones; the report lists the merges. Where
    there is no class, or its class has no samples, the result is that of ordinary kriging.

    The report's first lines say whether the classes help. The standard deviation allows for the class
    and the nearby samples partly telling the same.
    """

    id_ = "simpleupdatingkriging"
    title = "Simple updating kriging"
    keywords = "interpolation classes land use geology soil map stratified"
    course = _Course

    def method_parameters(self) -> list[Any]:
        return class_map_parameters()

    def definitions(self) -> Iterable[Any]:
        return (each for each in super().definitions() if each.name() != "FILTER_NUGGET")
