"""The likelihood of an anisotropic Matérn model, with its derivatives sample by sample.

It is Vecchia's approximation in restricted form: the samples are ordered from coarse to fine, and
each is kriged from its nearest predecessors. The kriging errors are independent, so each adds a term
of its own to the score. The spread of those terms measures the uncertainty, even of skewed data.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import optimize, sparse
from scipy.interpolate import CubicSpline

from ..base.arrays import Array, distances
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky
from ..models.model import Model
from ..models.shapes import correlation
from ..models.structure import Structure
from .ellipse import Ellipse

NEIGHBOURS = 16
# The parameters: the logarithms of a length, of the smoothness and of nugget over sill; then `Ellipse.vector`.
NUISANCE, SHAPE = slice(0, 3), slice(3, 5)
# Where the data say little, some extreme ellipse always fits by chance. A weak penalty keeps it away.
_PENALTY = 0.5
_PENALTIES = np.array([0, 0, 0, _PENALTY, _PENALTY])
_LOG_DISTANCES = np.linspace(-12, 5, 340)  # Bessel functions are too slow to call for every pair
_STEP = 1e-4
_LONGEST_STEP = np.array([1.0, 0.7, 2.5, 0.5, 0.5])
_CLOSE_ENOUGH = 0.01  # in log-likelihood
_MOST_STEPS = 40


def _coarse_to_fine(points: Array, apart: Array) -> Array:
    """An order in which each point is the farthest from all those before it."""
    order = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
    gaps = apart[order[0]].copy()
    for _ in range(len(points) - 1):
        gaps[order[-1]] = -1
        order.append(int(gaps.argmax()))
        np.minimum(gaps, apart[order[-1]], out=gaps)
    return np.array(order)


def _metric(vector: Array) -> Array:
    """The weights of x² + y², x² − y² and 2xy in a squared distance that leaves areas as they are."""
    length = max(math.hypot(*vector), 1e-12)
    return np.r_[math.cosh(length), math.sinh(length) / length * vector * [1, -1]]


def _matern_table(log_smoothness: float) -> Array:
    """The variogram by the logarithm of distance over length. With this length, smoothness leaves the range alone."""
    smoothness = math.exp(log_smoothness)
    return 1 - correlation("matern", np.exp(_LOG_DISTANCES) * math.sqrt(2 * smoothness), smoothness)


class Design:
    """What depends on the places alone. ``blocks`` has a row per term: the predecessors, then the sample."""

    def __init__(self, points: Array) -> None:
        self.points, count = points, min(NEIGHBOURS, len(points) - 1)
        apart = distances(points, points)
        order = _coarse_to_fine(points, apart)
        before = apart[np.ix_(order[1:], order)]
        before[np.arange(len(points)) > np.arange(len(points) - 1)[:, None]] = np.inf
        nearest = np.argpartition(before, count - 1, axis=1)[:, :count]
        nearest = np.take_along_axis(nearest, np.take_along_axis(before, nearest, 1).argsort(axis=1), 1)
        gaps = np.take_along_axis(before, nearest, 1)
        # The first samples have too few predecessors. They repeat the nearest, which adds a difference of 0.
        self.padding = np.c_[np.isinf(gaps[:, 1:]), np.zeros(len(gaps), dtype=bool)]
        self.blocks = order[np.c_[np.where(np.isinf(gaps), nearest[:, :1], nearest), np.arange(1, len(points))]]
        self.extent, self.spacing = float(apart.max()), float(np.median(gaps[len(gaps) // 2 :, 0]))
        self._index_pairs()

    def _index_pairs(self) -> None:
        """Blocks share most of their pairs, so each is evaluated once."""
        a, b = self.blocks[:, :, None], self.blocks[:, None, :]
        keys = (np.minimum(a, b) * len(self.points) + np.maximum(a, b)) * (a != b)
        used = np.flatnonzero(np.bincount(keys.ravel()))[1:]
        east, north = (self.points[used // len(self.points)] - self.points[used % len(self.points)]).T
        by_length = np.argsort(east**2 + north**2)
        self.features = np.array([east**2 + north**2, east**2 - north**2, 2 * east * north])[:, by_length]
        position = np.zeros(used[-1] + 1, dtype=np.intp)
        position[used[by_length]] = np.arange(1, len(used) + 1)
        self._pairs = position[keys]

    def spread(self, by_pair: Array) -> Array:
        """A number for each pair as a matrix for each block, with 0 from a sample to itself."""
        return np.r_[0.0, by_pair].take(self._pairs)

    @property
    def bounds(self) -> tuple[Array, Array]:
        low = np.r_[np.log([self.spacing / 2, 0.25, 1e-7]), -3, -3]
        return low, np.r_[np.log([2 * self.extent, 12, 20]), 3, 3]

    @property
    def start(self) -> Array:
        return np.r_[np.log([math.sqrt(self.spacing * self.extent) / 1.5, 1.0, 0.1]), 0, 0]


class Terms:
    """The terms of the likelihood at given parameters, for any values. The sill is 1."""

    def __init__(self, design: Design, parameters: Array) -> None:
        checkpoint()
        self.design, self.parameters = design, parameters
        self._squares = _metric(parameters[SHAPE]) @ design.features
        self._where = np.clip(np.log(self._squares) / 2 - parameters[0], *_LOG_DISTANCES[[0, -1]])
        self._table = _matern_table(parameters[1])
        self._curve = CubicSpline(_LOG_DISTANCES, self._table)
        gamma = design.spread(self._curve(self._where) + math.exp(parameters[2]))
        # The covariances of the differences from the nearest predecessor, in which the mean cancels.
        matrix = gamma[:, 1:, :1] + gamma[:, :1, 1:]
        matrix -= gamma[:, 1:, 1:]
        np.einsum("...ii->...i", matrix)[...] += design.padding
        self._factor = Cholesky(matrix)
        last = np.zeros((len(matrix), 1, matrix.shape[1]))
        last[..., -1] = 1
        self._weights = _on_samples(self._factor.solve(last, transpose=True)[:, 0])

    def errors(self, values: Array) -> Array:
        """Each term's kriging error over its standard deviation."""
        return np.einsum("ij,ij->i", self._weights, values[self.design.blocks])

    def log_likelihood(self, values: Array) -> float:
        """At the best sill, up to a constant, and with the penalty on the shape."""
        errors, penalty = self.errors(values), _PENALTY / 2 * np.square(self.parameters[SHAPE]).sum()
        return float(np.log(self._weights[:, -1]).sum() - len(errors) / 2 * math.log(errors @ errors) - penalty)

    def model(self, values: Array) -> Model:
        sill, ellipse = float(np.mean(self.errors(values) ** 2)), Ellipse.from_vector(self.parameters[SHAPE])
        length, smoothness, nugget = np.exp(self.parameters[NUISANCE]).tolist()
        scale = length / math.sqrt(2 * smoothness * ellipse.ratio)
        matern = Structure.from_scale("matern", sill, scale, smoothness=smoothness)
        return ellipse.impose(Model([Structure("nugget", nugget * sill), matern]))

    @cached_property
    def _tangents(self) -> Array:
        """t = L⁻¹ (∂C) w for each term and parameter, with C = L Lᵀ and w the last row of L⁻¹.

        With y the differences times L⁻¹ and e its last entry, a term's score is e (t·y) − t_last (e² + 1) / 2.
        """
        design, shape, rise = self.design, self.parameters[SHAPE], self._curve(self._where, 1)
        smoother = CubicSpline(_LOG_DISTANCES, (_matern_table(self.parameters[1] + _STEP) - self._table) / _STEP)
        turned = [(_metric(shape + step) - _metric(shape - step)) / (2 * _STEP) for step in _STEP * np.eye(2)]
        derivatives = [-rise, smoother(self._where), np.full(len(rise), math.exp(self.parameters[2]))]
        derivatives += [rise * (each @ design.features) / (2 * self._squares) for each in turned]
        pulls = np.stack([np.einsum("ijk,ik->ij", design.spread(each), self._weights) for each in derivatives], axis=1)
        return self._factor.solve(pulls[..., :1] - pulls[..., 1:])

    @cached_property
    def _profiled(self) -> Array:
        """The tangents without what a change of the sill can make up for."""
        tangents = self._tangents.copy()
        tangents[..., -1] -= tangents[..., -1].mean(axis=0)
        return tangents

    @cached_property
    def information(self) -> Array:
        """Fisher's information on the parameters, with the penalty's."""
        tangents = self._profiled
        fisher = np.tensordot(tangents, tangents, ([0, 2], [0, 2])) - tangents[..., -1].T @ tangents[..., -1] / 2
        return fisher + np.diag(_PENALTIES)

    def score(self, values: Array) -> Array:
        blocks = values[self.design.blocks]
        whitened = self._factor.solve((blocks[:, 1:] - blocks[:, :1])[:, None])[:, 0]
        whitened /= math.sqrt(np.mean(whitened[:, -1] ** 2))
        errors, tangents = whitened[:, -1], self._profiled
        score = errors @ np.einsum("ikj,ij->ik", tangents, whitened) - (errors**2 + 1) @ tangents[..., -1] / 2
        return score - _PENALTIES * self.parameters

    @cached_property
    def _efficient(self) -> Array:
        """The combinations of the scores that speak of the shape, whatever the error in the other parameters."""
        nuisance = self.information[NUISANCE, NUISANCE]
        ridge = np.diag(1e-8 * np.diag(nuisance) + 1e-300)
        return np.c_[-np.linalg.solve(nuisance + ridge, self.information[NUISANCE, SHAPE]).T, np.eye(2)]

    @cached_property
    def shape_information(self) -> Array:
        return self._efficient @ self.information @ self._efficient.T

    def shape_scores(self, batches: Iterable[Array]) -> tuple[Array, Array]:
        """For batches (n, k) of fields: the efficient scores (k, 2), and their terms' sums of squares (k, 2, 2)."""
        tangents = self._efficient @ self._profiled
        rows = _on_samples(self._factor.solve(tangents, transpose=True))
        weights, *along = (self._operator(each) for each in (self._weights, rows[:, 0], rows[:, 1]))
        scores, spreads = [], []
        for fields in map(np.ascontiguousarray, batches):
            errors = weights @ fields
            variance = np.mean(errors**2, axis=0)
            half = (errors**2 + variance) / 2
            terms = np.array([errors * (along[k] @ fields) - tangents[:, k, -1:] * half for k in range(2)]) / variance
            scores.append(terms.sum(axis=1).T)
            spreads.append(np.einsum("aik,bik->kab", terms, terms))
        return np.concatenate(scores), np.concatenate(spreads)

    def _operator(self, rows: Array) -> sparse.csr_matrix:
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        return sparse.csr_matrix(
            (rows.ravel(), self.design.blocks.ravel(), starts), (len(rows), len(self.design.points))
        )


