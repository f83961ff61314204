"""The sills of a linear model of coregionalization, by restricted maximum likelihood.

Least squares judges each variogram on its own. Cokriging rests on small differences between them,
such as the variance that the secondary variables leave unexplained, and only the likelihood sees those.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from ..base.arrays import Array, shuffled_order, transposed
from ..base.blas import single_threaded
from ..base.feedback import checkpoint
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..estimation.validation import spatial_folds
from ..fitting.likelihood import neighbour_blocks
from ..models.model import Model
from .model import LEAST_NUGGET, Coregionalization
from .places import aligned

_ALL_SAMPLES_UP_TO = 600  # of the primary variable
_BLOCK_SAMPLES = 240  # of all variables
_MOST_ENTRIES = 400_000  # of all blocks' matrices
_MEAN_VARIANCE = 1e3  # so wide a prior on each mean filters it, as increments would
_STEPS = 80


@dataclass(frozen=True, eq=False)
class _Block:
    """Standardized samples of all variables, with the correlations that each structure gives them."""

    values: Array
    noise: Array
    counts: list[int]  # of each variable
    shapes: Array

    @classmethod
    def of(cls, variables: Sequence[Samples], spreads: Array, model: Coregionalization) -> _Block:
        places, counts = np.concatenate([each.coordinates for each in variables]), list(map(len, variables))
        values = np.concatenate([each.values - each.values.mean() for each in variables])
        errors = np.concatenate([np.zeros(len(each)) if each.errors is None else each.errors for each in variables])
        shapes = np.array([Model([each]).covariance(places, places) for each in model.structures])
        return cls(
            values / np.repeat(spreads, counts), (errors / np.repeat(spreads, counts)) ** 2 + 1e-9, counts, shapes
        )

    def cost(self, sills: Array) -> tuple[float, Array]:
        """−2 log-likelihood, and its gradient by the sills: the sums of (K⁻¹ − K⁻¹z zᵀK⁻¹) ∘ shape."""
        ends = np.cumsum(self.counts)
        runs = [slice(end - count, end) for end, count in zip(ends, self.counts)]
        parts = [(i, j, runs[i], runs[j]) for i in range(len(runs)) for j in range(i + 1)]
        matrix = np.diag(self.noise)
        for i, j, rows, columns in parts:
            matrix[rows, columns] += np.einsum("s,sij->ij", sills[:, i, j], self.shapes[:, rows, columns])
            matrix[rows, columns] += _MEAN_VARIANCE * (i == j)
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if failed:
            return 1e12, np.zeros_like(sills)
        dual, inverse = lapack.dpotrs(factor, self.values, lower=True)[0], lapack.dpotri(factor, lower=True)[0]
        weights, gradient = inverse + np.tril(inverse, -1).T - np.outer(dual, dual), np.empty_like(sills)
        for i, j, rows, columns in parts:
            gradient[:, i, j] = np.einsum("ij,sij->s", weights[rows, columns], self.shapes[:, rows, columns])
            gradient[:, j, i] = gradient[:, i, j]
        return 2 * np.log(np.diag(factor)).sum() + dual @ self.values, gradient


def most_likely_sills(variables: Sequence[Samples], start: Coregionalization) -> Coregionalization:
    """The same bounded structures with other sills. Each matrix is searched as L Lᵀ, so it stays valid."""
    variables, spreads, shape = (
        aligned(variables),
        np.array([each.values.std() for each in variables]),
        start.sills.shape,
    )
    blocks = [
        _Block.of([each.take(rows) for each, rows in zip(variables, members)], spreads, start)
        for members in _members(variables, start)
    ]
    floor = np.multiply.outer([each.type == "nugget" for each in start.structures], LEAST_NUGGET * np.eye(shape[1]))
    size = sum(len(each.values) for each in blocks)

    def sills(vector: Array) -> Array:
        return vector.reshape(shape) @ transposed(vector.reshape(shape)) + floor

    def cost(vector: Array) -> tuple[float, Array]:
        checkpoint()
        total, gradient = map(sum, zip(*(each.cost(sills(vector)) for each in blocks)))
        return total / size, (2 * gradient @ vector.reshape(shape)).ravel() / size

    # From a singular matrix the search could not move in every direction.
    roots = np.linalg.cholesky(start.scaled(1 / spreads).sills + 0.02 * np.eye(shape[1]))
    with single_threaded():
        found = optimize.minimize(
            cost, roots.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS, "ftol": 1e-6, "maxcor": 30}
        )
    best = sills(found.x)
    return replace(start, sills=(best + transposed(best)) / 2).scaled(spreads)


def _members(variables: Sequence[Samples], model: Coregionalization) -> list[list[Array]]:
    """Each block's rows of each variable.

    A block is a group of neighbouring primary samples. Of each other variable it has the samples nearest
    to these, and at most as many again from those around them.
    """
    primary, space = variables[0], model.direct().search_space
    points, size = space(primary.coordinates), sum(min(len(each) / len(variables[0]), 2) for each in variables)
    if len(primary) > _ALL_SAMPLES_UP_TO:
        groups = list(neighbour_blocks(replace(primary, coordinates=points)))
    else:
        count = math.ceil(len(primary) * size / _BLOCK_SAMPLES)
        labels = spatial_folds(primary, count) if count > 1 else np.zeros(len(primary))
        groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    step = math.ceil(sum((len(each) * size) ** 2 for each in groups) / _MOST_ENTRIES)
    blocks = [[group] for group in groups[::step]]
    for samples in variables[1:]:
        places = space(samples.coordinates)
        order = shuffled_order(places)
        nearest, owners = query(build_tree(places), points, 1)[:, 0], query(build_tree(points), places[order], 1)[:, 0]
        for block in blocks:
            around = order[np.isin(owners, block[0]) & ~np.isin(order, nearest[block[0]])]
            block.append(np.union1d(nearest[block[0]], around[: len(block[0])]))
    return blocks
