from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.feedback import Severity, inform, stage, warn
from ...engine.data.samples import Samples
from ...engine.data.transforms import Identity
from ...engine.estimation.comparison import Standing, rank_methods
from ...engine.estimation.estimator import Estimator
from ...engine.estimation.folds import Folds
from ...engine.estimation.layout import Layout
from ...engine.estimation.validation import Validation, cross_validate, cross_validate_fits
from ...engine.field.fit import FieldSpec, fit_field
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.survey_parameters import read_survey
from ..methods.interpolators import INTERPOLATORS, interpolator
from ..methods.predictors import read_predictors
from ..outputs.validation import describe_scheme, read_folds, scheme_parameters
from ..outputs.vector_writer import write_table
from ..reports.comparison import comparison_report, conclusion
from ..workflows import capabilities as can
from ..workflows.independent import coverage_90, predict_independent, read_independent, validation_parameter
from ..workflows.job import tolerating

_SIMPLE_SHARE = 0.2  # of the progress
_ORDINARY_SHARE = 0.2


class CompareMethods(Algorithm):
    """Finds out which method predicts your samples best, and which differences are only noise.

    It tries inverse distance, nearest, triangles, natural neighbours, the thin-plate spline, ordinary kriging
    and automatic kriging, each with its defaults. Automatic kriging uses the covariates, if you give any.

    All predict the same left-out samples, and are ranked by their root mean squared error (RMSE). The kriging
    models are fitted anew without the samples that they predict. Validation points, if you have some, take the
    place of the left-out samples.

    A method that is not clearly worse than the best may be chosen for other reasons, such as that kriging
    also says how uncertain its map is.
    """

    id_ = "comparemethods"
    title = "Compare methods"
    keywords = "cross-validation rank best idw spline kriging benchmark rmse"

    def definitions(self) -> Iterable[Any]:
        yield from [can.SAMPLES, can.COVARIATES, can.CLASSES, validation_parameter()]
        yield from [*p.advanced(*scheme_parameters()), can.CLEANING]
        help = "A row per method: method, rmse, mae, coverage_90, rank, p_value and clearly_worse."
        yield p.vector_output("OUTPUT", "Ranking", help, p.TABLE, on=True)
        yield from [p.report_output(), p.text_result("BEST", "The method with the least RMSE")]

    def execute(self, run: Run) -> None:
        covariates = read_predictors(run)
        survey = read_survey(run, covariates)
        samples = replace(survey.samples, classes=tuple(covariates.classes) if covariates else ())
        samples.require(3, "A comparison")
        samples.require_variation()
        held = read_independent(run, survey, covariates).samples if run.given("VALIDATION") else None
        folds = Folds() if held else read_folds(run, samples)
        validations = {}
        for name, fit, share in _methods():
            with stage(*share), tolerating(True, f"{name} is left out."):
                validations[name] = _score(fit, samples, folds, held, name not in INTERPOLATORS)
        units = None if held else Layout(samples).units()
        if units is not None and not 1 < len(np.unique(units)) < len(samples):
            units = None
        if units is not None and folds.labels is None:
            warn("The samples lie in lines or clusters, where leaving one out is too easy. Choose another scheme.")
        standings = rank_methods(validations, units)
        missing = len(held or samples) - standings[0].validation.count
        if missing:
            warn(f"{missing:,} point(s) that some method could not predict are left out for all.")
        if standings[0].validation.rmse >= standings[0].validation.observed.std():
            warn("No method predicts better than the plain mean, so no map would show much.", Severity.CAUTION)
        run.results["BEST"] = standings[0].method
        inform(conclusion(standings))
        if run.wants("OUTPUT"):
            write_table(run, "OUTPUT", f"{survey.samples.name} by method", _columns(standings))
        if run.wants("OUTPUT_REPORT"):
            comparison_report(survey, standings, _describe(standings[0].validation, held is not None)).save(run)


def _methods() -> Iterable[tuple[str, Callable[[Samples], Estimator], tuple[float, float]]]:
    """Each one's name, the function that fits it, and its share of the progress."""
    step = _SIMPLE_SHARE / len(INTERPOLATORS)
    for index, name in enumerate(INTERPOLATORS):
        yield name, partial(interpolator, index), (index * step, (index + 1) * step)
    ordinary = _SIMPLE_SHARE + _ORDINARY_SHARE
    yield (
        "Ordinary kriging",
        lambda own: fit_field(own, FieldSpec(Identity())).condition(own),
        (_SIMPLE_SHARE, ordinary),
    )
    yield "Automatic kriging", lambda own: fit_field(own).condition(own), (ordinary, 1)


def _score(
    fit: Callable[[Samples], Estimator], samples: Samples, folds: Folds, held: Samples | None, has_model: bool
) -> Validation:
    if held is not None:
        return predict_independent(fit(samples), held)
    return cross_validate_fits(fit, samples, folds) if has_model else cross_validate(fit(samples), folds)


def _describe(validation: Validation, independent: bool) -> str:
    if independent:
        return "The validation points were predicted from all samples. No method saw them."
    return (
        f"Each sample was predicted from others, by {describe_scheme(validation)}. The kriging models were fitted "
        "without the samples that they predict."
    )


def _columns(standings: Sequence[Standing]) -> dict[str, Any]:
    return {
        "method": [each.method for each in standings],
        "rmse": [each.validation.rmse for each in standings],
        "mae": [each.mae for each in standings],
        "coverage_90": [coverage_90(each.validation) for each in standings],
        "rank": np.arange(len(standings)) + 1,
        "p_value": [each.p_value for each in standings],
        "clearly_worse": [each.clearly_worse for each in standings],
    }
