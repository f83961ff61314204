"""The array type of the engine, and the one way it measures distances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

if TYPE_CHECKING:
    Array = np.ndarray[Any, Any]
else:
    Array = np.ndarray  # NumPy 1.20 cannot subscript it

_GOLDEN = (math.sqrt(5) - 1) / 2
_BATCH_ROW = 480  # NumPy fills a row of under 500 entries without handing over the interpreter lock


def distances(a: Array, b: Array) -> Array:
    """Distances from the points ``a`` (..., n, d) to ``b`` (..., m, d), as (..., n, m)."""
    total = squared_distances(a, b)
    return np.sqrt(total, out=total)  # NumPy takes the roots faster than cdist does


def squared_distances(a: Array, b: Array) -> Array:
    """As `distances`. The points may have no coordinates at all."""
    if not a.shape[-1]:
        return (a @ transposed(b)).astype(float)
    if a.ndim == 2 and b.ndim == 2:
        return cdist(a, b, "sqeuclidean")
    total = np.square(a[..., :, None, 0] - b[..., None, :, 0])
    for axis in range(1, a.shape[-1]):
        step = a[..., :, None, axis] - b[..., None, :, axis]
        total += np.square(step, out=step)
    return total


def distances_within(sets: Array) -> Array:
    """Of sets of points (n, m, d), as (pairs, m): from the first point to each later one, then from the second."""
    axes = np.ascontiguousarray(sets.transpose(2, 0, 1))
    squares = np.empty((len(sets) * (len(sets) - 1) // 2, sets.shape[1]))
    for column, rows in enumerate(later_pairs(len(sets))):
        steps = axes[:, column + 1 :] - axes[:, column, None]
        np.einsum("dnm,dnm->nm", steps, steps, out=squares[rows])
    return np.sqrt(squares, out=squares)


def later_pairs(count: int) -> list[slice]:
    """For each of so many points, its pairs with the later ones in `distances_within`."""
    starts = [0, *accumulate(reversed(range(count)))]
    return list(map(slice, starts, starts[1:]))


class Batch:
    """Several matrices in one array, so that a step on their entries is one call for all.

    spans: for each, which of some points ``a`` are its rows, and which of ``b`` its columns.
    """

    def __init__(self, spans: Sequence[tuple[slice, slice]]) -> None:
        self.spans = spans
        self._shapes = [(rows.stop - rows.start, columns.stop - columns.start) for rows, columns in spans]
        self._starts = [0, *accumulate(rows * columns for rows, columns in self._shapes)]

    def trimmed(self) -> tuple[slice, slice, Batch]:
        """The parts of ``a`` and of ``b`` that it uses, and the same batch for those parts."""
        parts = [slice(min(each.start for each in side), max(each.stop for each in side)) for side in zip(*self.spans)]

        def within(span: slice, part: slice) -> slice:
            return slice(span.start - part.start, span.stop - part.start)

        return (
            parts[0],
            parts[1],
            Batch([(within(rows, parts[0]), within(columns, parts[1])) for rows, columns in self.spans]),
        )

    def matrices(self, entries: Array) -> list[Array]:
        flat = entries.reshape(-1)
        ends = zip(self._starts, self._starts[1:], self._shapes)
        return [flat[start:stop].reshape(shape) for start, stop, shape in ends]

    def distances(self, a: Array, b: Array) -> Array:
        """The entries, padded with ones to whole rows."""
        entries = np.empty((-(-self._starts[-1] // _BATCH_ROW), _BATCH_ROW))
        entries.reshape(-1)[self._starts[-1] :] = 1.0
        for (rows, columns), matrix in zip(self.spans, self.matrices(entries)):
            cdist(a[rows], b[columns], "sqeuclidean", out=matrix)
        return np.sqrt(entries, out=entries)


def gaps(lows: Array, highs: Array, low: Array, high: Array) -> Array:
    """The distances from boxes with corners ``lows`` and ``highs`` (n, d) to one box."""
    total = np.zeros(len(lows))
    for axis in range(len(low)):
        total += np.square(np.maximum(0, np.maximum(lows[:, axis] - high[axis], low[axis] - highs[:, axis])))
    return np.sqrt(total)


def transposed(stack: Array) -> Array:
    """Each matrix of a stack, transposed."""
    return np.swapaxes(stack, -1, -2)


def spatial_order(points: Array) -> Array:
    """An order of the points in which neighbours in the list are neighbours in space."""
    return cKDTree(points, leafsize=32, compact_nodes=False).indices


def shuffled_order(points: Array, seed: int = 0) -> Array:
    """A random order of the points that does not depend on the order in which they are given."""
    return np.lexsort(points.T)[np.random.default_rng(seed).permutation(len(points))]


def diagonal_length(points: Array) -> float:
    """The diagonal of the points' bounding box."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def chunks(count: int, size: int) -> list[slice]:
    """Slices of at most ``size`` items that cover ``count`` items."""
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def evenly_spread(count: int, size: int) -> Array:
    """``size`` indices below ``count``. Steps of the golden ratio do not fall in with the rows of a grid."""
    return (np.arange(size) * _GOLDEN % 1 * count).astype(int)
