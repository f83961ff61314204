"""Kriging updated by the class of the target (Bárdossy, sections 7.1 and 7.2).

The class is one more datum at the target itself, so neither method needs a system of its own: each
follows from the kriged estimate and its variance.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.distribution import Matched
from ..estimation.estimator import Estimator, Prediction, with_errors
from ..kriging.estimator import Kriging
from ..kriging.methods import DEFAULTS, Options
from ..kriging.transformed import TransformedKriging, needed_transform
from ..models.covariance import Covariance
from .class_statistics import MIN_CLASS_SAMPLES, ClassStatistics, Prior, classes_of

_NO_CLASS = "{count} targets have no class, or a class without samples, and fell back to %s."


def update_simply(estimate: Array, variance: Array, prior: Prior) -> tuple[Array, Array]:
    """Equation 7.14: the precision-weighted mean of ordinary kriging and the class mean, and its variance."""
    total = variance + prior.variance
    pull = np.divide(variance, total, out=np.zeros_like(total), where=total > 0)
    return estimate + pull * np.nan_to_num(prior.mean - estimate), (1 - pull) * variance


def _shared_error(variance: Array, prior: Prior) -> Array:
    """What equation 7.14's variance lacks, as it takes the errors of kriging and of the class mean as independent.

    Both miss the value's departure from its class's mean. That is the share 1 − ``explained`` of all variation,
    and so about that share of kriging's error variance, but never more than the class's variance.
    """
    total = variance + prior.variance
    both = np.divide(variance * prior.variance, total**2, out=np.zeros_like(total), where=total > 0)
    return 2 * both * np.nan_to_num(np.minimum((1 - prior.explained) * variance, prior.variance))


def update_markov_bayes(estimate: Array, variance: Array, prior: Prior, mean: Array) -> Array:
    """Equation 7.7 with the soft datum U at the target, from simple kriging around ``mean``.

    By equations 7.3 and 7.4, U is B times the indicator plus noise of variance V², here B (1 − B) F (1 − F).
    """
    b = prior.explained
    spread = b * variance + (1 - b) * prior.total  # (B² variance + V²) / B
    gain = np.divide(variance, spread, out=np.zeros_like(spread), where=(spread > 0) & (b > 0))
    return estimate + gain * np.nan_to_num(prior.mean - prior.overall - b * (estimate - mean))


def fallback_notes(prior: Prior, targets: int, method: str) -> Counter[str]:
    """Counts the targets that have a point about which the class says nothing."""
    silent = np.isnan(prior.mean).all(axis=1).reshape(targets, -1 if targets else 1)
    return +Counter({_NO_CLASS % method: int(silent.any(axis=1).sum())})


def points_of(support: Support) -> Support:
    """Each point of the targets as a target of its own."""
    covariates = support.covariates
    return Support.at(
        support.points.reshape(-1, support.points.shape[-1]),
        None if covariates is None else covariates.reshape(-1, covariates.shape[-1]),
    )


def mean_per_target(values: Array, support: Support) -> Array:
    """From results at `points_of` the support to one row per target."""
    return values.reshape(*support.points.shape[:2], *values.shape[1:]).mean(axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class _AtPoints(Estimator):
    """Simple updating at points, in the model's units."""

    samples: Samples
    model: Covariance
    options: Options
    min_samples: int
    kriging: Kriging = field(init=False, repr=False)
    statistics: ClassStatistics = field(init=False, repr=False)
    filter_nugget = False

    def __post_init__(self) -> None:
        samples = self.samples
        kriging = Kriging(replace(samples, covariates=None), self.model, neighborhood=self.options.neighborhood)
        statistics = ClassStatistics(classes_of(samples), samples.values[:, None], self.min_samples)
        object.__setattr__(self, "kriging", kriging)
        object.__setattr__(self, "statistics", statistics)

    def fit(self, samples: Samples) -> _AtPoints:
        return replace(self, samples=samples)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        return _updated(self.kriging.solve(support), self.statistics.at(classes_of(support)))

    def leave_one_out(self) -> Prediction:
        kriged = self.kriging.leave_one_out()
        errors = self.samples.errors
        if errors is not None:  # the update concerns the true value, not its measurement
            kriged = replace(kriged, variance=np.maximum(kriged.stddev**2 - errors**2, 0.0))
        return with_errors(_updated(kriged, self.statistics.without_each()), self.samples)


def _updated(kriged: Prediction, prior: Prior) -> Prediction:
    before = present(kriged.variance)[:, None]
    estimate, variance = update_simply(kriged.estimate[:, None], before, prior)
    variance = variance + _shared_error(before, prior)
    notes = kriged.notes + fallback_notes(prior, len(estimate), "ordinary kriging")
    return Prediction(estimate[:, 0], variance[:, 0], notes=notes)


@dataclass(frozen=True, eq=False, repr=False)
class SimpleUpdating(Estimator):
    """Ordinary kriging, drawn towards the mean of each target's class, which is its first covariate.

    Classes with fewer than ``min_samples`` are merged with similar ones. An area gets the mean of its
    points, and their variance reduced as ordinary kriging reduces it for that area.
    """

    samples: Samples
    model: Covariance
    options: Options = DEFAULTS
    min_samples: int = MIN_CLASS_SAMPLES
    _scores: _AtPoints = field(init=False, repr=False)
    _points: Estimator = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.options.filter_nugget:
            raise GeostatError("Simple updating cannot filter the nugget. Switch that option off.")
        transform = needed_transform(
            self.options.transform and self.options.transform.fitted(self.samples), self.samples
        )
        values = transform.apply(self.samples) if transform else self.samples
        scores = _AtPoints(values, self.model, self.options, self.min_samples)
        back = transform and TransformedKriging(self.samples, transform, cast(Kriging, scores), self.options.median)
        object.__setattr__(self, "options", replace(self.options, transform=transform))
        object.__setattr__(self, "_scores", back.kriging if back else scores)
        object.__setattr__(self, "_points", back or scores)

    @property
    def statistics(self) -> ClassStatistics:
        """The classes' means and variances, after merging the small ones."""
        return self._scores.statistics

    def fit(self, samples: Samples) -> SimpleUpdating:
        return replace(self, samples=samples)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        if not len(support) or (support.points.shape[1] == 1 and not support.block):
            result = self._points.solve(points_of(support))
            return result if variance else replace(result, variance=None, shaped=None)
        points = points_of(support)
        kriging = self._scores.kriging
        transform = self.options.transform
        kriged = kriging.solve(points)
        prior = self.statistics.at(classes_of(points))
        updated = _updated(kriged, prior)
        means = updated.estimate
        spread = updated.stddev**2
        if transform:
            means, spread = transform.moments(*transform.settled(means, spread))
        notes = kriged.notes + fallback_notes(prior, len(support), "ordinary kriging")
        before = np.maximum(mean_per_target(kriged.stddev**2, support), 1e-300)
        reduction = np.minimum(kriging.solve(support).stddev ** 2 / before, 1.0)
        result = Prediction(mean_per_target(means, support), reduction * mean_per_target(spread, support), notes=notes)
        if transform:
            result = replace(result, shaped=Matched(result.estimate, present(result.variance), transform.ends))
        if isinstance(self._points, TransformedKriging) and self._points.hot_spots:
            result = self._points.hot_spots.added(result, support)
        return result if variance else replace(result, variance=None, shaped=None)

    def predict_samples(self, held_out: Samples) -> Prediction:
        return self._points.predict_samples(held_out)

    def leave_one_out(self) -> Prediction:
        return self._points.leave_one_out()
