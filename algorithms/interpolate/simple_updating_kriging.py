from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ...engine.barriers.domains import parts_of
from ...engine.base.errors import present
from ...engine.base.feedback import warn
from ...engine.data.samples import Samples
from ...engine.estimation.validation import Validation
from ...engine.files.model_file import ModelFile
from ...engine.indicators.updating import SimpleUpdating
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import read_model_file
from ..methods.class_map import ClassMap, class_map_parameters, require_class_map
from ..methods.domain_models import by_domain
from ..methods.kriging_setup import Method, set_up
from ..outputs.distributions import read_thresholds
from ..reports.class_map import add_class_table, add_updating_gain
from ..reports.kriging import add_setup
from ..reports.page import Report
from ..workflows import capabilities as can
from ..workflows.job import Inputs, Work, follow
from ..workflows.kriging import compared, kriging_definitions, kriging_work, read_inputs


class SimpleUpdatingKriging(Algorithm):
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

    def definitions(self) -> Iterable[Any]:
        statistic = can.STATISTIC.without("FILTER_NUGGET")
        return kriging_definitions(*class_map_parameters(), barriers=can.BARRIERS.advanced, statistic=statistic)

    def execute(self, run: Run) -> None:
        classes = require_class_map(run)
        inputs = read_inputs(run, classes)
        follow(run, inputs, partial(_work, run, inputs, classes, read_thresholds(run)))


def _work(run: Run, inputs: Inputs, classes: ClassMap, thresholds: list[float]) -> Work:
    survey = present(inputs.survey)
    method = Method.chosen(run)
    ordinary = set_up(run, survey, method, read_model_file(run))

    def updating(samples: Samples, own: ModelFile[Any]) -> SimpleUpdating:
        return SimpleUpdating(samples, own.model, method.options(own.provenance), run.integer("MIN_CLASS_SAMPLES"))

    setup = replace(ordinary, estimator=by_domain(survey, ordinary.file, updating))
    parts = [part for _, part in parts_of(setup.estimator)]
    for part in parts:
        classes.announce(part.statistics)
        for group in part.statistics.uniform_groups:
            warn(
                f"All samples of class {classes.describe(group)} have the same value, so the whole class gets that "
                "value with a standard deviation of 0. For detection limits, take them as bounds or use Markov-Bayes "
                "kriging."
            )

    def describe_model(report: Report, validation: Validation | None) -> None:
        for part in parts:
            add_class_table(report, classes, part.statistics, part.samples)
        if validation:
            add_updating_gain(report, validation, compared(ordinary.estimator, validation))
        add_setup(report, survey, setup)

    return kriging_work(run, inputs, setup, thresholds, describe_model)
