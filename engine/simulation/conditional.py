"""Conditioning by kriging: a field that meets the data is any field, plus its kriged misfit at the samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import quietly
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.support import Support
from ..kriging.estimator import Kriging
from ..models.covariance import Covariance
from ..models.detoured import among_barriers
from ..models.drift import CONSTANT, Drift
from ..search.neighborhood import Neighborhood
from ..search.patches import Automatic
from ..spacetime.kriging import SeriesKriging
from ..spacetime.model import SpaceTimeModel
from .correction import BATCH_VALUES, Correction, SeriesCorrection, conditioned
from .generator import random_stream
from .sites import Sites
from .spacetime import gaussian_field
from .unconditional import DEFAULT_TECHNIQUE, Technique

_ERRORS = 3  # the key of their random stream


class ConditionalField:
    """Gaussian fields that honour the samples. Their mean and variance are those of kriging with the drift.

    mean: the known mean, for a drift of degree -1.
    covariates: one row for each cell and target, for external drift.

    Realization k depends on the seed and k alone. It has the grid's shape, or a value per cell and target.
    """

    def __init__(
        self,
        samples: Samples,
        model: Covariance,
        where: Sites | Grid | Array,
        drift: Drift = CONSTANT,
        mean: float = 0.0,
        seed: int = 0,
        technique: Technique = DEFAULT_TECHNIQUE,
        neighborhood: Neighborhood = Automatic(),  # noqa: B008
        covariates: Array | None = None,
    ) -> None:
        sites = Sites.of(where)
        if sites.dimensions != samples.dimensions:
            raise GeostatError(
                f"The places to simulate at have {sites.dimensions} coordinates and the samples have "
                f"{samples.dimensions}. Give both the same."
            )
        self._shape = where.shape if isinstance(where, Grid) else (-1,)
        self._seed = seed
        self._samples = samples
        self._mean = mean
        support = Support.at(np.concatenate([sites.cells, sites.targets]), covariates)
        self._size = len(support)
        self._correction: Correction | SeriesCorrection
        if isinstance(model, SpaceTimeModel):
            series = SeriesKriging(samples, model, drift, neighborhood)
            model = cast(SpaceTimeModel, series.model)  # a pure sum may have gained a nugget
            self._correction = SeriesCorrection(series, support, len(sites.cells))
        else:
            self._correction = Correction(Kriging(samples, model, drift, neighborhood), support, sites)
        model = among_barriers(model, samples.detours, samples.dimensions)
        self.field = gaussian_field(model, sites.with_samples(samples.coordinates), seed, technique)
        self.method = self.field.method

    def realization(self, k: int) -> Array:
        with quietly():
            return next(self._made(range(k, k + 1), None))

    def realizations(self, count: int, data: Callable[[int], Array] | None = None) -> Iterator[Array]:
        """The first ``count`` realizations. ``data(k)`` gives realization k other values at the samples."""
        return self._made(range(count), data)

    def _made(self, numbers: range, data: Callable[[int], Array] | None) -> Iterator[Array]:
        def draw(k: int) -> tuple[Array, Array]:
            free, at_samples = np.split(self.field.realization(k) + self._mean, [self._size])
            return free, (self._samples.values if data is None else data(k)) - at_samples - self._errors(k)

        for values in conditioned(self._correction, draw, numbers, self._size, BATCH_VALUES):
            yield values.reshape(self._shape)

    def _errors(self, k: int) -> Array | float:
        """The simulated samples are as uncertain as the real ones."""
        errors = self._samples.errors
        if errors is None:
            return 0.0
        return errors * random_stream(self._seed, 0, _ERRORS, k).standard_normal(len(errors))
