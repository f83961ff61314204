"""The moving neighbourhood: one small system per target."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array, chunks, distances, evenly_spread, spatial_order
from ..base.errors import GeostatError
from ..base.linalg import squared_lengths
from ..base.tree import build_tree, query
from ..data.samples import Samples
from .neighborhood import AREA_SAMPLES, AllPoints, Assignment, Search, nearest_first_union
from .shared_cores import compact_runs, nearest_among, share

_STACK_ENTRIES = 1 << 19
_RUN_LENGTHS = (64, 16, 4)
_CROWD = 1900  # targets within one neighbourhood, from which the longest runs still share most of their samples
_PROBES, _COUNTED = 16, 512  # targets at which the crowd is estimated, and from how many others
_FEWEST_SHARED = 10  # smaller systems cost less than finding what they share
_MOST_CANDIDATES = 2048  # how far down the list of nearest samples a quota looks


@dataclass(frozen=True)
class Nearest:
    """The nearest samples, measured in the anisotropy of the model's longest structure.

    min_points: a target with fewer samples in reach gets no estimate.
    radius: the reach along the major axis.
    sectors: equal angles around the target, each giving at most its share of ``max_points``.
    max_per_group: the most samples from one of the samples' groups, such as one borehole.
    """

    max_points: int = 32
    min_points: int = 1
    radius: float | None = None
    sectors: int = 1
    max_per_group: int | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.min_points <= self.max_points:
            raise GeostatError(
                f"The minimum number of points ({self.min_points}) must be between 1 and the maximum "
                f"({self.max_points}). Lower the one or raise the other."
            )
        if self.radius is not None and not self.radius > 0:
            raise GeostatError("The search radius must be above 0. Leave it empty for no limit.")
        if not 1 <= self.sectors <= self.max_points:
            raise GeostatError("The number of sectors must be between 1 and the maximum number of points.")
        if self.max_per_group is not None and self.max_per_group < 1:
            raise GeostatError("The maximum number of points from one borehole must be at least 1.")

    def search(self, points: Array, samples: Samples) -> Search:
        """Index the samples, which lie at ``points`` in the search space."""
        plain = self.radius is None and self.sectors == 1 and self.max_per_group is None
        if plain and self.min_points < len(points) <= self.max_points:
            return AllPoints().search(points, samples)
        return NearestSearch(self, points, samples.groups)


def _ranks(labels: Array) -> Array:
    """For each entry, how many earlier entries of its row have the same label."""
    order = np.argsort(labels, axis=1, kind="stable")
    ordered = np.take_along_axis(labels, order, axis=1)
    position = np.arange(labels.shape[1])
    starts = np.where(ordered != np.roll(ordered, 1, axis=1), position, 0)
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, position - np.maximum.accumulate(starts, axis=1), axis=1)
    return ranks


class NearestSearch(Search):
    def __init__(self, rule: Nearest, points: Array, groups: Array | None = None) -> None:
        self._rule = rule
        self._points = points
        self._tree = build_tree(points)
        self._groups = groups if rule.max_per_group else None
        self._count = min(rule.max_points, len(points))
        self._per_sector = math.ceil(rule.max_points / rule.sectors)
        self._quotas = rule.sectors > 1 or self._groups is not None

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        left = np.arange(len(centres))
        if own is None and not self._quotas and max(self._rule.min_points, _FEWEST_SHARED) <= self._count:
            for length in _RUN_LENGTHS[0 if self._crowded(centres) else 1 :]:
                done = np.zeros(len(centres), dtype=bool)
                for assignment in self._in_runs(centres, left, length):
                    done[assignment.targets] = True
                    yield assignment
                left = left[~done[left]]
        if len(left):
            yield from self._one_by_one(centres, left[spatial_order(centres[left])], own)

    def _crowded(self, centres: Array) -> bool:
        if len(centres) < _CROWD:
            return False
        probes, counted = (centres[evenly_spread(len(centres), each)] for each in (_PROBES, _COUNTED))
        reach = self._tree.query(probes, [self._count])[0]
        return bool(np.median((distances(probes, counted) < reach).mean(axis=1)) * len(centres) >= _CROWD)

    def _in_runs(self, centres: Array, targets: Array, length: int) -> Iterator[Assignment]:
        """Assign those of the targets that lie so close together that they share most neighbours."""
        runs = targets[compact_runs(centres[targets], length)]
        for part in chunks(len(runs), _STACK_ENTRIES // (self._count * length)):
            rows, candidates, chosen = self._choose(centres.take(runs[part], axis=0))
            for which, shared in share(candidates, chosen, self._count, max(self._rule.min_points, self._count // 4)):
                yield Assignment(runs[part][rows[which]].ravel(), shared.members, runs=shared)

    def _choose(self, points: Array) -> tuple[Array, Array, Array]:
        """For runs of points (runs, length, d), the neighbours of all from one search around their middle.

        Returns the runs for which that works, their (runs, c) candidates, and which of these each
        point has, as (runs, length, c).
        """
        count = self._count
        middles = points.mean(axis=1)
        reach, candidates = self._tree.query(middles, min(2 * count + 8, len(self._points)))
        offsets = points - middles[:, None]
        # A sample that is no candidate lies at least this far from a point.
        horizon = (reach[:, -1:] if reach.shape[1] < len(self._points) else np.inf) - np.sqrt(squared_lengths(offsets))
        rows = np.flatnonzero(horizon.min(axis=1) > reach[:, count - 1])
        points = points[rows]
        candidates = candidates[rows]
        horizon = horizon[rows]
        places = self._points.take(candidates, axis=0) - middles[rows, None]
        chosen, limit, doubtful = nearest_among(offsets[rows], places, count, self._rule.radius or np.inf)
        # The tree settles ties, so that a target gets the same samples in any company.
        tied = np.nonzero(doubtful)
        if len(tied[0]):
            chosen[tied] = (self.neighbours(points[tied])[:, :, None] == candidates[tied[0], None]).any(axis=1)
        sure = (limit < horizon).all(axis=1)
        return rows[sure], candidates[sure], chosen[sure]

    def _one_by_one(self, centres: Array, order: Array, own: Array | None) -> Iterator[Assignment]:
        for part in chunks(len(order), _STACK_ENTRIES // max(self._count, 16) ** 2):
            targets = order[part]
            members = self.neighbours(centres[targets], None if own is None else own[targets])
            counts = (members >= 0).sum(axis=1)
            enough = counts >= self._rule.min_points
            if enough.any():
                yield Assignment(targets[enough], members[enough, : counts.max()])

    def cover(self, points: Array) -> Array:
        members = nearest_first_union(self.neighbours(points), AREA_SAMPLES)
        return members if len(members) >= self._rule.min_points else members[:0]

    def neighbours(self, centres: Array, own: Array | None = None) -> Array:
        """The (m, max_points) samples of each target, nearest first and padded with -1."""
        radius = self._rule.radius or np.inf
        if own is None and not self._quotas:
            return query(self._tree, centres, self._count, radius)
        members = np.full((len(centres), self._count), -1)
        short = np.arange(len(centres))
        reach = self._count * (3 if self._quotas else 1) + 1
        while len(short):
            found = query(self._tree, centres[short], reach, radius)
            more = (found[:, -1] >= 0) & (reach < min(len(self._points), _MOST_CANDIDATES))
            if own is not None:
                found[found == own[short, None]] = -1
            self._apply_quotas(found, centres[short])
            first = np.argsort(found < 0, axis=1, kind="stable")[:, : self._count]
            members[short] = np.take_along_axis(found, first, axis=1)
            short = short[more & (members[short, -1] < 0)]
            reach = reach * 4
            if self._quotas and len(short):
                short = short[(members[short] >= 0).sum(axis=1) < self._attainable(centres[short], reach)]
        return members

    @cached_property
    def _plan(self) -> tuple[Array, Array]:
        """The distinct places on the map, and how many samples each has."""
        return np.unique(self._points[:, :2], axis=0, return_counts=True)

    @cached_property
    def _most(self) -> int:
        """The most samples that the groups' quota allows any target."""
        if self._groups is None or not self._rule.max_per_group:
            return self._count
        sizes = np.unique(self._groups, return_counts=True)[1]
        return min(self._count, int(np.minimum(sizes, self._rule.max_per_group).sum()))

    def _attainable(self, centres: Array, reach: int) -> Array:
        """The most samples that the quotas allow each target. Looking farther for more would be in vain."""
        rule = self._rule
        most = np.full(len(centres), self._most)
        places, counts = self._plan
        if rule.sectors > 1 and len(places) <= 4 * reach:  # else the search is the quicker way to find out
            sectors = self._sectors(places - centres[:, None, :2])
            quota = self._per_sector
            most = np.minimum(most, sum(np.minimum((sectors == each) @ counts, quota) for each in range(rule.sectors)))
        return most

    def _sectors(self, offsets: Array) -> Array:
        angle = np.arctan2(offsets[..., 0], offsets[..., 1] if offsets.shape[-1] > 1 else 0.0)
        return np.floor(angle / (2 * np.pi) * self._rule.sectors).astype(np.int16) % self._rule.sectors

    def _apply_quotas(self, found: Array, centres: Array) -> None:
        rule = self._rule
        if self._groups is not None:
            labels = np.where(found < 0, np.iinfo(int).min, self._groups[found])
            found[_ranks(labels) >= rule.max_per_group] = -1
        if rule.sectors > 1:
            sector = self._sectors(self._points[:, :2][found] - centres[:, None, :2])
            found[_ranks(np.where(found < 0, -1, sector)) >= self._per_sector] = -1
