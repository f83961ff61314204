"""Gaussian simulation in the data's units, with or without samples."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.feedback import quietly
from ..data.bounds import UNBOUNDED, Bounds
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.support import Support
from ..data.transforms import BoxCox, Identity, NormalScore, Transform
from ..estimation.hot_spots import HotSpots, Nearness
from ..kriging.estimator import Kriging
from ..kriging.transformed import TransformedKriging
from ..models.covariance import Covariance
from ..models.drift import CONSTANT, Drift
from ..search.neighborhood import Neighborhood
from ..search.patches import Automatic
from ..spacetime.kriging import SeriesKriging
from ..spacetime.model import SpaceTimeModel
from .conditional import ConditionalField
from .generator import random_stream
from .sites import Sites
from .spacetime import SpaceTimeField, gaussian_field
from .unconditional import DEFAULT_TECHNIQUE, GaussianField, SimulationMethod, Technique

_REACHES = 11  # the key of the hot spots' random stream


@dataclass(frozen=True)
class SimulationOptions:
    """mean: the known mean, in the data's units. Without one it is unknown, or with no samples 0.

    drift: what an unknown mean is made of.
    transform: the model describes the transformed values; realizations come back in the data's units.
    neighborhood: that of the kriging which conditions on the samples.
    bounds: no realization passes them.
    """

    seed: int = 0
    mean: float | None = None
    drift: Drift = CONSTANT
    transform: Transform | None = None
    technique: Technique = DEFAULT_TECHNIQUE
    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    bounds: Bounds = UNBOUNDED


DEFAULTS = SimulationOptions()


@dataclass(frozen=True, eq=False)
class GaussianSimulation:
    """Realization k, from 0, depends on the seed and k alone. Scores are values in the model's units."""

    field: ConditionalField | GaussianField | SpaceTimeField
    offset: Array | float = 0.0
    transform: Transform | None = None
    options: SimulationOptions = DEFAULTS
    hot: tuple[HotSpots, Nearness] | None = None
    limits: tuple[Array, Array] | None = None  # of each site, where samples are known only by a limit

    @property
    def method(self) -> SimulationMethod:
        """The one that makes the fields."""
        return self.field.method

    def scores(self, count: int) -> Generator[Array, None, None]:
        """The first ``count`` realizations, in the model's units."""
        for values in self.field.realizations(count):
            values += self.offset
            yield values

    def latent(self, scores: Array) -> Array:
        """A realization in the units of the covariance, which its scores already are."""
        return scores

    def back(self, scores: Array, k: int = 0) -> Array:
        """The scores of realization k in the data's units."""
        values = self.transform.inverse(scores) if self.transform else scores
        if self.hot:
            spots, near = self.hot
            rng = random_stream(self.options.seed, 0, _REACHES, k)
            values = spots.drawn(values.ravel(), near, rng).reshape(values.shape)
        if self.limits:
            values = np.clip(values.ravel(), *self.limits).reshape(values.shape)
        return self.options.bounds.clip(values)

    def realization(self, k: int) -> Array:
        """Realization k, from 0."""
        return self.back(self.field.realization(k) + self.offset, k)

    def realizations(self, count: int) -> Iterator[Array]:
        """The first ``count``, made as they are needed, so that memory does not grow with their number."""
        return map(self.back, self.scores(count), range(count))


def gaussian_simulation(
    model: Covariance,
    where: Sites | Grid | Array,
    samples: Samples | None = None,
    options: SimulationOptions = DEFAULTS,
    covariates: Array | None = None,
) -> GaussianSimulation:
    """Simulate on a grid, at (m, d) points or at `Sites`. ``covariates`` has a row for each of them.

    >>> from geostat_toolbox.engine import Model, Structure
    >>> model = Model([Structure("exponential", 1, 5)])
    >>> field = gaussian_simulation(model, [0.0, 2.0], Samples([0, 4], [3, 1]))
    >>> float(field.realization(0)[0].round(6))  # it passes through the sample
    3.0
    """
    transform = options.transform
    if transform and samples:
        transform = transform.whole(samples) if isinstance(model, SpaceTimeModel) else transform.fitted(samples)
    if options.drift.varies and (samples is None or options.mean is not None):
        raise GeostatError(
            "A drift is estimated from the samples. Give samples and leave the mean empty, or remove the drift."
        )
    if transform == BoxCox() or (isinstance(transform, NormalScore) and not transform.values):
        raise GeostatError(
            f"Without samples, the {transform.describe()} transform must come from a model that was fitted with it. "
            "Choose such a model file, or another transform."
        )
    if options.mean is not None and model.order >= 0 and (samples is not None or transform):
        raise GeostatError("A model without a sill has no mean to know. Leave the mean empty, or use another model.")
    mean = options.mean or 0.0
    if transform and options.mean is not None:
        mean = transform.forward_mean(mean, float(model.variance(Sites.of(where).outline).mean()))
    if samples is None:
        return GaussianSimulation(
            gaussian_field(model, where, options.seed, options.technique), mean, transform, options
        )
    scores = transform.apply(samples) if transform else samples
    drift = options.drift
    if options.mean is not None:
        drift = Drift(-1)
    sites = Sites.of(where)
    support = Support.at(np.concatenate([sites.cells, sites.targets]), covariates)

    def linear(observed: Samples) -> Any:
        with quietly():
            if isinstance(model, SpaceTimeModel):
                return SeriesKriging(observed, model, drift, options.neighborhood)
            return Kriging(observed, model, drift, options.neighborhood, mean)

    limits = None
    if scores.has_bounds:
        bounded = TransformedKriging(samples, transform or Identity(), linear(scores))
        scores, limits = bounded.kriging.samples, bounded.limits_at(support.centres)
    field = ConditionalField(
        scores, model, where, drift, mean, options.seed, options.technique, options.neighborhood, covariates
    )
    offset: Array | float = 0.0
    if options.bounds and transform is None:  # as in kriging, a bound must not move the mean
        with quietly():
            free = linear(scores).predict(support)
        settled = present(options.bounds.around(None)).settled(free.estimate, free.stddev**2)[0]
        offset = (settled - free.estimate).reshape(where.shape if isinstance(where, Grid) else -1)
    return GaussianSimulation(field, offset, transform, options, _hot_spots(transform, samples, where), limits)


def _hot_spots(
    transform: Transform | None, samples: Samples, where: Sites | Grid | Array
) -> tuple[HotSpots, Nearness] | None:
    spots = HotSpots.under(transform, samples)
    if spots is None:
        return None
    sites = Sites.of(where)
    return spots, spots.near(np.concatenate([sites.cells, sites.targets]))
