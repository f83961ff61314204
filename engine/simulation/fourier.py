"""FFT simulation at any sites: a lattice by circulant embedding, and the points between its nodes.

A sample or a target stays where it is. It is drawn given the nodes around it, which are taken ever
more sparsely with distance, and given the nearest points drawn before it.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..base.arrays import Array
from ..base.errors import present
from ..kriging.vecchia import Sweep, lay_path
from ..models.covariance import Covariance
from ..models.model import Model
from .circulant import Torus, reach
from .generator import Unsuitable
from .lattice import Lattice
from .sites import Sites

MOST_NODES = 40_000_000
_MOST_WITHOUT_LATTICE = 50_000
_EARLIER_POINTS = 16
_STRIDES = (1, 3, 9, 27)
_MANY_SAMPLES = 20_000  # so many carry the long ranges among themselves


class Fourier:
    """``tolerance`` is the error allowed in a correlation, and ``most`` the nodes allowed with the padding."""

    def __init__(
        self, model: Covariance, sites: Sites, random: np.random.Generator, tolerance: float, most: float = MOST_NODES
    ) -> None:
        if isinstance(model, Model) and any(each.zonal for each in model.continuous):
            raise Unsuitable("FFT simulation cannot do a zonal structure. Use turning bands or the automatic method.")
        own = sites.lattice is not None and sites.lattice.steps is not None
        lattice = sites.lattice if sites.lattice is not None and own else _lattice_around(model, sites)
        steps = present(lattice.steps)
        points = sites.scattered if own else np.concatenate([sites.cells, sites.scattered])
        places = (points - lattice.origin) @ np.linalg.pinv(steps)
        split = len(points) - len(sites.targets)
        low, high = _cover(model, steps, lattice.shape, places[:split])
        self._torus = Torus(model, steps, (high - low).tolist(), tolerance, most)
        self._window = tuple(slice(-start, count - start) for start, count in zip(low, lattice.shape))
        self._nodes = sites.nodes if own else np.zeros(0, dtype=int)

        self._path, earlier = lay_path(model.search_space(points), split, _EARLIER_POINTS, random)
        strides = _STRIDES if split <= _MANY_SAMPLES else _STRIDES[:2]
        stencils = _stencils(places[self._path] - low, self._torus.shape, strides)
        used, stencils = _renumber(stencils, math.prod(self._torus.shape))
        self._used = np.unravel_index(used, self._torus.shape)
        nodes = lattice.origin + (np.transpose(self._used) + low) @ steps
        neighbours = np.c_[stencils, np.where(earlier < 0, -1, earlier + len(nodes))].astype(np.int32)
        self._sweep = Sweep(model, np.concatenate([nodes, points[self._path]]), neighbours, len(nodes))

    def draw(self, random: np.random.Generator) -> Array:
        field = self._torus.draw(random)
        between = np.empty(len(self._path))
        between[self._path] = self._sweep.run(field[self._used], random.standard_normal(len(between)))
        cells = field[self._window].ravel()
        return np.concatenate([cells if self._nodes is None else cells[self._nodes], between])


def _lattice_around(model: Covariance, sites: Sites) -> Lattice:
    """A lattice for sites that have no regular one, about as fine along each axis as the model needs."""
    points = sites.leading
    if len(points) > _MOST_WITHOUT_LATTICE or sites.dimensions > 3:
        raise Unsuitable(
            f"Beyond {_MOST_WITHOUT_LATTICE:,} places, FFT simulation needs a regular grid: evenly spaced levels or "
            "times, and in longitude and latitude a small area. Use turning bands or the automatic method."
        )
    stretch = np.linalg.norm(model.search_space(np.eye(sites.dimensions)), axis=1)
    sides = np.ptp(points, axis=0) * stretch
    step = (sides.max() or 1.0) / (128 if sites.dimensions < 3 else 32)
    return Lattice.regular(points.min(axis=0), np.diag(step / stretch), (sides / step).astype(int) + 2)


def _cover(model: Covariance, steps: Array, shape: tuple[int, ...], places: Array) -> tuple[Array, Array]:
    """The first and the end index of a lattice that also holds the places which are correlated with its nodes."""
    low = np.zeros(len(shape), dtype=int)
    high = np.array(shape)
    if not len(places):
        return low, high
    before = np.maximum(1 - places.min(axis=0), 0)
    after = np.maximum(places.max(axis=0) + 2 - high, 0)
    limit = np.minimum(np.maximum(before, after), high // 2 + 2)
    felt = np.array(reach(model, steps, (limit + 2).astype(int), 0.05)) + 1
    return low - np.minimum(np.ceil(before), felt).astype(int), high + np.minimum(np.ceil(after), felt).astype(int)


def _stencils(places: Array, shape: tuple[int, ...], strides: tuple[int, ...]) -> Array:
    """The flat indices of the nodes around fractional places, padded with -1."""
    square = np.array(list(itertools.product((-1, 0, 1, 2), repeat=len(shape))))
    if len(shape) > 2:  # the nearest two layers
        square = square[(square[:, 0] == 0) | (square[:, 0] == 1)]
    spreads = [[1] * (len(shape) - 2) + [stride] * min(2, len(shape)) for stride in strides]
    offsets = np.unique(np.concatenate([square * each - np.array(each) // 2 for each in spreads]), axis=0)
    corners = np.clip(np.floor(places + 1e-9), 0, np.array(shape) - 2).astype(int)
    flat = np.zeros((len(places), len(offsets)), dtype=np.int32)
    inside = True
    for axis, count in enumerate(shape):
        index = np.add(corners[:, axis, None], offsets[:, axis], dtype=np.int32)
        flat = flat + index * math.prod(shape[axis + 1 :])
        inside = inside & (index >= 0) & (index < count)
    return np.where(inside, flat, -1)


def _renumber(stencils: Array, size: int) -> tuple[Array, Array]:
    """The nodes that are used, and the stencils as indices into those."""
    number = np.zeros(size + 1, dtype=np.int32)  # the last entry is for the padding
    number[stencils] = 1
    used = np.flatnonzero(number[:-1])
    number[used] = np.arange(len(used))
    number[-1] = -1
    return used, number[stencils]
