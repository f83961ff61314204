"""The automatic neighbourhood: all points when they are few, else overlapping patches.

A cube around the data is halved until each box, with its margin, holds few enough samples. A patch
kriges its box and margin from those samples and a ring of others, with one factorization. Across
the margins, patches are blended with smooth weights, so the map has no seams. In gaps and outside
the data, patches also share a `Skeleton` of far samples, and their margins widen. The boxes depend
on the samples alone: neither the tiles nor the extent change an estimate.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..models.model import Model
from .neighborhood import AREA_SAMPLES, AllPoints, Assignment, Search, nearest_first_union
from .skeleton import Boreholes, Skeleton

ALL_UP_TO = 500
_NOISINESS = (2.0, 4.0)  # between these, patches grow from the first to the second of the sizes below
_BOX_SAMPLES = (72, 100)
_MARGIN = (0.15, 0.23)  # on each side, as a share of the box
_INSET = 0.08  # of the outer probes, as a share of the patch: its very edge has no weight
_RING_DEPTH = 16  # nearest samples taken at each probe
_RING_SAMPLES = 300
_EXPOSED = 0.36  # the share of the ring's disc that must be empty around a probe in a gap
_FINE = 0.4  # the skeleton's finest cells for a patch, as a share of its length
_SPREAD = 0.45  # in a gap, margins grow by this share of the distance to the nearest sample
_GENTLE_CURVE = 0.4  # drop over distance, about 45° from the centre
_PAIRS_AT_ONCE = 1 << 21
_DEEPEST = 40  # halvings of each axis; samples at one place can never be told apart


@dataclass(frozen=True)
class Automatic:
    """All points up to 500 samples; beyond that, smoothly blended patches."""

    def search(self, points: Array, samples: Samples, model: Model | None = None) -> Search:
        """With the ``model``, the patches of a map grow where it smooths over many samples."""
        if len(points) <= ALL_UP_TO:
            return AllPoints().search(points, samples)
        if samples.detours:
            kept = np.delete(np.arange(points.shape[1]), samples.detours)
            return _OnMap(self.search(points[:, kept], samples.on_map), partial(np.take, indices=kept, axis=1))
        noisiness = _noisiness(points, samples, model) if model and len(samples.axes) <= 2 else 0.0
        if samples.curved and np.abs(points[:, 2]).max() < _GENTLE_CURVE * np.hypot(*points[:, :2].T).max():
            return _OnMap(Patches(_flattened(points), samples.groups, noisiness), _flattened)
        return Patches(points, samples.groups, noisiness)


def _noisiness(points: Array, samples: Samples, model: Model) -> float:
    """The variance of the noise over that of the field's bends, between typical neighbours.

    Where it is high, near samples do not screen far ones, and the map is too smooth to hide a seam.
    """
    rows = np.argsort(points[:, 0], kind="stable")[:: len(points) // 250]
    lags = samples.coordinates[query(build_tree(points), points[rows], 5)[:, -1]] - samples.coordinates[rows]
    bends = 2 * model.gamma(lags) - model.gamma(2 * lags) / 2 - 1.5 * model.nugget
    noise = model.nugget + (0.0 if samples.errors is None else samples.errors[rows] ** 2)
    with np.errstate(over="ignore"):
        return float(np.median(noise / np.maximum(bends, 1e-300)))


def _flattened(points: Array) -> Array:
    """Places on the earth without their third coordinate, each as far from the centre as its chord."""
    level = np.hypot(points[:, :1], points[:, 1:2])
    stretch = np.hypot(level, points[:, 2:3]) / np.where(level > 0, level, 1)
    return np.c_[points[:, :2] * stretch, points[:, 3:]]


class _OnMap(Search):
    """Patches on a map, without the earth's curvature or the detours. Boxes in space would be mostly empty."""

    def __init__(self, patches: Search, flatten: Callable[[Array], Array]) -> None:
        self._patches = patches
        self._flatten = flatten

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        return self._patches.assign(self._flatten(centres), own)

    def cover(self, points: Array) -> Array:
        return self._patches.cover(self._flatten(points))


