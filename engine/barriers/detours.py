"""Further coordinates in which plain distance is about the length of the way around the barriers.

Shortest paths themselves would not give a valid covariance, but any coordinates do (Boisvert and Deutsch).
Here the map's own coordinates stay, and the further ones are the smoothest fields that hold facing shores
√(path² − gap²) apart. They are found by stress majorization (de Leeuw). Being harmonic, they level off
quickly away from a barrier, where distances are those of the map again.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..data.point_in_polygon import Regions
from .mesh import Mesh

MOST_VERTICES = 1_000_000
_MOST_COLUMNS = 4
_LANDMARKS = 64
_SHORES_AHEAD = 3  # how many shores beyond its own each one is held apart from
_LONGEST = 3.0  # detour, in sizes of the area: longer ones count as this
_LEAST_EXCESS = 0.1  # share of a path by which it must exceed the gap
_STIFFNESS = 20.0  # of the hold on facing shores, against the smoothness of the fields
_CARE_FADES = 0.15  # sizes of the area: outside it, distances may be distorted ever more freely
_LEAST_CARE = 0.01
_ROUNDS = 30
_NEGLIGIBLE = 0.3  # of the detours that it serves: a column that adds less is left out
_POINTS_AT_ONCE = 1 << 16


class Barriers:
    """Lines and polygons that correlation must go around, resolved finely among the points ``around`` (n, 2).

    lines: each (k, 2). polygons: each a list of closed rings, the outline and its holes.
    ``count`` is the number of further coordinates: 0 if nothing is in the way.

    >>> wall = Barriers([np.array([[0.0, -5], [0, 5]])], [], np.array([[-9.0, -9], [9, 9]]))
    >>> detours, parts = wall.locate(np.array([[-0.01, 0], [0.01, 0]]))
    >>> bool(8 < np.linalg.norm(detours[0] - detours[1]) < 12)
    True
    """

    def __init__(self, lines: Sequence[Array], polygons: Sequence[Sequence[Array]], around: Array) -> None:
        chains = [*lines, *(ring for rings in polygons for ring in rings)]
        if sum(map(len, chains)) > MOST_VERTICES:
            raise GeostatError(
                f"The barriers have more than {MOST_VERTICES:,} vertices. Clip them to the area, or simplify them."
            )
        segments = np.concatenate([np.stack([each[:-1], each[1:]], axis=1) for each in chains])
        self._land = Regions(polygons)
        around = around[~self.blocks(around)]
        if not len(around):
            raise GeostatError(
                "Everything lies inside the barrier polygons, where nothing is estimated. For a lake, give the land "
                "as polygons, or run 'Polygons to lines' on the lake and give its shore."
            )
        around = around if np.ptp(around, axis=0).any() else np.r_[around, segments[:, 0]]
        self._mesh = mesh = Mesh(segments, self.blocks, around)
        care = np.maximum(1 / (1 + (mesh.beyond() / (_CARE_FADES * mesh.size)) ** 2), _LEAST_CARE)
        self._fields = _fields(mesh, care)
        self.count = self._fields.shape[1]

    @property
    def hinder(self) -> bool:
        """Whether the detours among the points come to more than a cell. Barriers far away make some only there."""
        near = self._fields[self._mesh.used & (self._mesh.beyond() <= self._mesh.step)]
        return bool(near.size and np.ptp(near, axis=0).max() > self._mesh.step)

    @property
    def enclose(self) -> bool:
        """Whether they close the points off from the far outside, as the shore of a lake does."""
        return not self._mesh.used[0]

    def blocks(self, points: Array) -> Array:
        """Which of the points (m, 2) lie inside a polygon."""
        return self._land.find(points) >= 0

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The further coordinates (m, count) of points, and a number for the part that the barriers close each in.

        Inside a polygon they are NaN and -1.
        """
        detours = np.full((len(points), self.count), np.nan)
        parts = np.full(len(points), -1)
        free = np.flatnonzero(np.isfinite(points).all(axis=1) & ~self.blocks(points))
        for rows in (free[each] for each in chunks(len(free), _POINTS_AT_ONCE)):
            checkpoint()
            corners, weights = self._mesh.weights(points[rows])
            detours[rows] = (self._fields[corners] * weights[..., None]).sum(axis=1)
            parts[rows] = self._parts(corners, weights)
        return detours, parts

    def _parts(self, corners: Array, weights: Array) -> Array:
        return self._mesh.part[corners[np.arange(len(corners)), weights.argmax(axis=1)]]


