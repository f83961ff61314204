"""The passes of a sensor that logs as it moves, from the order and the places of its points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base.arrays import Array, evenly_spread
from ..base.feedback import checkpoint
from ..base.tree import build_tree, query

_HEADING_STEPS = 3  # over which a heading is taken, as GPS jitters
_TURN = 0.3  # the cosine of the least turn that ends a pass
_GAP = 12.0  # usual steps
_NEIGHBOURS = 16
_LONGEST_STRETCH = 256


class _Stretches(NamedTuple):
    """Passes, cut into runs of ``size`` points that are about as long as the passes lie apart."""

    of_points: Array
    places: Array
    passes: Array
    neighbours: Array
    size: int


@dataclass(frozen=True, eq=False)
class Passes:
    """Of points (n, 2) in the order of their logging, of which no two in a row share a place.

    scattered: they follow no passes, so each is its own.
    """

    points: Array
    scattered: bool = False

    @cached_property
    def steps(self) -> Array:
        """The n - 1 distances from each point to the next."""
        return np.hypot(*np.diff(self.points, axis=0).T)

    @cached_property
    def labels(self) -> Array:
        """Each point's pass, from 0. A pass ends at the sharpest place of a turn, or at a gap."""
        if self.scattered:
            return np.arange(len(self.points))
        rows = np.arange(len(self.steps))
        places = self.points @ np.array([1, 1j])
        before = places[rows] - places[np.maximum(rows - _HEADING_STEPS, 0)]
        after = places[np.minimum(rows + 1 + _HEADING_STEPS, len(rows))] - places[rows + 1]
        cosines = np.cos(np.angle(after * before.conj()))
        turns, count = ndimage.label(cosines < _TURN)
        ends = self.steps > _GAP * np.median(self.steps)
        if count:
            ends[np.ravel(ndimage.minimum_position(cosines, turns, np.arange(1, count + 1)))] = True
        return np.r_[0, np.cumsum(ends)]

    @cached_property
    def lengths(self) -> Array:
        """The number of points in each pass."""
        return np.bincount(self.labels)

    @cached_property
    def firsts(self) -> Array:
        """The first point of each pass."""
        return np.cumsum(self.lengths) - self.lengths

    def running_median(self, values: Array, reach: int) -> Array:
        """Over so many points on both sides. Near an end of its pass, a point takes the last whole window."""
        medians = ndimage.median_filter(values, 2 * reach + 1, mode="mirror")
        first, length = self.firsts[self.labels], self.lengths[self.labels]
        inset = np.minimum(reach, (length - 1) // 2)
        return medians[np.clip(np.arange(len(values)), first + inset, first + length - 1 - inset)]

    @cached_property
    def _stretches(self) -> _Stretches:
        ranks, size = np.arange(len(self.points)) - self.firsts[self.labels], 1
        while True:
            checkpoint()
            stretch = np.cumsum(ranks % size == 0) - 1
            counts = np.bincount(stretch)
            places = np.column_stack([np.bincount(stretch, each) / counts for each in self.points.T])
            labels, tree = self.labels[np.cumsum(counts) - 1], build_tree(places)
            tried = evenly_spread(len(places), min(len(places), 500))
            count = min(_NEIGHBOURS, len(places))
            others = labels[query(tree, places[tried], count)] != labels[tried, None]
            if others.mean() > 0.6 or size >= min(_LONGEST_STRETCH, self.lengths.max() / 4):
                return _Stretches(stretch, places, labels, query(tree, places, count), size)
            size *= 2

    def beside(self, values: Array, usable: Array, lowest: bool = False) -> Array:
        """For each point, the median or the ``lowest`` of the ``usable`` values of other passes near it, or NaN."""
        stretch, _, labels, near, _ = self._stretches
        used = np.bincount(stretch, usable)
        means = np.bincount(stretch, np.where(usable, values, 0)) / np.where(used, used, np.nan)
        table = np.where(labels[near] != labels[:, None], means[near], np.nan)
        return (np.fmin.reduce(table, axis=1) if lowest else row_medians(table))[stretch]

    @cached_property
    def distance(self) -> Array:
        """From each point, across its heading, to the nearest pass that came earlier; NaN if none is near."""
        stretch, places, labels, near, size = self._stretches
        ahead, behind = (np.clip(np.arange(len(places)) + each, 0, len(places) - 1) for each in (1, -1))
        ahead, behind = (np.where(labels[each] == labels, each, np.arange(len(places))) for each in (ahead, behind))
        complexes = places @ np.array([1, 1j])
        heading = complexes[ahead] - complexes[behind]
        offsets = (complexes[near] - complexes[:, None]) * np.exp(-1j * np.angle(heading))[:, None]
        abreast = (labels[near] < labels[:, None]) & (np.abs(offsets.real) <= size * np.median(self.steps))
        distance = np.where(abreast, np.abs(offsets.imag), np.inf).min(axis=1)
        return np.where(np.isfinite(distance), distance, np.nan)[stretch]


def row_medians(table: Array) -> Array:
    """Without NaN, and NaN for a row that has nothing else."""
    ordered, counts = np.sort(table, axis=1), np.count_nonzero(~np.isnan(table), axis=1)
    rows = np.arange(len(table))
    return (ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2 * (counts > 0)]) / 2
