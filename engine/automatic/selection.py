"""Choosing an ensemble from the samples alone.

Under one transform, models are weighed by their evidence. Transforms and covariates are judged by
leave-one-out cross-validation, which also calibrates the intervals.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.blas import single_threaded
from ..base.feedback import Severity, progress, quietly, warn
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..estimation.estimator import Prediction
from ..fitting.blocks import EXACT_UP_TO, canonical_order
from ..fitting.posterior import Family, Mode, Posterior
from ..fitting.selection import check_samples, warn_if_few
from ..models.drift import Drift
from .calibration import Calibration
from .ensemble import Ensemble, Member
from .estimator import EnsembleKriging, member_kriging, pooled, with_covariates
from .outliers import isolated_outliers
from .power import Power

_PILOT = Family("exponential", anisotropic=True)
_WINDOWS = 24
_WINDOW_SAMPLES = 250
_TEMPERATURE = 2.0  # no family is the true one, so the evidence is taken at half its worth
_TREND_PRICE = 1.0  # in evidence, for each coordinate
_SHARPNESS = 3.0  # what the log score counts for, beside the logarithm of the squared error
_COVARIATE_GAIN = 1.0  # in log-likelihood of the cross-validation errors
_HOPELESS = 0.025  # a transform with a smaller share after one fit gets no more
_REFITTED, _OUTCLASSED = 4, 6.0  # how many families, and how far behind in evidence, go on to another transform
_LEAST_WEIGHT = 0.04
_MOSTLY_NOISE = 0.8  # the nugget's share of the sill


@dataclass(frozen=True)
class Trial:
    """A model that was fitted: its evidence less the best under its transform, and its final weight."""

    member: Member
    evidence: float
    weight: float = 0.0


@dataclass(frozen=True)
class TransformTrial:
    """A transform's cross-validation: its RMSE, and the mean log-density that it gave the samples.

    worth: the number of normal errors that would determine the RMSE as well. A few large errors make it small.
    """

    transform: Power
    rmse: float
    worth: float
    log_score: float
    trials: tuple[Trial, ...]


@dataclass(frozen=True, eq=False)
class Selection:
    """An ensemble, and what was tried for it on ``count`` of the samples.

    gains: for each covariate, the share by which it lowered cross-validation's squared error.
    """

    ensemble: Ensemble
    transforms: tuple[TransformTrial, ...]
    gains: tuple[float, ...]
    count: int


def automatic_kriging(samples: Samples, confidence: float = 0.9, thresholds: Sequence[float] = ()) -> EnsembleKriging:
    """Kriging that chooses its transforms, drift and models, and calibrates its intervals."""
    return EnsembleKriging(samples, select_ensemble(samples).ensemble, confidence, thresholds)


def select_ensemble(samples: Samples, screen: bool = True, allow_negative: bool = False) -> Selection:
    """``screen`` keeps suspects out of the fit. ``allow_negative`` lets results go below 0 though no sample does."""
    check_samples(samples, Drift(external=samples.covariates is not None))
    warn_if_few(samples)
    samples = samples.take(~isolated_outliers(samples)) if screen else samples
    floor = 0.0 if samples.values.min() >= 0 and not allow_negative else None
    transforms = Power.candidates(samples.values, floor)
    most = 8 if len(samples) <= EXACT_UP_TO else 3
    with single_threaded():
        working = _working_set(samples)
        progress(0.05)
        pilots = [_pilot(working, each) for each in transforms]
        columns, gains = _helpful_covariates(working, pilots[_shares(pilots, len(working)).argmax()].trials[0].member)
        reduced = with_covariates(working, columns)
        if len(columns) < len(gains):
            pilots = [_pilot(reduced, each) for each in transforms]
        tried = _weighed(_explore(reduced, pilots), len(working), most)
        members = [replace(each.member, weight=each.weight) for done in tried for each in done.trials if each.weight]
        ensemble = Ensemble(sorted(members, key=lambda each: -each.weight), Calibration(), columns, floor)
        ensemble = replace(ensemble, calibration=_calibrate(working, ensemble), screen=screen, hot_spots=screen)
    _diagnose(ensemble)
    return Selection(ensemble, tuple(tried), gains, len(working))


def _working_set(samples: Samples) -> Samples:
    """The samples in an order of their own; of very many, compact windows, which keep their spacing."""
    order, points = canonical_order(samples)
    if len(samples) <= _WINDOWS * _WINDOW_SAMPLES:
        return samples.take(order)
    points = points[order]
    # One window at the highest value and one at the lowest, so that a rare hot spot is among them.
    seeds = [0, len(order) - 1, *np.random.default_rng(0).choice(len(order), _WINDOWS - 2, replace=False)]
    return samples.take(order[np.unique(query(build_tree(points), points[seeds], _WINDOW_SAMPLES))])


def _posterior(samples: Samples, transform: Power, degree: int = 0) -> Posterior:
    return Posterior(transform.apply(samples), Drift(degree, samples.covariates is not None))


def _left_out(samples: Samples, member: Member) -> Prediction:
    with quietly():
        return member_kriging(samples, member).leave_one_out()


def _pilot(samples: Samples, transform: Power) -> TransformTrial:
    return _judged(samples, transform, [(_posterior(samples, transform).mode(_PILOT), 0)])


def _explore(samples: Samples, pilots: Sequence[TransformTrial]) -> list[TransformTrial]:
    """Every family under the most promising transform, and the best of them under its rivals."""
    shares = dict(zip(pilots, _shares(pilots, len(samples))))
    first, *rivals = sorted(pilots, key=lambda each: -shares[each])
    progress(0.25)
    modes = sorted(_posterior(samples, first.transform).modes(), key=lambda each: -each.evidence)
    tried = [_with_trend(samples, first.transform, modes)]
    starts = [each for each in modes[:_REFITTED] if each.evidence > modes[0].evidence - _OUTCLASSED]
    for pilot in rivals:
        progress(0.45 + 0.15 * len(tried))
        if shares[pilot] < _HOPELESS:
            tried.append(pilot)
        else:
            posterior = _posterior(samples, pilot.transform)
            tried.append(_with_trend(samples, pilot.transform, [posterior.mode(each.family, each) for each in starts]))
    return tried


def _with_trend(samples: Samples, transform: Power, fitted: Sequence[Mode]) -> TransformTrial:
    """Judge the models, with the best of them once more under a linear trend."""
    modes = [(each, 0) for each in fitted]
    if _can_show_trend(samples):
        best = max(modes, key=lambda each: each[0].evidence)[0]
        trend = _posterior(samples, transform, 1).mode(best.family, best)
        modes.append((replace(trend, evidence=trend.evidence - _TREND_PRICE * len(samples.axes)), 1))
    return _judged(samples, transform, modes)


def _can_show_trend(samples: Samples) -> bool:
    """Samples along a line cannot. Many need none: each patch of their neighbourhood has its own mean."""
    columns = Drift(1, samples.covariates is not None).basis(samples)(samples.coordinates, samples.covariates)
    if not 4 * columns.shape[1] <= len(samples) <= EXACT_UP_TO:
        return False
    extents = np.linalg.svd(samples.coordinates[:, :2] - samples.coordinates[:, :2].mean(axis=0), compute_uv=False)
    return bool(extents[-1] > 0.1 * extents[0] and np.linalg.eigvalsh(columns.T @ columns)[0] > 0.05 * len(samples))


def _judged(samples: Samples, transform: Power, modes: Sequence[tuple[Mode, int]]) -> TransformTrial:
    """Weigh a transform's models, each with the degree of its trend, and cross-validate their average."""
    evidence = np.array([mode.evidence for mode, _ in modes])
    weights = _pruned(special.softmax(evidence / _TEMPERATURE), len(modes) if len(samples) <= EXACT_UP_TO else 3)
    trials = [
        Trial(Member(1.0, transform, mode.model, degree), float(each), float(weight))
        for (mode, degree), each, weight in zip(modes, evidence - evidence.max(), weights)
    ]
    scores = pooled([_left_out(samples, each.member) for each in trials if each.weight], weights[weights > 0])
    errors = transform.moments(scores.estimate, scores.stddev**2)[0] - samples.values
    log_score = float(np.nanmean(_log_densities(samples.values, transform, scores)))
    trials.sort(key=lambda each: -each.evidence)
    rmse = math.sqrt(np.nanmean(errors**2))
    return TransformTrial(
        transform, rmse, 3 * len(samples) / np.nanmean((errors / rmse) ** 4), log_score, tuple(trials)
    )


