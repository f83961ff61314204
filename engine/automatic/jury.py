"""Judging models and transforms by a `Rehearsal` of the map."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import Prediction
from ..fitting.blocks import EXACT_UP_TO
from ..fitting.rehearsal import Rehearsal
from .calibration import Calibration
from .forecast import Forecast, Gaussians
from .member import Member
from .panel import pooled, residuals, separated
from .power import Power

_SHARPNESS = 3.0  # what the log score counts for, beside the logarithm of the squared error
_LEAST_SHARE = 0.1  # of a transform
_PAIR_PRICE = 1.02  # on the squared error of two models, which take twice the time
_LOCAL_OPTIMISM = 1.08  # √((n + p) / (n − p)), for the 4 or so parameters that each 50 samples fit to themselves
_SURE = 1.5  # standard errors
_JUDGES = 1 / 3  # the largest share of the samples that a local fit must do without


@dataclass(frozen=True)
class TransformTrial:
    """A transform in the rehearsal: its RMSE, the mean log-density that it gave the samples, and its weight."""

    transform: Power
    rmse: float
    log_score: float
    share: float


def pruned(weights: Array, least: float) -> Array:
    """Without the small ones, which cost as much time as the large ones and change little."""
    kept = weights * (weights >= min(least, weights.max()))
    return kept / kept.sum()


class Jury:
    """Members come under one transform, and are tried with the same covariance under all ``transforms``."""

    def __init__(self, samples: Samples, transforms: Sequence[Power]) -> None:
        self.samples = samples
        self.rehearsal = Rehearsal(samples)
        # The histogram of contours tells how long each line is, and little about the values.
        self.candidates = transforms[:1] if self.rehearsal.contours else transforms
        self._observed = samples.values[self.rehearsal.rows]
        self._like_map = self.rehearsal.like_map
        self._known: dict[Member, dict[Power, tuple[float, Prediction]]] = {}

    @property
    def distances(self) -> tuple[float, float]:
        rehearsal = self.rehearsal
        return float(np.median(rehearsal.map_distances)), float(np.median(rehearsal.distances[self._like_map]))

    def _results(self, member: Member) -> dict[Power, tuple[float, Prediction]]:
        """Under each transform that the member can serve: its scale, and its predictions."""
        key = replace(member, weight=1.0)
        if key not in self._known:
            bound = member.effects and any(each.means for each in member.effects.features)
            others = [replace(key, transform=each) for each in self.candidates if each != key.transform and not bound]
            group = [key, *others]
            shared = self.rehearsal.predict(key.placed(residuals(self.samples, group)), key.covariance)
            found = separated(shared, group, Support.of(self.samples).take(self.rehearsal.rows).covariates)
            sizes = [self._size(each.transform, scores) for each, scores in zip(group, found)]
            self._known[key] = {
                each.transform: (size / sizes[0], replace(scores, variance=scores.stddev**2 * size / sizes[0]))
                for each, size, scores in zip(group, sizes, found)
            }
        return self._known[key]

    def _size(self, transform: Power, scores: Prediction) -> float:
        return float(np.mean(np.square((transform.forward(self._observed) - scores.estimate) / scores.stddev))) + 1e-300

    def _scores(self, members: Sequence[Member], transform: Power) -> Prediction:
        return pooled([self._results(each)[transform][1] for each in members], [each.weight for each in members])

    def _errors(self, members: Sequence[Member], transform: Power) -> Array:
        scores = self._scores(members, transform)
        return transform.moments(scores.estimate, scores.stddev**2)[0] - self._observed

    def _squares(self, members: Sequence[Member]) -> Array:
        """In transformed units, where a few high values do not decide alone."""
        transform = members[0].transform
        return np.square(self._scores(members, transform).estimate - transform.forward(self._observed))

    def rmse(self, member: Member) -> float:
        return math.sqrt(np.mean(self._errors([member], member.transform)[self._like_map] ** 2))

    def best_blend(self, members: Sequence[Member]) -> list[Member]:
        """The one member, or the even mean of two, with the least squared error."""
        singles = sorted((replace(each, weight=1.0) for each in members), key=self.rmse)
        pairs = [[replace(each, weight=0.5) for each in pair] for pair in itertools.combinations(singles, 2)]
        return min(
            [*([each] for each in singles), *pairs],
            key=lambda blend: self._squares(blend)[self._like_map].mean() * _PAIR_PRICE ** len(blend),
        )

    def judges(self) -> Array:
        """Samples for `prefers`."""
        return self.rehearsal.rows[self._like_map][: int(_JUDGES * len(self.samples))]

    def prefers(self, challenger: Member, holders: Sequence[Member], judges: Array) -> bool:
        """Whether it gives the ``judges`` a higher density beyond chance, and errors that are not larger beyond it."""
        cases = np.isin(self.rehearsal.rows, judges) & self._like_map
        rivals = ([challenger], holders)
        squares = [self._squares(each)[cases] for each in rivals]
        variances = [self._scores(each, challenger.transform).stddev[cases] ** 2 for each in rivals]
        # Either may be calibrated by a factor, so that is taken out. The density is Student's, as in calibration.
        variances = [own * (np.mean(each / own) + 1e-300) for each, own in zip(squares, variances)]
        costs = [np.log(own) / 2 + 3 * np.log1p(each / own / 3) for each, own in zip(squares, variances)]
        chance = 1 / math.sqrt(self.rehearsal.weights[cases].sum())
        cost, excess = costs[0] - costs[1], squares[0] - squares[1]
        return bool(cost.mean() < -_SURE * chance * cost.std() and excess.mean() < chance * excess.std())

    def transforms(self, members: Sequence[Member]) -> list[TransformTrial]:
        """The log score finds the right shape, but a nearly right one can still have a badly biased mean.

        So a lead in it counts ever less as it grows, while one in the squared error counts in full.
        """
        usable = [each for each in self.candidates if all(each in self._results(member) for member in members)]
        errors = np.array([self._errors(members, each)[self._like_map] for each in usable])
        densities = [self._log_densities(each, self._scores(members, each))[self._like_map] for each in usable]
        scores = np.mean(densities, axis=1)
        count = errors.shape[1]
        rmse = np.sqrt(np.mean(errors**2, axis=1)) + 1e-300
        # The number of normal errors that would determine the RMSE as well. A few large errors make it small.
        worth = min(count, 3 * count / (np.mean((errors / rmse[:, None]) ** 4, axis=1).min() + 1e-300))
        behind = _SHARPNESS * math.sqrt(count) * (scores.max() - scores)
        shares = pruned(special.softmax(-np.log1p(behind) - 2 * math.sqrt(worth) * np.log(rmse)), _LEAST_SHARE)
        if self.samples.errors is not None and len(self.samples) > EXACT_UP_TO:  # each would need its own kriging
            shares = pruned(shares, 1.0)
        return [TransformTrial(each, *map(float, row)) for each, *row in zip(usable, rmse, scores, shares)]

    def _log_densities(self, transform: Power, scores: Prediction) -> Array:
        """In the data's units. Where 0 is the least value, it stands for all that is too small to measure."""
        values = self._observed
        everything = self.samples.values
        zero = (values == 0) & (everything.min() == 0)
        if zero.any():
            values = np.where(zero, everything[everything > 0].min() / 2, values)
        errors = (transform.forward(values) - scores.estimate) / scores.stddev
        density = transform.log_slope(values) - errors**2 / 2 - np.log(scores.stddev * math.sqrt(2 * math.pi))
        return np.where(zero, special.log_ndtr(errors), density)

    def under_all(self, members: Sequence[Member], trials: Sequence[TransformTrial]) -> list[Member]:
        """Each member under each transform that has a share."""
        return [
            replace(
                each,
                weight=each.weight * trial.share,
                transform=trial.transform,
                scale=self._results(each)[trial.transform][0],
            )
            for trial in trials
            for each in members
            if trial.share
        ]

    def calibration(
        self, members: Sequence[Member], trials: Sequence[TransformTrial], floor: float | None
    ) -> Calibration:
        scores = [(each, self._scores(members, each.transform)) for each in trials if each.share]
        parts = [Gaussians(trial.share, trial.transform, each.estimate, each.stddev) for trial, each in scores]
        forecast = Forecast(parts, Calibration(), floor)
        errors = forecast.standardized_errors(self._observed)
        known = np.isfinite(errors)
        rehearsal = self.rehearsal
        found = Calibration.of(
            *(each[known] for each in (errors, forecast.median, rehearsal.distances, rehearsal.weights))
        )
        optimism = _LOCAL_OPTIMISM if members[0].local else 1.0
        return replace(found, widths=tuple(optimism * each for each in found.widths))
