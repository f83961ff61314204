"""Fields in space and time, as the sum of the model's independent parts.

Each part is made in its own coordinates. So the spatial nugget is one number per place and the
temporal one a number per time, and the cost of the spatial part does not grow with the times.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import linalg

from ..base.arrays import Array
from ..base.blas import product
from ..base.feedback import checkpoint
from ..base.parallel import map_tiles
from ..data.grid import Grid
from ..models.covariance import Covariance
from ..models.model import Model
from ..spacetime.model import SpaceTimeModel
from .sites import Sites
from .unconditional import DEFAULT_TECHNIQUE, GaussianField, Technique

_MOST_FACTORED_TIMES = 2000
_PRODUCTS = 200
_SPACE, _TIME, _JOINT, _ON_MAPS, _BETWEEN_MAPS, _SERIES = range(1, 7)  # random streams

_Make = Callable[..., GaussianField]


class SpaceTimeField:
    """Like `GaussianField`, for sites whose last column is the time and whose cells are the same at each time."""

    def __init__(
        self, model: SpaceTimeModel, sites: Sites, seed: int = 0, technique: Technique = DEFAULT_TECHNIQUE
    ) -> None:
        model.check_dimensions(sites.dimensions)
        self.sites = sites
        layout = _Layout(sites)
        make = partial(GaussianField, seed=seed, technique=technique)
        self._parts: list[Callable[[int], Array]] = []
        if model.time:
            series = GaussianField(model.time, layout.times, seed, stream=_TIME)
            self._parts.append(lambda k: layout.from_times(series.realization(k)))
        if model.space:
            lasting = make(model.space, layout.places, stream=_SPACE)
            self._parts.append(lambda k: layout.from_places(lasting.realization(k)))
            self.method = lasting.method
        if model.product and model.space and model.time:
            self._parts.append(_Product(model.product, model.space, model.time, layout, make).realization)
        if model.joint:
            factors = model.joint_space(np.ones(sites.dimensions))
            lattice = sites.lattice and sites.lattice.scaled(factors)
            scaled = Sites(
                sites.cells * factors, sites.targets * factors, sites.samples * factors, lattice, sites.nodes
            )
            joint = make(model.joint, scaled, stream=_JOINT)
            self._parts.append(joint.realization)
            if model.joint.continuous or not model.space:
                self.method = joint.method

    def realization(self, k: int) -> Array:
        return sum((each(k) for each in self._parts), np.zeros(len(self.sites)))

    def realizations(self, count: int) -> Iterator[Array]:
        return map_tiles(self.realization, range(count), count)


def gaussian_field(
    model: Covariance, where: Sites | Grid | Array, seed: int = 0, technique: Technique = DEFAULT_TECHNIQUE
) -> GaussianField | SpaceTimeField:
    if isinstance(model, SpaceTimeModel):
        return SpaceTimeField(model, Sites.of(where), seed, technique)
    return GaussianField(model, where, seed, technique)


class _Layout:
    """The sites as places and times. The times of the ``maps`` come first, and the targets' last."""

    def __init__(self, sites: Sites) -> None:
        stamps = sites.cells[:, -1]
        self.cells = int((stamps == stamps[:1]).sum())
        self.maps = len(stamps) // max(1, self.cells)
        later = sites.scattered[:, -1]
        times, first, index = np.unique(np.r_[stamps[:: max(1, self.cells)], later], True, True)
        order = np.argsort(first)
        self.times = times[order]
        self.time_of = np.roll(np.argsort(order)[index[self.maps :]], len(sites.targets))  # targets, then samples
        self.places = Sites(
            sites.cells[: self.cells, :-1],
            sites.targets[:, :-1],
            sites.samples[:, :-1],
            sites.lattice and sites.lattice.unstacked(),
            None if sites.nodes is None else sites.nodes[: self.cells],
        )

    def from_times(self, values: Array) -> Array:
        return np.r_[np.repeat(values[: self.maps], self.cells), values[self.time_of]]

    def from_places(self, values: Array) -> Array:
        return np.r_[np.tile(values[: self.cells], self.maps), values[self.cells :]]


class _Product:
    """Σⱼ L[t, j] Sⱼ(x), with independent spatial fields S, and L Lᵀ the covariance of the times.

    L is triangular, so the fields after those of the maps' times are needed at the other times'
    samples only. With very many times, the columns of L are random series instead.
    """

    def __init__(self, factor: float, space: Model, time: Model, layout: _Layout, make: _Make) -> None:
        self._layout = layout
        self._scale = math.sqrt(factor)
        times = layout.times[:, None]
        self._on_maps = make(space, layout.places, stream=_ON_MAPS)
        self._series = None
        self._between = None
        self._rows = np.flatnonzero(layout.time_of >= layout.maps)
        if len(times) > _MOST_FACTORED_TIMES:
            self._series = make(time, times, technique=DEFAULT_TECHNIQUE, stream=_SERIES)
            return
        self._lower = linalg.cholesky(time.covariance(times, times) + 1e-10 * time.sill * np.eye(len(times)), True)
        if len(self._rows):
            self._between = make(space, layout.places.points[layout.cells + self._rows], stream=_BETWEEN_MAPS)

    def realization(self, k: int) -> Array:
        layout = self._layout
        count = _PRODUCTS if self._series else self._layout.maps
        if self._series:
            loadings = np.transpose([self._series.realization(k * count + j) for j in range(count)]) / math.sqrt(count)
        else:
            loadings = self._lower
        maps = np.empty((count, layout.cells))
        scattered = np.zeros(len(layout.time_of))
        for j in range(count):
            checkpoint()
            maps[j], values = np.split(self._on_maps.realization(k * count + j), [layout.cells])
            scattered += loadings[layout.time_of, j] * values
        if self._between:
            for j in range(count, len(loadings)):
                checkpoint()
                values = self._between.realization(k * len(loadings) + j)
                scattered[self._rows] += loadings[layout.time_of[self._rows], j] * values
        return self._scale * np.r_[product(loadings[: layout.maps, :count], maps).ravel(), scattered]
