"""The places at which a field is simulated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..data.duplicates import label_places
from ..data.grid import Grid
from ..data.tables import as_points
from .lattice import Lattice


@dataclass(frozen=True, eq=False)
class Sites:
    """Cells, targets and samples, each (m, d). A realization has one value for each, in that order.

    The values at the cells do not depend on the targets.

    lattice: what the cells lie on, if anything. On the sphere they do so only nearly.
    nodes: each cell's flat index in the lattice; None if the cells fill it, in order.
    """

    cells: Array
    targets: Array
    samples: Array
    lattice: Lattice | None = None
    nodes: Array | None = None

    def __post_init__(self) -> None:
        if len({each.shape[1] for each in (self.cells, self.targets, self.samples)}) > 1:
            raise GeostatError("The cells, the targets and the samples must have the same number of coordinates.")
        if not all(np.isfinite(each).all() for each in (self.cells, self.targets, self.samples)):
            raise GeostatError("The coordinates to simulate at hold NaN or infinite numbers. Leave those places out.")

    @classmethod
    def at(cls, points: Any) -> Sites:
        """Scattered points, as the targets."""
        points = as_points(points)
        return cls(points[:0], points, points[:0])

    @classmethod
    def on(cls, grid: Grid, levels: Sequence[float] = ()) -> Sites:
        """The centres of a grid's cells, row by row; with ``levels``, one level after another."""
        lattice = Lattice.of(grid)
        cells = grid.centres()
        if len(levels):
            lattice = lattice.stacked(levels)
            cells = at_levels(cells, levels)
        return cls(cells, cells[:0], cells[:0], lattice)

    @classmethod
    def of(cls, where: Sites | Grid | Array) -> Sites:
        """The sites of a grid or of (m, d) points."""
        return where if isinstance(where, Sites) else cls.on(where) if isinstance(where, Grid) else cls.at(where)

    def with_samples(self, coordinates: Array) -> Sites:
        """The same cells and targets, with samples at these coordinates."""
        return replace(self, samples=coordinates)

    def at_first_time(self, count: int) -> Sites:
        """Without their last coordinate, for cells and targets that are repeated at ``count`` times."""
        cells, targets = (each[: len(each) // count, :-1] for each in (self.cells, self.targets))
        nodes = None if self.nodes is None else self.nodes[: len(cells)]
        return Sites(cells, targets, cells[:0], self.lattice and self.lattice.unstacked(), nodes)

    def straightened(self) -> Sites:
        """Sites whose cells lie on the lattice exactly."""
        if self.lattice is None or self.lattice.bend is None:
            return self
        targets, samples = map(self.lattice.bend.straighten, (self.targets, self.samples))
        return Sites(self.lattice.points(self.nodes), targets, samples, replace(self.lattice, bend=None), self.nodes)

    def __len__(self) -> int:
        return len(self.cells) + len(self.targets) + len(self.samples)

    @property
    def dimensions(self) -> int:
        """The number of coordinates."""
        return int(self.cells.shape[1])

    @property
    def points(self) -> Array:
        """The cells, the targets and the samples, in that order."""
        return np.concatenate([self.cells, self.targets, self.samples])

    @property
    def scattered(self) -> Array:
        """The samples, then the targets: the order in which generators take them, after the cells."""
        return np.concatenate([self.samples, self.targets])

    @property
    def leading(self) -> Array:
        """The points that set a generator's scales: the targets count only where there are no cells."""
        return np.concatenate([self.cells if len(self.cells) else self.targets, self.samples])

    @property
    def outline(self) -> Array:
        """A few thousand of the leading points."""
        points = self.leading
        return points[:: 1 + len(points) // 5003]

    def distinct(self) -> tuple[Sites, Array]:
        """These sites with no place twice, and where the targets and samples are among its cells and `scattered`."""
        extra = self.scattered
        count = len(self.cells)
        if not len(extra):
            return self, np.zeros(0, dtype=int)
        eastings = np.sort(extra[:, 0])
        own = self.cells[:, 0]
        suspects = np.flatnonzero(eastings.take(np.searchsorted(eastings, own), mode="clip") == own)
        labels = label_places(np.concatenate([self.cells[suspects], extra]))
        _, first, labels = np.unique(labels, return_index=True, return_inverse=True)
        first = first[labels][len(suspects) :]
        new = first == len(suspects) + np.arange(len(extra))
        index = np.r_[suspects, count + np.cumsum(new) - 1][first]
        split = len(self.samples)
        sites = replace(self, samples=self.samples[new[:split]], targets=self.targets[new[split:]])
        return sites, np.r_[index[split:], index[:split]]


def at_levels(points: Array, levels: Sequence[float], position: int | None = None) -> Array:
    """All the points at the first level, then at the second. The level is a new column, last unless placed."""
    position = points.shape[1] if position is None else position
    return np.insert(np.tile(points, (len(levels), 1)), position, np.repeat(levels, len(points)), axis=1)
