"""The places at which a field is simulated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..duplicates import label_places
from ..errors import GeostatError
from ..grid import Grid
from ..samples import as_columns


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes ``origin`` + one offset from each axis. An axis is an (n, d) array that starts with zeros."""

    origin: Array
    axes: tuple[Array, ...]

    @classmethod
    def regular(cls, origin: Array, steps: Array, shape: Sequence[int]) -> Lattice:
        return cls(origin, tuple(np.arange(count)[:, None] * step for step, count in zip(steps, shape)))

    @classmethod
    def of(cls, grid: Grid) -> Lattice:
        return cls.regular(grid.to_map(np.array(0.5), np.array(0.5)), grid.steps[::-1], grid.shape)

    def stacked(self, levels: Sequence[float]) -> Lattice:
        """A copy at each value of a further coordinate, which becomes the first axis and the last column."""
        new = np.zeros((len(levels), len(self.origin) + 1))
        new[:, -1] = np.subtract(levels, levels[0])
        return Lattice(np.r_[self.origin, levels[0]], (new, *(np.pad(each, ((0, 0), (0, 1))) for each in self.axes)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(each) for each in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def steps(self) -> Array | None:
        """The step along each axis, as rows; None unless every axis has several, evenly spaced nodes."""
        if min(self.shape) < 2:
            return None
        even = all(np.abs(np.diff(each, axis=0) - each[1]).max() < 1e-6 * np.abs(each[1]).max() for each in self.axes)
        return np.array([each[1] for each in self.axes]) if even else None

    def points(self, nodes: Array | None = None) -> Array:
        """The (m, d) coordinates of nodes, by their flat indices; by default of all."""
        if nodes is not None:
            return self.origin + sum(each[index] for each, index in zip(self.axes, np.unravel_index(nodes, self.shape)))
        result = self.origin[None]
        for each in self.axes:
            result = np.stack([(old[:, None] + new).ravel() for old, new in zip(result.T, each.T)], axis=1)
        return result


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
        points = as_columns(points)
        return cls(points[:0], points, points[:0])

    @classmethod
    def on(cls, grid: Grid, levels: Sequence[float] = ()) -> Sites:
        """The centres of a grid's cells, row by row; with ``levels``, one level after another."""
        lattice, cells = Lattice.of(grid), grid.centres()
        if len(levels):
            lattice, cells = lattice.stacked(levels), at_levels(cells, levels)
        return cls(cells, cells[:0], cells[:0], lattice)

    @classmethod
    def of(cls, where: Sites | Grid | Array) -> Sites:
        return where if isinstance(where, Sites) else cls.on(where) if isinstance(where, Grid) else cls.at(where)

    def with_samples(self, coordinates: Array) -> Sites:
        return replace(self, samples=coordinates)

    def __len__(self) -> int:
        return len(self.cells) + len(self.targets) + len(self.samples)

    @property
    def dimensions(self) -> int:
        return int(self.cells.shape[1])

    @property
    def points(self) -> Array:
        return np.concatenate([self.cells, self.targets, self.samples])

    @property
    def scattered(self) -> Array:
        """The samples, then the targets: the order in which generators take them, after the cells."""
        return np.concatenate([self.samples, self.targets])

    @property
    def leading(self) -> Array:
        """The points that set a generator's scales: the targets count only where there are no cells."""
        return np.concatenate([self.cells if len(self.cells) else self.targets, self.samples])

    def distinct(self) -> tuple[Sites, Array]:
        """These sites with no place twice, and where the targets and samples are among its cells and `scattered`."""
        extra, count = self.scattered, len(self.cells)
        if not len(extra):
            return self, np.zeros(0, dtype=int)
        eastings, own = np.sort(extra[:, 0]), self.cells[:, 0]
        suspects = np.flatnonzero(eastings.take(np.searchsorted(eastings, own), mode="clip") == own)
        labels = label_places(np.concatenate([self.cells[suspects], extra]))
        _, first, labels = np.unique(labels, return_index=True, return_inverse=True)
        first = first[labels][len(suspects) :]
        new = first == len(suspects) + np.arange(len(extra))
        index, split = np.r_[suspects, count + np.cumsum(new) - 1][first], len(self.samples)
        sites = replace(self, samples=self.samples[new[:split]], targets=self.targets[new[split:]])
        return sites, np.r_[index[split:], index[:split]]


def at_levels(points: Array, levels: Sequence[float]) -> Array:
    """All the points at the first level, then at the second, with the level as a last column."""
    return np.c_[np.tile(points, (len(levels), 1)), np.repeat(levels, len(points))]
