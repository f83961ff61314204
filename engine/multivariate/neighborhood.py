"""Neighbourhoods in which a densely sampled variable cannot crowd out the others."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, chunks, spatial_order
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..search.nearest import Nearest, NearestSearch
from ..search.neighborhood import AREA_SAMPLES, AllPoints, Assignment, Neighborhood, Search, nearest_first_union
from ..search.patches import Automatic, Patches

_ALL_POINTS_UP_TO = 1000
_STACK_ENTRIES = 1 << 19
_FEWEST_IN_PATCH = 40  # samples of each variable
_PROBES = 16


@dataclass(frozen=True)
class PerVariable:
    """Applies ``rule`` to each variable. The samples' last coordinate is their variable's number."""

    rule: Neighborhood

    def search(self, points: Array, samples: Samples) -> Search:
        numbers = samples.coordinates[:, -1]
        rows = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
        if isinstance(self.rule, Nearest):
            return _NearestOfEach(self.rule, points, rows, samples.groups)
        if isinstance(self.rule, Automatic) and len(points) > _ALL_POINTS_UP_TO:
            return _PatchesOfEach(points, rows, samples.groups)
        return AllPoints().search(points, samples)


class _NearestOfEach(Search):
    """The nearest samples of each variable, as in gstat. The minimum number holds for the first only."""

    def __init__(self, rule: Nearest, points: Array, rows: list[Array], groups: Array | None) -> None:
        self._rule = rule
        self._rows = rows
        self._searches = [
            NearestSearch(replace(rule, min_points=1), points[each], None if groups is None else groups[each])
            for each in rows
        ]

    def _neighbours(self, centres: Array, own: Array | None = None) -> list[Array]:
        found = []
        for rows, search in zip(self._rows, self._searches):
            # A variable's samples are a run of rows, so another variable's sample matches none of them.
            local = search.neighbours(centres, None if own is None else own - rows[0])
            found.append(np.where(local < 0, -1, rows[local]))
        return found

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        order = spatial_order(centres)
        size = sum(min(self._rule.max_points, len(each)) for each in self._rows)
        for part in chunks(len(order), _STACK_ENTRIES // max(size, 16) ** 2):
            targets = order[part]
            found = self._neighbours(centres[targets], None if own is None else own[targets])
            enough = (found[0] >= 0).sum(axis=1) >= self._rule.min_points
            if enough.any():
                members = np.hstack(found)[enough]
                members = np.take_along_axis(members, np.argsort(members < 0, axis=1, kind="stable"), axis=1)
                yield Assignment(targets[enough], members[:, : (members >= 0).sum(axis=1).max()])

    def cover(self, points: Array) -> Array:
        found = [nearest_first_union(each, AREA_SAMPLES // len(self._rows)) for each in self._neighbours(points)]
        return np.concatenate(found) if len(found[0]) >= self._rule.min_points else found[0][:0]


class _PatchesOfEach(Search):
    """Patches over the places of all variables, each filled up with the variables that it is short of."""

    def __init__(self, points: Array, rows: list[Array], groups: Array | None) -> None:
        self._points = points
        self._rows = rows
        self._places, labels = np.unique(points, axis=0, return_inverse=True)
        self._by_place = np.argsort(labels.ravel(), kind="stable")
        self._starts = np.r_[0, np.cumsum(np.bincount(labels.ravel()))]
        self._patches = Patches(self._places, None if groups is None else groups[self._by_place[self._starts[:-1]]])
        self._trees = [build_tree(points[each]) for each in rows]

    def _members(self, places: Array) -> Array:
        counts = self._starts[places + 1] - self._starts[places]
        members = self._by_place[
            np.repeat(self._starts[places + 1] - np.cumsum(counts), counts) + np.arange(counts.sum())
        ]
        further = [members[:0]]
        probes = self._places[places[:: max(1, len(places) // _PROBES)]]
        for rows, tree in zip(self._rows, self._trees):
            if np.count_nonzero((members >= rows[0]) & (members <= rows[-1])) < _FEWEST_IN_PATCH:
                further.append(rows[nearest_first_union(query(tree, probes, _FEWEST_IN_PATCH), _FEWEST_IN_PATCH)])
        # A sample from afar tells most together with the other variables' values at its place.
        distant = self._points[np.concatenate(further)]
        if len(distant):
            further += [rows[query(tree, distant, 1)[:, 0]] for rows, tree in zip(self._rows, self._trees)]
        return np.union1d(members, np.concatenate(further))

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        for each in self._patches.assign(centres):
            yield Assignment(each.targets, self._members(each.members), each.weights)

    def cover(self, points: Array) -> Array:
        return self._members(self._patches.cover(points))
