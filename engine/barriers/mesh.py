"""A lattice of nodes whose links the barriers cut."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.tree import build_tree

_FINE_CELLS = 160  # along the longer side of the area of interest
_MOST_FINE_CELLS = 900
_SPARSE = 0.6  # share of the nodes in use, below which the mesh is refined
_MARGIN = 0.0637  # around that area. An odd number, so that no round coordinate falls on a node.
_GROWTH = 1.12  # of the cells, from one to the next, outside that area
_SEGMENT_TESTS = 1 << 19
_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


def ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """For runs of consecutive integers: which run each belongs to, and the integer."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) + (starts - np.cumsum(counts) + counts)[run]


class Mesh:
    """Fine over the box of the points ``around``, and ever coarser out to beyond the last barrier.

    segments: (s, 2, 2), the straight pieces of all lines and outlines.
    blocked: tells which of some points (m, 2) lie inside a barrier.

    Nodes are numbered with y running fastest. ``part`` numbers those that are linked, and is -1 inside a barrier.
    ``used`` marks the parts that hold any of the points.
    """

    def __init__(self, segments: Array, blocked: Callable[[Array], Array], around: Array) -> None:
        self._segments = segments
        self._low, self._high = around.min(axis=0), around.max(axis=0)
        self.size = float((self._high - self._low).max())
        self._build(blocked, around, _FINE_CELLS)
        # Where the points' parts take up little of the area, as a river does, they get the nodes that this saves.
        fine = self.beyond() < _MARGIN * self.size
        share = self.used[fine].mean()
        if share < _SPARSE:
            self._build(blocked, around, min(_FINE_CELLS / math.sqrt(share or 1e-9), _MOST_FINE_CELLS))
        if not self.used.any():
            raise GeostatError("The barriers leave too little room around the samples. Check their shapes and CRS.")
        self._used_tree = build_tree(self.nodes[self.used])

    def _build(self, blocked: Callable[[Array], Array], around: Array, cells: float) -> None:
        self._lay(self._low, self._high, cells)
        self.open = ~blocked(self.nodes)
        checkpoint()
        self._cut()
        self.links = np.concatenate([self._links(axis) for axis in (0, 1)], axis=1)
        graph = sparse.coo_matrix((np.ones(self.links.shape[1]), tuple(self.links)), shape=(len(self.nodes),) * 2)
        self.part = np.where(self.open, connected_components(graph, directed=False)[1], -1)
        checkpoint()
        corners, weights = self._in_sight(around)
        self.used = np.isin(self.part, self.part[corners[weights > 0]])

    def _lay(self, low: Array, high: Array, cells: float) -> None:
        self.step = self.size / cells
        ends = np.concatenate([self._segments.reshape(-1, 2), [low, high]])
        self.lines = [self._axis(low[axis], high[axis], ends[:, axis].min(), ends[:, axis].max()) for axis in range(2)]
        self.shape = len(self.lines[0]), len(self.lines[1])
        self.nodes = np.stack(np.meshgrid(*self.lines, indexing="ij"), axis=-1).reshape(-1, 2)

    def _axis(self, low: float, high: float, first: float, last: float) -> Array:
        margin = _MARGIN * self.size
        fine = np.arange(low - margin, high + margin + self.step, self.step)

        def outward(gap: float) -> Array:
            reach = 1.5 * max(gap, 0.0) + self.size / 2
            count = math.ceil(math.log1p(reach / self.step * (_GROWTH - 1)) / math.log(_GROWTH))
            return self.step * np.cumsum(_GROWTH ** np.arange(1, count + 1))

        return np.r_[fine[0] - outward(low - first)[::-1], fine, fine[-1] + outward(last - high)]

    def among_barriers(self, nodes: Array) -> Array:
        """A mask of the box around the barriers and these nodes. No shortest way between them leaves it."""
        corners = np.r_[self._segments.reshape(-1, 2), self.nodes[nodes]]
        inside = []
        for lines, own in zip(self.lines, corners.T):
            first, last = np.searchsorted(lines, [own.min(), own.max()])
            inside.append(np.abs(np.arange(len(lines)) - (first + last) / 2) <= (last - first) / 2 + 2)
        return np.logical_and.outer(*inside).ravel()

    def beyond(self) -> Array:
        """How far each node lies outside the box of the points."""
        return np.hypot(*np.maximum(0, np.maximum(self._low - self.nodes, self.nodes - self._high)).T)

    def _cell(self, values: Array, axis: int) -> Array:
        return np.clip(np.searchsorted(self.lines[axis], values) - 1, 0, self.shape[axis] - 2)

    def _cut(self) -> None:
        """``passable[axis]`` tells whether a node is linked to the next one along that axis."""
        segments = self._segments
        opened = self.open.reshape(self.shape)
        self.passable = [opened & np.roll(opened, -1, axis) for axis in (0, 1)]
        self.passable[0][-1] = self.passable[1][:, -1] = False
        cells = [self._cell(segments[:, 0, 0], 0) * self.shape[1] + self._cell(segments[:, 0, 1], 1)]
        owners = [np.arange(len(segments))]
        strides = self.shape[1], 1
        for along, across in ((0, 1), (1, 0)):
            first, last = np.sort(np.searchsorted(self.lines[across], segments[:, :, across]), axis=1).T
            owner, line = ranges(first, last - first)
            start, end = segments[owner, 0], segments[owner, 1]
            share = (self.lines[across][line] - start[:, across]) / (end - start)[:, across]
            link = self._cell(start[:, along] + share * (end - start)[:, along], along)
            node = link * strides[along] + line * strides[across]
            self.passable[along].ravel()[node] = False
            cells += [node, node - strides[across]]
            owners += [owner, owner]
        keys = np.unique(np.concatenate(cells).astype(np.int64) * len(segments) + np.concatenate(owners))
        touched, self._owners = np.divmod(keys, len(segments))
        self._starts = np.searchsorted(touched, np.arange(len(self.nodes) + 1))

    def _links(self, axis: int) -> Array:
        first = np.flatnonzero(self.passable[axis])
        return np.array([first, first + (self.shape[1], 1)[axis]])

    def diagonals(self) -> Array:
        """The pairs (2, k) of opposite corners of a cell that two links join."""
        east, north = self.passable
        south_side, north_side = east[:-1, :-1], east[:-1, 1:]
        west_side, east_side = north[:-1, :-1], north[1:, :-1]
        corner = np.arange(len(self.nodes)).reshape(self.shape)[:-1, :-1]
        rising = corner[(south_side & east_side) | (west_side & north_side)]
        falling = corner[(south_side & west_side) | (east_side & north_side)]
        return np.c_[[rising, rising + self.shape[1] + 1], [falling + 1, falling + self.shape[1]]]

    def conductances(self) -> Array:
        """For each link, the width that it stands for over its length."""
        widths = [np.gradient(each) for each in self.lines]
        column, row = np.divmod(self.links[0], self.shape[1])
        steps = self.nodes[self.links[1]] - self.nodes[self.links[0]]
        return np.where(steps[:, 0] > 0, widths[1][row], widths[0][column]) / steps.sum(axis=1)

    def _in_sight(self, points: Array) -> tuple[Array, Array]:
        """For points (m, 2): four nodes each, and bilinear weights that leave out those behind a barrier."""
        points = np.clip(points, self.nodes[0], self.nodes[-1])
        column, row = (self._cell(points[:, axis], axis) for axis in range(2))
        cell = column * self.shape[1] + row
        corners = cell[:, None] + _CORNERS @ [self.shape[1], 1]
        low = self.nodes[cell]
        share = ((points - low) / (self.nodes[corners[:, -1]] - low))[:, None]
        weights = (np.where(_CORNERS, share, 1 - share).prod(axis=-1) + 1e-12) * self.open[corners]
        counts = self._starts[cell + 1] - self._starts[cell]
        near = np.flatnonzero(counts)
        for part in chunks(len(near), _SEGMENT_TESTS // int(counts.max(initial=1))):
            rows = near[part]
            which, entry = ranges(self._starts[cell[rows]], counts[rows])
            which = rows[which]
            hit, corner = np.nonzero(
                _cross(points[which, None], self.nodes[corners[which]], self._segments[self._owners[entry], None])
            )
            weights[which[hit], corner] = 0
        return corners, weights

    def weights(self, points: Array) -> tuple[Array, Array]:
        """For points (m, 2): four nodes each, and weights that add up to 1 and do not reach across a barrier."""
        corners, weights = self._in_sight(points)
        hidden = np.flatnonzero(~weights.any(axis=1))  # in a nook that is narrower than a cell
        if len(hidden):
            corners[hidden, 0] = np.flatnonzero(self.used)[self._used_tree.query(points[hidden])[1]]
            weights[hidden, 0] = 1
        # Two corners in sight may still be cut off from each other, and only the nearer one's part counts.
        parts = self.part[corners]
        weights *= parts == np.take_along_axis(parts, weights.argmax(axis=1)[:, None], axis=1)
        return corners, weights / weights.sum(axis=1, keepdims=True)


def _cross(start: Array, end: Array, segments: Array) -> Array:
    """Whether the ways from ``start`` to ``end`` cross the segments. A point on a segment is on its right."""

    def left(origin: Array, head: Array, point: Array) -> Array:
        way, offset = head - origin, point - origin
        return way[..., 0] * offset[..., 1] > way[..., 1] * offset[..., 0]

    first, second = segments[..., 0, :], segments[..., 1, :]
    parted = left(first, second, start) != left(first, second, end)
    return parted & (left(start, end, first) != left(start, end, second))
