"""A validation that is as hard as the map's job, and the verdict that follows from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..automatic.outliers import isolated_outliers
from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Finding, Severity, checkpoint, quietly
from ..base.verdict import Verdict
from ..data.samples import Samples
from ..data.suspects import SCREENED_UP_TO
from ..estimation.estimator import Estimator, Prediction
from ..estimation.validation import Validation, cross_validate
from ..indicators.kriging import IndicatorKriging
from ..indicators.scores import Scores
from .layout import Layout

_FOLDS = 10
_ALL_UP_TO = 5000  # samples; of more, only some are left out
_HELD_OUT = 2000
_WINDOWS = 40
_DOMINANT = 0.5  # one sample's share of the values' variance
_FEWEST_FOR_DOMINANCE = 10
_SPOILED_SKILL = -1.0  # twice the plain mean's squared error, which a lack of structure does not explain


class HeldOut(NamedTuple):
    """Predictions of the samples at ``rows``, each made without the others of its unit."""

    rows: Array
    prediction: Prediction
    units: int


def assess(
    estimator: Estimator, targets: Array | None = None, left_out: Prediction | None = None, wild: Array | None = None
) -> Verdict:
    """Cross-validate as hard as the map's job, and judge the outcome. Add other findings with `Verdict.including`.

    Whole boreholes, stations and survey lines are left out, whether or not the samples' groups name them.

    targets: the (m, d) coordinates of the map, or of a part that stands for it.
    left_out: the estimator's leave-one-out prediction, if it is at hand.
    wild: a mask of the samples that are far beyond the others; by default they are looked for.
    """
    samples = estimator.samples
    try:
        with quietly():
            held = hold_out(estimator, Layout(samples).units(targets), left_out)
    except GeostatError as error:
        return Verdict.of([Finding(f"The result could not be cross-validated. {error}", Severity.CAUTION)])
    return judge_held_out(estimator, held, wild)


def judge_held_out(estimator: Estimator, held: HeldOut, wild: Array | None = None) -> Verdict:
    """The second half of `assess`, for a caller that also shows the predictions."""
    samples = estimator.samples
    whole = held.units < len(held.rows)
    how = f"With whole {_unit_name(samples)} left out" if whole else "In cross-validation"
    if isinstance(estimator, IndicatorKriging):
        return Scores(estimator.observed[held.rows], held.prediction.estimate).judge(held.units, how)
    wild = wild_samples(samples) if wild is None else wild
    tame = ~wild[held.rows]
    validation = Validation(samples.values[held.rows][tame], held.prediction.map(lambda values: values[tame]))
    verdict = validation.judge(held.units, how)
    if not wild.any():
        return verdict
    # A wild sample spoils the predictions of its neighbours too, so the scores prove less.
    reasons = [Finding(each.text, Severity.CAUTION) for each in verdict.reasons]
    if validation.skill < _SPOILED_SKILL:
        text = (
            "The estimates are far worse than the plain mean, probably because the suspect samples spoil those "
            "around them. Deal with the suspects first, then run again."
        )
        reasons = [Finding(text, Severity.CAUTION)]
    return Verdict.of(reasons, f"{verdict.evidence} The suspect samples are not in these figures.")


def hold_out(estimator: Estimator, units: Array, left_out: Prediction | None = None) -> HeldOut:
    """``units`` has a label per sample. Samples that share one are left out together."""
    samples = estimator.samples
    units = np.unique(units, return_inverse=True)[1]
    count = int(units.max()) + 1
    rows = np.arange(len(samples))
    if count in (1, len(samples)):  # one borehole can only be checked against itself
        if left_out is None and len(samples) > _ALL_UP_TO:
            return _hold_out_some(estimator, _scattered_fold(samples), rows)
        return HeldOut(rows, left_out or cross_validate(estimator).prediction, len(samples))
    folds = units % _FOLDS  # the labels rise from west to east, so neighbours part
    if len(samples) > _ALL_UP_TO:
        return _hold_out_some(estimator, folds, units)
    return HeldOut(rows, cross_validate(estimator, folds).prediction, count)


def _scattered_fold(samples: Samples) -> Array:
    """Fold 0 is a tenth of the samples in some compact windows, which are quick to predict. The rest are in -1."""
    order = np.lexsort(samples.coordinates.T)
    points = samples.coordinates[order, :2]
    generator = np.random.default_rng(0)
    size = _HELD_OUT * _FOLDS // _WINDOWS
    inside = np.zeros(len(samples), dtype=bool)
    for centre in generator.choice(points, _WINDOWS):
        checkpoint()
        inside[np.argpartition(np.square(points - centre).sum(axis=1), size)[:size]] = True
    folds = np.full(len(samples), -1)
    folds[generator.permutation(order[inside])[::_FOLDS]] = 0
    return folds


def _hold_out_some(estimator: Estimator, folds: Array, units: Array) -> HeldOut:
    """Of very many samples, an even selection from each fold."""
    samples = estimator.samples
    order = np.lexsort(samples.coordinates.T)
    labels = np.unique(folds[folds >= 0])
    rows = []
    parts = []
    for label in labels:
        inside = order[folds[order] == label]
        rows.append(inside[:: -(-len(inside) * len(labels) // _HELD_OUT)])
        parts.append(estimator.fit(samples.take(folds != label)).predict_samples(samples.take(rows[-1])))
    held = np.concatenate(rows)
    return HeldOut(held, Prediction.combine(parts, np.concatenate), len(np.unique(units[held])))


def _unit_name(samples: Samples) -> str:
    return "boreholes or stations" if len(samples.axes) - samples.scaled > 2 else "survey lines or clusters"


def wild_samples(samples: Samples) -> Array:
    """A mask of the samples that lie far beyond all their neighbours, or alone make most of the variance."""
    wild = isolated_outliers(samples) if len(samples) <= SCREENED_UP_TO else np.zeros(len(samples), dtype=bool)
    return wild | (_dominant(samples) & (len(samples) >= _FEWEST_FOR_DOMINANCE))


def _dominant(samples: Samples) -> Array:
    """A level that a whole domain shares does not count."""
    squares = np.square(samples.values - samples.values.mean())
    domains = samples.domains
    counts = np.bincount(domains)[domains]
    sums = np.bincount(domains, samples.values)[domains]
    from_others = (counts * samples.values - sums) / np.maximum(counts - 1, 1)  # the mean of its domain's others
    return np.minimum(squares, from_others**2) > _DOMINANT * squares.sum()
