"""Regular arrangements of points, on which fields are far cheaper to make."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval2d, polyvander2d

from ..base.arrays import Array
from ..data.grid import Grid

_MOST_DISTORTION = 0.01
_PROBES = 9


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes ``origin`` + one offset from each axis. An axis is an (n, d) array that starts with zeros.

    bend: set where the nodes stand in for cells that lie slightly beside them, as on the sphere.
    """

    origin: Array
    axes: tuple[Array, ...]
    bend: Bend | None = None

    @classmethod
    def regular(cls, origin: Array, steps: Array, shape: Sequence[int]) -> Lattice:
        return cls(origin, tuple(np.arange(count)[:, None] * step for step, count in zip(steps, shape)))

    @classmethod
    def of(cls, grid: Grid) -> Lattice:
        return cls.regular(grid.to_map(np.array(0.5), np.array(0.5)), grid.steps[::-1], grid.shape)

    @classmethod
    def near(cls, grid: Grid, places: Array) -> Lattice | None:
        """For a grid in another CRS or in degrees, whose `probes` lie at ``places``. None if it bends by 1%."""
        if not np.isfinite(places).all():
            return None
        unit = np.mgrid[-1 : 1 : _PROBES * 1j, -1 : 1 : _PROBES * 1j].reshape(2, -1)
        flat = np.concatenate(places)
        centre = flat.mean(axis=0)
        halves = np.linalg.lstsq(unit.T, flat - centre, rcond=None)[0]
        beside = flat - centre - unit.T @ halves
        for axis, half in enumerate(halves):
            change = np.linalg.norm(np.diff(beside.reshape(places.shape), axis=axis), axis=-1).max()
            if change >= _MOST_DISTORTION * np.linalg.norm(half) * 2 / (_PROBES - 1):
                return None
        cubic = np.linalg.lstsq(polyvander2d(unit[0], unit[1], (3, 3)), beside, rcond=None)[0].reshape(4, 4, -1)
        steps = 2 * halves / np.array(grid.shape)[:, None]
        lattice = cls.regular(centre - halves.sum(axis=0) + steps.sum(axis=0) / 2, steps, grid.shape)
        return replace(lattice, bend=Bend(centre, np.linalg.pinv(halves), cubic))

    def stacked(self, levels: Sequence[float]) -> Lattice:
        """A copy at each value of a further coordinate, which becomes the first axis and the last column."""
        new = np.zeros((len(levels), len(self.origin) + 1))
        new[:, -1] = np.subtract(levels, levels[0])
        axes = (new, *(np.pad(each, ((0, 0), (0, 1))) for each in self.axes))
        return Lattice(np.r_[self.origin, levels[0]], axes, self.bend)

    def unstacked(self) -> Lattice:
        """Without the first axis and the last column."""
        return Lattice(self.origin[:-1], tuple(each[:, :-1] for each in self.axes[1:]), self.bend)

    def scaled(self, factors: Array) -> Lattice:
        return Lattice(self.origin * factors, tuple(each * factors for each in self.axes), self.bend)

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


def probes(grid: Grid) -> Array:
    """Map points that span the grid evenly, from corner to corner, for `Lattice.near`."""
    shares = np.linspace(0, 1, _PROBES)
    return grid.to_map(shares[None] * grid.columns, shares[:, None] * grid.rows)


@dataclass(frozen=True, eq=False)
class Bend:
    """How far a grid's cells lie from their lattice: a cubic in the position across the grid, for each coordinate."""

    centre: Array
    to_unit: Array
    coefficients: Array

    def straighten(self, points: Array) -> Array:
        """Move points as the cells around them must be moved to lie on the lattice."""
        width = len(self.centre)
        result = points.copy()
        for _ in range(2):
            unit = np.clip((result[:, :width] - self.centre) @ self.to_unit, -1.5, 1.5)
            result[:, :width] = points[:, :width] - polyval2d(unit[:, 0], unit[:, 1], self.coefficients).T
        return result
