"""Unconditional Gaussian fields, and the choice of their method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..base.arrays import Array, diagonal_length
from ..base.errors import GeostatError
from ..base.feedback import warn
from ..base.parallel import map_tiles
from ..data.grid import Grid
from ..models.covariance import Covariance
from ..models.model import Model
from .fourier import MOST_NODES, Fourier
from .generator import NEIGHBOURS, CholeskyFactor, Generator, Sequential, Unsuitable, random_stream
from .sites import Sites
from .turning_bands import LINES, TurningBands

_CHOLESKY_UP_TO = 1500
_SEQUENTIAL_BETWEEN = 10_000, 1_500_000  # below, waves are as fast; above, the weights take too much memory
_PATH, _FIELD, _NUGGET = range(3)


class SimulationMethod(IntEnum):
    """How a Gaussian field is made."""

    AUTOMATIC = 0
    FFT = 1
    TURNING_BANDS = 2
    SEQUENTIAL = 3
    CHOLESKY = 4

    def describe(self) -> str:
        """Of a field that was made. Only a pure nugget, which needs no method, leaves it automatic."""
        return ("white noise", "FFT circulant embedding", "turning bands", "sequential Gaussian", "Cholesky")[self]


@dataclass(frozen=True)
class Technique:
    """How fields are made. ``lines`` belongs to turning bands, and ``neighbours`` to sequential simulation."""

    method: SimulationMethod = SimulationMethod.AUTOMATIC
    lines: int = LINES
    neighbours: int = NEIGHBOURS

    def __post_init__(self) -> None:
        if self.lines < 1 or self.neighbours < 1:
            raise GeostatError("The numbers of lines and of neighbours must be at least 1.")


DEFAULT_TECHNIQUE = Technique()


class GaussianField:
    """Fields with mean 0 and the model's covariance, at (m, d) points, on a grid or at `Sites`.

    Realization k depends on the seed and k alone. ``stream`` tells apart independent fields of one seed.
    ``method`` is the one that is used. Without a sill, a field's mean over the cells is 0.
    """

    def __init__(
        self,
        model: Covariance,
        where: Sites | Grid | Array,
        seed: int = 0,
        technique: Technique = DEFAULT_TECHNIQUE,
        stream: int = 0,
    ) -> None:
        self.model = model
        self.sites = Sites.of(where)
        self._key = (seed, stream)
        self._shape = where.shape if isinstance(where, Grid) else (-1,)
        if not len(self.sites):
            raise GeostatError("There is no cell and no target to simulate at. Check the mask and the targets.")
        model.check_dimensions(self.sites.dimensions)
        sites, self._index = self.sites.distinct()
        self._count = len(sites)
        self._nugget = 0.0
        self.generator: Generator | None = None
        self.method = technique.method
        # White noise is added afterwards: it would hide a point's neighbours from it.
        if isinstance(model, Model):
            self._nugget = model.nugget
            if not model.continuous:
                return
            model = Model(model.continuous)
        *trials, self.method = _candidates(model, sites) if self.method == 0 else [self.method]
        for method in trials:
            with suppress(Unsuitable):
                self.generator = self._make(method, model, sites, technique)
                self.method = method
                return
        self.generator = self._make(self.method, model, sites, technique)

    def _make(self, method: SimulationMethod, model: Covariance, sites: Sites, technique: Technique) -> Generator:
        random = random_stream(*self._key, _PATH)
        if method in (SimulationMethod.FFT, SimulationMethod.TURNING_BANDS) and not model.stationary:
            raise Unsuitable("This covariance changes from place to place. Use sequential simulation or Cholesky.")
        if method == SimulationMethod.FFT:
            # Beyond this much padding, turning bands are faster.
            most = min(MOST_NODES, 12 * sites.lattice.size) if sites.lattice and not technique.method else MOST_NODES
            return Fourier(model, sites.straightened(), random, _tolerance(self.model, sites), most)
        if method == SimulationMethod.TURNING_BANDS:
            return TurningBands(model, sites.straightened(), technique.lines)
        if method == SimulationMethod.SEQUENTIAL:
            if isinstance(self.model, Model) and not _screens(self.model):
                warn(
                    "Sequential simulation reproduces Gaussian, hole and zonal structures only roughly, and "
                    "conditional realizations may vary too much. Turning bands are exact for them."
                )
            return Sequential(model, sites, random, technique.neighbours)
        return CholeskyFactor(model, sites)

    def realization(self, k: int) -> Array:
        """Realization k, from 0: an array of the grid's shape, or one value per site. Safe on several threads."""
        random = random_stream(*self._key, _FIELD, k)
        return self._finished(self.generator.draw(random) if self.generator else np.zeros(self._count), k)

    def several(self, numbers: Sequence[int]) -> list[Array]:
        """The realizations of these numbers. A Cholesky factor makes them in one product."""
        if not isinstance(self.generator, CholeskyFactor):
            return list(map_tiles(self.realization, numbers))
        noise = np.array([random_stream(*self._key, _FIELD, k).standard_normal(self._count) for k in numbers])
        return list(map(self._finished, self.generator.coloured(noise), numbers))

    def _finished(self, values: Array, k: int) -> Array:
        cells = len(self.sites.cells)
        if self.model.order >= 0:
            values -= values[: cells or None].mean()
        if self._nugget:
            noise = random_stream(*self._key, _NUGGET, k).standard_normal(len(values), dtype=np.float32)
            values += math.sqrt(self._nugget) * noise
        return np.concatenate([values[:cells], values[self._index]]).reshape(self._shape)

    def realizations(self, count: int) -> Iterator[Array]:
        """The first ``count`` realizations, made in parallel and a few at a time."""
        return map_tiles(self.realization, range(count), count)


