from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.feedback import Severity, inform, quietly, stage, warn
from ...engine.estimation.comparison import Standing, rank_methods
from ...engine.estimation.estimator import Estimator
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.trust.layout import Layout
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.inner_run import InnerRun
from ..framework.run import Run
from ..inputs.survey_parameters import cleaning_parameters, sample_parameters
from ..interpolate.auto_kriging import AutomaticKriging
from ..interpolate.ordinary_kriging import OrdinaryKriging
from ..methods.interpolators import INTERPOLATORS, interpolator
from ..outputs.validation import describe_scheme, read_folds, scheme_parameters
from ..outputs.vector_writer import write_table
from ..reports.comparison import comparison_report, conclusion
from ..workflows.course import tolerating
from ..workflows.independent import coverage_90, predict_independent, read_independent, validation_parameter

_COVARIATES = ("DRIFT_RASTERS", "DRIFT_FIELDS", "DRIFT_RESAMPLING")
_CLASSES = ("CLASS_RASTER", "CLASS_POLYGONS", "CLASS_FIELD", "SAMPLE_CLASS_FIELDS")
_SIMPLE_SHARE = 0.2  # of the progress
_ORDINARY_SHARE = 0.2


class CompareMethods(Algorithm):
    """Finds out which method predicts your samples best, and which differences are only noise.

    It tries inverse distance, nearest, triangles, natural neighbours, the thin-plate spline, ordinary kriging
    and automatic kriging, each with its defaults. Automatic kriging uses the covariates, if you give any.

    All predict the same left-out samples, and are ranked by their root mean squared error (RMSE). The kriging
    models are fitted once, to all samples, which favours them a little. Validation points, which no method
    sees, are the stricter test: give them if you have some.

    A method that is not clearly worse than the best may be chosen for other reasons, such as that kriging
    also says how uncertain its map is.
    """

    id_ = "comparemethods"
    title = "Compare methods"
    keywords = "cross-validation rank best idw spline kriging benchmark rmse"

    def definitions(self) -> Iterable[Any]:
        covariates = [each for each in AutomaticKriging().definitions() if each.name() in _COVARIATES + _CLASSES]
        yield from [*sample_parameters(), *covariates, validation_parameter()]
        yield from [*p.advanced(*scheme_parameters()), *cleaning_parameters()]
        help = "A row per method: method, rmse, mae, coverage_90, rank, p_value and clearly_worse."
        yield p.vector_output("OUTPUT", "Ranking", help, p.TABLE, on=True)
        yield from [p.report_output(), p.text_result("BEST", "The method with the least RMSE")]

    def execute(self, run: Run) -> None:
        trial = _Trial(run)
        validations = {}
        for name, make, share in trial.methods():
            with stage(*share), tolerating(True, f"{name} is left out."):
                validations[name] = trial.score(make)
        standings = rank_methods(validations, trial.units)
        count = standings[0].validation.count
        if count < trial.count:
            warn(f"{trial.count - count:,} point(s) that some method could not predict are left out for all.")
        if standings[0].validation.rmse >= standings[0].validation.observed.std():
            warn("No method predicts better than the plain mean, so no map would show much.", Severity.CAUTION)
        run.results["BEST"] = standings[0].method
        inform(conclusion(standings))
        if run.wants("OUTPUT"):
            write_table(run, "OUTPUT", f"{trial.survey.samples.name} by method", _columns(standings))
        if run.wants("OUTPUT_REPORT"):
            comparison_report(trial.survey, standings, trial.describe()).save(run)


class _Trial:
    """The samples, and the one test that all methods take."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._automatic: Any = AutomaticKriging.course(InnerRun(run, AutomaticKriging))
        self._automatic.read()
        self.survey = self._automatic.survey
        samples = self.survey.samples
        samples.require(3, "A comparison")
        samples.require_variation()
        self._held = None
        self._folds = None
        self.units: Array | None = None
        if run.given("VALIDATION"):
            self._held = read_independent(run, self.survey, self._automatic.covariates).samples
        else:
            self._folds = read_folds(run, samples)
        self.count = len(samples if self._held is None else self._held)
        units = Layout(samples).units() if self._held is None else None
        if units is not None and 1 < len(np.unique(units)) < len(samples):
            self.units = units
            if self._folds is None:
                warn("The samples lie in lines or clusters, where leaving one out is too easy. Try spatial blocks.")

    def describe(self) -> str:
        if self._held is not None:
            return "The validation points were predicted from all samples. No method saw them."
        return (
            f"Each sample was predicted from others, by {describe_scheme(self._run)}. The kriging models were fitted "
            "once, to all samples, which favours them a little."
        )

    def methods(self) -> Iterable[tuple[str, Callable[[], Estimator], tuple[float, float]]]:
        """Each one's name, maker and share of the progress."""
        step = _SIMPLE_SHARE / len(INTERPOLATORS)
        for index, name in enumerate(INTERPOLATORS):
            yield name, partial(interpolator, index, self.survey.samples), (index * step, (index + 1) * step)
        yield OrdinaryKriging.title, self._ordinary, (_SIMPLE_SHARE, _SIMPLE_SHARE + _ORDINARY_SHARE)
        yield AutomaticKriging.title, partial(_fitted, self._automatic), (_SIMPLE_SHARE + _ORDINARY_SHARE, 1)

    def _ordinary(self) -> Estimator:
        course: Any = OrdinaryKriging.course(InnerRun(self._run, OrdinaryKriging))
        with quietly():
            course.read()
        course.survey = replace(self.survey, samples=replace(self.survey.samples, covariates=None))
        return _fitted(course)

    def score(self, make: Callable[[], Estimator]) -> Validation:
        with stage(0, 0.7):
            estimator = make()
        with stage(0.7, 1):
            if self._held is None:
                return cross_validate(estimator, self._folds)
            plain = estimator.samples.covariates is None
            return predict_independent(estimator, replace(self._held, covariates=None) if plain else self._held)


def _fitted(course: Any) -> Estimator:
    course.fit()
    return course.checked()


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