def _probes(dimensions: int) -> Array:
    """A lattice over the unit box."""
    steps = np.linspace(_INSET, 1 - _INSET, {1: 3, 2: 4, 3: 4}.get(dimensions, 3))
    return np.array(list(itertools.product(steps, repeat=dimensions)))


class _Patch(NamedTuple):
    """``exposed``: part of it lies in a gap, or outside the data."""

    members: Array
    exposed: bool


class _Shares(NamedTuple):
    """Patches and how many targets each has; then, patch by patch, the targets and their weights."""

    patches: Array
    counts: Array
    targets: Array
    weights: Array


class Patches(Search):
    def __init__(self, points: Array, groups: Array | None = None, noisiness: float = 0.0) -> None:
        self._capacity, self._margin = (np.interp(noisiness, _NOISINESS, each) for each in (_BOX_SAMPLES, _MARGIN))
        self._tree = build_tree(points)
        crowded = groups is not None and np.unique(groups, return_counts=True)[1].max() > _RING_DEPTH
        self._groups = Boreholes(points, groups) if groups is not None and crowded else None
        side = 5 * float(np.ptp(points, axis=0).max()) or 1.0
        # A third of the way along, flat data never lie on a cut, where two patches would share them.
        self._origin = (points.min(axis=0) + points.max(axis=0)) / 2 - side / 3
        self._end = self._origin + side
        self._probes = _probes(points.shape[1])
        self._divide(points, side)
        self._known: dict[int, _Patch] = {}
        self._skeleton = Skeleton(points, _FINE * 1.01 * float(self._span.max(axis=0).min()))

    def _divide(self, points: Array, side: float) -> None:
        """Halve all boxes of a level at once. ``box`` and ``sample`` list who is in which."""
        dimensions = points.shape[1]
        corners = self._origin[None]
        size = np.full(dimensions, side)
        box = np.zeros(len(points), dtype=np.int32)
        sample = np.arange(len(points), dtype=np.int32)
        lows = []
        sizes = []
        counts = []
        inside = []
        for level in itertools.count():
            checkpoint()
            held = np.bincount(box, minlength=len(corners))
            split = (held > self._capacity) & (level < _DEEPEST * dimensions)
            moving = split[box]
            lows.append(corners[~split])
            sizes.append(np.tile(size, (len(lows[-1]), 1)))
            counts.append(held[~split])
            inside.append(sample[~moving])
            if not split.any():
                break
            corners = corners[split]
            box = (np.cumsum(split, dtype=np.int32) - 1)[box[moving]]
            sample = sample[moving]
            axis = level % dimensions
            size[axis] /= 2
            position = (points[sample, axis] - corners[box, axis]) / size[axis]
            low, high = (np.abs(position - middle) <= 0.5 + self._margin + 1e-6 for middle in (0.5, 1.5))
            box = np.r_[box[low], box[high] + len(corners)]
            sample = np.r_[sample[low], sample[high]]
            corners = np.concatenate([corners, corners + size * (np.arange(dimensions) == axis)])
        size = np.concatenate(sizes)
        # One row per axis, and one column per patch.
        self._low = np.ascontiguousarray((np.concatenate(lows) - self._margin * size).T)
        self._span = np.ascontiguousarray((1 + 2 * self._margin) * size.T)
        self._high = self._low + self._span
        self._inside = np.concatenate(inside)
        self._starts = np.r_[0, np.cumsum(np.concatenate(counts))]

    def _patches(self, numbers: Array) -> list[_Patch]:
        """Each is worked out when it is first needed, as a map may touch few of them."""
        new = [number for number in numbers.tolist() if number not in self._known]
        if new:
            probes = self._low.T[new, None] + self._probes * self._span.T[new, None]
            reach, rings = self._tree.query(probes, list(range(1, min(_RING_DEPTH, self._tree.n) + 1)))
            # Among samples the nearest is much nearer than the others. In a gap they are all about as far.
            exposed = (reach[..., 0] > _EXPOSED ** (1 / probes.shape[-1]) * reach[..., -1]).any(axis=1)
            for number, ring, flag in zip(new, rings, exposed.tolist()):
                self._known[number] = _Patch(self._members(number, ring, flag), flag)
        return [self._known[number] for number in numbers.tolist()]

    def _members(self, number: int, ring: Array, exposed: bool) -> Array:
        middle = self._low[:, number] + self._span[:, number] / 2
        parts = [ring.ravel() if ring.size <= 2 * _RING_SAMPLES else nearest_first_union(ring, _RING_SAMPLES)]
        parts.append(self._inside[self._starts[number] : self._starts[number + 1]])
        if exposed:
            parts.append(self._skeleton.around(middle, _FINE * self._span[:, number].max()))
        if self._groups is not None:
            parts.append(self._groups.around(middle))
        return np.unique(np.concatenate(parts))

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        columns = np.ascontiguousarray(np.clip(centres, self._origin, self._end).T)
        found = list(self._shares(columns))
        spread = self._spread(columns, found)
        for patches, counts, targets, weights in found if spread is None else self._shares(columns, spread):
            for patch, count, end in zip(self._patches(patches), counts.tolist(), np.cumsum(counts).tolist()):
                yield Assignment(targets[end - count : end], patch.members, weights[end - count : end])

    def _spread(self, columns: Array, found: list[_Shares]) -> Array | None:
        """How much wider the margins are at each target. A map is smooth in a gap, and so must its blending be."""
        exposed, total = np.zeros((2, columns.shape[1]))
        for patches, counts, targets, weights in found:
            flags = np.repeat([patch.exposed for patch in self._patches(patches)], counts)
            exposed += np.bincount(targets, weights * flags, len(total))
            total += np.bincount(targets, weights, len(total))
        rows = np.flatnonzero(exposed)
        if not len(rows):
            return None
        exposed[rows] *= _SPREAD / max(1, len(columns) - 1) * self._tree.query(columns.T[rows])[0] / total[rows]
        return exposed

    def _shares(self, columns: Array, spread: Array | None = None) -> Iterator[_Shares]:
        least, most = (columns, columns) if spread is None else (columns - spread, columns + spread)
        touched = (self._low < most.max(axis=1, keepdims=True)) & (self._high > least.min(axis=1, keepdims=True))
        numbers = np.flatnonzero(touched.all(axis=0))
        count = columns.shape[1]
        for patches in (numbers[part] for part in chunks(len(numbers), _PAIRS_AT_ONCE // count)):
            lows = self._low[:, patches]
            highs = self._high[:, patches]
            inside = np.ones((len(patches), count), dtype=bool)
            for axis in range(len(columns)):
                inside &= most[axis] > lows[axis, :, None]
                inside &= least[axis] < highs[axis, :, None]
            pairs = np.flatnonzero(inside)
            starts = np.arange(len(patches) + 1) * count
            counts = np.diff(np.searchsorted(pairs, starts))
            targets = pairs - starts[:-1].repeat(counts)
            weights = np.ones(len(pairs))
            for axis, ramps in enumerate((highs - lows) * (2 * self._margin / (1 + 2 * self._margin))):
                after = most[axis].take(targets)
                before = least[axis].take(targets)
                ramp = ramps.repeat(counts) + (after - before)
                weights *= _smooth_step((after - lows[axis].repeat(counts)) / ramp)
                weights *= _smooth_step((highs[axis].repeat(counts) - before) / ramp)
            if len(pairs):
                yield _Shares(patches[counts > 0], counts[counts > 0], targets, weights)

    def cover(self, points: Array) -> Array:
        return nearest_first_union(query(self._tree, points, 64), AREA_SAMPLES)


def _smooth_step(depth: Array) -> Array:
    np.minimum(depth, 1.0, out=depth)
    return depth * depth * (3 - 2 * depth)
