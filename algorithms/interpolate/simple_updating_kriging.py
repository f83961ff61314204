from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ...engine.base.feedback import quietly, warn
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.indicators.updating import SimpleUpdating
from ...engine.kriging.methods import Options
from ..framework.run import Run
from ..inputs.model_options import read_model_file
from ..inputs.survey import Survey
from ..methods.class_map import class_map_parameters, require_class_map
from ..methods.kriging_setup import Method, Setup, set_up
from ..outputs.validation import read_folds
from ..reports.class_map import add_class_table, add_updating_gain
from ..reports.page import Report
from ..workflows.kriging import KrigingAlgorithm


@dataclass(frozen=True, eq=False)
class _Updating(Setup):
    ordinary: Any = None
    class_map: Any = None
    validations: list[Validation] = field(default_factory=list)  # with the classes and without, once made


class SimpleUpdatingKriging(KrigingAlgorithm):
    """Kriging helped by a map of classes, such as land use or geology.

    Give a class raster, or class polygons and their field, or both to combine two maps. Each estimate
    is ordinary kriging drawn towards the mean of the samples in its class: strongly if that class is
    uniform and no sample is near, and not at all at a sample.

    Classes with fewer than 18 samples are merged with similar ones; the report lists the merges. Where
    there is no class, or its class has no samples, the result is that of ordinary kriging.

    The report's first lines say whether the classes help. The standard deviations of this method tend
    to be too small, which the report's cross-validation shows.
    """

    id_ = "simpleupdatingkriging"
    title = "Simple updating kriging"
    keywords = "interpolation classes land use geology soil map stratified"

    def method_parameters(self) -> list[Any]:
        return class_map_parameters()

    def definitions(self) -> Iterable[Any]:
        return (each for each in super().definitions() if each.name() != "FILTER_NUGGET")

    def covariates(self, run: Run) -> Any:
        return require_class_map(run)

    def set_up(self, run: Run, survey: Survey, covariates: Any) -> Setup:
        method = Method.chosen(run)
        ordinary = set_up(run, survey, method, read_model_file(run))
        use = ordinary.file.provenance
        assert use.neighborhood is not None
        options = Options(use.neighborhood, transform=use.transform, median=method.median)
        estimator = SimpleUpdating(survey.samples, ordinary.file.model, options, run.integer("MIN_CLASS_SAMPLES"))
        covariates.announce(estimator.statistics)
        for group in estimator.statistics.uniform_groups:
            warn(
                f"All samples of class {covariates.describe(group)} have the same value, so the whole class gets that "
                "value with a standard deviation of 0. For detection limits, impute them or use Markov-Bayes kriging."
            )
        return _Updating(estimator, ordinary.file, ordinary.fit, ordinary.estimator, covariates)

    def validate(self, run: Run, survey: Survey, setup: Any) -> Validation | None:
        validation = super().validate(run, survey, setup)
        if validation and run.wants("OUTPUT_REPORT"):
            with quietly():
                setup.validations.extend([validation, cross_validate(setup.ordinary, read_folds(run, survey.samples))])
        return validation

    def describe(self, report: Report, survey: Survey, setup: Any) -> None:
        add_class_table(report, setup.class_map, setup.estimator.statistics, survey.samples)
        if setup.validations:
            add_updating_gain(report, *setup.validations)
        super().describe(report, survey, setup)