def _log_densities(values: Array, transform: Power, scores: Prediction) -> Array:
    """In the data's units. Where 0 is the least value, it stands for all that is too small to measure."""
    zero = (values == 0) & (values.min() == 0)
    if zero.any():
        values = np.where(zero, values[~zero].min() / 2, values)
    errors = (transform.forward(values) - scores.estimate) / scores.stddev
    density = transform.log_slope(values) - errors**2 / 2 - np.log(scores.stddev * math.sqrt(2 * math.pi))
    return np.where(zero, special.log_ndtr(errors), density)


def _helpful_covariates(samples: Samples, member: Member) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Drop covariates one at a time, the least useful first. Returns those that stay, and the gain of each."""
    kept = list(range(0 if samples.covariates is None else samples.covariates.shape[1]))
    scores = member.transform.forward(samples.values)
    gains = dict.fromkeys(kept, 0.0)

    def squares(columns: list[int]) -> Array:
        return np.square(_left_out(with_covariates(samples, columns), member).estimate - scores)

    while kept:
        full = squares(kept)
        for column in kept:
            without = squares([each for each in kept if each != column])
            known = np.isfinite(full + without)
            gains[column] = round(float(1 - full[known].sum() / without[known].sum()), 9)
        weakest = min(reversed(kept), key=gains.__getitem__)
        if gains[weakest] > -math.expm1(-2 * _COVARIATE_GAIN / len(samples)):
            break
        kept.remove(weakest)
    return tuple(kept), tuple(gains.values())


def _shares(tried: Sequence[TransformTrial], count: int) -> Array:
    """The log score finds the right shape, but a nearly right one can still have a badly biased mean.

    So a lead in it counts ever less as it grows, while one in the squared error counts in full.
    """
    scores, errors = np.transpose([(each.log_score, each.rmse) for each in tried])
    behind = _SHARPNESS * math.sqrt(count) * (scores.max() - scores)
    worth = min(count, max(each.worth for each in tried))
    return special.softmax(-np.log1p(behind) - math.sqrt(worth) * np.log(errors**2))


def _pruned(weights: Array, most: int) -> Array:
    """Without the small ones, which cost as much time as the large ones and change little."""
    kept = np.zeros_like(weights)
    largest = np.argsort(-weights.round(6), kind="stable")[:most]
    kept[largest] = weights[largest] * (weights[largest] >= min(_LEAST_WEIGHT, weights.max()))
    return kept / kept.sum()


def _weighed(tried: Sequence[TransformTrial], count: int, most: int) -> list[TransformTrial]:
    """With the final weights. A transform keeps its share, and spends it on as many models as that affords."""
    shares = _pruned(_shares(tried, count), len(tried))
    result = []
    for done, share in zip(tried, shares):
        weights = share * _pruned(np.array([each.weight for each in done.trials]), max(1, round(share * most)))
        trials = [replace(each, weight=float(weight)) for each, weight in zip(done.trials, weights)]
        result.append(replace(done, trials=tuple(trials)))
    return result


def _calibrate(samples: Samples, ensemble: Ensemble) -> Calibration:
    with quietly():
        extras = EnsembleKriging(samples, ensemble).leave_one_out().extras
    known = np.isfinite(extras["std_error"])
    return Calibration.of(extras["std_error"][known], extras["median"][known])


def _diagnose(ensemble: Ensemble) -> None:
    noise = sum(each.weight * each.model.nugget / each.model.sill for each in ensemble.members)
    if noise > _MOSTLY_NOISE and not ensemble.covariates and not ensemble.leader.degree:
        warn(
            "The data show little spatial structure: near samples differ almost as much as distant ones. The map "
            "gives little more than the mean. Denser samples or a covariate would help.",
            Severity.CAUTION,
        )