def _candidates(model: Covariance, sites: Sites) -> list[SimulationMethod]:
    """The methods to try, fastest first. The number of realizations has no say, or it would change them."""
    count = len(sites.leading)
    if not model.stationary:
        return [SimulationMethod.CHOLESKY] * (count <= _CHOLESKY_UP_TO) + [SimulationMethod.SEQUENTIAL]
    if not len(sites.cells) and count <= _CHOLESKY_UP_TO:
        return [SimulationMethod.CHOLESKY, SimulationMethod.TURNING_BANDS]
    if sites.lattice is not None:
        plane = len(sites.lattice.axes) == 2 and sites.lattice.steps is not None
        return [SimulationMethod.FFT] * plane + [SimulationMethod.TURNING_BANDS]
    if not isinstance(model, Model):
        return [SimulationMethod.SEQUENTIAL]
    # Each structure needs waves of its own, so the cells of a nested model are sooner drawn one by one.
    fewest = _CHOLESKY_UP_TO if len(sites.cells) and len(model.continuous) > 2 else _SEQUENTIAL_BETWEEN[0]
    sequential = _screens(model) and fewest < count <= _SEQUENTIAL_BETWEEN[1]
    return [SimulationMethod.SEQUENTIAL if sequential else SimulationMethod.TURNING_BANDS]


def _screens(model: Model) -> bool:
    """Whether near points hide the far ones, as sequential simulation assumes."""
    return not any(
        each.zonal or each.type in ("gaussian", "hole") or (each.smoothness or 0) > 3 for each in model.continuous
    )


def _gamma(model: Covariance, lags: Array) -> Array:
    origin = np.zeros((1, lags.shape[1]))
    return model.covariance(origin, origin).item() - model.covariance(lags, origin)[:, 0]


def _smooth(model: Covariance, sites: Sites) -> bool:
    """Whether the variogram leaves the origin as a parabola."""
    lags = np.eye(sites.dimensions) * 1e-5 * (diagonal_length(sites.outline) or 1.0)
    return bool((_gamma(model, 2 * lags) > 3 * _gamma(model, lags)).any())


def _tolerance(model: Covariance, sites: Sites) -> float:
    """The error allowed in a covariance. Kriging with a smooth model magnifies it, unless there is a nugget."""
    if isinstance(model, Model) and model.bounded and _smooth(Model(model.continuous), sites):
        return float(np.clip(0.01 * model.nugget / model.sill, 1e-9, 1e-3))
    return 1e-3