def _on_samples(weights: Array) -> Array:
    """Weights of the differences from a block's first sample, as weights of its samples."""
    return np.concatenate([-weights.sum(axis=-1, keepdims=True), weights], axis=-1)


def maximize(start: Terms, values: Array, hold_shape: bool) -> Terms:
    """Fisher scoring within the bounds."""
    terms, best, reach = start, start.log_likelihood(values), 1.0
    low, high = start.design.bounds
    for _ in range(_MOST_STEPS):
        score, longest = terms.score(values), reach * _LONGEST_STEP * [1, 1, 1, not hold_shape, not hold_shape]
        limits = np.maximum(low - terms.parameters, -longest), np.minimum(high - terms.parameters, longest)
        step = _ascent(score, terms.information, *limits)
        expected = step @ score - step @ terms.information @ step / 2
        if expected < _CLOSE_ENOUGH:
            break
        trial = Terms(terms.design, terms.parameters + step)
        gain = trial.log_likelihood(values) - best
        reach = min(1.0, 2 * reach) if gain > expected / 4 else np.abs(step / _LONGEST_STEP).max() / 2.5
        if gain > 0:
            terms, best = trial, best + gain
    return terms


def _ascent(score: Array, information: Array, low: Array, high: Array) -> Array:
    """The step within limits that maximizes the quadratic model of the log-likelihood."""
    free, step = high > low, np.zeros(len(score))
    root = np.linalg.cholesky(information[np.ix_(free, free)] + 1e-6 * np.eye(free.sum()))
    step[free] = optimize.lsq_linear(root.T, np.linalg.solve(root, score[free]), (low[free], high[free]), "bvls").x
    return step
