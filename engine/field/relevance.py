"""Which covariates matter, and the most probable `CovariateKernel` of those that do."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.feedback import checkpoint
from ..data.samples import Samples
from ..fitting.blocks import EXACT_UP_TO, QUICK, Blocks
from ..fitting.likelihood import Evaluation, Likelihood
from ..fitting.optimizer import maximize
from ..fitting.pairs import Pairs, Tabulated
from ..fitting.posterior import NESTING, Mode, Posterior, normal_prior, tolerance
from ..models.model import Model
from .covariates import MOST_FEATURES, CovariateKernel, Feature

_SIZES = np.array([0.05, 0.15, 0.5])  # of an effect that matters, as shares of the variance
_BUMPS = np.array([-1.6, -0.5, 0.5, 1.6])  # the scores at which an effect may leave a straight line
_BUMP_WIDTH, _BUMP_HEIGHT = 0.8, 0.7
_CLEAR = 2.0  # in evidence: a covariate that is taken into account before the others are judged again
_SECOND_LOOK = 1.0  # in evidence: the price of being judged again
_MOST_LOOKS = 6
_RANKED = 0.8  # the share of a covariate's score that comes from its rank
_LEAST_CHANCE = 0.4
_SHARES = (np.arange(50) + 0.5) / 50  # of the covariates that matter: all are equally likely beforehand
# Normal priors of the logarithms: the two parts' shares of the variance, the curvature, and the reach over the extent.
_PRIORS = ((-1.2, 1.0), (-1.2, 1.0), (0.0, 0.7), (0.3, 1.0))
_WEIGHT_SPREAD = 1.2
_DIFFERENCE = 1e-5
_MOST_TERMS = 6000  # samples from which the effects over the whole map are found


class Relevance(NamedTuple):
    """The probability that each covariate matters, and that any does."""

    chances: Array
    overall: float

    @property
    def columns(self) -> tuple[int, ...]:
        """Those that are worth a place in the model."""
        best = np.sort(np.argsort(-self.chances, kind="stable")[:MOST_FEATURES])
        return tuple(best[self.chances[best] >= _LEAST_CHANCE].tolist())


def features_of(covariates: Array, classes: Collection[int]) -> list[Feature]:
    """One for each column that varies."""
    features = []
    for column, values in enumerate(covariates.T):
        known = values[~np.isnan(values)]
        if len(known) and np.ptp(known) > 1e-12 * np.abs(known).max():
            categorical = column in classes
            features.append(
                Feature.of_classes(column, values) if categorical else Feature.of_numbers(column, values, _RANKED)
            )
    return features


def _shapes(feature: Feature, values: Array) -> Array:
    """Columns whose sum, with standard normal coefficients, is a typical effect."""
    if feature.categorical:
        return (values[:, None] == np.array(feature.knots)).astype(float)
    scores = feature.score(values)[:, None]
    return np.c_[scores, _BUMP_HEIGHT * np.exp(-np.square((scores - _BUMPS) / _BUMP_WIDTH) / 2)]


def _whitened_shapes(at: Evaluation, features: Sequence[Feature], covariates: Array) -> Iterator[Array]:
    for feature in features:
        checkpoint()
        yield at.whitened(_shapes(feature, covariates[:, feature.column])).T


def judge_relevance(at: Evaluation, covariates: Array, classes: Collection[int]) -> Relevance:
    """``at`` is the likelihood at a model without covariates.

    Each covariate's evidence is that for adding its effect, alone or beside the clearest others. How many matter
    is learnt from all of them, so that a weak one counts among useful ones, and not among useless ones.
    """
    features = features_of(covariates, classes)
    evidence = _evidence(at.errors.ravel(), list(_whitened_shapes(at, features, covariates)), at.likelihood.count)
    included = np.log(_SHARES)[:, None] + evidence
    either = np.logaddexp(included, np.log1p(-_SHARES)[:, None])
    chances = np.zeros(covariates.shape[1])
    chances[[each.column for each in features]] = special.softmax(either.sum(axis=1)) @ np.exp(included - either)
    overall = special.expit(special.logsumexp(either.sum(axis=1)) - math.log(len(_SHARES)))
    return Relevance(chances.round(9), float(overall))


def _evidence(errors: Array, shapes: list[Array], count: int) -> Array:
    """The logarithm of each Bayes factor."""
    best = np.full(len(shapes), -np.inf)
    left = dict(enumerate(shapes))
    for look in range(min(_MOST_LOOKS, len(shapes))):
        checkpoint()
        found = {index: _bayes_factor(errors, each, count) for index, each in left.items()}
        best[list(found)] = np.maximum(best[list(found)], np.array(list(found.values())) - _SECOND_LOOK * (look > 0))
        clearest = max(found, key=found.__getitem__)
        if found[clearest] < _CLEAR:
            break
        basis, lengths, _ = np.linalg.svd(left.pop(clearest), full_matrices=False)
        taken = basis * (1 - (1 + _SIZES[-1] * lengths**2) ** -0.5)
        errors = errors - taken @ (basis.T @ errors)
        left = {index: each - taken @ (basis.T @ each) for index, each in left.items()}
    return best


def _bayes_factor(errors: Array, shapes: Array, count: int) -> float:
    squares, axes = np.linalg.eigh(shapes.T @ shapes)
    growth = 1 + _SIZES[:, None] * np.maximum(squares, 0)
    explained = (_SIZES[:, None] / growth) @ np.square(errors @ shapes @ axes) / (errors @ errors)
    each = -np.log(growth).sum(axis=1) / 2 - count / 2 * np.log(np.maximum(1 - explained, 1e-12))
    return float(special.logsumexp(each) - math.log(len(_SIZES)))


def with_means(samples: Samples, covariates: Array, features: Sequence[Feature], model: Model) -> list[Feature]:
    """With their effects over the whole map, by generalized ridge regression under a spatial ``model``.

    A large survey is kriged in patches, and each of those holds too few samples to learn the effects anew.
    """
    at = Likelihood(samples, blocks=Blocks.choose(samples, _MOST_TERMS)).at(model)
    parts = list(_whitened_shapes(at, features, covariates))
    design = np.hstack(parts)
    ridge = np.eye(design.shape[1]) * len(features) / _SIZES[-1]
    coefficients = np.linalg.solve(design.T @ design + ridge, at.errors.ravel() @ design)
    coefficients *= math.sqrt(at.likelihood.variance)
    own = np.split(coefficients, np.cumsum([each.shape[1] for each in parts])[:-1])
    return [
        replace(feature, means=tuple((_shapes(feature, np.array(feature.knots)) @ each).tolist()))
        for feature, each in zip(features, own)
    ]


def fit_kernel(
    posterior: Posterior, mode: Mode, features: Sequence[Feature], chances: Array, covariates: Array
) -> tuple[Model, CovariateKernel]:
    """The spatial model and the kernel that are together the most probable. ``mode`` is the fit without covariates."""
    samples = mode.samples
    if len(samples) > EXACT_UP_TO:
        features = with_means(samples, covariates, features, mode.model)
        overall = sum(each.mean(covariates[:, each.column]) for each in features)
        samples = samples.with_values(samples.values - overall, samples.errors)
    spatial = posterior.varied(samples, ("smooth sill", *NESTING))
    spatial.variance *= samples.values.var() / mode.samples.values.var()
    likelihood = Likelihood(samples, blocks=Blocks.choose(samples, 2 * QUICK))
    trial = _Trials(spatial, likelihood.pairs, features, covariates)
    weights = np.log(chances / math.sqrt(max(1.0, float(chances @ chances))))
    centre, spread = np.transpose([*spatial.prior.T, *_PRIORS, *((each, _WEIGHT_SPREAD) for each in weights)])
    space = replace(normal_prior(trial.build, centre, centre, spread), derivative=trial.derivative)
    return trial.models(maximize(likelihood, space, tolerance(likelihood)).vector)


@dataclass(frozen=True, eq=False)
class _Parts:
    """Of the pairs' covariances at one vector. ``decay`` is the bent part without its factor 1 + r."""

    vector: Array
    spatial: Array
    linear: Array
    decay: Array
    apart: Array


