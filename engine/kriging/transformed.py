"""From Gaussian scores to the data's units: the one place where transforms, bounds and calibration are applied."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks
from ..base.errors import present
from ..base.feedback import quietly
from ..base.tree import build_tree
from ..data.samples import Samples
from ..data.support import Support
from ..data.transforms import Identity, Transform
from ..estimation.calibration import Calibration
from ..estimation.distribution import Clipped, Matched, Warped
from ..estimation.estimator import Estimator, Prediction
from ..estimation.hot_spots import HotSpots
from ..models.covariance import Covariance
from .counts import Counts
from .fine_support import SmallBlocks, solve_finely
from .propagation import as_gaussian, indirect, spread_between, spread_beyond

_JOINT_ENTRIES = 1 << 20
PROPAGATED_AGAIN_UP_TO = 1000  # samples


class GaussianEstimator(Protocol):
    """What a back-transform needs from a linear estimator, such as `Kriging`."""

    @property
    def samples(self) -> Samples: ...

    @property
    def model(self) -> Covariance: ...

    @property
    def filter_nugget(self) -> bool: ...

    def fit(self, samples: Samples) -> GaussianEstimator: ...

    def solve(self, support: Support, variance: bool = True) -> Prediction: ...

    def solve_jointly(self, support: Support) -> Prediction: ...

    def predict_samples(self, held_out: Samples) -> Prediction: ...

    def leave_one_out(self) -> Prediction: ...


def taken_back(
    scores: Prediction, transform: Transform, factors: Array | float = 1.0, tails: Calibration | None = None
) -> Prediction:
    """Gaussian scores as distributions in the data's units. ``factors`` calibrate their standard deviations."""
    mean, variance = transform.settled(scores.estimate, np.square(scores.stddev * (1.0 if tails else factors)))
    estimate, spread = transform.moments(mean, variance)
    if tails:
        variance, spread = variance * factors**2, spread * (factors * tails.scale) ** 2
    return Prediction(estimate, spread, notes=scores.notes, shaped=Warped(mean, np.sqrt(variance), transform, tails))


def needed_transform(transform: Transform | None, samples: Samples) -> Transform | None:
    """The transform under which the samples need `TransformedKriging`; None if linear kriging serves as it is."""
    return transform or (Identity() if samples.has_bounds else None)


