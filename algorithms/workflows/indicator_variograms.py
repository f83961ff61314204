"""The part of Variogram that handles indicators."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage
from ...engine.indicators.fitting import indicator_samples
from ...engine.indicators.model import Coding, IndicatorModel
from ...engine.models.drift import detrended
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import read_drifts
from ..inputs.model_options import read_model_file
from ..inputs.variogram_options import compute_variogram
from ..methods.classes import read_classes
from ..methods.thresholds import (
    check_saved,
    indicator_name,
    models_from_file,
    read_censored_survey,
    read_thresholds,
    saved_coding,
)
from ..outputs.variogram_table import variogram_columns
from ..outputs.vector_writer import write_table
from ..reports.indicators import add_variogram_panels
from ..reports.page import Report
from ..reports.variogram import add_lag_table


def indicator_parameters() -> list[Any]:
    return p.advanced(
        p.text(
            "THRESHOLDS",
            "Indicator thresholds",
            "Such as 80, 125: a variogram of being above or below each, in place of that of the values. Fit model "
            "takes the table of one threshold.",
        ),
        p.flag("CLASSES", "The values are classes", "An indicator variogram for each name or number in the field."),
    )


def wants_indicators(run: Run) -> bool:
    return run.given("THRESHOLDS") or run.flag("CLASSES")


def write_indicator_variograms(run: Run) -> None:
    """Variogram's table, with a first column that names the indicator, and its report."""
    _check(run)
    file = read_model_file(run, IndicatorModel, Model)
    covariates = read_drifts(run)
    if run.flag("CLASSES"):
        saved_coding(file, classes=True)
        survey, names = read_classes(run, covariates)
        coding = Coding(classes=names)
    else:
        survey = read_censored_survey(run, covariates)
        coding = read_thresholds(run, survey.samples, file)
    use = replace(survey.provenance, degree=run.integer("DEGREE"), covariates=covariates.names if covariates else ())
    if file:
        check_saved(file.provenance, use)
    models = models_from_file(file.model, survey.samples, coding).models if file else [None] * len(coding)
    field = survey.samples.name
    variograms = []
    tables = []
    for column, indicator in enumerate(coding.apply(survey.samples).T):
        samples = indicator_samples(survey.samples, indicator)
        samples.require(2, f"The variogram of {coding.describe(column)}", "Raise the threshold")
        with stage(column / len(coding), (column + 1) / len(coding)):
            variogram = compute_variogram(run, detrended(samples, use.drift))
        key = {"class": coding.classes[column]} if coding.classes else {"threshold": coding.thresholds[column]}
        columns = variogram_columns(variogram, replace(use, field=indicator_name(field, coding, column)))
        tables.append({**{name: [value] * len(variogram) for name, value in key.items()}, **columns})
        variograms.append(variogram)
    if run.wants("OUTPUT"):
        joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        write_table(run, "OUTPUT", f"{field} indicator variograms", joined)
    if run.wants("OUTPUT_REPORT"):
        report = Report(f"Indicator variograms of {field}")
        titles = list(map(coding.describe, range(len(coding))))
        add_variogram_panels(report, list(zip(titles, variograms, models)), use)
        for title, variogram in zip(titles, variograms):
            add_lag_table(report, variogram, f"Lags of {title}")
        report.save(run)


def _check(run: Run) -> None:
    if run.given("THRESHOLDS") and run.flag("CLASSES"):
        raise GeostatError("Classes have no thresholds. Clear the thresholds, or untick 'The values are classes'.")
    if run.integer("TRANSFORM") not in (0, 4):
        raise GeostatError("Indicators need no transform. Switch it off, and give the thresholds in the data's units.")
    if run.integer("ESTIMATOR"):
        raise GeostatError(
            "Indicators have no outliers, and a robust estimator would bias them. Use the classical one."
        )
    if run.wants("OUTPUT_PAIRS"):
        raise GeostatError("Indicators have no extreme pairs, as all differ by 0 or 1. Skip that output.")
