"""The pairs of points within a distance, in blocks: each compact group of points with the later points in its reach."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks, distances
from ..base.feedback import checkpoint
from ..base.parallel import map_tiles

Result = TypeVar("Result")

_BLOCK = 128
_TAILS = 2048
_GROUPS_PER_TASK = 4
_BUFFER = 256  # NumPy copies broadcast rows into its buffer, unless they are longer than that
_ABOVE_DIAGONAL = np.triu(np.ones((_BLOCK, _BLOCK), dtype=bool), 1)


@dataclass(frozen=True, eq=False)
class PairBlock:
    """Each of the ``heads`` with each of the ``tails``, both indices of points.

    A pair that must not count, because it stands elsewhere too, has a ``distance`` of 0.
    """

    heads: Array
    tails: Array
    distance: Array

    def differences(self, values: Array) -> Array:
        return values[self.heads][:, None] - values[self.tails]


class Tally:
    """Sums by class, as `numpy.bincount` gives them, but faster and without the interpreter lock.

    A sparse row adds up the entries that share a column when it is made dense. That relies on SciPy's
    internals, so it is tried first, and NumPy does the work if it fails.
    """

    def __init__(self, size: int) -> None:
        self._row = csr_matrix((1, size))

    def __call__(self, classes: Array, *weights: Array) -> Array:
        """A row of sums for each of the ``weights``, then the counts. ``classes`` are flat integers, from 0."""
        size = self._row.shape[1]
        # Read without its sign, a negative number is a huge one. The sparse row would write out of bounds.
        if classes.view(f"u{classes.itemsize}").max(initial=0) >= size:
            raise IndexError(f"A class is not among the {size} of the tally")
        if any(each.shape != classes.shape for each in weights):
            raise IndexError("Each class needs one weight")
        add = self._densified if _rows_add_up() else partial(np.bincount, minlength=size)
        return np.array([add(classes, each) for each in (*weights, None)])

    def _densified(self, classes: Array, weights: Array | None) -> Array:
        self._row.indices = classes
        self._row.indptr = np.array([0, len(classes)], dtype=classes.dtype)
        self._row.data = _ones(max(len(classes), _BLOCK * _TAILS))[: len(classes)] if weights is None else weights
        return self._row.toarray()[0]


@lru_cache(maxsize=1)
def _ones(count: int) -> Array:
    return np.ones(count, dtype=np.int32)


@cache
def _rows_add_up() -> bool:
    with suppress(AttributeError, TypeError, ValueError):
        return Tally(3)._densified(np.array([2, 0, 2], dtype=np.int32), np.array([1.0, 2, 4])).tolist() == [2, 0, 5]
    return False


def map_pairs(points: Array, max_distance: float, work: Callable[[Iterator[PairBlock]], Result]) -> Iterator[Result]:
    """Apply ``work`` in parallel to runs of blocks that hold every pair within the distance once.

    They hold some longer pairs too.
    """
    groups = list(_compact_groups(points))
    members = np.full((len(groups), _BLOCK), -1)
    for row, group in zip(members, groups):
        row[: len(group)] = group
    centres = np.array([(points[group].min(axis=0) + points[group].max(axis=0)) / 2 for group in groups])
    radii = np.array([distances(centre[None], points[group]).max() for centre, group in zip(centres, groups)])

    def within_reach(first: int) -> Array:
        """The points of later groups."""
        centre = centres[first, None]
        reach = (max_distance + radii[first]) * (1 + 1e-9)
        later = slice(first + 1, None)
        near = members[later][distances(centre, centres[later])[0] <= reach + radii[later]]
        # Taken from the groups in turn, successive pairs fall in different classes, whose sums need not wait.
        tails = near.T[near.T >= 0]
        return tails[distances(centre, points.take(tails, axis=0))[0] <= reach]

    def blocks(first: int) -> Iterator[PairBlock]:
        heads = groups[first]
        tails = np.concatenate([heads, within_reach(first)])
        for part in chunks(len(tails), _TAILS):
            checkpoint()
            distance = distances(points[heads], points.take(tails[part], axis=0))
            if part.start == 0:
                distance[:, : len(heads)] *= _ABOVE_DIAGONAL[: len(heads), : len(heads)]
            yield PairBlock(heads, tails[part], distance)

    def task(part: slice) -> Result:
        usual = np.setbufsize(_BUFFER)
        try:
            return work(block for first in range(part.start, part.stop) for block in blocks(first))
        finally:
            np.setbufsize(usual)

    parts = chunks(len(groups), _GROUPS_PER_TASK)
    return map_tiles(task, parts, len(parts))


def _compact_groups(points: Array) -> Iterator[Array]:
    """The indices in each leaf of a k-d tree. The smaller a group, the fewer pairs lie out of reach."""
    tree = cKDTree(points, leafsize=_BLOCK)
    nodes = [tree.tree]
    while nodes:
        node = nodes.pop()
        if node.lesser is None:
            leaf = node.indices
            yield from (leaf[part] for part in chunks(len(leaf), _BLOCK))  # points at one place overfill a leaf
        else:
            nodes += [node.greater, node.lesser]
