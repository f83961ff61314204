"""A tile's assignments, made small for the way to another process."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from .neighborhood import Assignment, Runs, Search

_ONE_TILE = "This estimator holds the samples of one tile only. Use the estimator that it was taken from."


class Packed(NamedTuple):
    """An assignment in narrow integers. With ``picks``, its ``samples`` are the pools of `Runs`."""

    targets: Array
    samples: Array
    weights: Array | None
    core: int = 0
    picks: Array | None = None

    def unpack(self) -> Assignment:
        targets = self.targets.astype(np.intp)
        samples = self.samples.astype(np.intp)
        if self.picks is None:
            return Assignment(targets, samples, self.weights)
        runs = Runs(samples, self.core, self.picks.astype(np.intp))
        return Assignment(targets, runs.members, self.weights, runs)


def renumbered(assignments: Sequence[Assignment]) -> tuple[Array, list[Packed]]:
    """The samples that the assignments name, and the assignments in terms of those alone."""
    named = [each.members if each.runs is None else each.runs.pools for each in assignments]
    rows = np.unique(np.concatenate([[-1], *(each.ravel() for each in named)]))
    packed = []
    for (targets, _, weights, runs), samples in zip(assignments, named):
        shared = () if runs is None else (runs.core, _narrow(runs.picks))
        packed.append(Packed(_narrow(targets), _narrow(np.searchsorted(rows, samples) - 1), weights, *shared))
    return rows[1:], packed


def _narrow(indices: Array) -> Array:
    return indices.astype(np.min_scalar_type(-1 - int(indices.max(initial=0))))


class Settled(Search):
    """Stands in for a search whose assignments are made already."""

    def __init__(self, local: bool) -> None:
        self.local = local

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        raise GeostatError(_ONE_TILE)

    def cover(self, points: Array) -> Array:
        raise GeostatError(_ONE_TILE)
