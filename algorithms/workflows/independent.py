"""Scoring a map against samples that it was not made from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, inform, warn
from ...engine.base.tree import build_tree
from ...engine.data.samples import Samples
from ...engine.data.support import Support
from ...engine.estimation.estimator import Estimator, Prediction
from ...engine.estimation.validation import Validation
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import Covariates
from ..inputs.survey import Survey
from ..inputs.survey_parameters import read_survey
from ..outputs.targets import locate

_FEWEST_TO_JUDGE = 10


def validation_parameter() -> Any:
    help = "Further samples, with a field named like the value field. They score the result, and are not used for it."
    return p.layer("VALIDATION", "Validation points", help, optional=True)


def validation_results() -> list[Any]:
    return [
        p.number_result("VALIDATION_RMSE", "Root mean squared error at the validation points"),
        p.number_result("VALIDATION_COVERAGE_90", "Share of the validation points inside their 90% interval"),
    ]


def read_independent(run: Run, survey: Survey, covariates: Covariates | None) -> Survey:
    """The points of VALIDATION, each on its own, in the space of ``survey``."""
    source = present(run.source("VALIDATION"))
    fields = covariates.fields if covariates else ()
    fields = fields if all(source.fields().lookupField(name) >= 0 for name in fields) else ()
    held = read_survey(
        run, layer="VALIDATION", field=survey.samples.name, extra=fields, space=survey.space, merge=False
    )
    held = _with_covariates(held, covariates, fields) if covariates else held
    if held.unit and survey.unit and held.unit != survey.unit:
        raise GeostatError(f"The validation points are in {held.unit}, but the samples in {survey.unit}. Convert them.")
    _warn_of_shared(survey.samples, held.samples)
    return held


def _with_covariates(held: Survey, covariates: Covariates, fields: Sequence[str]) -> Survey:
    """They are read as at targets. Read as at samples, they would renumber the classes of the map."""
    given = covariates.from_cells({name: held.cells(name) for name in fields}) if fields else None
    further = held.samples.coordinates[:, -1:]  # only needs to be known
    _, known, usable = locate(held.points, held.rows.crs, held.space, covariates, given, further)
    if not usable.any():
        raise GeostatError("No validation point has the covariates. Check the layers' CRSs, extents and fields.")
    if not usable.all():
        warn(f"Skipped {int((~usable).sum()):,} validation point(s) that lack a covariate: {held.mention(~usable)}.")
    rows = np.flatnonzero(usable)
    return held.reduced(replace(held.samples.take(rows), covariates=present(known)[rows]), rows)


def _warn_of_shared(samples: Samples, held: Samples) -> None:
    """An exact method gives a sample back, which flatters it."""
    distances, rows = build_tree(samples.coordinates).query(held.coordinates)
    shared = int(((distances == 0) & (samples.values[rows] == held.values)).sum())
    if shared:
        warn(
            f"{shared:,} of {len(held):,} validation points are among the samples, which makes their scores too good. "
            "Remove them from one of the layers.",
            Severity.CAUTION,
        )


def predict_independent(estimator: Estimator, held: Samples) -> Validation:
    """Each point is estimated at its own place."""
    own = estimator.samples.covariates
    if held.covariates is not None and (own is None or not own.size):  # known at targets alone
        return Validation(held.values, estimator.predict(Support.of(held)))
    try:
        prediction = estimator.predict_samples(held)
    except GeostatError:  # a value that the transform cannot take, such as 0 under a logarithm
        prediction = estimator.predict(Support.of(held))
    if prediction.estimate.ndim > 1:  # the probabilities of thresholds
        prediction = Prediction(prediction.extras["mean"], prediction.extras["variance"])
    return Validation.of(held, prediction)


def coverage_90(validation: Validation) -> float:
    """NaN for a method without a standard deviation."""
    return math.nan if validation.prediction.variance is None else validation.coverage()


def score_independent(estimator: Estimator, held: Samples) -> Validation:
    """Poor scores speak in the verdict."""
    validation = predict_independent(estimator, held)
    if validation.count < len(held):
        warn(f"{len(held) - validation.count:,} of {len(held):,} validation points got no estimate, and have no score.")
    inside = "" if math.isnan(coverage_90(validation)) else f", {validation.coverage():.0%} inside the 90% interval"
    inform(f"At {validation.count:,} validation points: RMSE {validation.rmse:.4g}{inside}.")
    for reason in validation.judge().reasons if validation.count >= _FEWEST_TO_JUDGE else ():
        warn(f"At the validation points: {reason.text}", reason.severity)
    return validation


def give_independent_results(run: Run, validation: Validation) -> None:
    scores = {"VALIDATION_RMSE": validation.rmse, "VALIDATION_COVERAGE_90": coverage_90(validation)}
    run.results.update({name: score if math.isfinite(score) else None for name, score in scores.items()})
