"""The pairs of points within a distance, in blocks that fit the processor's cache."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Array, chunks, distances, gaps, spatial_order
from ..base.feedback import checkpoint
from ..base.parallel import map_tiles

Result = TypeVar("Result")

_BLOCK = 128
_TAILS = 512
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
        self._ones = np.ones(0, dtype=np.int32)

    def __call__(self, classes: Array, weights: Array | None = None) -> Array:
        """``classes`` are flat integers, from 0 to below the size."""
        size = self._row.shape[1]
        # Read without its sign, a negative number is a huge one. The sparse row would write out of bounds.
        if classes.view(f"u{classes.itemsize}").max(initial=0) >= size:
            raise IndexError(f"A class is not among the {size} of the tally")
        if weights is not None and weights.shape != classes.shape:
            raise IndexError("Each class needs one weight")
        return self._densified(classes, weights) if _rows_add_up() else np.bincount(classes, weights, size)

    def _densified(self, classes: Array, weights: Array | None) -> Array:
        if weights is None and len(self._ones) < len(classes):
            self._ones = np.ones(len(classes), dtype=np.int32)
        self._row.indices = classes
        self._row.indptr = np.array([0, len(classes)], dtype=classes.dtype)
        self._row.data = self._ones[: len(classes)] if weights is None else weights
        return self._row.toarray()[0]


@cache
def _rows_add_up() -> bool:
    with suppress(AttributeError, TypeError, ValueError):
        return Tally(3)._densified(np.array([2, 0, 2], dtype=np.int32), np.array([1.0, 2, 4])).tolist() == [2, 0, 5]
    return False


def map_pairs(points: Array, max_distance: float, work: Callable[[Iterator[PairBlock]], Result]) -> Iterator[Result]:
    """Apply ``work`` in parallel to runs of blocks that hold every pair within the distance once.

    They hold some longer pairs too.
    """
    order = spatial_order(points)
    groups = [order[part] for part in chunks(len(order), _BLOCK)]
    places = [points[group] for group in groups]
    low, high = (np.array([pick(each, axis=0) for each in places]) for pick in (np.min, np.max))

    reach = max_distance * (1 + 1e-9)

    def blocks(first: int) -> Iterator[PairBlock]:
        heads = groups[first]
        here = places[first]
        later = slice(first + 1, None)
        yield PairBlock(heads, heads, distances(here, here) * _ABOVE_DIAGONAL[: len(heads), : len(heads)])
        near = first + 1 + np.flatnonzero(gaps(low[later], high[later], low[first], high[first]) <= reach)
        tails = (near[:, None] * _BLOCK + np.arange(_BLOCK)).ravel()
        tails = order[tails[tails < len(order)]]
        there = points.take(tails, axis=0)
        # Shuffled, successive pairs fall in different classes, whose sums need not wait for each other.
        kept = np.random.default_rng(0).permutation(
            np.flatnonzero(gaps(there, there, low[first], high[first]) <= reach)
        )
        for part in chunks(len(kept), _TAILS):
            checkpoint()
            yield PairBlock(heads, tails[kept[part]], distances(here, there.take(kept[part], axis=0)))

    return map_tiles(lambda first: work(blocks(first)), range(len(groups)), len(groups))