class _Trials:
    """`WithCovariates` at the pairs of a likelihood, from tables that are made once.

    A vector holds the spatial parameters, and then the logarithms of the `_PRIORS` and of the weights.
    """

    def __init__(self, posterior: Posterior, pairs: Pairs, features: Sequence[Feature], covariates: Array) -> None:
        self._posterior = posterior
        self._features = features
        self._first = len(posterior.keys)
        self._pairs = pairs
        self._lags = np.linalg.norm(np.subtract(*pairs.ends)[:, 0, :2], axis=1) / posterior.extent
        self._products, self._squares = np.empty((2, len(features), pairs.rows.shape[1]))
        for index, feature in enumerate(features):
            a, b = feature.score(covariates[:, feature.column])[pairs.rows]
            self._products[index] = a == b if feature.categorical else a * b
            self._squares[index] = 2 * (a != b) if feature.categorical else np.square(a - b)
        self._last: _Parts | None = None

    def _parts(self, vector: Array) -> _Parts:
        if self._last is None or not np.array_equal(vector, self._last.vector):
            linear, bend, curvature, reach, *weights = np.exp(vector[self._first :])
            apart = curvature * np.sqrt(np.square(weights) @ self._squares)
            self._last = _Parts(
                vector.copy(),
                self._pairs.covariances(self._posterior.model(vector[: self._first])),
                self._posterior.variance * linear * np.square(weights) @ self._products,
                self._posterior.variance * bend * np.exp(-np.minimum(apart + self._lags / reach, 100)),
                apart,
            )
        return self._last

    def build(self, vector: Array) -> Tabulated:
        parts = self._parts(vector)
        return Tabulated(parts.spatial + parts.linear + (1 + parts.apart) * parts.decay)

    def derivative(self, vector: Array, index: int, pairs: Pairs) -> Array:
        parts = self._parts(vector)
        linear, _, curvature, reach, *weights = np.exp(vector[self._first :])
        if index < self._first:
            moved = self._posterior.model(vector[: self._first] + _DIFFERENCE * np.eye(self._first)[index])
            return (pairs.covariances(moved) - parts.spatial) / _DIFFERENCE
        index -= self._first
        if index == 0:
            return parts.linear
        if index == 2:
            return -np.square(parts.apart) * parts.decay
        if index < len(_PRIORS):
            return (1 + parts.apart) * parts.decay * (1 if index == 1 else self._lags / reach)
        index -= len(_PRIORS)
        straight = 2 * self._posterior.variance * linear * self._products[index]
        return weights[index] ** 2 * (straight - curvature**2 * parts.decay * self._squares[index])

    def models(self, vector: Array) -> tuple[Model, CovariateKernel]:
        linear, bend, curvature, reach, *weights = np.exp(vector[self._first :]).tolist()
        features = [replace(each, weight=weight) for each, weight in zip(self._features, weights)]
        variance = self._posterior.variance
        effects = CovariateKernel(
            features, variance * linear, variance * bend, curvature, reach * self._posterior.extent
        )
        return self._posterior.model(vector[: self._first]), effects
