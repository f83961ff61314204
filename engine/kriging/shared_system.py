"""The systems of targets that come in runs, and share most of their samples within a run."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, transposed
from ..base.blas import product
from ..base.linalg import Cholesky, orthonormalize, squared_lengths
from ..search.neighborhood import Runs
from .system import DriftFit, Solution, Sums


class SharedSystem:
    """A stack of `System`s of true covariances. A run's core is factored once, and each target adds only its picks.

    pools: (runs, u, u), the covariances within each run's pool.
    columns: (runs, p + k, u), the drift's ``terms`` and then the values.
    The entries of padding must be 0.
    """

    def __init__(self, runs: Runs, pools: Array, columns: Array, terms: int, essential: int) -> None:
        self._essential = essential
        core = runs.core
        length = runs.picks.shape[1]
        self._picks = np.ascontiguousarray(runs.picks.reshape(-1, runs.picks.shape[-1]).T)
        shared = Cholesky(pools[:, :core, :core])
        self._inverse = shared.transposed_inverses()
        self._border = product(transposed(self._inverse), pools[:, :core, core:])
        complement = product(np.ascontiguousarray(transposed(self._border)), self._border)
        np.subtract(pools[:, core:, core:], complement, out=complement)
        self._own = Cholesky(self._picked(complement, runs).transpose(2, 0, 1), spend=True)
        self.repaired = shared.repaired

        self._shared_columns = product(columns[..., :core], self._inverse)
        rest = columns[..., core:] - product(self._shared_columns, self._border)
        rows = np.arange(rest.shape[0] * rest.shape[1]).reshape(len(rest), -1).T.repeat(length, axis=1)
        self._own_columns = self._own.solve_across(rest.take(rows * rest.shape[-1] + self._picks[:, None]))
        # Of the core, the drift's fit needs only what lies along the drift.
        along = product(self._shared_columns, transposed(orthonormalize(self._shared_columns[:, :terms])[0]))
        whitened = np.concatenate([along.repeat(length, axis=0), self._own_columns.transpose(2, 1, 0)], axis=-1)
        self._fit = DriftFit.of(whitened, terms, _sills(runs, pools)[:, None, None])[0]

    def _picked(self, complement: Array, runs: Runs) -> Array:
        """The lower triangles (e, e, targets) of each target's part of the Schur complement."""
        picks = self._picks
        fringe = complement.shape[-1]
        owners = np.arange(len(complement)).repeat(runs.picks.shape[1]) * fringe
        rows = (picks + owners) * fringe
        own = np.zeros((len(picks), *picks.shape))
        for i in range(len(own)):
            complement.take(rows[i] + picks[: i + 1], out=own[i, : i + 1], mode="clip")
        if runs.pools.min() < 0:
            np.einsum("iib->ib", own)[...] += runs.pools[:, runs.core :].take(picks + owners) < 0
        return own

    def solve(self, cross: Array, drift: Array, prior: Array | None, damp: bool) -> Solution:
        """As `System.solve`. The columns of ``cross`` (targets, r, n) are those of `Runs.members`."""
        runs, core, fringe = self._border.shape
        count, each = cross.shape[:2]
        shared = product(cross.reshape(runs, -1, cross.shape[-1])[..., :core], self._inverse)
        starts = np.arange(count * each).reshape(count, each).T * fringe
        own = product(shared, self._border).take(starts + self._picks[:, None])
        own = self._own.solve_across(np.subtract(cross[..., core:].transpose(2, 1, 0), own, out=own))
        products = product(shared, transposed(self._shared_columns)).reshape(count, each, -1)
        products += np.einsum("erb,ecb->rcb", own, self._own_columns).transpose(2, 0, 1)
        shared = shared.reshape(count, each, core)
        if prior is None:
            explained = None
        elif prior.ndim == 2:
            explained = squared_lengths(shared) + np.einsum("erb,erb->rb", own, own).T
        else:
            whitened = np.concatenate([shared, own.transpose(2, 1, 0)], axis=-1)
            explained = product(whitened, transposed(whitened))[:, None]
        return Sums(self._fit, products, explained).solution(drift, prior, self._essential if damp else None)


def _sills(runs: Runs, pools: Array) -> Array:
    """The largest variance among each target's members, or one for all."""
    variances = np.diagonal(pools, axis1=1, axis2=2)
    if (variances[runs.pools >= 0] == variances[0, 0]).all():
        return variances[:1, 0]
    return runs._replace(pools=variances).members.max(axis=1)
