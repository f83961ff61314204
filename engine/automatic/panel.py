"""The members of an ensemble, kriged together and pooled under each transform."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import stage
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import ALL, Prediction
from ..kriging.estimator import Kriging
from ..kriging.far_field import FarFieldKriging
from ..models.drift import Drift
from ..models.model import Model
from ..search.neighborhood import Search
from ..search.patches import Automatic
from .completion import Completion, completed
from .ensemble import Ensemble
from .member import Member
from .power import Power

FELL_BACK = (
    "{count} cells or targets ({share}) lack a covariate or a class. They were estimated from the other inputs, with "
    "wider intervals."
)
UNSAMPLED = (
    "{count} cells or targets ({share}) are in a class that no sample has. They were estimated from the other inputs, "
    "with wider intervals."
)


def pooled(predictions: Sequence[Prediction], weights: Sequence[float] | Array) -> Prediction:
    """The mean and the variance, or the joint covariance, of a mixture of predictions."""
    if len(predictions) == 1:
        return predictions[0]
    shares = np.divide(weights, np.sum(weights))
    estimate = np.tensordot(shares, [each.estimate for each in predictions], 1)
    variance = None
    if predictions[0].variance is not None:
        gaps = [each.estimate - estimate for each in predictions]
        between = [gap**2 if gap.ndim == 1 else gap[:, :, None] * gap[:, None, :] for gap in gaps]
        variance = np.tensordot(shares, [each.variance + more for each, more in zip(predictions, between)], 1)
    return Prediction(estimate, variance, notes=reduce(operator.or_, (each.notes for each in predictions), Counter()))


@dataclass(frozen=True, eq=False)
class _ByPlace:
    """The automatic neighbourhood of the spatial model, whatever further columns the covariance reads."""

    samples: Samples
    model: Model

    def search(self, points: Array, samples: Samples) -> Search:
        return Automatic().search(points, self.samples, self.model)


def residuals(samples: Samples, members: Sequence[Member]) -> Samples:
    """A column for each of some members that share their weights, in the units of their covariance."""
    scores = [each.transform.apply(samples) for each in members]
    columns = [(s.values - each.mean(samples.covariates)) / math.sqrt(each.scale) for s, each in zip(scores, members)]
    errors = None if scores[0].errors is None else scores[0].errors / math.sqrt(members[0].scale)
    return samples.with_values(np.column_stack(columns), errors)


def separated(
    shared: Prediction, members: Sequence[Member], covariates: Array | None, nugget: bool = True
) -> list[Prediction]:
    """The way back from kriged `residuals`. ``covariates`` are (m, q, p), ``nugget``: the variance has it."""
    results = []
    variance = present(shared.variance)
    if nugget and members[0].blur:
        variance = np.maximum(variance - members[0].blur, 0)
    for column, member in enumerate(members):
        mean = member.mean(covariates)
        mean = np.mean(mean, axis=1) if np.ndim(mean) and shared.estimate.ndim == 2 else mean
        estimate = shared.estimate[..., column] * math.sqrt(member.scale) + mean
        results.append(Prediction(estimate, variance * member.scale, notes=shared.notes))
    return results


class _Shared:
    """Members with one covariance, and so with one kriging system."""

    def __init__(self, samples: Samples, members: Sequence[Member], external: bool) -> None:
        self.members = members
        self._external = external
        first = members[0]
        values = residuals(samples, members)
        if first.effects or first.local:
            self.kriging = Kriging(first.placed(values), first.covariance, Drift(), _ByPlace(samples, first.model))
        else:
            values = values if external else replace(values, covariates=None)
            self.kriging = FarFieldKriging(values, first.model, Drift(first.degree, external))

    def aimed(self, support: Support) -> Support:
        return support if self._external else self.members[0].aimed(support)


class Panel:
    """Each method gives a prediction for each of the ensemble's ``shares``, in that transform's units."""

    def __init__(self, samples: Samples, ensemble: Ensemble) -> None:
        self._transforms = list(ensemble.shares)
        self._completion = None
        if ensemble.numbers:
            model = ensemble.fallback or ensemble.leader.model
            samples = completed(samples, ensemble.numbers, model)
            self._completion = Completion(samples, ensemble.numbers, model)
        self.samples = samples
        self._external = ensemble.external
        self._sampled = {column: np.unique(present(samples.covariates)[:, column]) for column in ensemble.classes}
        groups = dict[object, list[Member]]()
        for each in ensemble.members:
            own = None if samples.errors is None else (each.transform, each.scale)
            groups.setdefault((each.model, each.blur, each.degree, each.effects, each.local, own), []).append(each)
        self._shared = [_Shared(samples, members, ensemble.external) for members in groups.values()]
        self._members = [member for each in self._shared for member in each.members]

    def _under(self, transform: Power) -> list[int]:
        return [index for index, each in enumerate(self._members) if each.transform == transform]

    def _pooled(self, results: Sequence[Prediction]) -> list[Prediction]:
        return [
            pooled([results[index] for index in rows], [self._members[index].weight for index in rows])
            for rows in map(self._under, self._transforms)
        ]

    def _at(self, support: Support, work: Callable[[Kriging, Support], Prediction]) -> list[Prediction]:
        if support.covariates is None or self._external:
            return self._known(support, work)
        notes = Counter({FELL_BACK: int(np.isnan(support.covariates).any(axis=(1, 2)).sum()), ALL: len(support)})
        notes[UNSAMPLED] = self._count_unsampled(support.covariates)
        rows = self._completion.lacking(support) if self._completion else np.zeros(0, dtype=int)
        others = np.setdiff1d(np.arange(len(support)), rows, assume_unique=True)
        scores = self._known(support.take(others), work)
        if len(rows):
            some = support.take(rows)
            tables = present(self._completion).guesses(some)
            guessed = zip(*(self._known(replace(some, covariates=each), work) for each in tables))
            mixtures = (pooled(each, np.ones(len(tables))) for each in guessed)
            scores = [Prediction.assemble(parts, [others, rows], len(support)) for parts in zip(scores, mixtures)]
        return [replace(each, notes=each.notes + notes) for each in scores]

    def _count_unsampled(self, covariates: Array) -> int:
        """Of the targets (m, q, p), those in a class without samples."""
        found = np.zeros(covariates.shape[:2], dtype=bool)
        for column, sampled in self._sampled.items():
            codes = covariates[..., column]
            found |= ~np.isnan(codes) & ~np.isin(codes, sampled)
        return int(found.any(axis=1).sum())

    def _known(self, support: Support, work: Callable[[Kriging, Support], Prediction]) -> list[Prediction]:
        results = []
        for each in self._shared:
            found = work(each.kriging, each.aimed(support))
            results += separated(found, each.members, support.covariates, not support.block)
        return self._pooled(results)

    def solve(self, support: Support) -> list[Prediction]:
        return self._at(support, Kriging.solve)

    def solve_jointly(self, support: Support) -> list[Prediction]:
        return self._at(support, Kriging.solve_jointly)

    def measurements(self, support: Support) -> list[Prediction]:
        """What new samples at point targets should read, before their own errors."""

        def work(kriging: Kriging, targets: Support) -> Prediction:
            covariates = None if targets.covariates is None else targets.covariates[:, 0]
            return kriging.predict_samples(Samples(targets.centres, np.zeros(len(targets)), covariates=covariates))

        return self._at(support, work)

    def leave_one_out(self, rows: Array | None = None) -> list[Prediction]:
        covariates = Support.of(self.samples).take(slice(None) if rows is None else rows).covariates
        results = []
        for index, each in enumerate(self._shared):
            with stage(index / len(self._shared), (index + 1) / len(self._shared)):
                results += separated(each.kriging.leave_one_out(rows), each.members, covariates)
        return self._pooled(results)

    def foremost(self, support: Support) -> tuple[Member, Kriging, Support]:
        """The weightiest covariance: one of its members, their kriging, and the targets as that takes them."""
        shared = max(self._shared, key=lambda each: sum(member.weight for member in each.members))
        support = self._completion.complete(support) if self._completion else support
        return shared.members[0], shared.kriging, shared.aimed(support)

    def nuggets(self, places: Array) -> list[Array | float]:
        """At places (..., d)."""
        groups = [[self._members[index] for index in self._under(each)] for each in self._transforms]
        return [
            sum(each.weight * each.nugget(places) for each in group) / sum(each.weight for each in group)
            for group in groups
        ]
