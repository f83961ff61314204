"""What the statistics need from the data, for scattered samples and for a raster alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Union

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks, diagonal_length, distances, shuffled_order
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.parallel import map_tiles
from ..data.grid import Grid
from ..data.samples import Samples
from ..models.covariance import Covariance
from ..models.model import Model
from ..simulation.generator import CholeskyFactor
from ..simulation.sites import Sites
from ..simulation.unconditional import GaussianField
from .density import JointDensity
from .slopes import Gridding, raster_tensor

MIN_SAMPLES = 20
MOST_IN_LIKELIHOOD = 2000
_CLUSTERS = 60
_CLUSTER_SIDE = 5
_SCALES = 4
_CENTRES, _AROUND_A_CENTRE, _CELLS_AROUND = 60, 150, 40  # the part of equation 2.21 that is summed
_CHOLESKY_UP_TO = 4000
_FIELDS_AT_ONCE = 64
_TABLE = np.linspace(-23, 0.1, 3000)  # logarithms of distance over the longest distance


def _checked(samples: Samples) -> Samples:
    samples.require(MIN_SAMPLES, "Estimating anisotropy", "Add samples, or assume that the field is isotropic")
    samples.require_variation()
    return samples


def _strides(count: int) -> Array:
    """How many samples apart a cluster's members are: from neighbours up to nearly the single samples' spacing."""
    return np.rint(np.geomspace(1, max(1, math.sqrt(count / MOST_IN_LIKELIHOOD) / 1.5), _SCALES)).astype(int)


def _topped_up(clusters: Array, shuffled: Array) -> Array:
    """Clusters show the short distances, and single samples the long ones."""
    wanted = np.r_[clusters.ravel(), shuffled[:MOST_IN_LIKELIHOOD]]
    return wanted[np.sort(np.unique(wanted, return_index=True)[1])[:MOST_IN_LIKELIHOOD]]


class Scattered:
    """Samples at distinct places. Only east and north count.

    like: another field, whose gridding weights are shared if its places are the same.
    """

    def __init__(self, samples: Samples, like: Scattered | None = None) -> None:
        self.samples = _checked(Samples(samples.coordinates[:, :2], samples.values, name=samples.name))
        self.name = samples.name
        self.count = len(samples)
        self._points = self.samples.coordinates
        self.gridding: Gridding = (
            like.gridding if like and np.array_equal(like._points, self._points) else Gridding(self._points)
        )
        self.grid = self.gridding.grid
        self.values = self.gridding.surface(samples.values)
        self.tensor = raster_tensor(self.values, self.grid)

    @cached_property
    def chosen(self) -> Array:
        """The rows of `subset`. They do not depend on the order of the samples."""
        if self.count <= MOST_IN_LIKELIHOOD:
            return np.lexsort(self._points.T)
        order = shuffled_order(self._points)
        clusters = [
            order[cKDTree(self._points[order[: self.count // stride**2]]).query(seeds, _CLUSTER_SIDE**2)[1]]
            for stride, seeds in zip(_strides(self.count), np.split(self._points[order[:_CLUSTERS]], _SCALES))
        ]
        return _topped_up(np.array(clusters), order)

    @property
    def subset(self) -> Samples:
        """The samples that the likelihood uses."""
        return self.samples.take(self.chosen)

    def simulated_tensors(self, model: Model, replicates: int, seed: int) -> Array:
        """The slope tensors of fields that are simulated from the model at the same places."""
        order = np.lexsort(self._points.T)
        batches = simulate(model, self._points[order], replicates, seed)
        back = np.argsort(order)
        return np.concatenate([self.gridding.tensors(fields[back]) for fields in batches])

    def parametric_density(self, model: Model) -> JointDensity:
        """The distribution of R and θ, with the covariances of slopes that the model gives."""
        centres = self._points[np.random.default_rng(0).permutation(self.chosen)[:_CENTRES]]
        around = cKDTree(self._points).query(centres, min(self.count, _AROUND_A_CENTRE))[1]
        lags = (self._points[around] - centres[:, None]).reshape(-1, 2)
        spacing = math.sqrt(np.isfinite(self.values).sum() * self.grid.cell_area / self.count)
        shares = np.full(len(lags), 1 / (len(centres) * self.count))
        return JointDensity.parametric(self.tensor, model, lags, shares, spacing / 2 * np.eye(2))

    def subsample(self, replicates: int, share: float = 0.5, seed: int = 0) -> Subsamples:
        """Estimates from random subsets, each gridded anew (Petrakis, sections 4.2 and 4.4)."""
        size = round(share * self.count)
        rng = np.random.default_rng(seed)
        order = np.lexsort(self._points.T)
        if not MIN_SAMPLES // 2 <= size < self.count:
            raise GeostatError(
                f"A subsample would hold {size} of the {self.count} samples. Choose a share that keeps at least "
                f"{MIN_SAMPLES // 2}, and leaves some out."
            )

        def estimate(rows: Array) -> Array:
            values = self.samples.values[rows]
            return Gridding(self._points[rows]).tensor(values - values[0])

        subsets = (rng.choice(order, size, replace=False) for _ in range(replicates))
        tensors = np.array(list(map_tiles(estimate, subsets, replicates)))
        if not tensors.any(axis=1).all():
            raise GeostatError(
                f"A subsample of '{self.name}' has the same value everywhere, and so no ellipse. Choose a larger share."
            )
        return Subsamples(tensors, size)


@dataclass(frozen=True, eq=False)
class Subsamples:
    """The slope tensors (replicates, 3) of subsets of ``size`` samples."""

    tensors: Array
    size: int

    @property
    def density(self) -> JointDensity:
        """The non-parametric one at the mean tensor, which the thesis holds the estimates against."""
        return JointDensity.non_parametric(self.tensors.mean(axis=0), self.size)


class Gridded:
    """A raster's values (rows, columns), with NaN for NoData. Its cells may be oblong or turned."""

    def __init__(self, values: Array, grid: Grid, name: str = "value") -> None:
        self.values = values
        self.grid = grid
        self.name = name
        self._known = np.isfinite(values)
        self.count = int(self._known.sum())
        self.tensor = raster_tensor(values, grid)
        self.chosen = self._choose()
        rows, columns = np.unravel_index(self.chosen, grid.shape)
        self.subset = _checked(Samples(grid.to_map(columns + 0.5, rows + 0.5), values[rows, columns], name=name))
        if not self.tensor.any():
            raise GeostatError(f"Raster '{name}' has no slopes between its cells. Choose another raster or band.")

    def _choose(self) -> Array:
        """The flat indices of the cells that the likelihood uses."""
        cells = np.flatnonzero(self._known)
        if self.count > MOST_IN_LIKELIHOOD:
            cells = np.random.default_rng(0).choice(cells, MOST_IN_LIKELIHOOD, replace=False)
            offsets = np.mgrid[:_CLUSTER_SIDE, :_CLUSTER_SIDE].reshape(2, 1, -1) - _CLUSTER_SIDE // 2
            offsets = offsets * np.repeat(_strides(self.count), _CLUSTERS // _SCALES)[:, None]
            around = np.array(np.unravel_index(cells[:_CLUSTERS], self.grid.shape))[..., None] + offsets
            clusters = np.ravel_multi_index(tuple(around), self.grid.shape, mode="clip")
            cells = _topped_up(clusters[self._known.flat[clusters]], cells)
        return cells

    def simulated_tensors(self, model: Model, replicates: int, seed: int) -> Array:
        """The slope tensors of fields that are simulated from the model at the same places."""
        field = GaussianField(model, self.grid, seed)

        def tensor(k: int) -> Array:
            return raster_tensor(np.where(self._known, field.realization(k), np.nan), self.grid)

        return np.array(list(map_tiles(tensor, range(replicates), replicates)))

    def parametric_density(self, model: Model) -> JointDensity:
        """The distribution of R and θ, with the covariances of slopes that the model gives."""
        reach = np.minimum(np.array(self.grid.shape) - 1, _CELLS_AROUND)
        rows, columns = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1].reshape(2, -1)
        shares = (1 - np.abs(rows) / self.grid.rows) * (1 - np.abs(columns) / self.grid.columns) / self.count
        lags = np.c_[columns, rows] @ self.grid.steps
        return JointDensity.parametric(self.tensor, model, lags, shares, self.grid.steps)