def _fields(mesh: Mesh, care: Array) -> Array:
    """The further coordinates of all nodes. Only the parts that are in use get any."""
    wanted = mesh.used
    pairs = np.concatenate([_facing(mesh, axis, wanted) for axis in (0, 1)], axis=1)
    none = np.zeros((len(mesh.nodes), 0))
    if not pairs.size:
        return none
    gap = np.hypot(*(mesh.nodes[pairs[0]] - mesh.nodes[pairs[1]]).T)
    path = np.maximum(_path_lengths(mesh, pairs, care), gap)
    excess = 1 - gap / path
    kept = excess > _LEAST_EXCESS
    if not kept.any():
        return none
    pairs = pairs[:, kept]
    target = np.minimum(np.sqrt(path**2 - gap**2)[kept], _LONGEST * mesh.size)
    # Each pair stands for a stretch of shore, and a field resists a step in inverse proportion to its size.
    stretch = mesh.step / np.sqrt(care[pairs].min(axis=0))
    hold = _STIFFNESS * excess[kept] ** 2 * care[pairs].min(axis=0) * stretch / target
    inner = wanted[mesh.links[0]]
    smoothness = (mesh.conductances() * care[mesh.links].mean(axis=0))[inner]
    links, across = (_differences(each, wanted) for each in (mesh.links[:, inner], pairs))
    solved = _leading(_majorize(links, smoothness, across, hold, target), across, hold, target)
    fields = np.zeros((len(mesh.nodes), solved.shape[1]))
    fields[wanted] = solved
    return fields


def _facing(mesh: Mesh, axis: int, wanted: Array) -> Array:
    """Pairs (2, k) of nodes of one part that face each other along an axis, with barriers between them."""
    numbers = np.moveaxis(np.arange(len(mesh.nodes)).reshape(mesh.shape), axis, -1)
    onward = np.moveaxis(mesh.passable[axis], axis, -1)
    last = numbers[~onward & wanted[numbers]]  # of each unbroken run of nodes
    first = numbers[~np.roll(onward, 1, axis=-1) & wanted[numbers]]
    order = np.argsort(mesh.part[first], kind="stable")
    first, last = first[order], last[order]
    pairs = np.concatenate([[last[:-ahead], first[ahead:]] for ahead in range(1, _SHORES_AHEAD + 1)], axis=1)
    return pairs[:, np.equal(*mesh.part[pairs]) & np.equal(*mesh.nodes[pairs, 1 - axis])]


def _path_lengths(mesh: Mesh, pairs: Array, care: Array) -> Array:
    """A way is at least the difference of its ends' ways to a landmark, and close to that if one is near."""
    links = np.c_[mesh.links, mesh.diagonals()]
    shore = np.unique(pairs)
    links = links[:, mesh.used[links[0]] & mesh.among_barriers(shore)[links].all(axis=0)]
    lengths = np.hypot(*(mesh.nodes[links[0]] - mesh.nodes[links[1]]).T)
    graph = sparse.csr_matrix((np.r_[lengths, lengths], np.c_[links, links[::-1]]), shape=(len(mesh.nodes),) * 2)
    nearest = np.full(len(shore), 1e6 * mesh.size)
    paths = np.zeros(pairs.shape[1])
    for _ in range(min(_LANDMARKS, len(shore))):
        checkpoint()
        ways = dijkstra(graph, indices=shore[(nearest * care[shore]).argmax()])
        nearest = np.minimum(nearest, ways[shore])
        ways[np.isinf(ways)] = 0
        paths = np.maximum(paths, np.abs(ways[pairs[0]] - ways[pairs[1]]))
    return paths


def _differences(pairs: Array, wanted: Array) -> sparse.csr_matrix:
    """The matrix that takes values at the wanted nodes to their differences within pairs."""
    count = pairs.shape[1]
    columns = (np.cumsum(wanted) - 1)[pairs].ravel()
    signs = np.repeat([1.0, -1.0], count)
    return sparse.csr_matrix((signs, (np.tile(np.arange(count), 2), columns)), shape=(count, int(wanted.sum())))


def _majorize(
    links: sparse.csr_matrix, smoothness: Array, across: sparse.csr_matrix, hold: Array, target: Array
) -> Array:
    """Minimize Σ smoothness |step along a link|² + Σ hold (|step across| − target)²."""
    size = links.shape[1]
    rough = links.T @ sparse.diags(smoothness) @ links + 1e-9 * sparse.identity(size)

    def factor(matrix: sparse.spmatrix) -> sparse.linalg.SuperLU:
        checkpoint()
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    # The start is the steps that cost least: they keep one direction all along a barrier.
    free = factor(rough)
    fields = np.random.default_rng(0).standard_normal((size, _MOST_COLUMNS))
    for index in range(_ROUNDS):
        checkpoint()
        steps = across @ fields
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        if index == _ROUNDS // 3:
            free = factor(rough + across.T @ sparse.diags(hold) @ across)
        fields = free.solve(across.T @ (steps * (hold * target)[:, None] / np.maximum(lengths, 1e-300)))
    return fields


def _leading(fields: Array, across: sparse.csr_matrix, hold: Array, target: Array) -> Array:
    """Turned so that the first columns do the most, and without those that no pair needs."""
    shares = across @ fields / target[:, None]
    axes = np.linalg.eigh(shares.T @ (shares * (hold * target)[:, None]))[1][:, ::-1]
    left = np.sqrt(np.cumsum(np.square(shares @ axes)[:, ::-1], axis=1))[:, ::-1]
    count = max(1, int((left.max(axis=0) > _NEGLIGIBLE).sum()))
    return (fields - fields.mean(axis=0)) @ axes[:, :count]
