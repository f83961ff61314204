"""How much more the samples differ across a boundary between domains than within them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.tree import build_tree, query

_NEIGHBOURS = 6  # two samples face each other across a boundary if one is among so many nearest to the other
_REFERENCE_NEIGHBOURS = 24
_ALIKE_PAIRS = 20  # within the domains, nearest in distance to each pair across
_FEWEST_PAIRS = 5
_HARD = 2**0.5  # the semivariance across is at least twice that within


@dataclass(frozen=True, eq=False)
class Contact:
    """Two domains that meet.

    means: of the samples on each side that face the other.
    across, within: root mean square differences of those pairs, and of equally long pairs within the two domains.
    rows, offsets: the samples of both, and the distance of each to the other domain's nearest; negative in the first.
    """

    domains: tuple[int, int]
    pairs: int
    means: tuple[float, float]
    across: float
    within: float
    rows: Array
    offsets: Array

    @property
    def hard(self) -> bool | None:
        """None if the pairs are too few to tell."""
        if self.pairs < _FEWEST_PAIRS or np.isnan(self.within):
            return None
        return self.across > _HARD * self.within


def contacts(points: Array, values: Array, domains: Array, most: int = 50) -> list[Contact]:
    """The ``most`` boundaries that the most pairs of neighbours cross."""
    found = query(build_tree(points), points, _REFERENCE_NEIGHBOURS + 1)
    near, wide = _pairs(found[:, : _NEIGHBOURS + 1]), _pairs(found)
    inner = wide[np.equal(*domains[wide].T)]
    near = np.take_along_axis(near, np.argsort(domains[near], axis=1), axis=1)
    near = near[np.not_equal(*domains[near].T)]
    if not len(near):
        return []
    sides, counts = np.unique(domains[near], axis=0, return_counts=True)
    return [
        _contact(points, values, domains, near[(domains[near] == both).all(axis=1)], inner)
        for both in sides[np.argsort(-counts, kind="stable")[:most]]
    ]


def _pairs(neighbours: Array) -> Array:
    pairs = np.c_[np.repeat(np.arange(len(neighbours)), neighbours.shape[1]), neighbours.ravel()]
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)


def _contact(points: Array, values: Array, domains: Array, facing: Array, inner: Array) -> Contact:
    def lengths(pairs: Array) -> Array:
        return np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)

    def spread(pairs: Array) -> float:
        return float(np.sqrt(np.mean(np.square(values[pairs[..., 0]] - values[pairs[..., 1]]))))

    first, second = domains[facing[0]].tolist()
    inner = inner[np.isin(domains[inner[:, 0]], (first, second))]
    within = np.nan
    if len(inner):
        within = spread(inner[query(build_tree(lengths(inner)[:, None]), lengths(facing)[:, None], _ALIKE_PAIRS)])
    here, there = np.flatnonzero(domains == first), np.flatnonzero(domains == second)
    offsets = np.r_[-build_tree(points[there]).query(points[here])[0], build_tree(points[here]).query(points[there])[0]]
    means = float(values[np.unique(facing[:, 0])].mean()), float(values[np.unique(facing[:, 1])].mean())
    return Contact((first, second), len(facing), means, spread(facing), within, np.r_[here, there], offsets)