Field = Union[Scattered, Gridded]


class _Tabulated(Covariance):
    """An isotropic `Covariance` read from a table, as a Matérn's Bessel function is slow."""

    def __init__(self, model: Model, longest: float) -> None:
        self._sill = model.sill
        where = _TABLE + np.log(longest)
        self._curve = CubicSpline(where, model.covariance_at(np.exp(where)))
        self._shortest = np.exp(where[0])

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        apart = distances(a, b)
        return np.where(apart == 0, self._sill, self._curve(np.log(np.maximum(apart, self._shortest))))


def simulate(model: Model, points: Array, replicates: int, seed: int) -> Iterator[Array]:
    """Fields at the points, a few at a time, as (points, fields). The model has one ellipse, and a sill."""
    batches = chunks(replicates, _FIELDS_AT_ONCE)
    if len(points) > _CHOLESKY_UP_TO:
        fields = GaussianField(model, points, seed).realizations(replicates)
        yield from (np.column_stack([next(fields) for _ in range(each.start, each.stop)]) for each in batches)
        return
    points = model.search_space(points - points[0])
    random = np.random.default_rng(seed)
    factor = CholeskyFactor(_Tabulated(model, diagonal_length(points)), Sites.of(points))
    for each in batches:
        checkpoint()
        yield factor.coloured(random.standard_normal((each.stop - each.start, len(points)))).T