@dataclass(frozen=True, eq=False, repr=False)
class TransformedKriging(Estimator):
    """Calibrates and back-transforms the Gaussian distribution that ``kriging`` of the scores gives each point.

    Scores that are only limits enter ``kriging`` as bounds. The estimate is the distribution's mean, or its median.
    A cell or an area always gets the mean of its points' means, as medians do not add up.
    """

    samples: Samples
    transform: Transform
    kriging: GaussianEstimator
    median: bool = False
    calibration: Calibration | None = None
    sides: Array = field(init=False)

    def __post_init__(self) -> None:
        scores = self.kriging.samples
        object.__setattr__(self, "sides", scores.sides)
        if indirect(scores):
            object.__setattr__(self, "kriging", as_gaussian(self.kriging))

    @cached_property
    def hot_spots(self) -> HotSpots | None:
        """The samples that the transform keeps out of its range."""
        return HotSpots.under(self.transform, self.samples)

    def fit(self, samples: Samples) -> TransformedKriging:
        return replace(self, samples=samples, kriging=self.kriging.fit(self.transform.apply(samples)))

    def only(self, kept: Array) -> TransformedKriging:
        """In a large survey the limits and counts keep their stand-ins, as they do in leave-one-out."""
        if len(self.samples) <= PROPAGATED_AGAIN_UP_TO or len(self.kriging.samples) != len(self.samples):
            return self.fit(self.samples.take(kept))
        part = replace(self, samples=self.samples.take(kept), kriging=self.kriging.fit(self.kriging.samples.take(kept)))
        object.__setattr__(part, "sides", self.sides[kept])
        return part

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        smooth = support.block or self.kriging.filter_nugget
        if smooth and len(support) and not self.transform.linear:
            result = self._blocks.solve(support)
        else:
            result = self.back(self.kriging.solve(support), support)
        result = self.hot_spots.added(result, support) if self.hot_spots else result
        return result if variance else replace(result, variance=None, shaped=None)

    def back(self, scores: Prediction, support: Support, medians: Array | None = None) -> Prediction:
        """From the kriged scores of the targets. The calibration goes by their own medians, or by these."""
        factors = self._factors(
            self.transform.inverse(scores.estimate) if medians is None else medians, support.centres
        )
        found = taken_back(scores, self.transform, factors, self._tails)
        if support.block:
            return found
        return self._chosen(found if self.kriging.filter_nugget else self._within_limits(found, support.centres))

    def _chosen(self, found: Prediction) -> Prediction:
        return replace(found, estimate=found.median) if self.median else found

    @cached_property
    def _tree(self) -> cKDTree:
        return build_tree(self.samples.coordinates[:, :2])

    @property
    def _tails(self) -> Calibration | None:
        return self.calibration if self.calibration and self.calibration.widths else None

    def _factors(self, medians: Array, places: Array, rank: int = 1) -> Array:
        """The calibration at places whose nearest usable sample is that of ``rank``."""
        if self.calibration is None:
            return np.ones(len(places))
        distances = self._tree.query(places[:, :2], [rank])[0][:, 0] if np.ptp(self.calibration.growths) else 0.0
        return self.calibration.factor(medians, distances)

    @cached_property
    def _limit_tree(self) -> cKDTree:
        return build_tree(self.samples.coordinates[self.sides != 0])

    def limits_at(self, points: Array) -> tuple[Array, Array]:
        """The least and the greatest value that the samples allow at points (m, d). Only a limit's place has any."""
        low, high = np.full((2, len(points)), np.inf) * [[-1], [1]]
        if self.sides.any():
            distances, nearest = self._limit_tree.query(points, distance_upper_bound=1e-100)
            hit = np.flatnonzero(distances == 0)
            rows = np.flatnonzero(self.sides)[nearest[hit]]
            limits, below = self.samples.reported[rows], self.sides[rows] < 0
            low[hit] = np.where(below, np.minimum(self.samples.floor, limits), limits)
            high[hit] = np.where(below, limits, np.inf)
        return low, high

    def _within_limits(self, found: Prediction, points: Array) -> Prediction:
        """Propagation leaves a Gaussian at a limit's own place, and its tail would pass the limit."""
        if not self.sides.any():
            return found
        low, high = self.limits_at(points)
        if not (np.isfinite(low) | np.isfinite(high)).any():
            return found
        variance = np.minimum(present(found.variance), np.square(high - np.maximum(low, self.transform.ends[0])) / 4)
        shaped = Clipped(found.distribution, low, high)
        return replace(found, estimate=np.clip(found.estimate, low, high), variance=variance, shaped=shaped)

    @cached_property
    def _blocks(self) -> SmallBlocks:
        return SmallBlocks(self._from_centres, self._solve_finely, self.samples, self._tree)

    def _solve_finely(self, support: Support) -> Prediction:
        return solve_finely(self._solve_in_parts, support, self.kriging, jointly=True)

    def _solve_in_parts(self, support: Support) -> Prediction:
        parts = chunks(len(support), _JOINT_ENTRIES // support.points.shape[1] ** 2)
        return Prediction.combine([self._solve_smooth(support.take(part)) for part in parts], np.concatenate)

    def _nugget(self, points: Array) -> Array | float:
        return self.kriging.model.variance(points) - self.kriging.model.variance(points, False)

    def _solve_smooth(self, support: Support) -> Prediction:
        return self._averaged(self.kriging.solve_jointly(support), support, self._nugget(support.points))

    def _from_centres(self, support: Support) -> Prediction:
        """What varies within a small block averages out of it, as the nugget does."""
        covariates = None if support.covariates is None else support.covariates[:, :1]
        centres = Support(support.centres[:, None], covariates, block=True)
        within = self.kriging.model.covariance(support.points[0], support.points[0], False)
        inner = float(within.diagonal().mean() - within.mean())
        scores = self.kriging.solve(replace(centres, block=False))
        nugget = self._nugget(centres.points) + np.zeros((len(support), 1))
        smooth = np.maximum(scores.stddev[:, None] ** 2 - inner - nugget * (not self.kriging.filter_nugget), 0)
        return self._averaged(
            Prediction(scores.estimate[:, None], smooth[..., None], notes=scores.notes), centres, nugget + inner
        )

    def _averaged(self, scores: Prediction, support: Support, nugget: Array | float) -> Prediction:
        """From the joint scores of each target's points, without their ``nugget``."""
        covariance = present(scores.variance)
        factors = self._factors(self.transform.inverse(scores.estimate.mean(axis=1)), support.centres)[:, None] ** 2
        before = np.maximum(np.einsum("mii->mi", covariance) + nugget, 1e-300)
        means, after = self.transform.settled(scores.estimate, before * (1.0 if self._tails else factors))
        scales = np.sqrt(after / before)
        covariance = covariance * scales[:, :, None] * scales[:, None, :]
        mean, variance = self.transform.block_moments(means, covariance, nugget * scales**2)
        variance = variance * factors[:, 0] * self._tails.scale**2 if self._tails else variance
        mean = np.clip(mean, *self.transform.ends)
        estimate = self.transform.inverse(scores.estimate[:, 0]) if self.median and not support.block else mean
        return Prediction(estimate, variance, notes=scores.notes, shaped=Matched(mean, variance, self.transform.ends))

    def _scored(self, scores: Prediction, observed: Samples, rank: int = 1) -> Prediction:
        """The prediction of samples, with their errors as normal scores."""
        factors = self._factors(self.transform.inverse(scores.estimate), observed.coordinates, rank)
        if observed.counts is not None:
            counts = Counts.of(self.transform.apply(observed))
            found = taken_back(scores, self.transform, factors)
            errors = spread_between(*counts.chances(scores.estimate, scores.stddev * factors))
            return Prediction(
                found.estimate, counts.ratio_variance(found.estimate, found.stddev**2), {"std_error": errors}
            )
        with quietly():
            sides = self.transform.apply(observed).sides
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = (scores.estimate - self.transform.forward(observed.reported)) / scores.stddev / factors
        errors = spread_beyond(self._tails.score(errors) if self._tails else errors, sides)
        found = self._chosen(taken_back(scores, self.transform, factors, self._tails))
        return replace(found, extras={"std_error": errors})

    def _as_measured(self, scores: Prediction) -> Prediction:
        """Predictions of the kriging's own samples, without the errors that only stand for limits and counts."""
        errors = self.kriging.samples.errors
        standing = (self.sides != 0) | (self.samples.counts is not None)
        if errors is None or not standing.any():
            return scores
        return replace(scores, variance=np.maximum(scores.stddev**2 - standing * errors**2, 1e-300))

    def predict_samples(self, held_out: Samples) -> Prediction:
        return self._scored(self.kriging.predict_samples(self.transform.apply(held_out)), held_out)

    def leave_one_out(self) -> Prediction:
        return self._scored(self._as_measured(self.kriging.leave_one_out()), self.samples, 2)
