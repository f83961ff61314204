"""Suspect samples on the map, without a say in the model.

Around a suspect with the value v, the variable is (1 − k) B + k v. B is the background, from the model. The share
k falls from 1 at the suspect to 0 at its reach. No sample tells that reach, except that it ends before the
neighbours, so all reaches up to there are equally likely. Kriging averages over them, and a realization draws one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import distance

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..data.support import Support
from ..data.suspects import even_scales, isolated_highs
from ..data.transforms import Transform
from .distribution import Distribution
from .estimator import Prediction

_NEIGHBOURS = 12
_RING = 4  # the nearest neighbours, whose mean distance is the longest reach
_SHORTEST = 0.15  # of the longest reach
_REACHES = _SHORTEST + (1 - _SHORTEST) * (np.arange(24) + 0.5) / 24
_SCORES = np.linspace(-4, 4, 129)
_WEIGHTS = np.tile(special.softmax(-(_SCORES**2) / 2), len(_REACHES)) / len(_REACHES)


class Nearness(NamedTuple):
    """Of the points at ``rows``, which a hot spot may reach.

    way: from 0 at the hot spot to 1 at a neighbour or at the longest reach.
    value, spot: the hot spots' value there, and the number of the nearest one.
    """

    rows: Array
    way: Array
    value: Array
    spot: Array

    def shares(self, reach: Array | float) -> Array:
        return np.square(np.maximum(1 - np.square(self.way / reach), 0))


@dataclass(frozen=True, eq=False)
class HotSpots:
    """``places`` and their ``neighbours`` (k, n, d) are in coordinates that were multiplied by ``scales``."""

    places: Array
    values: Array
    neighbours: Array
    scales: Array

    @classmethod
    def of(cls, samples: Samples, marked: Array) -> HotSpots | None:
        """The marked samples, among the others; None if there are none."""
        if not marked.any() or marked.all():
            return None
        scales = even_scales(samples)
        points = samples.coordinates * scales
        others = points[~marked]
        others = others[np.lexsort(others.T)]
        nearest = query(build_tree(others), points[marked], _NEIGHBOURS)
        return cls(points[marked], samples.values[marked], others[nearest], scales)

    @classmethod
    def under(cls, transform: Transform | None, samples: Samples) -> HotSpots | None:
        """Those that a transform, such as the normal score, leaves to this class."""
        return cls.of(samples, hot_samples(transform, samples))

    def __len__(self) -> int:
        return len(self.values)

    def near(self, points: Array) -> Nearness:
        """Of the points (m, d)."""
        points = points * self.scales
        way = np.ones(len(points))
        spot = np.zeros(len(points), dtype=int)
        weights, loads = np.zeros((2, len(points)))
        for index, (place, neighbours) in enumerate(zip(self.places, self.neighbours)):
            checkpoint()
            longest = np.linalg.norm(neighbours[:_RING] - place, axis=1).mean() or 1e-100
            rows = np.flatnonzero(np.abs(points[:, 0] - place[0]) < longest)
            own = np.maximum(np.linalg.norm(points[rows] - place, axis=1) / longest, 1e-12)
            rows, own = rows[own < 1], own[own < 1]
            other = distance.cdist(points[rows], neighbours).min(axis=1) / longest
            here = np.maximum(own, own / (own + other))
            spot[rows[here < way[rows]]] = index
            way[rows] = np.minimum(way[rows], here)
            weights[rows] += (1 - here) / own**2
            loads[rows] += (1 - here) / own**2 * self.values[index]
        rows = np.flatnonzero(weights > 0)
        return Nearness(rows, way[rows], loads[rows] / weights[rows], spot[rows])

    def added(self, background: Prediction, support: Support) -> Prediction:
        """The distributions with the hot spots."""
        size = support.points.shape[1]
        near = self.near(support.points.reshape(-1, support.points.shape[-1]))
        if not len(near.rows):
            return background
        rows, starts = np.unique(near.rows // size, return_index=True)
        shares = near.shares(_REACHES[:, None]) / size
        kept = np.maximum(1 - np.add.reduceat(shares, starts, axis=1), 1e-100)
        blend = _Blend(background.distribution, rows, kept, np.add.reduceat(shares * near.value, starts, axis=1))
        means = kept * background.estimate[rows] + blend.load
        estimate, variance = background.estimate.copy(), background.stddev**2
        estimate[rows] = means.mean(axis=0)
        variance[rows] = np.square(kept).mean(axis=0) * variance[rows] + means.var(axis=0)
        return replace(background, estimate=estimate, variance=variance, shaped=blend)

    def drawn(self, background: Array, near: Nearness, generator: np.random.Generator) -> Array:
        """A realization with the hot spots, each at a reach of its own."""
        shares = near.shares(generator.uniform(_SHORTEST, 1, len(self))[near.spot])
        values = background.copy()
        values[near.rows] += shares * (near.value - values[near.rows])
        return values


def hot_samples(transform: Transform | None, samples: Samples) -> Array:
    """A mask of the samples that are above the transform's range, or far above their neighbours within it."""
    if transform is None or transform.hot_above is None:
        return np.zeros(len(samples), dtype=bool)
    return (samples.values > transform.hot_above) | isolated_highs(samples)


@dataclass(frozen=True, eq=False)
class _Blend(Distribution):
    """The targets at ``rows`` are ``kept`` times their background plus ``load``. Both have a row for each reach."""

    background: Distribution
    rows: Array
    kept: Array
    load: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.background.shape

    @cached_property
    def _table(self) -> Array:
        return np.column_stack([self.background.at(score)[self.rows] for score in _SCORES])

    def _outcomes(self) -> Iterator[tuple[Array, Array]]:
        """Some of the rows, and for each the values whose probabilities are `_WEIGHTS`."""
        for part in chunks(len(self.rows), 256):
            checkpoint()
            values = self.kept.T[part, :, None] * self._table[part, None] + self.load.T[part, :, None]
            yield self.rows[part], values.reshape(len(values), -1)

    def at(self, scores: Array | float) -> Array:
        found = self.background.at(scores).copy()
        levels = np.broadcast_to(special.ndtr(scores), self.shape)
        for rows, values in self._outcomes():
            order = np.argsort(values, axis=1, kind="stable")
            passed = (np.cumsum(_WEIGHTS[order], axis=1)[:, :-1] < levels[rows, None]).sum(axis=1)
            own = np.arange(len(rows))
            found[rows] = values[own, order[own, passed]]
        return found

    def score(self, values: Array | float) -> Array:
        found = self.background.score(values).copy()
        limits = np.broadcast_to(values, self.shape)
        for rows, outcomes in self._outcomes():
            found[rows] = -special.ndtri(np.minimum((outcomes > limits[rows, None]) @ _WEIGHTS, 1))
        return found
