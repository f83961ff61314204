"""Estimating and fitting domain by domain."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Finding, Severity, quietly, stage
from ..data.samples import Role, Samples
from ..data.support import Support
from ..estimation.distribution import LAST_SCORE, Matched, Rearranged
from ..estimation.estimator import Estimator, Prediction
from ..estimation.validation import cross_validate
from ..kriging.weights import Weights, kriging_weights
from .partition import Partition

Fitted = TypeVar("Fitted")

OWN_MODEL_FROM = 30  # samples, or stations
_SHARED_WORTH = 3.0  # samples of a domain that the shared sill counts for
_CLEARLY = 1.5
_UNDERSTATED = 4.0  # mean squared standardized error: the standard deviations are half of the errors
_BY_CHANCE = 1e-3


def _places(samples: Samples) -> int:
    return len(np.unique(samples.coordinates[:, :-1], axis=0)) if samples.timed else len(samples)


def fit_own(samples: Samples, partition: Partition | None, fit: Callable[[Samples], Fitted]) -> dict[int, Fitted]:
    """The fit of each domain that has enough samples, and variation among them. None if there is just one."""
    parts = partition.split(samples) if partition else {}
    large = [number for number, own in parts.items() if _places(own) >= OWN_MODEL_FROM and len(parts) > 1]
    found = {}
    for done, number in enumerate(large):
        with stage(done / len(large), (done + 1) / len(large)), quietly(), suppress(GeostatError):
            found[number] = fit(parts[number])
    return found


def own_sills(samples: Samples, partition: Partition | None, make: Callable[[Samples], Estimator]) -> dict[int, float]:
    """For domains too small for a model of their own: the factor on the shared one's sill, where it is clearly not 1.

    It is their mean squared standardized error, drawn towards 1. ``make`` gives an estimator of the shared model.
    """
    parts = partition.split(samples) if partition else {}
    found = {}
    for number, own in parts.items():
        if len(parts) > 1 and 2 < len(own) < OWN_MODEL_FROM:
            with quietly(), suppress(GeostatError):
                freedom = len(own) - 1
                factor = (_SHARED_WORTH + freedom * cross_validate(make(own)).msse) / (_SHARED_WORTH + freedom)
                if abs(np.log(factor)) > np.log(_CLEARLY):
                    found[number] = factor
    return found


@dataclass(frozen=True, eq=False, repr=False)
class ByDomain(Estimator):
    """Hands each target to the estimator of its domain, among the ``parts``. Without one it gets NaN."""

    samples: Samples
    partition: Partition
    parts: Mapping[int, Estimator]

    @classmethod
    def of(cls, samples: Samples, partition: Partition | None, make: Callable[[int, Samples], Estimator]) -> Estimator:
        """``make`` gets each domain's number and samples. An undivided area needs just the one estimator."""
        if partition is None or not partition.divided:
            return make(0, samples)
        return cls(samples, partition, {number: make(number, own) for number, own in partition.split(samples).items()})

    def fit(self, samples: Samples) -> ByDomain:
        parts = {number: self.parts[number].fit(own) for number, own in self.partition.split(samples).items()}
        return replace(self, samples=samples, parts=parts)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        """A block across a boundary is the mean of its pieces, whose errors are independent."""
        numbers = self.partition.domains(support.points, self.samples.timed)
        inner = replace(support, points=self.partition.inner(support.points, self.samples.timed))
        parts = [next(iter(self.parts.values())).solve(inner.take(slice(0)), variance)]
        places, shares = [np.zeros(0, dtype=int)], [np.zeros(0)]
        for number, rows, piece, share in self._pieces(inner, numbers):
            parts.append(self.parts[number].solve(piece, variance))
            places.append(rows)
            shares.append(np.full(len(rows), share))
        known = np.asarray(np.isin(numbers, list(self.parts)).all(axis=1))
        return _summed(Prediction.combine(parts, np.concatenate), np.concatenate(places), np.concatenate(shares), known)

    def findings(self) -> Iterator[Finding]:
        """Of small domains that vary far more than the shared model says. Scores over all samples hide them."""
        for number, part in self.parts.items():
            count = len(part.samples)
            msse = 0.0
            if count < OWN_MODEL_FROM:
                with quietly(), suppress(GeostatError):  # a single sample cannot be validated
                    msse = cross_validate(part).msse
            if msse > _UNDERSTATED and msse > special.chdtri(count - 1, _BY_CHANCE) / (count - 1):
                yield Finding(
                    f"In the domain '{self.partition.names[number]}' the errors are about {msse**0.5:.0f} times the "
                    f"standard deviation: its {count} samples vary more than the shared model says. Map it on its "
                    "own, or use the logarithm if the spread grows with the level.",
                    Severity.CAUTION,
                )

    def weights(self, support: Support) -> list[Weights | None]:
        """`kriging_weights` among all the samples; None for a target without an estimate."""
        numbers = self.partition.domains(support.points)
        inner = replace(support, points=self.partition.inner(support.points))
        members = self.partition.members(self.samples)
        pieces: list[list[Weights]] = [[] for _ in range(len(support))]
        for number, rows, piece, share in self._pieces(inner, numbers):
            for row, each in zip(rows.tolist(), kriging_weights(self.parts[number], piece)):
                pieces[row].append(replace(each, rows=members[number][each.rows], weights=share * each.weights))
        known = np.isin(numbers, list(self.parts)).all(axis=1)
        return [_joined(each) if whole else None for each, whole in zip(pieces, np.asarray(known))]

    def _pieces(self, inner: Support, numbers: Array) -> Iterator[tuple[int, Array, Support, float]]:
        """A domain, some targets' rows, their parts in that domain, and the share of them that those parts are."""
        for number in np.intersect1d(numbers, list(self.parts)).tolist():
            inside = numbers == number
            counts = inside.sum(axis=1)
            for count in np.unique(counts[counts > 0]).tolist():
                rows = np.flatnonzero(counts == count)
                yield number, rows, _piece(inner.take(rows), inside[rows], count), count / inside.shape[1]

    def predict_samples(self, held_out: Samples) -> Prediction:
        groups = {number: rows for number, rows in self.partition.members(held_out).items() if number in self.parts}
        parts = [
            self.parts[each].predict_samples(held_out.take(rows).without(Role.DOMAIN)) for each, rows in groups.items()
        ]
        return _assembled(parts, list(groups.values()), len(held_out))

    def predict_folds(self, folds: Array) -> Prediction:
        return self._validated(folds, lambda part, own: part.predict_folds(own))

    def leave_one_out(self) -> Prediction:
        return self._validated(np.arange(len(self.samples)), lambda part, own: part.leave_one_out())

    def _validated(self, folds: Array, predict: Callable[[Estimator, Array], Prediction]) -> Prediction:
        """A domain whose samples are all in one fold has none left to predict them."""
        groups = {key: rows for key, rows in self.partition.members(self.samples).items() if np.ptp(folds[rows])}
        parts = []
        for done, (number, rows) in enumerate(groups.items()):
            with stage(done / len(groups), (done + 1) / len(groups)):
                parts.append(predict(self.parts[number], folds[rows]))
        return _assembled(parts, list(groups.values()), len(folds))


