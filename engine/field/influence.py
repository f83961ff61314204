"""What each covariate does to the estimate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, shuffled_order
from ..base.errors import present
from ..base.feedback import quietly
from ..data.support import Support
from .estimator import FieldKriging

_PLACES = 24
_STEPS = 13
_MOST_CLASSES = 12


class Influence(NamedTuple):
    """The mean estimate over some of the samples' places, were the covariate at ``column`` each of the ``values``.

    size: the standard deviation of that over the samples, in the data's units.
    """

    column: int
    categorical: bool
    values: Array
    estimates: Array
    size: float


def influences(estimator: FieldKriging) -> list[Influence]:
    """The partial dependence (Friedman) on each covariate of the model, the largest first."""
    samples = estimator.samples
    columns = estimator.model.covariates
    if not columns:
        return []
    table = present(samples.covariates)
    rows = shuffled_order(samples.coordinates)[:_PLACES]
    kinds = [position in estimator.model.classes for position in range(len(columns))]
    grids = [_grid(table[:, column], categorical) for column, categorical in zip(columns, kinds)]
    settings = [(column, value) for column, (values, _) in zip(columns, grids) for value in values]
    covariates = np.tile(table[rows], (len(settings), 1, 1))
    for each, (column, value) in zip(covariates, settings):
        each[:, column] = value
    # Just beside the samples, whose own noise is no part of an effect.
    places = samples.coordinates[rows] + 1e-7 * np.ptp(samples.coordinates[:, 0]) * np.eye(1, samples.dimensions)
    support = Support.at(np.tile(places, (len(settings), 1)), covariates.reshape(-1, table.shape[1]))
    with quietly():
        means = np.nanmean(estimator.predict(support, variance=False).estimate.reshape(len(settings), -1), axis=1)
    found = []
    curves = np.split(means, np.cumsum([len(values) for values, _ in grids])[:-1])
    for column, categorical, (values, shares), curve in zip(columns, kinds, grids, curves):
        size = np.sqrt(np.average(np.square(curve - np.average(curve, weights=shares)), weights=shares))
        found.append(Influence(column, categorical, values, curve, float(size)))
    return sorted(found, key=lambda each: -each.size)


def _grid(values: Array, categorical: bool) -> tuple[Array, Array]:
    """Values to try, and how many samples each stands for."""
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return np.array([np.nan]), np.ones(1)
    if not categorical:
        return np.unique(known[(np.linspace(0.02, 0.98, _STEPS) * len(known)).astype(int)], return_counts=True)
    codes, counts = np.unique(known, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_CLASSES]
    return codes[commonest], counts[commonest]
