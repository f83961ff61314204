"""Realizations of several variables that keep their correlation."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from itertools import combinations

import numpy as np
from scipy import stats

from ..base.arrays import Array
from ..base.feedback import quietly
from ..estimation.estimator import Estimator
from .simulation import FieldSimulation

_FEWEST_PAIRS = 8
_LEAST_EIGENVALUE = 0.01


def error_correlations(estimators: Sequence[Estimator], keys: Sequence[Array]) -> Array:
    """Those of the scores of the errors that are left when each sample is kriged from the others.

    ``keys`` number each estimator's samples, alike where the variables were measured together. Ranks serve, as
    the errors of skewed variables are far from normal.
    """
    errors = []
    for each in estimators:
        with quietly():
            found = each.leave_one_out()
        middle, spread = found.quantile(0.5), found.quantile(0.75) - found.quantile(0.25)
        error = (each.samples.values - middle) / np.where(spread > 0, spread, np.nan)
        errors.append(np.where(each.samples.sides == 0, error, np.nan))
    matrix = np.eye(len(errors))
    for a, b in combinations(range(len(errors)), 2):
        _, first, second = np.intersect1d(keys[a], keys[b], return_indices=True)
        pairs = np.c_[errors[a][first], errors[b][second]]
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        if len(pairs) >= _FEWEST_PAIRS and np.ptp(pairs, axis=0).all():
            matrix[a, b] = matrix[b, a] = 2 * np.sin(np.pi / 6 * stats.spearmanr(*pairs.T)[0])
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def joint_realizations(
    simulations: Sequence[FieldSimulation], correlations: Array, count: int
) -> Generator[list[Array], None, None]:
    """Each is a list with one array for each variable. The first variable's are those that it has alone.

    The simulations need different seeds. Their scores are then independent, and mixing leaves them standard normal.
    """
    mixing = np.linalg.cholesky(correlations)
    with ExitStack() as stack:
        streams = [stack.enter_context(closing(each.scores(count))) for each in simulations]
        for k, first in enumerate(streams[0]):
            with quietly():
                scores = [first, *(next(each) for each in streams[1:])]
            mixed = mixing @ np.array([each.bootstrapped(own, k) for each, own in zip(simulations, scores)])
            yield [each.values(own, k) for each, own in zip(simulations, mixed)]