def parts_of(estimator: Any) -> list[tuple[Array, Any]]:
    """The rows of each domain's samples, with its estimator. Any other estimator is its own one part."""
    if not isinstance(estimator, ByDomain):
        return [(np.arange(len(estimator.samples)), estimator)]
    groups = estimator.partition.members(estimator.samples)
    return [(rows, estimator.parts[number]) for number, rows in groups.items()]


def method_of(estimator: Any) -> Any:
    """The estimator of the domain with the most samples. All domains have the same method."""
    parts = estimator.parts.values() if isinstance(estimator, ByDomain) else [estimator]
    return max(parts, key=lambda each: len(each.samples))


def _assembled(parts: list[Prediction], rows: list[Array], count: int) -> Prediction:
    if not parts:
        raise GeostatError("No domain has samples both to predict and to predict from. Use fewer, larger domains.")
    return Prediction.assemble(parts, rows, count)


def _piece(support: Support, inside: Array, count: int) -> Support:
    """Each target with only its ``count`` points that are ``inside``."""
    if count == inside.shape[1]:
        return support
    shape = len(support), count, -1
    covariates = None if support.covariates is None else support.covariates[inside].reshape(shape)
    return replace(support, points=support.points[inside].reshape(shape), covariates=covariates)


def _joined(pieces: list[Weights]) -> Weights | None:
    """A block across a boundary comes from several systems, so no multiplier is its own."""
    if not all(len(each.rows) for each in pieces):
        return None
    if len(pieces) == 1:
        return pieces[0]
    rows = np.concatenate([each.rows for each in pieces])
    order = np.argsort(rows)
    weights = np.concatenate([each.weights for each in pieces])
    return Weights(rows[order], weights[order], np.full_like(pieces[0].multipliers, np.nan), np.nan)


def _summed(pieces: Prediction, rows: Array, shares: Array, known: Array) -> Prediction:
    """The targets from their pieces, each of which is a share of the target in its row. Those not ``known`` get NaN."""

    def total(values: Array, power: int = 1) -> Array:
        result = np.zeros((len(known), *values.shape[1:]))
        np.add.at(result, rows, (values.T * shares**power).T)
        result[~known] = np.nan
        return result

    extras = {name: total(values) for name, values in pieces.extras.items()}
    if pieces.variance is None:
        return Prediction(total(pieces.estimate), None, extras, pieces.notes)
    result = Prediction(total(pieces.estimate), total(pieces.variance, 2), extras, pieces.notes)
    if pieces.shaped is None:
        return result
    signed = (pieces.shaped.at(-LAST_SCORE) < 0).any()
    across = Matched(result.estimate, result.stddev**2, (-np.inf if signed else 0.0, np.inf))

    def join(indices: list[Array]) -> Array:
        indices[0][rows[shares == 1]] = indices[1][shares == 1]
        return indices[0]

    return replace(result, shaped=Rearranged.of([across, pieces.shaped], join))
