"""What sequential methods share: the path, each point's earlier neighbours, and their kriging weights.

All realizations follow one path, so the search and the solves are done once.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..base.arrays import Array, chunks, later_pairs, spatial_order
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky
from ..base.parallel import map_tiles
from ..base.tree import build_tree, query
from ..models.covariance import Covariance

_STACK_ENTRIES = 1 << 19
_RIDGE = 1e-11
_FINEST_HALVING = 20


def random_path(points: Array, random: np.random.Generator) -> Array:
    """A random order from coarse to fine, so that few neighbours carry the long ranges too.

    Boxes are halved again and again, and each time every box without a visited point gets one.
    """
    order = random.permutation(len(points))
    if len(points) < 2:
        return order
    unit = (points[order] - points.min(axis=0)) / (1.000001 * np.ptp(points, axis=0).max() or 1.0)
    rank = np.full(len(points), _FINEST_HALVING)
    active = np.arange(len(points))
    box = np.zeros(len(points), dtype=np.int64)
    for halving in range(_FINEST_HALVING):
        checkpoint()
        for column in unit[active].T:
            box = 2 * box + (column * 2**halving).astype(np.int64) % 2
        _, first, box, counts = np.unique(box, return_index=True, return_inverse=True, return_counts=True)
        rank[active[first]] = np.minimum(rank[active[first]], halving)
        shared = counts[box] > 1
        active = active[shared]
        box = box[shared]
        if not len(active):
            break
    return order[np.argsort(rank, kind="stable")]


def earlier_neighbours(points: Array, count: int, start: int = 0, wanted: Array | None = None) -> Array:
    """For each point from ``start`` on, the nearest ``count`` points before it: nearest first, padded with -1.

    ``points`` are in the model's search space and in the path's order, with any known ones first.
    With the mask ``wanted``, the other points get none.
    """
    result = np.full((len(points) - start, count), -1, dtype=np.int32)

    def search(job: tuple[object, Array]) -> None:
        tree, rows = job
        reach = count + count // 3 + 2
        while len(rows):
            found = query(tree, points[rows], reach)
            earlier = found < rows[:, None]
            place = np.cumsum(earlier, axis=1) - 1
            row, column = np.nonzero(earlier & (place < count))
            result[rows[row] - start, place[row, column]] = found[row, column]
            rows = rows[place[:, -1] + 1 < np.minimum(rows, count)]
            reach = 2 * reach

    def jobs() -> Iterator[tuple[object, Array]]:
        low = start
        while low < len(points):
            high = min(len(points), low + low // 3 + count)
            tree = build_tree(points[:high])
            rows = low + spatial_order(points[low:high])
            rows = rows if wanted is None else rows[wanted[rows]]
            yield from ((tree, rows[part]) for part in chunks(len(rows), 4096))
            low = high

    for _ in map_tiles(search, jobs()):
        pass
    return result


def lay_path(points: Array, split: int, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """A random path and its `earlier_neighbours`. The points from ``split`` on come last, and change nothing before."""
    path = np.r_[random_path(points[:split], random), split + random_path(points[split:], random)]
    first = earlier_neighbours(points[path[:split]], count)
    later = earlier_neighbours(points[path], count, split)
    return path, np.concatenate([first, later]) if len(later) else first


def waves(neighbours: Array, start: int = 0) -> list[Array]:
    """The rows of ``neighbours`` in groups that can be drawn at once, as they depend on earlier groups only."""
    depth, low = np.zeros(start + len(neighbours) + 1, dtype=np.int32), 0  # the last entry is for the padding
    while low < len(neighbours):
        checkpoint()
        high = min(len(neighbours), low + min(low // 32 + 64, 1 << 15))
        block = neighbours[low:high]
        own = depth[start + low : start + high]
        rows = np.arange(high - low)
        inner = np.flatnonzero((block >= start + low).any(axis=1))
        while not np.array_equal(deeper := depth[block[rows]].max(axis=1) + 1, own[rows]):
            own[rows] = deeper
            rows = inner
        low = high
    order = np.argsort(depth[start:-1], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(depth[start:-1][order])) + 1) if len(order) else []


def kriging_weights(model: Covariance, points: Array, own: Array, neighbours: Array) -> tuple[Array, Array]:
    """The (m, k) weights and the (m,) standard deviations of the points ``own``, from their neighbours.

    This is simple kriging; for a model without a sill, ordinary kriging.
    """
    weights = np.empty(neighbours.shape)
    stddev = np.empty(len(own))
    for part in chunks(len(own), _STACK_ENTRIES // (neighbours.shape[1] + 1) ** 2):
        checkpoint()
        weights[part], stddev[part] = _solve(model, points, np.c_[neighbours[part], own[part]])
    return weights, stddev


def _solve(model: Covariance, points: Array, members: Array) -> tuple[Array, Array]:
    """With the point itself last, the last row of the inverse Cholesky factor is (−weights, 1) / stddev."""
    size = members.shape[1]
    places = points.take(members.T, axis=0)
    used = np.ascontiguousarray(members.T >= 0)
    matrix = np.zeros((size, size, len(members)))  # only the lower triangles
    diagonal = np.einsum("iim->im", matrix)
    diagonal[...] = model.variance(points[:1] if model.stationary else places)
    pairs = model.within(places)
    for column, rows in enumerate(later_pairs(size)):
        matrix[column + 1 :, column] = pairs[rows]
    if model.order >= 0:  # increments from the first neighbour have a covariance
        first = matrix[:, 0].copy()
        matrix -= first + (first - first[0])[:, None]
        used[0] = False
    used &= diagonal > 0
    if not used.all():
        matrix *= used[:, None] & used
    diagonal[...] = diagonal * (1 + _RIDGE) + ~used
    last = np.zeros((len(members), 1, members.shape[1]))
    last[..., -1] = 1
    row = Cholesky(matrix.transpose(2, 0, 1)).solve(last, transpose=True)[:, 0]
    weights = -row[:, :-1] / row[:, -1:]
    stddev = used[-1] / row[:, -1]
    if model.order >= 0:
        anchored = members[:, 0] >= 0
        weights[:, 0] = anchored * (1 - weights.sum(axis=1))
        stddev = anchored * stddev
    return weights, stddev


class Sweep:
    """Draws the points from ``start`` on, each from the Gaussian that kriging from its neighbours gives it."""

    def __init__(self, model: Covariance, points: Array, neighbours: Array, start: int = 0) -> None:
        self._start = start
        groups = waves(neighbours, start)
        order = np.concatenate([np.zeros(0, dtype=int), *groups])
        ends = np.cumsum([len(each) for each in groups])

        def prepare(part: slice) -> list[tuple[Array, sparse.csr_matrix, Array]]:
            members = neighbours[order[part]]
            own = order[part] + start
            weights, stddev = kriging_weights(model, points, own, members)
            weights = weights.astype(np.float32)  # they take most of the memory
            cuts = ends[(ends > part.start) & (ends < part.stop)] - part.start
            pieces = zip(*(np.split(each, cuts) for each in (own, members, weights, stddev)))
            return [
                (own, sparse_rows(members, weights, len(points)), stddev) for own, members, weights, stddev in pieces
            ]

        parts = chunks(len(order), int(np.clip(len(order) // 4, 64, 4096)))
        self._steps = [step for steps in map_tiles(prepare, parts, len(parts)) for step in steps]

    def run(self, known: Array, noise: Array) -> Array:
        """The values of those points, from the ``known`` ones before them and a standard normal number for each."""
        values = np.concatenate([known, noise], dtype=np.float32)  # else each product would convert its weights
        for own, matrix, stddev in self._steps:
            values[own] = matrix @ values + stddev * values[own]
        return values[self._start :]


def sparse_rows(members: Array, weights: Array, columns: int) -> sparse.csr_matrix:
    """A row for each list of members, padded with -1, and their weights."""
    starts = np.arange(len(members) + 1, dtype=np.int32) * members.shape[1]
    return sparse.csr_matrix(
        ((weights * (members >= 0)).ravel(), np.maximum(members, 0).ravel(), starts), (len(members), columns)
    )
