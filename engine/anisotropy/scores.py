"""The fit of an anisotropic Matérn model, with the slopes of its likelihood sample by sample.

In Vecchia's approximation each sample is kriged from its nearest predecessors. The kriging errors are
independent, so each adds a term of its own to the score. The spread of those terms measures the
uncertainty, even of skewed data.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..data.samples import Samples
from ..fitting.blocks import Blocks
from ..fitting.likelihood import Likelihood
from ..fitting.optimizer import Parameterization, maximize
from ..kriging.vecchia import sparse_rows
from ..models.model import Model
from ..models.shapes import correlation
from ..models.structure import Structure
from .ellipse import Ellipse

NEIGHBOURS = 16
# The parameters: the logarithms of a length, of the smoothness and of nugget over sill; `Ellipse.vector`;
# and the logarithm of the semivariance at the samples' spacing, which hardly depends on the others.
NUISANCE = slice(0, 3)
SHAPE = slice(3, 5)
LEVEL = 5
# Where the data say little, some extreme ellipse always fits by chance. A weak penalty keeps it away.
_PENALTIES = np.array([0, 0, 0, 0.5, 0.5])
_LONGEST_STEP = np.array([1.0, 0.7, 2.5, 0.5, 0.5, 5.0])
_SMOOTHNESS = 0.25, 12
_NUGGET = 1e-7, 20
_MOST_STRETCH = 3
_CLOSE_ENOUGH = 0.005  # in log-likelihood


class MaternFamily:
    """Anisotropic Matérn models of one set of samples."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        points = samples.coordinates
        blocks = Blocks.vecchia(points, len(points), 1, min(NEIGHBOURS, len(points) - 1))
        self.members = blocks.members[1:]  # the first sample has no predecessor
        self.likelihood = Likelihood(samples, blocks=Blocks(self.members, 1))
        extent = 2 * np.linalg.norm(points - points.mean(axis=0), axis=1).max()
        fine = self.members[len(points) // 2 :]
        self._spacing = float(np.median(np.linalg.norm(points[fine[:, -1]] - points[fine[:, 0]], axis=1)))
        low, high = np.log([(self._spacing / 2, 2 * extent), _SMOOTHNESS, _NUGGET]).T
        self.space = Parameterization(
            self.model,
            np.r_[np.log([math.sqrt(self._spacing * extent) / 1.5, 1.0, 0.1]), 0, 0, 0],
            np.r_[low, -_MOST_STRETCH, -_MOST_STRETCH, -np.inf],
            np.r_[high, _MOST_STRETCH, _MOST_STRETCH, np.inf],
            _LONGEST_STEP,
            lambda vector: np.sqrt(_PENALTIES) * vector[:LEVEL],
        )

    def model(self, parameters: Array) -> Model:
        """With this length, smoothness leaves the range alone, and the ellipse leaves areas as they are."""
        length, smoothness, nugget = np.exp(parameters[NUISANCE]).tolist()
        ellipse = Ellipse.from_vector(parameters[SHAPE])
        scale = length / math.sqrt(2 * smoothness)
        rise = 1 - correlation("matern", np.array([self._spacing / scale]), smoothness)[0] + nugget
        sill = self.likelihood.variance * math.exp(parameters[LEVEL]) / rise
        matern = Structure.from_scale("matern", sill, scale / math.sqrt(ellipse.ratio), smoothness=smoothness)
        return ellipse.impose(Model([Structure("nugget", nugget * sill), matern]))

    def fit(self, start: Array, hold_shape: bool) -> VecchiaTerms:
        held = hold_shape & np.isin(np.arange(len(start)), np.r_[SHAPE])
        low, high = (np.where(held, start, each) for each in (self.space.low, self.space.high))
        space = replace(self.space, start=VecchiaTerms(self, start).parameters, low=low, high=high)
        return VecchiaTerms(self, maximize(self.likelihood, space, _CLOSE_ENOUGH).vector)


class VecchiaTerms:
    """The terms of the likelihood at given parameters, for any values. The level is set to the samples' best."""

    def __init__(self, family: MaternFamily, parameters: Array) -> None:
        self.family = family
        self._given = parameters
        self._at = family.likelihood.at(family.model(parameters))
        self.parameters = np.r_[parameters[:LEVEL], parameters[LEVEL] + math.log(self._at.spread)]
        self.model = family.model(self.parameters)
        self.errors = self._at.errors[:, 0]

    @property
    def height(self) -> float:
        """The log-likelihood, with the penalty on the shape."""
        return self.family.likelihood(self.model) - float(np.square(self.family.space.pull(self.parameters)).sum()) / 2

    @cached_property
    def _tangents(self) -> Array:
        """t = L⁻¹ (∂C) w for each term and parameter, without what a change of the level can make up for.

        C = L Lᵀ is the increments' covariance and w the last row of L⁻¹. With y the increments times L⁻¹ and
        e its last entry, a term's score is e (t·y) − t_last (e² + 1) / 2.
        """
        likelihood = self.family.likelihood
        derivatives = self.family.space.derivatives(self._given, self._at, range(LEVEL))
        pulls = np.concatenate([self._at.weights @ likelihood.pairs.spread(each) for each in derivatives], axis=1)
        tangents = self._at.factor.solve(likelihood.increments(pulls / likelihood.variance))
        tangents[..., -1] -= tangents[..., -1].mean(axis=0)
        return tangents

    @cached_property
    def information(self) -> Array:
        """Fisher's information on the parameters, with the penalty's."""
        tangents = self._tangents
        fisher = np.tensordot(tangents, tangents, ([0, 2], [0, 2])) - tangents[..., -1].T @ tangents[..., -1] / 2
        return fisher + np.diag(_PENALTIES)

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
        tangents = self._efficient @ self._tangents
        rows = self._at.unwhitened(tangents)
        weights, *along = (self._operator(each) for each in (self._at.weights[:, 0], rows[:, 0], rows[:, 1]))
        scores = []
        spreads = []
        for fields in map(np.ascontiguousarray, batches):
            errors = weights @ fields
            variance = np.mean(errors**2, axis=0)
            half = (errors**2 + variance) / 2
            terms = np.array([errors * (along[k] @ fields) - tangents[:, k, -1:] * half for k in range(2)]) / variance
            scores.append(terms.sum(axis=1).T)
            spreads.append(np.einsum("aik,bik->kab", terms, terms))
        return np.concatenate(scores), np.concatenate(spreads)

    def _operator(self, rows: Array) -> sparse.csr_matrix:
        return sparse_rows(self.family.members, rows, len(self.family.samples))
