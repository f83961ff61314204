from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.feedback import inform, progress, quietly
from ...engine.data.duplicates import merge_duplicates
from ...engine.exploration import Covariate, Exploration, statistics
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.raster_reader import Raster
from ..inputs.survey import Survey
from ..inputs.survey_parameters import cleaning_parameters, height_parameters, read_survey, sample_parameters
from ..outputs.vector_writer import write_points
from ..reports import exploration as sections
from ..reports.page import Report

_METHODS = {
    "ordinarykriging": "Ordinary kriging",
    "universalkriging": "Universal kriging",
    "externaldriftkriging": "External-drift kriging",
    "cokriging": "Cokriging",
    "indicatorkriging": "Indicator kriging",
    "categoricalkriging": "Categorical kriging",
}
_WITHOUT_TRANSFORM = ("", "indicatorkriging", "categoricalkriging")
_TRANSFORM_CHOICES = {"log": 1, "normal_score": 2, "box_cox": 3, None: 4}
_NUMBERS = {
    "COUNT": "Count",
    "MEAN": "Mean",
    "MEDIAN": "Median",
    "STDDEV": "Standard deviation",
    "SKEWNESS": "Skewness",
    "KURTOSIS": "Excess kurtosis",
}


class Explore(Algorithm):
    """Takes a first look at your samples, and says which method and transform to try.

    One report shows the statistics, the histogram, a map, the spacing, samples at the same place,
    suspected outliers, and the values against the coordinates.

    Add any rasters or fields that might explain the values, such as elevation. The report then
    shows whether they would help.

    The advice follows rules of thumb. Confirm it by the cross-validation in each method's report.
    """

    id_ = "explore"
    title = "Explore the data"
    keywords = "statistics histogram outliers duplicates spacing trend advice eda"

    def definitions(self) -> Iterable[Any]:
        yield from sample_parameters()
        yield p.rasters("DRIFT_RASTERS", "Covariate rasters", "Maps that might explain the values.", optional=True)
        yield p.field(
            "DRIFT_FIELDS", "Covariate fields", "Fields that might explain them.", optional=True, several=True
        )
        yield from [*height_parameters(), *(each for each in cleaning_parameters() if each.name() != "DUPLICATES")]
        yield p.report_output()
        yield p.vector_output("OUTPUT_OUTLIERS", "Suspected outliers", "With value, expected, score and sample_id.")
        yield from (p.number_result(key, label) for key, label in _NUMBERS.items())
        yield p.text_result("METHOD", "Id of the algorithm to try")
        yield p.number_result("TRANSFORM", "Transform to try, as the number of that option")

    def execute(self, run: Run) -> None:
        fields = [name for name in run.fields("DRIFT_FIELDS") if name != run.text("FIELD")]
        whole = read_survey(run, extra=fields, merge=False)
        with quietly():  # the report has a section on them
            samples, first = merge_duplicates(whole.samples)
        survey = whole.reduced(samples, first)
        found = Exploration(samples, _read_covariates(run, whole, survey, fields), float(whole.censored.mean()))
        advice = _conclude(run, whole, found)
        progress(0.3)
        if run.wants("OUTPUT_OUTLIERS"):
            rows, expected, scores = found.outliers
            columns = {"value": samples.values[rows], "expected": expected, "score": scores}
            columns["sample_id"] = survey.ids[rows]
            write_points(
                run, "OUTPUT_OUTLIERS", f"{samples.name} outliers", survey.points[rows], whole.rows.crs, columns
            )
        if run.wants("OUTPUT_REPORT"):
            _report(whole, survey, found, advice).save(run)


def _read_covariates(run: Run, whole: Survey, survey: Survey, fields: list[str]) -> list[Covariate]:
    """Each on its own: a sample that lacks one still counts for everything else."""
    rasters = [band for each in Raster.all(run, "DRIFT_RASTERS") for band in each.each_band()]
    found = [Covariate(each.name, each.sample(survey.points, survey.rows.crs), mapped=True) for each in rasters]
    for name in fields:
        values = survey.rows.column(name).measured
        elsewhere = np.isfinite(np.delete(values, whole.kept)).sum() >= 0.2 * len(survey.samples)
        found.append(Covariate(name, values[survey.kept], bool(elsewhere)))
    return found


def _conclude(run: Run, whole: Survey, found: Exploration) -> list[str]:
    """Give the numbers, and return the advice in words."""
    numbers = statistics(whole.samples)
    (method, reason) = found.advice
    run.results.update({key: None if math.isnan(numbers[name]) else numbers[name] for key, name in _NUMBERS.items()})
    transform = None if method in _WITHOUT_TRANSFORM else found.transform
    run.results.update(METHOD=method, TRANSFORM=_TRANSFORM_CHOICES[transform.type if transform else None])
    advice = [f"Method: {_METHODS[method]}. {reason}" if method else reason]
    if method not in _WITHOUT_TRANSFORM:
        advice.append(sections.describe_transform(found))
    if len(found.outliers.rows):
        advice.insert(0, f"First check the {len(found.outliers.rows):,} suspected outlier(s).")
    inform(" ".join(advice))
    return advice


def _report(whole: Survey, survey: Survey, found: Exploration, advice: list[str]) -> Report:
    report = Report(f"A first look at {found.samples.name}")
    sections.add_distribution(report, whole, found)
    sections.add_layout(report, survey, found)
    sections.add_duplicates(report, whole)
    sections.add_outliers(report, survey, found)
    sections.add_trends(report, survey, found)
    if found.covariates:
        sections.add_covariates(report, found)
    report.heading("What to try")
    for line in advice:
        report.text(line)
    return report
