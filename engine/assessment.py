"""A validation that is as hard as the map's job, and the verdict that follows from it."""

from __future__ import annotations

import numpy as np

from .barriers.domains import method_of
from .base.arrays import Array
from .base.feedback import Finding, Severity, quietly
from .base.verdict import Verdict
from .data.samples import Samples
from .data.suspects import SCREENED_UP_TO
from .estimation.estimator import Estimator
from .estimation.folds import Folds
from .estimation.validation import Validation, cross_validate
from .field.estimator import FieldKriging
from .field.outliers import isolated_outliers
from .field.round_kriging import RoundKriging
from .indicators.kriging import IndicatorKriging
from .indicators.scores import Scores

SCORED_UP_TO = 50_000  # samples; of more, only some are left out unless all are asked for
_DOMINANT = 0.5  # one sample's share of the values' variance
_FEWEST_FOR_DOMINANCE = 10
_SPOILED_SKILL = -1.0  # twice the plain mean's squared error, which a lack of structure does not explain


def assess(estimator: Estimator, targets: Array | None = None) -> Verdict:
    """Cross-validate on folds as hard as the map at the ``targets`` (m, d), and judge the outcome."""
    samples = estimator.samples
    folds = Folds.like_map(samples, targets)
    with quietly():
        validation = cross_validate(estimator, folds.thinned(samples) if len(samples) > SCORED_UP_TO else folds)
    return judge(estimator, validation, wild_samples(samples))


def judge(estimator: Estimator, validation: Validation, outliers: Array) -> Verdict:
    """The verdict of a validation. The spatial ``outliers``, a mask, are in its figures but do not decide it."""
    folds = validation.folds
    method = method_of(estimator)
    if isinstance(method, IndicatorKriging):
        scores = Scores(method.model.coding.observed(estimator.samples), validation.prediction.estimate)
        return scores.judge(folds.units, f"With {folds.left_out} left out in turn")
    remedy = _remedy(method)
    if not outliers.any():
        return validation.judge(remedy)
    # An outlier spoils the predictions of its neighbours too, so the scores prove less.
    others = validation.take(~outliers)
    reasons = [Finding(each.text, Severity.CAUTION) for each in others.judge(remedy).reasons]
    if others.skill < _SPOILED_SKILL:
        text = "Around the isolated samples, the estimates are far worse than the plain mean."
        reasons = [Finding(text, Severity.CAUTION)]
    return Verdict.of(reasons, f"{validation.evidence} That includes the isolated samples, which no other foretells.")


def _remedy(estimator: Estimator) -> str:
    automatic = isinstance(estimator, (FieldKriging, RoundKriging)) and estimator.model.calibration
    if automatic or estimator.samples.counts is not None or estimator.samples.period:
        return "More samples, or a covariate that explains them, would help."
    return "Try another model or a transform, or Automatic kriging."


def wild_samples(samples: Samples) -> Array:
    """A mask of the samples that lie far beyond all their neighbours, or alone make most of the variance."""
    if samples.counts is not None or samples.period:  # one of one is 100%, and 359° is not far from 1°
        return np.zeros(len(samples), dtype=bool)
    wild = isolated_outliers(samples) if len(samples) <= SCREENED_UP_TO else np.zeros(len(samples), dtype=bool)
    return wild | (_dominant(samples) & (len(samples) >= _FEWEST_FOR_DOMINANCE))


def _dominant(samples: Samples) -> Array:
    """A level that a whole domain shares does not count."""
    squares = np.square(samples.values - samples.values.mean())
    counts = np.bincount(samples.domains)[samples.domains]
    from_others = (samples.values - samples.domain_means(samples.values)) * counts / np.maximum(counts - 1, 1)
    return np.minimum(squares, from_others**2) > _DOMINANT * squares.sum()
