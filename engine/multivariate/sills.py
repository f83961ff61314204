"""The sills of a linear model of coregionalization, by restricted maximum likelihood.

Least squares judges each variogram on its own. Cokriging rests on small differences between them,
such as the variance that the secondary variables leave unexplained, and only the likelihood sees those.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, shuffled_order, transposed
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..fitting.blocks import Blocks
from ..fitting.likelihood import Likelihood
from ..fitting.optimizer import Parameterization, maximize
from ..fitting.pairs import Pairs
from ..models.model import Model
from .estimator import OwnMeans, stack_variables
from .model import LEAST_NUGGET, Coregionalization
from .places import aligned

_MOST_SAMPLES = 3000  # of all variables
_GIVEN = 60  # twice as many as for one variable, as several share each place
_LEAST_START = 0.02  # of each variance: from a singular matrix the search could not move in every direction
_TOLERANCE = 0.01


def most_likely_sills(variables: Sequence[Samples], start: Coregionalization) -> Coregionalization:
    """The same bounded structures with other sills.

    Each matrix is searched as U D Uᵀ, with U unit lower triangular and D diagonal and not negative, so it stays valid.
    """
    count = len(variables)
    spreads = np.array([each.values.std() for each in variables])
    centred = [each.with_values(each.values - each.values.mean(), each.errors) for each in _relevant(variables)]
    samples = stack_variables(aligned(centred), 1 / spreads)
    blocks = Blocks.choose(samples, _MOST_SAMPLES, start.search_space(samples.coordinates), given=_GIVEN)
    likelihood = Likelihood(samples, OwnMeans(count), blocks)
    floor = np.multiply.outer([each.type == "nugget" for each in start.structures], LEAST_NUGGET * np.eye(count))
    rows, columns = np.tril_indices(count)
    ends = likelihood.pairs.ends
    shapes = [Model([each]).covariance(*ends[..., :-1]).ravel() for each in start.structures]
    first, second = ends[:, :, 0, -1].astype(int)

    def sills(vector: Array) -> Array:
        packed = np.zeros_like(floor)
        packed[:, rows, columns] = vector.reshape(len(floor), -1)
        unit = np.tril(packed, -1) + np.eye(count)
        found = unit * np.einsum("sii->si", packed)[:, None] @ transposed(unit)
        return (found + transposed(found)) / 2 + floor

    def derivative(vector: Array, index: int, _: Pairs) -> Array:
        step = np.arange(len(vector)) == index
        structure = index // len(rows)
        change = (sills(vector + step) - sills(vector - step))[structure] / 2  # exact, as the sills are quadratic in it
        return shapes[structure] * change[first, second]

    roots = np.linalg.cholesky(start.scaled(1 / spreads).sills + _LEAST_START * np.eye(count))
    pivots = np.einsum("sii->si", roots)[:, None]
    packed = np.where(np.eye(count), pivots**2, roots / pivots)[:, rows, columns]
    linear = np.tile(rows == columns, len(floor))
    space = Parameterization(
        lambda vector: replace(start, sills=sills(vector)),
        packed.ravel(),
        np.where(linear, 0, -np.inf),
        reach=np.where(linear, np.inf, 0.5),
        derivative=derivative,
    )
    return maximize(likelihood, space, _TOLERANCE).model.scaled(spreads)


def _relevant(variables: Sequence[Samples]) -> list[Samples]:
    """A densely sampled variable must not rule the fit.

    So each keeps its samples that are nearest to the primary ones, and at most as many again.
    """
    kept = [variables[0]]
    for samples in variables[1:]:
        nearest = query(build_tree(samples.coordinates), variables[0].coordinates, 1)[:, 0]
        order = shuffled_order(samples.coordinates)
        kept.append(samples.take(np.union1d(nearest, order[~np.isin(order, nearest)][: len(nearest)])))
    return kept
