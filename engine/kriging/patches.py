"""The automatic neighbourhood: all points when they are few, else overlapping patches.

A cube around the data is halved until each box, with its margin, holds few enough samples. A patch
kriges its box and margin from those samples and a ring of others, with one factorization. Across
the margins, patches are blended with smooth weights, so the map has no seams. The boxes depend on
the samples alone: neither the tiles nor the extent change an estimate.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, chunks, diagonal_length
from ..samples import Samples
from .neighborhood import (
    AREA_SAMPLES,
    AllPoints,
    Assignment,
    Search,
    build_tree,
    nearest_first_union,
    query,
)

_ALL_POINTS_UP_TO = 500
_BOX_SAMPLES = 72
_MARGIN = 0.15  # on each side, as a share of the box
_RING_DEPTH = 14  # nearest samples taken at each probe on the margin's edge
_RING_SAMPLES = 300
_GROUPS = 8  # boreholes that every patch hears from
_GROUP_RANKS = [0, 1, 2, 4, 7, 12, 20, 33, 54]  # which of a borehole's nearest samples it gives
_GROUP_MARKERS = 8
_PAIRS_AT_ONCE = 1 << 21
_DEEPEST = 40  # halvings of each axis; samples at one place can never be told apart


@dataclass(frozen=True)
class Automatic:
    """All points up to 500 samples; beyond that, smoothly blended patches."""

    def search(self, points: Array, samples: Samples) -> Search:
        if len(points) <= _ALL_POINTS_UP_TO:
            return AllPoints().search(points, samples)
        return Patches(points, samples.groups)


def _probes(dimensions: int) -> Array:
    """A lattice over the unit box."""
    steps = np.linspace(0, 1, {1: 2, 2: 5, 3: 4}.get(dimensions, 3))
    return np.array(list(itertools.product(steps, repeat=dimensions)))


class _Groups:
    """Finds samples of several boreholes. In a closely sampled one, the nearest samples are all its own."""

    def __init__(self, points: Array, groups: Array) -> None:
        _, labels, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        # A few markers along each group tell which groups are near.
        order = np.lexsort((*points.T, labels))
        steps = (sizes[:, None] * ((np.arange(_GROUP_MARKERS) + 0.5) / _GROUP_MARKERS)).astype(int)
        markers = order[np.unique((np.cumsum(sizes) - sizes)[:, None] + steps)]
        self._markers, self._marked = build_tree(points[markers]), labels[markers]
        # On a further axis the groups lie so far apart that one tree can search each of them alone.
        self._gap = 100 * diagonal_length(points) or 1.0
        self._apart = build_tree(np.c_[points, labels * self._gap])

    def around(self, centre: Array) -> Array:
        """Samples of the nearest groups, ever more widely spaced away from the centre."""
        marked = self._marked[query(self._markers, centre[None], _GROUPS * _GROUP_MARKERS)[0]]
        near = marked[np.sort(np.unique(marked, return_index=True)[1])[:_GROUPS]]
        probes = np.c_[np.tile(centre, (len(near), 1)), near * self._gap]
        found = query(self._apart, probes, _GROUP_RANKS[-1] + 1, self._gap / 2).take(_GROUP_RANKS, axis=1, mode="clip")
        return found[found >= 0]


class Patches(Search):
    def __init__(self, points: Array, groups: Array | None = None) -> None:
        self._tree = build_tree(points)
        crowded = groups is not None and np.unique(groups, return_counts=True)[1].max() > _RING_DEPTH
        self._groups = _Groups(points, groups) if groups is not None and crowded else None
        side = 5 * float(np.ptp(points, axis=0).max()) or 1.0
        # A third of the way along, flat data never lie on a cut, where two patches would share them.
        self._origin = (points.min(axis=0) + points.max(axis=0)) / 2 - side / 3
        self._end = self._origin + side
        self._probes = _probes(points.shape[1])
        self._divide(points, side)

    def _divide(self, points: Array, side: float) -> None:
        """Halve all boxes of a level at once. ``box`` and ``sample`` list who is in which."""
        dimensions = points.shape[1]
        corners, size = self._origin[None], np.full(dimensions, side)
        box, sample = np.zeros(len(points), dtype=np.int32), np.arange(len(points), dtype=np.int32)
        lows, sizes, counts, inside = [], [], [], []
        for level in itertools.count():
            held = np.bincount(box, minlength=len(corners))
            split = (held > _BOX_SAMPLES) & (level < _DEEPEST * dimensions)
            moving = split[box]
            lows.append(corners[~split])
            sizes.append(np.tile(size, (len(lows[-1]), 1)))
            counts.append(held[~split])
            inside.append(sample[~moving])
            if not split.any():
                break
            corners, box, sample = corners[split], (np.cumsum(split, dtype=np.int32) - 1)[box[moving]], sample[moving]
            axis = level % dimensions
            size[axis] /= 2
            position = (points[sample, axis] - corners[box, axis]) / size[axis]
            low, high = (np.abs(position - middle) <= 0.5 + _MARGIN + 1e-6 for middle in (0.5, 1.5))
            box, sample = np.r_[box[low], box[high] + len(corners)], np.r_[sample[low], sample[high]]
            corners = np.concatenate([corners, corners + size * (np.arange(dimensions) == axis)])
        size = np.concatenate(sizes)
        # One row per axis, and one column per patch.
        self._low = np.ascontiguousarray((np.concatenate(lows) - _MARGIN * size).T)
        self._span = np.ascontiguousarray((1 + 2 * _MARGIN) * size.T)
        self._high = self._low + self._span
        self._inside, self._starts = np.concatenate(inside), np.r_[0, np.cumsum(np.concatenate(counts))]

    def _members(self, patches: Array) -> Iterator[Array]:
        probes = self._low.T[patches, None] + self._probes * self._span.T[patches, None]
        rings = query(self._tree, probes.reshape(-1, probes.shape[-1]), _RING_DEPTH).reshape(*probes.shape[:2], -1)
        for patch, ring, around in zip(patches.tolist(), rings, probes):
            parts = [ring.ravel() if ring.size <= 2 * _RING_SAMPLES else nearest_first_union(ring, _RING_SAMPLES)]
            parts.append(self._inside[self._starts[patch] : self._starts[patch + 1]])
            if self._groups is not None:
                parts.append(self._groups.around(around.mean(axis=0)))
            yield np.unique(np.concatenate(parts))

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        columns = np.ascontiguousarray(np.clip(centres, self._origin, self._end).T)
        first, last = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
        touched = np.flatnonzero(((self._low < last) & (self._high > first)).all(axis=0))
        for part in chunks(len(touched), _PAIRS_AT_ONCE // len(centres)):
            patches, counts, targets, weights = self._blend(touched[part], columns)
            if len(patches):
                for members, count, end in zip(self._members(patches), counts.tolist(), np.cumsum(counts).tolist()):
                    yield Assignment(targets[end - count : end], members, weights[end - count : end])

    def _blend(self, patches: Array, columns: Array) -> tuple[Array, Array, Array, Array]:
        """The patches that hold targets and how many; then, patch by patch, the targets and their weights."""
        lows, highs = self._low[:, patches], self._high[:, patches]
        inside = np.ones((len(patches), columns.shape[1]), dtype=bool)
        for column, low, high in zip(columns, lows, highs):
            inside &= column > low[:, None]
            inside &= column < high[:, None]
        pairs, starts = np.flatnonzero(inside), np.arange(len(patches) + 1) * columns.shape[1]
        counts = np.diff(np.searchsorted(pairs, starts))
        targets, weights = pairs - starts[:-1].repeat(counts), np.ones(len(pairs))
        for column, low, high in zip(columns, lows, highs):
            at, ramp = column.take(targets), (high - low) * (2 * _MARGIN / (1 + 2 * _MARGIN))
            depth = np.minimum(np.minimum(at - low.repeat(counts), high.repeat(counts) - at) / ramp.repeat(counts), 1)
            weights *= depth * depth * (3 - 2 * depth)
        return patches[counts > 0], counts[counts > 0], targets, weights

    def cover(self, points: Array) -> Array:
        return nearest_first_union(query(self._tree, points, 64), AREA_SAMPLES)
