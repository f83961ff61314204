"""Gaussian values at points where only an interval is known, by Gibbs sampling."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse, special

from ..base.arrays import Array
from ..base.feedback import checkpoint
from ..models.covariance import Covariance
from .vecchia import earlier_neighbours, kriging_weights, random_path, sparse_rows

SWEEPS = 100
_NEIGHBOURS = 30
_OVERRELAXATION = -0.9
_TINY = 1e-12


class Gibbs:
    """Draws from the model's Gaussian distribution at ``points``, given that each is between ``low`` and ``high``.

    A point whose two limits are equal is known. Each point is described by its nearest ones before it on a
    path (Vecchia's approximation). That makes the precision matrix sparse, and points that it does not link
    are drawn at once.
    """

    def __init__(
        self, model: Covariance, points: Array, low: Array, high: Array, neighbours: int = _NEIGHBOURS
    ) -> None:
        space = model.search_space(points)
        path = random_path(space, np.random.default_rng(0))
        own = np.arange(len(points))
        members = earlier_neighbours(space[path], neighbours)
        weights, stddev = kriging_weights(model, points[path], own, members)
        rows = np.c_[-weights, np.ones(len(own))] / stddev[:, None]
        self._whiten = sparse_rows(np.c_[members, own], rows, len(own))[:, np.argsort(path)]
        precision = (self._whiten.T @ self._whiten).tocsr()
        self._low, self._high = low[:, None], high[:, None]
        self._stddev = precision.diagonal()[:, None] ** -0.5
        self._totals = precision @ np.ones(len(own))
        scaled = (sparse.diags(1 / precision.diagonal()) @ precision).tocsr()
        self._groups = [(rows, scaled[rows]) for rows in _unlinked(precision, np.flatnonzero(low < high))]

    def draw(self, random: np.random.Generator, chains: int) -> Array:
        """The last states (points, chains) of independent chains, for a field with mean 0 and variance 1."""
        middle = special.ndtri((special.ndtr(self._low) + special.ndtr(self._high)) / 2)
        return self.advance(np.tile(middle, chains), random)

    def advance(
        self, start: Array, random: np.random.Generator, sweeps: int = SWEEPS, free_mean: bool = False
    ) -> Array:
        """Later states of the chains (points, chains). The field's mean is 0, or with ``free_mean`` is drawn too."""
        values = start.copy()
        level = np.zeros(values.shape[1])
        for sweep in range(sweeps):
            # Plain steps first: they leave the start behind sooner. Overrelaxed ones then travel further.
            memory = 0.0 if sweep < sweeps // 5 else _OVERRELAXATION
            noise = math.sqrt(1 - memory**2) * np.asarray(random.standard_normal(values.shape))
            if free_mean:
                total = self._totals.sum()
                level = random.normal(self._totals @ values / total, total**-0.5)
            for rows, matrix in self._groups:
                checkpoint()
                stddev = self._stddev[rows]
                mean = values[rows] - matrix @ values + stddev**2 * self._totals[rows, None] * level
                bounds = self._low[rows], self._high[rows]
                old, first, last = ((each - mean) / stddev for each in (values[rows], *bounds))
                values[rows] = np.clip(mean + stddev * _step(old, first, last, memory, noise[rows]), *bounds)
        return values

    def strain(self, values: Array) -> float:
        """The mean squared standardized residual. It is near 1 if the intervals agree with the model."""
        return float(np.square(self._whiten @ values).mean())


def _step(old: Array, low: Array, high: Array, memory: float, noise: Array) -> Array:
    """A new value of a truncated standard normal, whose normal score has the correlation ``memory`` with the old."""
    side = np.where(low > -high, -1.0, 1.0)  # only the lower tail keeps its digits
    first, last = special.ndtr(side * low), special.ndtr(side * high)
    span = np.where(first == last, np.inf, last - first)
    score = special.ndtri(np.clip((special.ndtr(side * old) - first) / span, _TINY, 1 - _TINY))
    level = first + (last - first) * special.ndtr(memory * score + noise)
    return side * special.ndtri(np.clip(level, 1e-300, 1 - 1e-16))


def _unlinked(matrix: sparse.csr_matrix, rows: Iterable[int]) -> list[Array]:
    """The ``rows`` in groups within which the matrix links none, by greedy colouring. A group is drawn at once."""
    colours = np.full(matrix.shape[0], -1)
    for row in rows:
        checkpoint()
        linked = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        colours[row] = np.argmin(np.bincount(colours[linked] + 1, minlength=len(linked) + 2)[1:] > 0)
    return [np.flatnonzero(colours == each) for each in range(colours.max() + 1)]
