"""Realizations of a field model.

The foremost component gives the pattern: a field with its covariance, less what kriging recovers of that field from
the samples' places, is a possible kriging error. Over its standard deviation, that is a standard normal score at
each site, which the site's own predictive distribution turns into a value. So the realizations have the very
distribution that the map states, with its warp, calibration and bounds, and they pass through the samples.

A fitted model's level, sill and histogram are uncertain, and that error is the same all over the map. So each
realization draws the distribution of its scores, by a Bayesian bootstrap around the normal one (Rubin, "The Bayesian
bootstrap"). The mean of those draws is the normal distribution, so no site's own distribution changes.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import special, stats

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint, quietly
from ..base.parallel import map_tiles
from ..base.polyline import Polyline
from ..data.grid import Grid
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction, announce, split_points
from ..kriging.estimator import Kriging
from ..simulation.correction import BATCH_VALUES, Correction, conditioned
from ..simulation.generator import random_stream
from ..simulation.sites import Sites
from ..simulation.unconditional import DEFAULT_TECHNIQUE, GaussianField, Technique
from .covariates import CovariateKernel, WithCovariates
from .estimator import FieldKriging, with_covariates

_WAVES = 256
_AT_ONCE = 2048  # sites
_IN_DEPTH = 3  # times as many values in a batch, as kriging from boreholes needs far more neighbours
_LINES_IN_DEPTH = 600  # for each structure; the model has three
_FURTHER, _REACHES, _HISTOGRAMS = 31, 32, 33  # keys of random streams
_EDGES = np.r_[-6.0, np.linspace(-3.5, 3.5, 29), 6.0]  # of the bootstrap's classes of scores
_TABLED = np.linspace(-6, 6, 1201)
_WORTH = 1.0  # of a sample in the bootstrap
_FEWEST_PAIRS = 8
_LEAST_EIGENVALUE = 0.01


class FieldSimulation:
    """Realization k, from 0, depends on the seed and k alone. It has a grid's shape, or a value for each place.

    mirrored: every second one has the errors of the one before it, with the other sign. For half the work, such
    antithetic pairs give totals and their intervals at least as precisely. They are no independent pictures.
    """

    def __init__(
        self,
        estimator: FieldKriging,
        where: Sites | Grid | Array,
        covariates: Array | None = None,
        seed: int = 0,
        technique: Technique = DEFAULT_TECHNIQUE,
        mirrored: bool = False,
    ) -> None:
        self._estimator = estimator
        self._mirrored = mirrored
        self._seed = seed
        self._shape = where.shape if isinstance(where, Grid) else (-1,)
        sites = Sites.of(where)
        places = np.concatenate([sites.cells, sites.targets])
        support = Support.at(places, covariates)
        latent = estimator.parts[0].kriging
        known = latent.completed(with_covariates(support, estimator.model.covariates))
        self._component, kriging = latent.foremost
        aimed = self._component.aimed(known)
        self._points = np.concatenate([aimed.centres, kriging.samples.coordinates])
        self._errors = kriging.samples.errors
        self._size = len(places)
        self._support = support
        self._correction = Correction(kriging, aimed, sites)
        tiles = split_points(support)
        if technique == DEFAULT_TECHNIQUE and estimator.samples.has_heights:
            technique = replace(technique, lines=_LINES_IN_DEPTH)

        def solve(rows: Array) -> tuple[Prediction, Prediction]:
            scores = kriging.solve(aimed.take(rows))
            return scores, estimator.background(support.take(rows), scores)

        own, self.map = (
            Prediction.assemble(each, tiles, self._size) for each in zip(*map_tiles(solve, tiles, len(tiles)))
        )
        announce(self.map.notes)
        self._centres = own.estimate + self._component.mean(
            None if known.covariates is None else known.covariates[:, 0]
        )
        self._stddev = np.where(own.stddev > 0, own.stddev, np.inf)
        self._near = estimator.hot_spots.near(places) if estimator.hot_spots else None
        self._field = self._spatial_field(sites.with_samples(latent.samples.coordinates), kriging, technique)
        self.method = self._field.method

    def _spatial_field(self, sites: Sites, kriging: Kriging, technique: Technique) -> GaussianField:
        covariance = kriging.model.spatial if isinstance(kriging.model, WithCovariates) else kriging.model
        if self._component.nonstationarity:
            spatial = replace(self._component, kernel=None)
            cells, targets, samples = (
                spatial.points(each, None) for each in (sites.cells, sites.targets, sites.samples)
            )
            sites = Sites(cells, targets, samples)
        return GaussianField(covariance, sites, self._seed, technique)

    def _draw(self, k: int) -> tuple[Array, Array]:
        """A free field at the sites, and how far it misses 0 at the samples, with their measurement errors."""
        rng = random_stream(self._seed, 0, _FURTHER, k)
        values = self._field.realization(k)
        if self._errors is not None:
            values[self._size :] += self._errors * rng.standard_normal(len(self._errors))
        effects = self._component.kernel
        values = values + _effects_field(effects, self._points, self._size, rng) if effects else values
        return values[: self._size], -values[self._size :]

    def scores(self, count: int) -> Generator[Array, None, None]:
        """The first ``count`` realizations, as standard normal scores."""
        most = BATCH_VALUES * (_IN_DEPTH if self._estimator.samples.has_heights else 1)
        drawn = range((count + 1) // 2 if self._mirrored else count)
        for k, errors in enumerate(conditioned(self._correction, self._draw, drawn, self._size, most)):
            errors /= self._stddev
            yield from (errors, -errors)[: count - 2 * k] if self._mirrored else [errors]

    def exceedance(self, limit: float) -> Array:
        """The probability at each site that countless realizations would give."""
        spots = self._estimator.hot_spots
        return (spots.added(self.map, self._support) if spots else self.map).exceedance(limit)

    def bootstrapped(self, scores: Array, k: int) -> Array:
        """The scores under realization k's own distribution. Within a class, it is the normal one."""
        if not self._estimator.model.uncertain:
            return scores
        usual = special.ndtr(_EDGES)
        shapes = _WORTH * len(self._estimator.samples) * np.diff(usual)
        masses = random_stream(self._seed, 0, _HISTOGRAMS, k).gamma(shapes)
        drawn = np.r_[0, np.cumsum(masses)] / masses.sum()
        table = special.ndtri(np.interp(special.ndtr(_TABLED), drawn, usual))
        return Polyline(_TABLED, table)(scores)

    def back(self, scores: Array, k: int = 0) -> Array:
        """The scores of realization k in the data's units."""
        return self.values(self.bootstrapped(scores, k), k)

    def values(self, scores: Array, k: int) -> Array:
        """`back`, for scores that are `bootstrapped` already."""
        estimator = self._estimator
        values = self.map.distribution.at(scores)
        if estimator.hot_spots and self._near is not None:
            values = estimator.hot_spots.drawn(values, self._near, random_stream(self._seed, 0, _REACHES, k))
        return values.reshape(self._shape)

    def latent(self, scores: Array) -> Array:
        """A realization of the foremost component, in the units of its covariance."""
        return self._centres + np.where(np.isfinite(self._stddev), self._stddev, 0) * scores

    def realizations(self, count: int) -> Iterator[Array]:
        """The first ``count``, made as they are needed, so that memory does not grow with their number."""
        return map(self.back, self.scores(count), range(count))


