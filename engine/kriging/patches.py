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

from ..arrays import Array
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
_DEEPEST = 40  # halvings of each axis; samples at one place can never be told apart


@dataclass(frozen=True)
class Automatic:
    """All points up to 500 samples; beyond that, smoothly blended patches."""

    def search(self, points: Array, samples: Samples) -> Search:
        if len(points) <= _ALL_POINTS_UP_TO:
            return AllPoints().search(points, samples)
        return Patches(points)


def _probes(dimensions: int) -> Array:
    """A lattice over the unit box."""
    steps = np.linspace(0, 1, {1: 2, 2: 5, 3: 4}.get(dimensions, 3))
    return np.array(list(itertools.product(steps, repeat=dimensions)))


class Patches(Search):
    def __init__(self, points: Array) -> None:
        self._tree = build_tree(points)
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
        self._low, self._span = np.concatenate(lows) - _MARGIN * size, (1 + 2 * _MARGIN) * size
        self._high = self._low + self._span
        self._inside, self._starts = np.concatenate(inside), np.r_[0, np.cumsum(np.concatenate(counts))]

    def _members(self, patch: int) -> Array:
        ring = query(self._tree, self._low[patch] + self._probes * self._span[patch], _RING_DEPTH)
        if ring.size > 2 * _RING_SAMPLES:
            ring = nearest_first_union(ring, _RING_SAMPLES)
        return np.union1d(ring, self._inside[self._starts[patch] : self._starts[patch + 1]])

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        columns = np.ascontiguousarray(np.clip(centres, self._origin, self._end).T)
        touched = (self._low < columns.max(axis=1)).all(axis=1) & (self._high > columns.min(axis=1)).all(axis=1)
        for patch in np.flatnonzero(touched).tolist():
            low, high = self._low[patch, :, None], self._high[patch, :, None]
            targets = np.flatnonzero(((columns > low) & (columns < high)).all(axis=0))
            if len(targets):
                chosen = columns[:, targets]
                ramp = self._span[patch, :, None] * (2 * _MARGIN / (1 + 2 * _MARGIN))
                depth = np.minimum(np.minimum(chosen - low, high - chosen) / ramp, 1)
                yield Assignment(targets, self._members(patch), (depth * depth * (3 - 2 * depth)).prod(axis=0))

    def cover(self, points: Array) -> Array:
        return nearest_first_union(query(self._tree, points, 64), AREA_SAMPLES)
