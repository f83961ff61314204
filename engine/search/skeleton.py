"""Samples from farther away, for a patch whose nearest samples do not tell the whole story."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, diagonal_length
from ..base.linalg import squared_lengths
from ..base.tree import build_tree, query

_COMMON = 48  # samples that all patches share
_PER_LEVEL = 16
_FINEST = 2.0**-14  # as a share of the data's extent

_GROUPS = 8
_GROUP_RANKS = [0, 1, 2, 4, 7, 12, 20, 33, 54]  # which of a group's nearest samples it gives
_GROUP_MARKERS = 8


class Skeleton:
    """The samples thinned to ever coarser cells, the finest of size ``cell``.

    Away from the samples an estimate leans on the mean and on the far side of the gap. Patches
    that each had their own idea of those would meet in terraces. They agree if they share samples
    at every scale.
    """

    def __init__(self, points: Array, cell: float) -> None:
        rows = np.arange(len(points))
        cell = max(cell, _FINEST * diagonal_length(points))
        self._levels = []
        while len(coarser := rows[_one_per_cell(points[rows], points.min(axis=0), cell)]) > _COMMON:
            self._levels.append((cell, coarser, build_tree(points[coarser])))
            rows = coarser
            cell = 2 * cell
        self._common = rows[_far_apart(points[rows], _COMMON)]

    def around(self, centre: Array, finest: float) -> Array:
        """The common samples, and the nearest of each level whose cells are at least ``finest``."""
        near = [rows[query(tree, centre[None], _PER_LEVEL)[0]] for cell, rows, tree in self._levels if cell >= finest]
        return np.concatenate([self._common, *near])


def _one_per_cell(points: Array, origin: Array, size: float) -> Array:
    """The point nearest to the middle of each cell."""
    cells, within = np.divmod((points - origin) / size, 1)
    cells = cells.astype(np.int16)
    order = np.lexsort((squared_lengths(within - 0.5), *cells.T))
    return order[np.r_[True, np.diff(cells[order], axis=0).any(axis=1)]]


def _far_apart(points: Array, count: int) -> Array:
    """Points that are each as far as can be from those before, starting at the rim."""
    chosen = [int(squared_lengths(points - points.mean(axis=0)).argmax())]
    nearest = np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, squared_lengths(points - points[chosen[-1]]))
        chosen.append(int(nearest.argmax()))
    return np.unique(chosen)


class Boreholes:
    """Finds samples of several groups. In a closely sampled one, the nearest samples are all its own."""

    def __init__(self, points: Array, groups: Array) -> None:
        _, labels, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        # A few markers along each group tell which groups are near.
        order = np.lexsort((*points.T, labels))
        steps = (sizes[:, None] * ((np.arange(_GROUP_MARKERS) + 0.5) / _GROUP_MARKERS)).astype(int)
        markers = order[np.unique((np.cumsum(sizes) - sizes)[:, None] + steps)]
        self._markers = build_tree(points[markers])
        self._marked = labels[markers]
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