def _effects_field(effects: CovariateKernel, points: Array, split: int, rng: np.random.Generator) -> Array:
    """A field with `CovariateKernel.covariance`: random slopes, and a sum of random waves.

    A Matérn's frequencies have Student's t distribution, with 3 degrees of freedom here and 1 for the exponential.
    The samples come from ``split`` on. Each class has a random stream of its own, so no site changes another.
    """
    first = points.shape[1] - len(effects.features)
    last = first + len(effects.numbers)
    plane = min(first, 2)
    # A column for each wave, and a last one for the slopes.
    stretch = np.r_[effects.curvature / np.sqrt(rng.chisquare(3, _WAVES)), math.sqrt(effects.linear)]
    by_place = rng.standard_normal((plane, _WAVES + 1)) / np.abs(rng.standard_normal(_WAVES + 1)) / effects.reach
    by_place[:, -1] = 0
    rates = np.r_[by_place, rng.standard_normal((last - first, _WAVES + 1)) * stretch]
    phases = np.r_[rng.uniform(0, 2 * np.pi, _WAVES), 0]
    amplitudes = rng.standard_normal(_WAVES) * math.sqrt(2 * effects.bend / _WAVES)
    classes = []
    for codes, feature in zip(points[:, last:].T, effects.classes):
        key = int(rng.integers(2**62))
        distinct, index = np.unique(codes, return_inverse=True)
        streams = (np.random.default_rng([key, int(bits)]) for bits in distinct.view(np.uint64))
        classes.append(
            (np.array([each.standard_normal(_WAVES + 1) for each in streams]) * stretch * feature.weight, index)
        )
    table = np.c_[points[:, :plane] - points[split, :plane], points[:, first:last]]
    values = np.empty(len(points))
    for rows in chunks(len(points), _AT_ONCE):
        checkpoint()
        angles = table[rows] @ rates + phases + sum(shifts[index[rows]] for shifts, index in classes)
        values[rows] = angles[:, -1] + np.cos(angles[:, :-1].astype(np.float32)) @ amplitudes
    return values


def error_correlations(estimators: Sequence[Estimator], keys: Sequence[Array]) -> Array:
    """Those of the scores of the errors that are left when each sample is kriged from the others.

    ``keys`` number each estimator's samples, alike where the variables were measured together. Ranks serve, as
    the errors of skewed variables are far from normal.
    """
    errors = []
    for each in estimators:
        with quietly():
            found = each.leave_one_out()
        middle, spread = found.quantile(0.5), found.quantile(0.75) - found.quantile(0.25)
        error = (each.samples.values - middle) / np.where(spread > 0, spread, np.nan)
        errors.append(np.where(each.samples.sides == 0, error, np.nan))
    matrix = np.eye(len(errors))
    for a, b in combinations(range(len(errors)), 2):
        _, first, second = np.intersect1d(keys[a], keys[b], return_indices=True)
        pairs = np.c_[errors[a][first], errors[b][second]]
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        if len(pairs) >= _FEWEST_PAIRS and np.ptp(pairs, axis=0).all():
            matrix[a, b] = matrix[b, a] = 2 * np.sin(np.pi / 6 * stats.spearmanr(*pairs.T)[0])
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def joint_realizations(
    simulations: Sequence[FieldSimulation], correlations: Array, count: int
) -> Generator[list[Array], None, None]:
    """Each is a list with one array for each variable. The first variable's are those that it has alone.

    The simulations need different seeds. Their scores are then independent, and mixing leaves them standard normal.
    """
    mixing = np.linalg.cholesky(correlations)
    with ExitStack() as stack:
        streams = [stack.enter_context(closing(each.scores(count))) for each in simulations]
        for k, first in enumerate(streams[0]):
            with quietly():
                scores = [first, *(next(each) for each in streams[1:])]
            mixed = mixing @ np.array([each.bootstrapped(own, k) for each, own in zip(simulations, scores)])
            yield [each.values(own, k) for each, own in zip(simulations, mixed)]
