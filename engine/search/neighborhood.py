"""Which samples inform which targets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.parallel import physical_memory
from ..data.samples import Samples

AREA_SAMPLES = 2500  # the most samples that a local neighbourhood gives to one polygon


class Runs(NamedTuple):
    """Runs of equally many nearby targets, which draw their members from one pool for each run.

    pools: (runs, u) samples, padded with -1. Every target of a run has the first ``core`` of them.
    picks: (runs, length, e), its other members, counted from the end of the core.
    """

    pools: Array
    core: int
    picks: Array

    @property
    def members(self) -> Array:
        (runs, length, own) = self.picks.shape
        size = self.pools.shape[1]
        members = np.empty((runs, length, self.core + own), dtype=self.pools.dtype)
        members[..., : self.core] = self.pools[:, None, : self.core]
        members[..., self.core :] = self.pools.take(self.picks + (np.arange(runs) * size + self.core)[:, None, None])
        return members.reshape(runs * length, -1)


class Assignment(NamedTuple):
    """Targets and the samples that krige them.

    members: sorted (n,) if the targets share them; else (m, n), padded with -1.
    weights: each target's share in this result, where several are blended.
    runs: what the rows of ``members`` have in common, which saves work.
    """

    targets: Array
    members: Array
    weights: Array | None = None
    runs: Runs | None = None


class Search(ABC):
    """A neighbourhood, indexed on the samples. All points are in the model's search space."""

    local = True

    @abstractmethod
    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        """Assign samples to targets. A target that gets none has no estimate.

        For leave-one-out, ``own`` is the sample at each target. It must be left out of a target's
        own list of members, and be part of a shared list.
        """

    @abstractmethod
    def cover(self, points: Array) -> Array:
        """The samples for the mean over an area that the points are spread across."""


class Neighborhood(Protocol):
    def search(self, points: Array, samples: Samples) -> Search:
        """Index the samples, which lie at ``points`` in the search space."""


def nearest_first_union(neighbours: Array, limit: int) -> Array:
    """The distinct samples of (m, k) neighbours; beyond ``limit``, the farther ranks are left out."""
    found, first = np.unique(neighbours.T, return_index=True)
    found, first = found[found >= 0], first[found >= 0]
    return np.sort(found[np.argsort(first)[:limit]])


@dataclass(frozen=True)
class AllPoints:
    """Every sample informs every target, through one factorization."""

    def search(self, points: Array, samples: Samples) -> Search:
        """Index the samples, which lie at ``points`` in the search space."""
        self.require_memory(len(points))
        return _Everything(len(points))

    @staticmethod
    def require_memory(count: int) -> None:
        """Refuse so many samples that their system cannot be held. Ask before fitting a model to them."""
        needed = 3 * 8 * count**2
        if needed > physical_memory() / 2:
            raise GeostatError(
                f"Kriging with all {count:,} points needs about {needed / 1e9:,.0f} GB of memory, more than "
                "this computer can spare. Use the automatic neighbourhood, which comes close, or nearest points."
            )


class _Everything(Search):
    local = False

    def __init__(self, count: int) -> None:
        self._members = np.arange(count)

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        yield Assignment(np.arange(len(centres)), self._members)

    def cover(self, points: Array) -> Array:
        return self._members
